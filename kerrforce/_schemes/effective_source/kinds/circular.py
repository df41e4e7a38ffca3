"""A circular orbit. Each rung is a steady solution, which is quick; only the last is evolved."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from kerrforce._schemes.slices import standard_slices
from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.entries import Entries
from kerrforce.solver.m_modes.problem import Method, Problem
from kerrforce.solver.m_modes.radial_map import RadialShape
from kerrforce.solver.m_modes.steppers.explicit import Explicit, equal_steps
from kerrforce.solver.m_modes.steppers.implicit import Implicit
from kerrforce.solver.m_modes.steppers.implicit_step import PlanarIteration
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.drivers import SteadyDriver
from kerrforce.solver.stepping.timeline import Schedule
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import Orbit
from kerrforce.source.puncture import LAST_TAIL
from kerrforce.source.sampling import OwnPhase, Steady

from ..settings import Settings
from .defaults import Defaults
from .recipe import ASPECT, EXPLICIT_REMEDIES, LADDER, LONGEST_STEP, Recipe

_SAMPLES = 32  # in a turn. The field is steady, so they only show it settling
_BRIEF_SAMPLES_PER_M, _MOST_SAMPLES = 2, 4096  # after a steady start, where a few are enough and each costs steps
_ROOM_FOR_SETTLING = 0.12  # of the goal, kept back for a ramp, since the modes are evolved after the plan is made

# Positions on the standard ladder, found by trial. Each digit past the fifth starts one rung higher, since coarser
# grids would be wasted. Without a tolerance the climb ends early, so that a default run is quick.
_DIGITS_BELOW_THE_LADDER, _LOWEST_START, _HIGHEST_START = 4, 1, 4
_TOP_WITH_TOLERANCE, _TOP_BY_ORDER = 11, {2: 7, 4: 9, 6: 9}


class CircularRecipe(Recipe):
    default_goals: ClassVar = {2: 1e-4, 4: 1e-6, 6: 1e-7}
    study_grids: ClassVar = {2: 50, 4: 38, 6: 28}
    settling_share = 0.08  # the distance from the steady state is measured afterwards, and is far below this bound
    least_rungs = 3

    def __init__(self, settings: Settings, orbit: Orbit, cache: RunCache) -> None:
        super().__init__(settings, Steady(OwnPhase(orbit)), cache)
        self.entries, self.tail_count, self.last_stored_tail = Entries(self.sampling, 1), 1, LAST_TAIL
        self.radial = RadialShape.around(self.sampling.clock, settings.p, settings.order)
        self.slice_length, self.evolves_afterwards = standard_slices(orbit), settings.duration != 0
        self.quicker = "The steady solution needs no steps: set evolution.duration = 0."
        if settings.start == "ramp":
            self.kept_back = _ROOM_FOR_SETTLING
            self.quicker = 'A steady start is far quicker: set evolution.start = "steady" and evolution.duration = 0.'

    def _method(self) -> Method:
        return Implicit(LONGEST_STEP, SteadyDriver, PlanarIteration)

    def _evolution(self) -> dict[str, Any]:
        settings, period = self.settings, self.sampling.clock.period
        schedule = Schedule(samples=_SAMPLES, duration=settings.duration, snapshot_interval=settings.snapshot_interval)
        if settings.start == "steady" and settings.duration is None:
            samples = min(_SAMPLES * math.ceil(_BRIEF_SAMPLES_PER_M * period / _SAMPLES), _MOST_SAMPLES)
            schedule = replace(schedule, samples=samples, brief=True)
        start = {"ramp": equations.from_rest, "steady": equations.steady}[settings.start]
        return {"start": start, "schedule": schedule, "method": self._method()}

    def on_rung(self, step_errors: Sequence[Array]) -> Problem:
        return replace(self.problem, start=equations.steady, schedule=Schedule(samples=_SAMPLES, duration=0.0))

    def _rungs(self) -> tuple[Sequence[int], float]:
        digits = math.ceil(-math.log10(self.goal))
        lowest = min(max(digits - _DIGITS_BELOW_THE_LADDER, _LOWEST_START), _HIGHEST_START)
        top = _TOP_WITH_TOLERANCE if self.settings.tolerance else _TOP_BY_ORDER[self.settings.order]
        return LADDER[lowest:top], ASPECT


class ExplicitCircularRecipe(CircularRecipe):
    remedies = EXPLICIT_REMEDIES

    def _method(self) -> Method:
        return Explicit(self.settings.courant, equal_steps)


class CircularDefaults(Defaults):
    recipes: ClassVar = {"implicit": CircularRecipe, "explicit": ExplicitCircularRecipe}

    def best_order(self) -> int:
        return 6

    def particular(self, goal: float) -> dict[str, Any]:
        return {"phases": 1}
