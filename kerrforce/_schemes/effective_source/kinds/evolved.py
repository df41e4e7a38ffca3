"""What the recipes share for which each mode is evolved on every rung."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.entries import Entries
from kerrforce.solver.m_modes.evolution import MOST_PER_SEGMENT, MOST_SAMPLES
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.solver.m_modes.radial_map import SlidingShape
from kerrforce.solver.m_modes.steppers.implicit import REFERENCE_GRID, Implicit
from kerrforce.solver.m_modes.steppers.implicit_step import PlanarIteration
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.drivers import PeriodicDriver
from kerrforce.solver.stepping.timeline import Schedule
from kerrforce.source.arrays import Array
from kerrforce.source.sampling import Sampling

from ..settings import Settings
from .recipe import ASPECT, LONGEST_STEP, Recipe

# The numbers below were found by trial.
_LEAST_TAIL = 10  # stored; the next would double the cost of the series, and seldom helps
_TIGHTEST = 0.1  # factor on the targets, over all the rungs. The monopole's cost grows as its cube root
_SLICES = 1.5  # their length, over the periapsis
_MORE_ENTRIES = 8  # than `phases`: implicit steps interpolate the puncture before its large terms cancel
_SAMPLES_PER_STEP = 32  # enough for a step that is halved twice; they are thinned afterwards

# Positions on the ladder. Without a tolerance the climb ends early, so that a default run is quick.
_START, _START_FOR_MANY_DIGITS, _MANY_DIGITS, _TOP = 1, 2, 5.5, 6


class EvolvedRecipe(Recipe):
    """As it stands, this is for implicit steps on an equatorial orbit."""

    default_goals: ClassVar = {2: 1e-3, 4: 1e-4, 6: 3e-5}
    study_grids: ClassVar = {2: 16, 4: 16, 6: 16}
    settling_share = 0.025  # the modes' bounds are summed, and the lowest two may keep more
    least_rungs = 2
    cost_of_lowest_modes: ClassVar[tuple[float, ...]] = (4, 2)  # they take longest to settle
    gain_in_time = 0.4
    rungs_for_waves = 4  # no tolerance bounds the fluxes, and more cost dearly
    sizes: ClassVar[tuple[int, ...]] = (10, 12, 16, 20, 28, 36, 48, 64, 84)  # of n_theta; the kernel pads to fours

    def __init__(self, settings: Settings, sampling: Sampling, cache: RunCache) -> None:
        super().__init__(settings, sampling, cache)
        self.entries = Entries(sampling, settings.phases + _MORE_ENTRIES)
        # The tails come from a costlier series. Those of the highest puncture are small, and half the entries do.
        self.tail_count = math.ceil(self.entries.count / 2) if settings.order == 6 else self.entries.count
        self.last_stored_tail = max(settings.tail or 0, _LEAST_TAIL)
        self.radial = SlidingShape.around(sampling.clock, settings.p, settings.order)
        self.slice_length = _SLICES * self.orbit.periapsis
        self._less = "a coarser grid" if settings.n_r else "a looser accuracy.tolerance"
        self.quicker = f"It is quicker with {self._less}, or a lower modes.m_max."

    def _evolution(self) -> dict[str, Any]:
        """Implicit steps would not resolve a ramp. They damp what a steady start gets wrong instead."""
        settings = self.settings
        schedule = Schedule(
            samples=2 * settings.phases, duration=settings.duration, snapshot_interval=settings.snapshot_interval
        )
        method = Implicit(LONGEST_STEP, PeriodicDriver, PlanarIteration)
        return {"start": equations.steady_with_mean_charge, "schedule": schedule, **self._stepped_by(method)}

    def _stepped_by(self, method: Implicit) -> dict[str, Any]:
        """Return the arguments of `Problem` for these steps. Samples of their polynomials cost next to nothing."""
        clock = self.sampling.clock
        most = max(MOST_SAMPLES / 2, MOST_PER_SEGMENT * clock.segments)
        return {"method": method, "first_samples": min(_SAMPLES_PER_STEP * method.count(clock, REFERENCE_GRID), most)}

    def on_rung(self, step_errors: Sequence[Array]) -> Problem:
        """Each rung past the first two allows less error in time, from the steps and from settling."""
        share = max((1 - self.gain_in_time) ** max(len(step_errors) + 1 - self.least_rungs, 0), _TIGHTEST)
        targets = self.problem.targets
        return replace(self.problem, targets=replace(targets, force=tuple(share * np.array(targets.force))))

    def _rungs(self) -> tuple[Sequence[int], float]:
        lowest = _START if -math.log10(self.goal) < _MANY_DIGITS else _START_FOR_MANY_DIGITS
        return self.sizes[lowest : None if self.settings.tolerance else _TOP], ASPECT
