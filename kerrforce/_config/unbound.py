"""The recipe for an unbound orbit. Each mode makes one passage on every rung, by long steps."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kerrforce.solver.steppers.base import Targets
from kerrforce.solver.timeline import Schedule
from kerrforce.source import splines
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.worldlines import UnboundOrbit, critical_b

from .evolved import EvolvedRecipe, refuse_all_but_long_steps
from .observables import OfAPassage
from .recipe import LARGEST_TABLE, TIGHTEN
from .schema import MOST_PHASES, Config

# The range that has been tested.
_SLOWEST, _FASTEST, _LARGEST_SPIN, _WIDEST, _LEAST_MARGIN = 0.05, 0.6, 0.99, 200, 0.02
_ROUNDED = 0.999  # a margin that was typed to five digits may fall short by this factor

_DEFAULT_TOLERANCE = 1e-3
# The start, over the larger of the periapsis and 1/v^2, for a goal of 1. What it leaves out falls as its square.
_START, _NEAREST_START, _FARTHEST_START = 200, 1000, 1e8
# The burst's tail adds about 150 v^2/r of a correction from beyond r. This keeps that to a twentieth of the goal.
_START_FOR_THE_TAIL = 3000
_PHASES_PER_E_FOLD, _MORE_PER_DIGIT = 1.5, 0.4  # in the table, by trial
_MORE_PER_WHIRL = 0.3  # for each turn past the first. The puncture is large then, and the angle responds strongly
_FEWEST_PHASES = 48  # the splines cannot measure their error with fewer
_ASPECT = 6  # near half the radial nodes follow the hole when the particle is far away
_TYPICAL_MODES, _SECONDS_PER_PHASE = 20, 0.1  # for the forecast
_GRAZING = 3  # inside this periapsis, runs were measured to lengthen about as its inverse fourth power


class UnboundRecipe(EvolvedRecipe[UnboundOrbit]):
    settling_share = 0.04  # nothing settles, so it is all for the steps
    cost_of_lowest_modes = ()
    second_opinion = "run again with a tighter accuracy.tolerance"
    chosen_table = LARGEST_TABLE  # a passage has many phases, and in a long whirl the lowest modes need fine grids

    @classmethod
    def check(cls, config: Config, orbit: UnboundOrbit, long_steps: bool) -> None:
        _check_range(orbit)
        evolution, phases = config.evolution, config.source.phases
        if phases and phases < _FEWEST_PHASES:
            raise InputError(
                f"source.phases = {phases} is too few for an unbound orbit. Give at least {_FEWEST_PHASES}."
            )
        refuse_all_but_long_steps(config, long_steps, "is for bound orbits. An unbound one makes one passage")
        if evolution.start_radius and evolution.start_radius < _NEAREST_START * orbit.periapsis:
            raise InputError(
                f"evolution.start_radius = {evolution.start_radius:g} is too near the periapsis, at "
                f"{orbit.periapsis:.4g}. Give at least {math.ceil(_NEAREST_START * orbit.periapsis)}."
            )

    @classmethod
    def default_tolerance(cls, orbit: UnboundOrbit) -> float:
        return _DEFAULT_TOLERANCE

    @classmethod
    def best_order(cls, orbit: UnboundOrbit) -> int:
        """At these speeds the next one is large at the wall of the tube, and needs finer grids."""
        return 4

    @classmethod
    def extent(cls, config: Config, orbit: UnboundOrbit, goal: float) -> tuple[UnboundOrbit, dict[str, Any]]:
        for_the_start = _START * max(orbit.periapsis, orbit.v**-2) / math.sqrt(goal)
        needed = max(for_the_start, _START_FOR_THE_TAIL * orbit.v**2 / goal)
        far = config.evolution.start_radius or min(float(f"{needed:.1e}"), _FARTHEST_START)
        return dataclasses.replace(orbit, far=far), {"p": orbit.p, "e": orbit.e, "start_radius": far}

    @classmethod
    def force_scale(cls, orbit: UnboundOrbit) -> Array:
        r, speed = orbit.periapsis, orbit.L / (orbit.periapsis * orbit.E)
        return np.array([speed**2 / r**2, speed**2 / r**3 / 3, speed / r**3 / 3, speed / r**2 / 3])

    @classmethod
    def table_phases(cls, orbit: UnboundOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        whirls = max(orbit.angle / (2 * math.pi) - 1, 0)
        per_e_fold = (_PHASES_PER_E_FOLD - _MORE_PER_DIGIT * math.log10(goal)) * (1 + _MORE_PER_WHIRL * whirls)
        contraction = orbit.E**2  # a fast particle's field is flattened, so it changes faster as the particle turns
        return given or min(8 * math.ceil(contraction * per_e_fold * orbit.dynamical_times / 8), MOST_PHASES)

    @property
    def clock_settings(self) -> dict[str, float]:
        return {"dwelling": self.orbit.dwelling, "slowest": self.orbit.slowest, "fringe": self.orbit.fringe}

    @property
    def remedies(self) -> dict[str, str]:
        further = "Raise evolution.start_radius."
        return super().remedies | {"settling": TIGHTEN, "start": further, "ends": further}

    @functools.cached_property
    def observables(self) -> OfAPassage:
        return OfAPassage(self.natural_scale, self.orbit)

    def _schedule(self) -> Schedule:
        return Schedule(samples=self._samples, steady_start=True, duration=self.orbit.period)

    def _targets(self) -> Targets:
        """Each quantity must also be good enough for every integral that it enters."""
        targets, observables = super()._targets(), self.observables
        needs = (observables.responses / (observables.slack * observables.natural_scale)[4:]).max(axis=1)
        force = np.array(targets.force) / np.maximum(needs * self.natural_scale, 1)
        return dataclasses.replace(targets, force=tuple(force))

    def shown_phases(self, count: int) -> dict[str, Array]:
        """In the order of time, and symmetric about periapsis."""
        return {"chi": self.orbit.radial_phase(splines.in_time(self.orbit.readings(count))[:-1])}

    def _rungs(self) -> tuple[Sequence[int], float]:
        return super()._rungs()[0], _ASPECT

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        modes = _TYPICAL_MODES if self.settings.m_max is None else self.settings.m_max + 1
        stepping = self._all_rungs * self._stepping_seconds(self.ladder[1], modes, modes)
        grazing = max(_GRAZING / self.orbit.periapsis, 1) ** 4
        return grazing * (stepping + _SECONDS_PER_PHASE * self.settings.phases), modes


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
