"""The recipe for an inclined orbit. Each mode is evolved along strands that cover the torus, by long steps."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.worldlines import InclinedOrbit
from kerrforce.source.worldlines.base import FINE
from kerrforce.source.worldlines.strands import Strands, smoothness

from .evolved import EvolvedRecipe, refuse_all_but_long_steps
from .recipe import ASPECT, LANE_LADDER, LARGEST_TABLE
from .schema import MOST_PHASES, MOST_STRANDS, Config

_DEFAULT_TOLERANCE = 1e-3
_SHOWN_IN = 16  # the length of a result's chi or psi is a multiple of this

# The numbers below were found by trial.
_TUBE = {2: 0.3, 4: 0.6, 6: 0.75}
_TUNED_FOR = 1e-4  # the goal that the steps' length refers to. They shorten as its eighth root
_E_FOLDS_ALONG, _MORE_PER_DIGIT = 15, 2.5  # of the polar motion's harmonics, that the table holds on each strand
_SPARE_DIGITS = 1.0  # the strands hold the harmonics of the radial motion down to this many digits below the goal
_LEAST_PHASES, _LEAST_STRANDS = 16, 3
_TABLE_WEIGHT = 3  # an entry holds both sides of the particle, and half as many functions again

# Typical values, for the forecast.
_TYPICAL_MODES, _PERIODS_PER_MODE, _SLOWER_STEPS, _SECONDS_PER_ENTRY = 12, 3, 20, 0.1


class InclinedRecipe(EvolvedRecipe[InclinedOrbit]):
    tubes: ClassVar = _TUBE
    chosen_table = LARGEST_TABLE

    def _clock(self) -> Strands:
        return Strands.of(self.orbit, self.settings.strands or 1)

    @classmethod
    def check(cls, config: Config, orbit: InclinedOrbit, long_steps: bool) -> None:
        reason = f"is for equatorial orbits, and x = {config.orbit.x:g}. An inclined one is run in short stretches"
        refuse_all_but_long_steps(config, long_steps, reason)

    @classmethod
    def default_tolerance(cls, orbit: InclinedOrbit) -> float:
        return _DEFAULT_TOLERANCE

    @classmethod
    def force_scale(cls, orbit: InclinedOrbit) -> Array:
        """The torque of an equatorial orbit is shared between phi and theta."""
        Phi, F_t, F_r, torque = super().force_scale(orbit)
        return np.array([Phi, F_t, F_r, orbit.x * torque, orbit.tilt * torque])

    @classmethod
    def extent(cls, config: Config, orbit: InclinedOrbit, goal: float) -> tuple[InclinedOrbit, dict[str, Any]]:
        return orbit, {"strands": config.source.strands or _strands_for(orbit, goal)}

    @classmethod
    def table_phases(cls, orbit: InclinedOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        """Those on each strand."""
        e_folds = _E_FOLDS_ALONG - _MORE_PER_DIGIT * math.log10(goal)
        return given or int(np.clip(8 * round(e_folds / smoothness(orbit) / 8), _LEAST_PHASES, MOST_PHASES))

    @property
    def table_entries(self) -> int:
        return self.worldline.strands * self.settings.phases

    @property
    def table_size(self) -> int:
        return _TABLE_WEIGHT * self.table_entries

    @property
    def tail_phases(self) -> int:
        """They are those of a force, which is smoother than the puncture across the tube."""
        return self.table_entries // 2

    @property
    def _samples(self) -> int:
        return self.table_entries

    @property
    def _longest_step(self) -> float:
        return float(super()._longest_step * (self.goal / _TUNED_FOR) ** (1 / 8))

    def shown_phases(self, count: int) -> dict[str, Array]:
        """Uniform psi does not dwell near the poles as the strands do, so a steep orbit needs more of it."""
        chi = _rounded_up(2 * self.worldline.strands) if self.orbit.e else 1
        psi = _rounded_up(2 * self.settings.phases / math.sqrt(self.orbit.x))
        return {"chi": uniform_phases(chi), "psi": uniform_phases(psi)}

    def _rungs(self) -> tuple[Sequence[int], float]:
        return LANE_LADDER[1:], ASPECT

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        modes = _TYPICAL_MODES if self.settings.m_max is None else self.settings.m_max + 1
        stepping = self._all_rungs * self._stepping_seconds(self.ladder[1], modes, _PERIODS_PER_MODE * modes)
        return _SLOWER_STEPS * stepping + _SECONDS_PER_ENTRY * self.table_entries, modes


def _rounded_up(count: float) -> int:
    """To the nearest length that a result's axis may have. A rounding error does not count."""
    return _SHOWN_IN * math.ceil(count / _SHOWN_IN - 0.01)


def _strands_for(orbit: InclinedOrbit, goal: float) -> int:
    """Two for each harmonic of the radial angle that the force is expected to have, and one."""
    if not orbit.e:
        return 1
    r = orbit.motion_at(orbit.chi_at(uniform_phases(FINE)), 0).r
    spectra = abs(np.fft.rfft([r**3, r**-5]))
    level = goal * 10**-_SPARE_DIGITS
    last_harmonic = np.nonzero(spectra > level * spectra[:, :1])[1].max()
    return int(np.clip(2 * last_harmonic + 1, _LEAST_STRANDS, MOST_STRANDS))
