"""What the recipes share for which each mode is evolved on every rung."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from kerrforce.regularization import m_modes
from kerrforce.solver.problem import Problem
from kerrforce.source.errors import InputError
from kerrforce.source.singular import SingularField

from .recipe import ASPECT, LADDER, LANE_LADDER, Orbit, Recipe
from .schema import Config

# The numbers below were found by trial.
_LARGEST_SIXTH_ORDER = 600  # its monopole over the force's size. Past this, order 4 needs less work
_LEAST_TAIL = 10  # stored; the next would double the cost of the series, and seldom helps
_TIGHTER, _TIGHTEST = 0.6, 0.1  # the factor for each rung, and in all. The monopole's cost grows as its cube root
_ROOM_FOR_ROUNDING = 0.001

# Positions on the standard ladder. Without a tolerance the climb ends early, so that a default run is quick.
_START, _START_FOR_MANY_DIGITS, _MANY_DIGITS = 1, 2, 5.5
_TOP, _TOP_FOR_SHORT_STEPS = 6, 8
_ALL_RUNGS, _TWO_RUNGS = 2.5, 1.5  # for the forecast: their time, over that on the second


class EvolvedRecipe(Recipe[Orbit]):
    default_goals: ClassVar = {2: 1e-3, 4: 1e-4, 6: 3e-5}
    settling_share = 0.025  # the modes' bounds are summed, and the lowest two may keep more
    least_rungs = 2
    cost_of_lowest_modes: ClassVar[tuple[float, ...]] = (4, 2)  # they take longest to settle
    loses_waves = True
    study_grids: ClassVar = {2: 16, 4: 16, 6: 16}

    @classmethod
    def best_order(cls, orbit: Orbit) -> int:
        """6, unless that puncture's low modes dwarf the force and change fast, as at a close periapsis."""
        sixth_order = m_modes.tails(SingularField(orbit.event(0), 6), 4)[6][: orbit.quantities]
        monopole = sixth_order * m_modes.weight(6, np.arange(1))
        return 6 if (abs(monopole) / cls.force_scale(orbit)).max() < _LARGEST_SIXTH_ORDER else 4

    @property
    def _samples(self) -> int:
        return 2 * self.settings.phases

    def on_rung(self, rung: int) -> Problem:
        """Long steps are chosen for their error. Each rung past the first two allows less, in settling too."""
        if not self.long_steps:
            return self.problem
        share, targets = max(_TIGHTER ** max(rung + 1 - self.least_rungs, 0), _TIGHTEST), self.problem.targets
        return replace(self.problem, targets=replace(targets, force=tuple(share * np.array(targets.force))))

    @property
    def gain_in_time(self) -> float:
        return 1 - _TIGHTER if self.long_steps else 0

    @property
    def planned_error(self) -> float:
        return self.goal * (1 - _ROOM_FOR_ROUNDING)

    @property
    def last_stored_tail(self) -> int:
        return max(self.settings.tail or 0, _LEAST_TAIL)

    def _rungs(self) -> tuple[Sequence[int], float]:
        lowest = _START if -math.log10(self.goal) < _MANY_DIGITS else _START_FOR_MANY_DIGITS
        ladder = LANE_LADDER if self.long_steps else LADDER[:_TOP_FOR_SHORT_STEPS]
        top = len(ladder) if self.settings.tolerance else _TOP
        return ladder[lowest:top], ASPECT

    @property
    def _all_rungs(self) -> float:
        return _ALL_RUNGS if len(self.ladder) > 2 else _TWO_RUNGS

    @property
    def _less(self) -> str:
        return "a coarser grid" if self.settings.n_r else "a looser accuracy.tolerance"

    @property
    def quicker(self) -> str:
        return f"It is quicker with {self._less}, or a lower modes.m_max."


def refuse_all_but_long_steps(config: Config, long_steps: bool, reason: str) -> None:
    """For orbits that have one way to be run."""
    evolution = config.evolution
    needless = {
        "evolution.start": evolution.start == "steady" and evolution.start,
        "evolution.stepper": not long_steps and (evolution.stepper or "explicit"),
        "evolution.duration": evolution.duration,
        "output.snapshot_interval": config.output.snapshot_interval,
    }
    for key, value in needless.items():
        if value:
            also = ", and evolution.courant too" if key == "evolution.stepper" else ""
            raise InputError(f"{key} = {value!r} {reason}, by implicit steps. Leave it out{also}.")
