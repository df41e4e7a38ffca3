"""An unbound orbit. Each mode makes one passage on every rung, by implicit steps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from kerrforce._schemes.observables import OfAPassage
from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.radial_map import BEYOND_WEIGHT, SlidingShape
from kerrforce.solver.m_modes.steppers.implicit import Implicit
from kerrforce.solver.m_modes.steppers.implicit_step import PlanarIteration
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.drivers import PassageDriver
from kerrforce.solver.stepping.timeline import Schedule
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.orbits import UnboundOrbit, critical_b
from kerrforce.source.sampling import Passage, PassageClock, splines

from ..settings import Settings
from .defaults import ONLY_IF_GENERIC, Defaults, only_implicit_steps
from .evolved import EvolvedRecipe
from .recipe import LARGEST_TABLE, LONGEST_SLICES, LONGEST_STEP, REMEDIES, TIGHTEN

# The range that has been tested.
_SLOWEST, _FASTEST, _LARGEST_SPIN, _WIDEST, _LEAST_MARGIN = 0.05, 0.6, 0.99, 200, 0.02
_ROUNDED = 0.999  # a margin that was typed to five digits may fall short by this factor

# The start, over the larger of the periapsis and 1/v^2, for a goal of 1. What it leaves out falls as its square.
_START, _NEAREST_START, _FARTHEST_START = 200, 1000, 1e8
# The burst's tail adds about 150 v^2/r of a correction from beyond r. This keeps that to a twentieth of the goal.
_START_FOR_THE_TAIL = 3000
_ASPECT = 6  # near half the radial nodes follow the hole when the particle is far away
_SAMPLES = 16384  # after a whirl the field rings for hundreds of M, while the clock speeds up as ln(r)
_FURTHER = "Raise evolution.start_radius."


class UnboundRecipe(EvolvedRecipe):
    settling_share = 0.04  # nothing settles, so it is all for the steps
    cost_of_lowest_modes = ()
    study_grids: ClassVar = {}
    chosen_table = LARGEST_TABLE  # a passage has many phases, and in a long whirl the lowest modes need fine grids
    second_opinion = "run again with a tighter accuracy.tolerance"
    observables_kind = OfAPassage
    remedies = REMEDIES | {"settling": TIGHTEN, "start": _FURTHER, "ends": _FURTHER}

    def __init__(self, settings: Settings, orbit: UnboundOrbit, cache: RunCache) -> None:
        assert settings.start_radius
        tuning = {name: value for name in PassageClock.tuned if (value := getattr(settings, name))}
        clock = PassageClock(orbit, settings.start_radius, **tuning)
        super().__init__(settings, Passage(clock), cache)
        self.radial = replace(SlidingShape.around(clock, 2 * orbit.periapsis, settings.order), beyond=BEYOND_WEIGHT)

    def _evolution(self) -> dict[str, Any]:
        return {
            "start": equations.steady,
            "schedule": Schedule(samples=2 * self.settings.phases, duration=self.sampling.clock.period),
            "method": Implicit(LONGEST_STEP, PassageDriver, PlanarIteration),
            "first_samples": _SAMPLES,
        }

    def _rungs(self) -> tuple[Sequence[int], float]:
        return super()._rungs()[0], _ASPECT

    def standard_slices(self) -> float:
        return float(LONGEST_SLICES * self.orbit.periapsis)

    def shown_phases(self, count: int, fixed: bool) -> dict[str, Array]:
        """They are in the order of time, and symmetric about periapsis."""
        readings = self.sampling.readings(self.problem.cycle if fixed else count)
        return dict(self.sampling.clock.phases(splines.in_time(readings)[:-1]))


class UnboundDefaults(Defaults):
    recipes: ClassVar = {"implicit": UnboundRecipe}
    refused = ONLY_IF_GENERIC | only_implicit_steps("is for bound orbits. An unbound one makes one passage")
    papers_scheme_within = 0
    least_phases = 48  # the splines cannot measure their error with fewer

    def check(self) -> None:
        _check_range(self.orbit)
        phases, far, periapsis = self.config.source.phases, self.config.evolution.start_radius, self.orbit.periapsis
        if phases and phases < self.least_phases:
            raise InputError(
                f"source.phases = {phases} is too few for an unbound orbit. Give at least {self.least_phases}."
            )
        super().check()
        if far and far < _NEAREST_START * periapsis:
            raise InputError(
                f"evolution.start_radius = {far:g} is too near the periapsis, at {periapsis:.4g}. "
                f"Give at least {math.ceil(_NEAREST_START * periapsis)}."
            )

    def best_order(self) -> int:
        """At these speeds the next one is large at the wall of the tube, and needs finer grids."""
        return 4

    def particular(self, goal: float) -> dict[str, Any]:
        orbit = self.orbit
        for_the_start = _START * max(orbit.periapsis, orbit.v**-2) / math.sqrt(goal)
        needed = max(for_the_start, _START_FOR_THE_TAIL * orbit.v**2 / goal)
        far = self.config.evolution.start_radius or min(float(f"{needed:.1e}"), _FARTHEST_START)
        return super().particular(goal) | {"p": orbit.p, "e": orbit.e, "start_radius": far}


def _check_range(orbit: UnboundOrbit) -> None:
    critical = critical_b(orbit.a, orbit.v)
    nearest = (1 + _LEAST_MARGIN) * critical
    if abs(orbit.a) > _LARGEST_SPIN:
        raise InputError(f"|a| = {abs(orbit.a):g} is untested on unbound orbits. Choose |a| <= {_LARGEST_SPIN}.")
    if not _SLOWEST <= orbit.v <= _FASTEST:
        raise InputError(f"v = {orbit.v:g} is outside the tested range. Choose {_SLOWEST} <= v <= {_FASTEST}.")
    if orbit.b > _WIDEST or orbit.b / critical - 1 < _ROUNDED * _LEAST_MARGIN:
        raise InputError(
            f"b = {orbit.b:.10g} is outside the tested range, which begins {_LEAST_MARGIN:.0%} above the critical b "
            f"of {critical:#.6g}. Choose {nearest:.6g} <= b <= {_WIDEST}."
        )
