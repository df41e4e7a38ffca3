"""The recipe for an eccentric orbit. Each mode is evolved on every rung."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from kerrforce.regularization import m_modes
from kerrforce.solver.problem import Problem
from kerrforce.solver.tables import Source, slices_for
from kerrforce.source.errors import InputError
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.kerr import horizon
from kerrforce.source.singular import SingularField
from kerrforce.source.worldlines import EquatorialOrbit
from kerrforce.source.worldlines.base import FINE, Worldline
from kerrforce.source.worldlines.paced import Paced

from .recipe import ASPECT, LADDER, LANE_LADDER, Recipe, natural_scale
from .schema import MOST_PHASES, Config

_WORST_CLOCK = 1e-4  # what its table may miss. The force's relative error was measured at some hundred times that

# The numbers below were found by trial.
_LARGEST_SIXTH_ORDER = 600  # its monopole over the force's size. Past this, order 4 needs less work
# The table holds the harmonics of the motion down to this many digits below the goal. Each order of the puncture is
# a higher power of the motion, and has more. Fewer phases are quicker, and show in the budget.
_SPARE_DIGITS, _SPARE_DIGITS_PER_ORDER, _ROUNDING = 3.5, 1 / 3, 1e-14
_LEAST_PHASES = 16
_FREE_WIDENINGS = 2  # e-folds of the distance to the horizon. Nodes that slide further need eight phases for each
_LEAST_TAIL = 10  # stored; the next would double the cost of the series, and seldom helps
_TIGHTER, _TIGHTEST = 0.6, 0.1  # the factor for each rung, and in all. The monopole's cost grows as its cube root
_ROOM_FOR_ROUNDING = 0.001

# Positions on the standard ladder. Without a tolerance the climb ends early, so that a default run is quick.
_START, _START_FOR_MANY_DIGITS, _MANY_DIGITS = 1, 2, 5.5
_TOP, _TOP_FOR_SHORT_STEPS = 6, 8
_VERY_ECCENTRIC, _WIDE_ASPECT = 0.6, 6  # then the grid's reach changes much, and waves are short at periapsis

# Typical values, for the forecast.
_FEWEST_MODES, _MODES_AT_UNIT_RADIUS = 10, 40  # a closer periapsis needs more
_PERIODS_PER_MODE, _PERIODS_OF_THE_LOWEST = 2, 5
_ALL_RUNGS, _TWO_RUNGS = 2.5, 1.5  # their time, over that on the second
_SECONDS_PER_PHASE = 0.25  # for the singular field, the tails and the tables
_WHIRLING = 0.1  # in p; this close to the separatrix, whirling takes most of the steps


class EccentricRecipe(Recipe):
    default_goals: ClassVar = {2: 1e-3, 4: 1e-4, 6: 3e-5}
    settling_share = 0.025  # the modes' bounds are summed, and the lowest two may keep more
    least_rungs = 2
    cost_of_lowest_modes = (4, 2)  # they take longest to settle
    loses_waves = True
    study_grids: ClassVar = {2: 16, 4: 16, 6: 16}

    @classmethod
    def clocked(cls, orbit: EquatorialOrbit, long_steps: bool) -> Worldline:
        return Paced.of(orbit) if long_steps else orbit

    @classmethod
    def check(cls, config: Config, orbit: EquatorialOrbit, long_steps: bool) -> None:
        duration = config.evolution.duration
        if config.evolution.start == "steady":
            raise InputError(
                f'evolution.start = "steady" needs a circular orbit, and e = {orbit.e:g}. Use start = "ramp".'
            )
        if duration and duration < orbit.period:
            raise InputError(
                f"evolution.duration = {duration:g} is less than one radial period, {orbit.period:.6g}. "
                "Give several periods, or leave the duration out."
            )
        if long_steps:
            return
        if Source(worldline=orbit, order=2, tube=0, phases=MOST_PHASES).clock_error > _WORST_CLOCK:
            raise InputError(
                f"p = {orbit.p:.14g} is only {orbit.margin:.1g} outside the separatrix. The orbit whirls too long "
                "for explicit steps. Leave out evolution.stepper and evolution.courant, or choose a p at least 0.0002 "
                "outside it."
            )

    @classmethod
    def best_order(cls, orbit: EquatorialOrbit) -> int:
        """6, unless that puncture's low modes dwarf the force and change fast, as at a close periapsis."""
        sixth_order = m_modes.tails(SingularField(orbit.event(0), 6), 4)[6]
        monopole = sixth_order * m_modes.weight(6, np.arange(1))
        return 6 if (abs(monopole) / natural_scale(orbit)).max() < _LARGEST_SIXTH_ORDER else 4

    @classmethod
    def table_phases(cls, orbit: EquatorialOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        if given:
            return given
        level = max(goal * 10 ** -(_SPARE_DIGITS + order * _SPARE_DIGITS_PER_ORDER), _ROUNDING)
        now = cls.clocked(orbit, long_steps).motion(uniform_phases(FINE), slices_for(orbit))
        spectra = abs(np.fft.rfft([1 / now.chi_dot, now.r**3, now.chi_dot, now.phi_dot, now.proper_dot]))
        last_harmonic = np.nonzero(spectra > level * spectra.max(axis=1, keepdims=True))[1].max()
        eights = math.ceil(2 * last_harmonic / 8)
        if long_steps:
            widening = (orbit.apoapsis - horizon(orbit.a)) / orbit.gap
            eights += max(math.floor(math.log(widening)) - _FREE_WIDENINGS, 0)
        return int(np.clip(8 * eights, _LEAST_PHASES, MOST_PHASES))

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
        return ladder[lowest:top], _WIDE_ASPECT if self.orbit.e > _VERY_ECCENTRIC else ASPECT

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        settings = self.settings
        guess = round(_FEWEST_MODES + _MODES_AT_UNIT_RADIUS / self.orbit.periapsis)
        modes = guess if settings.m_max is None else settings.m_max + 1
        periods = _PERIODS_PER_MODE * modes + _PERIODS_OF_THE_LOWEST * min(modes, 2)
        rungs = _ALL_RUNGS if len(self.ladder) > 2 else _TWO_RUNGS
        stepping = rungs * self._stepping_seconds(self.ladder[1], modes, periods)
        return stepping + _SECONDS_PER_PHASE * settings.phases, modes

    @property
    def quicker(self) -> str:
        if self.settings.duration:
            return "It may be quicker to leave out evolution.duration, so that each mode stops once it has settled."
        remedy = "a coarser grid" if self.settings.n_r else "a looser accuracy.tolerance"
        if (margin := self.orbit.margin) < _WHIRLING:
            return f"The orbit whirls, at {margin:.2g} from the separatrix. A larger p is quicker, and so is {remedy}."
        return f"It is quicker with {remedy}, or a lower modes.m_max."
