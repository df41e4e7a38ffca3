"""The recipe for an eccentric orbit."""

import math
from collections.abc import Sequence

import numpy as np

from kerrforce.solver.tables import Source, slices_for
from kerrforce.source.errors import InputError
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.kerr import horizon
from kerrforce.source.worldlines import EquatorialOrbit
from kerrforce.source.worldlines.base import FINE, Worldline
from kerrforce.source.worldlines.paced import Paced

from .evolved import EvolvedRecipe
from .schema import MOST_PHASES, Config

_WORST_CLOCK = 1e-4  # what its table may miss. The force's relative error was measured at some hundred times that

# The numbers below were found by trial.
# The table holds the harmonics of the motion down to this many digits below the goal. Each order of the puncture is
# a higher power of the motion, and has more. Fewer phases are quicker, and show in the budget.
_SPARE_DIGITS, _SPARE_DIGITS_PER_ORDER, _ROUNDING = 3.5, 1 / 3, 1e-14
_LEAST_PHASES = 16
_FREE_WIDENINGS = 2  # e-folds of the distance to the horizon. Nodes that slide further need eight phases for each
_VERY_ECCENTRIC, _WIDE_ASPECT = 0.6, 6  # then the grid's reach changes much, and waves are short at periapsis

# Typical values, for the forecast.
_FEWEST_MODES, _MODES_AT_UNIT_RADIUS = 10, 40  # a closer periapsis needs more
_PERIODS_PER_MODE, _PERIODS_OF_THE_LOWEST = 2, 5
_SECONDS_PER_PHASE = 0.25  # for the singular field, the tails and the tables
_WHIRLING = 0.1  # in p; this close to the separatrix, whirling takes most of the steps


def _clocked(orbit: EquatorialOrbit, long_steps: bool) -> Worldline:
    return Paced.of(orbit) if long_steps else orbit


class EccentricRecipe(EvolvedRecipe[EquatorialOrbit]):
    def _clock(self) -> Worldline:
        return _clocked(self.orbit, self.long_steps)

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
    def table_phases(cls, orbit: EquatorialOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        if given:
            return given
        level = max(goal * 10 ** -(_SPARE_DIGITS + order * _SPARE_DIGITS_PER_ORDER), _ROUNDING)
        now = _clocked(orbit, long_steps).motion(uniform_phases(FINE), slices_for(orbit))
        spectra = abs(np.fft.rfft([1 / now.chi_dot, now.r**3, now.chi_dot, now.phi_dot, now.proper_dot]))
        last_harmonic = np.nonzero(spectra > level * spectra.max(axis=1, keepdims=True))[1].max()
        eights = math.ceil(2 * last_harmonic / 8)
        if long_steps:
            widening = (orbit.apoapsis - horizon(orbit.a)) / orbit.gap
            eights += max(math.floor(math.log(widening)) - _FREE_WIDENINGS, 0)
        return int(np.clip(8 * eights, _LEAST_PHASES, MOST_PHASES))

    def _rungs(self) -> tuple[Sequence[int], float]:
        rungs, aspect = super()._rungs()
        return rungs, _WIDE_ASPECT if self.orbit.e > _VERY_ECCENTRIC else aspect

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        settings = self.settings
        guess = round(_FEWEST_MODES + _MODES_AT_UNIT_RADIUS / self.orbit.periapsis)
        modes = guess if settings.m_max is None else settings.m_max + 1
        periods = _PERIODS_PER_MODE * modes + _PERIODS_OF_THE_LOWEST * min(modes, 2)
        stepping = self._all_rungs * self._stepping_seconds(self.ladder[1], modes, periods)
        return stepping + _SECONDS_PER_PHASE * settings.phases, modes

    @property
    def quicker(self) -> str:
        if self.settings.duration:
            return "It may be quicker to leave out evolution.duration, so that each mode stops once it has settled."
        if (margin := self.orbit.margin) < _WHIRLING:
            return (
                f"The orbit whirls, at {margin:.2g} from the separatrix. A larger p is quicker, and so is {self._less}."
            )
        return super().quicker
