"""What both schemes decide about an unbound orbit: whether it can be run, and where it starts."""

import math
from typing import NamedTuple

from kerrforce.source.errors import InputError
from kerrforce.source.orbits import UnboundOrbit, critical_b

ONLY_IF_UNBOUND = "is for unbound orbits. Leave it out, or give v and b"

_ROUNDED = 0.999  # a margin that was typed to five digits may fall short by this factor
# The start, over the larger of the periapsis and 1/v^2, for a goal of 1. What it leaves out falls as its square.
_START, _NEAREST_START, _FARTHEST_START = 200, 1000, 1e8
# The burst's tail adds about 150 v^2/r of a correction from beyond r. This keeps that to a twentieth of the goal.
_START_FOR_THE_TAIL = 3000
_WIDE = 25  # past this periapsis, the dissipative correction's share from beyond r grows in proportion to it


class Range(NamedTuple):
    """The unbound orbits on which a scheme has been tested. The margin is that of b over the critical one."""

    slowest: float
    fastest: float
    largest_spin: float
    widest: float
    least_margin: float

    def refusal(self, orbit: UnboundOrbit) -> str:
        """Say why an orbit is outside the range, if it is."""
        critical = critical_b(orbit.a, orbit.v)
        if abs(orbit.a) > self.largest_spin:
            return f"|a| = {abs(orbit.a)} is untested on unbound orbits. Choose |a| <= {self.largest_spin}."
        if not self.slowest <= orbit.v <= self.fastest:
            return f"v = {orbit.v} is outside the tested range. Choose {self.slowest} <= v <= {self.fastest}."
        if orbit.b > self.widest or orbit.b / critical - 1 < _ROUNDED * self.least_margin:
            least = (1 + self.least_margin) * critical
            return (
                f"b = {orbit.b:.10g} is outside the tested range, which begins {100 * self.least_margin:g}% above the "
                f"critical b of {critical:#.6g}. Choose {least:.8g} <= b <= {self.widest:g}."
            )
        return ""

    def check(self, orbit: UnboundOrbit) -> None:
        """Refuse an orbit that is outside the range."""
        if refusal := self.refusal(orbit):
            raise InputError(refusal)


def start_radius(orbit: UnboundOrbit, given: float | None, goal: float) -> float:
    """Return the radius at which a passage begins and ends: the one that is given, or else one that meets the goal."""
    if given and given < _NEAREST_START * orbit.periapsis:
        raise InputError(
            f"evolution.start_radius = {given:g} is too near the periapsis, at {orbit.periapsis:.4g}. "
            f"Give at least {math.ceil(_NEAREST_START * orbit.periapsis)}."
        )
    for_the_start = _START * max(orbit.periapsis, orbit.v**-2) / math.sqrt(goal)
    for_the_tail = _START_FOR_THE_TAIL * orbit.v**2 / goal * max(orbit.periapsis / _WIDE, 1)
    needed = max(for_the_start, for_the_tail)
    return given or min(float(f"{needed:.1e}"), _FARTHEST_START)
