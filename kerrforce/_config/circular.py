"""The recipe for a circular orbit. Each rung is a steady solution, which is quick; only the last is evolved."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from kerrforce.solver.problem import Problem
from kerrforce.source.puncture import LAST_TAIL
from kerrforce.source.worldlines import EquatorialOrbit

from .recipe import ASPECT, LADDER, Recipe
from .schema import Config

_SAMPLES = 32  # in a turn. The field is steady, so they only show it settling
_BRIEF_SAMPLES_PER_M, _MOST_SAMPLES = 2, 4096  # after a steady start, where a few are enough and each costs steps
_ROOM_FOR_SETTLING = 0.12  # of the goal, kept back for a ramp, since the modes are evolved after the plan is made
_ROOM_FOR_ROUNDING = 0.001

# Positions on the standard ladder, found by trial. Each digit past the fifth starts one rung higher, since coarser
# grids would be wasted. Without a tolerance the climb ends early, so that a default run is quick.
_DIGITS_BELOW_THE_LADDER, _LOWEST_START, _HIGHEST_START = 4, 1, 4
_TOP_WITH_TOLERANCE, _TOP_BY_ORDER = 11, {2: 7, 4: 9, 6: 9}

_TURNS_PER_MODE, _TURNS_OF_THE_DIPOLE = 0.5, 5  # to settle, typically


class CircularRecipe(Recipe[EquatorialOrbit]):
    default_goals: ClassVar = {2: 1e-4, 4: 1e-6, 6: 1e-7}
    settling_share = 0.08  # the distance from the steady state is measured afterwards, and is far below this bound
    least_rungs = 3
    study_grids: ClassVar = {2: 50, 4: 38, 6: 28}

    @classmethod
    def check(cls, config: Config, orbit: EquatorialOrbit, long_steps: bool) -> None:
        """It can do all that a config can ask."""

    @classmethod
    def best_order(cls, orbit: EquatorialOrbit) -> int:
        return 6

    @classmethod
    def table_phases(cls, orbit: EquatorialOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        return 1

    @property
    def _samples(self) -> int:
        if self.settings.start == "steady" and self.settings.duration is None:
            return min(_SAMPLES * math.ceil(_BRIEF_SAMPLES_PER_M * self.orbit.period / _SAMPLES), _MOST_SAMPLES)
        return _SAMPLES

    def on_rung(self, rung: int) -> Problem:
        steady = replace(self.problem.schedule, samples=_SAMPLES, steady_start=True, duration=0.0)
        return replace(self.problem, schedule=steady)

    @property
    def evolves_afterwards(self) -> bool:
        return self.settings.duration != 0

    @property
    def planned_error(self) -> float:
        return self.goal * (1 - (_ROOM_FOR_SETTLING if self.settings.start == "ramp" else _ROOM_FOR_ROUNDING))

    @property
    def last_stored_tail(self) -> int:
        return LAST_TAIL

    def _rungs(self) -> tuple[Sequence[int], float]:
        digits = math.ceil(-math.log10(self.goal))
        lowest = min(max(digits - _DIGITS_BELOW_THE_LADDER, _LOWEST_START), _HIGHEST_START)
        top = _TOP_WITH_TOLERANCE if self.settings.tolerance else _TOP_BY_ORDER[self.settings.order]
        return LADDER[lowest:top], ASPECT

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        if heights is None:
            return 0, 1
        modes, timeline = len(heights), self.problem.timeline
        if timeline.schedule.brief:
            turns = modes * timeline.last / timeline.samples
        else:
            turns = modes * _TURNS_PER_MODE + (_TURNS_OF_THE_DIPOLE if modes > 1 else 0)
        return self._stepping_seconds(self.ladder[max(heights) - 1], modes, turns), modes

    @property
    def quicker(self) -> str:
        if self.settings.start == "ramp":
            return 'A steady start is far quicker: set evolution.start = "steady" and evolution.duration = 0.'
        return "The steady solution needs no steps: set evolution.duration = 0."
