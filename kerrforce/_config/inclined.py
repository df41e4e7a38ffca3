"""The recipe for an inclined orbit. Each mode is evolved along strands that cover the torus, by long steps."""

import dataclasses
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
from .recipe import ASPECT, LARGEST_TABLE
from .schema import MOST_PHASES, MOST_STRANDS, Config
from .settings import Settings

_DEFAULT_TOLERANCE = 1e-3
_SHOWN_IN = 16  # the length of a result's chi or psi is a multiple of this

# The numbers below were found by trial.
_TUBE = {2: 0.3, 4: 0.6, 6: 0.75}
_LADDER = (12, 16, 20, 24, 32, 40, 52, 64)  # a rung costs as its fourth power, so they lie close
_TUNED_FOR = 1e-4  # the goal that the steps' length refers to. They shorten as its eighth root
# The table holds the polar motion's harmonics down to this many e-folds: at least, for each digit, and times e.
_E_FOLDS_ALONG, _MORE_PER_DIGIT, _MORE_PER_E = 18, 2.5, 3
_LEAST_PHASES = 16
# It holds the radial motion's down to this many digits below the goal, and then this many harmonics more.
_SPARE_DIGITS, _SPARE_HARMONICS = 1, 3
_STRANDS_PER_ANGLE = 4  # strands beyond that number bring a radial angle to the table for every so many
_TRIAL_SHARE = 0.15  # of the goal, for what the strands miss of one trial mode
_MARGIN = 1.1  # on the strands that a trial asks for, so that the next one seldom fails
_MOST_GROWTH = 5  # of the strands, in all trials
_TABLE_WEIGHT = 3  # an entry holds both sides of the particle, and half as many functions again

# Typical values, for the forecast.
_TYPICAL_MODES, _PERIODS_PER_MODE, _SLOWER_STEPS, _SECONDS_PER_ENTRY = 12, 3, 20, 0.1


class InclinedRecipe(EvolvedRecipe[InclinedOrbit]):
    worldline: Strands
    tubes: ClassVar = _TUBE
    chosen_table = LARGEST_TABLE
    trial_modes = (1, 2)  # the burst from periapsis, and the ringing after it, are strongest in these

    def _clock(self) -> Strands:
        count, least = self.settings.strands or 1, _least_strands(self.orbit, self.goal)
        return Strands.of(self.orbit, count, min(count, _odd(least + (count - least) / _STRANDS_PER_ANGLE)))

    def after_trial(self, forces: Sequence[Array], noise: Sequence[Array]) -> Settings | None:
        """More strands, if these are too few. How many the field needs cannot be told from the motion."""
        strands, most = self.worldline, min(_MOST_GROWTH * _least_strands(self.orbit, self.goal), MOST_STRANDS)
        allowed = np.maximum(_TRIAL_SHARE * self.goal * self.natural_scale, noise)
        needed = max(map(strands.enough_for, forces, allowed))
        if needed <= strands.count or strands.count >= most:
            return None
        return dataclasses.replace(self.settings, strands=_odd(min(_MARGIN * needed, most)))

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
        return orbit, {"strands": config.source.strands or _least_strands(orbit, goal)}

    @classmethod
    def table_phases(cls, orbit: InclinedOrbit, given: int | None, order: int, goal: float, long_steps: bool) -> int:
        """Those on each strand."""
        e_folds = _E_FOLDS_ALONG - _MORE_PER_DIGIT * math.log10(goal) + _MORE_PER_E * orbit.e
        return given or int(np.clip(8 * math.ceil(e_folds / smoothness(orbit) / 8), _LEAST_PHASES, MOST_PHASES))

    @property
    def table_entries(self) -> int:
        return self.worldline.tabulated * self.settings.phases

    @property
    def table_size(self) -> int:
        return _TABLE_WEIGHT * self.table_entries

    @property
    def tail_phases(self) -> int:
        """They are those of a force, which is smoother than the puncture across the tube."""
        return self._samples // 2

    @property
    def _samples(self) -> int:
        return self.worldline.count * self.settings.phases

    @property
    def _longest_step(self) -> float:
        return float(super()._longest_step * (self.goal / _TUNED_FOR) ** (1 / 8))

    def shown_phases(self, count: int) -> dict[str, Array]:
        """Uniform psi does not dwell near the poles as the strands do, so a steep orbit needs more of it."""
        chi = _rounded_up(2 * self.worldline.strands) if self.orbit.e else 1
        psi = _rounded_up(2 * self.settings.phases / math.sqrt(self.orbit.x))
        return {"chi": uniform_phases(chi), "psi": uniform_phases(psi)}

    def _rungs(self) -> tuple[Sequence[int], float]:
        return _LADDER, ASPECT

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        modes = _TYPICAL_MODES if self.settings.m_max is None else self.settings.m_max + 1
        stepping = self._all_rungs * self._stepping_seconds(self.ladder[1], modes, _PERIODS_PER_MODE * modes)
        return _SLOWER_STEPS * stepping + _SECONDS_PER_ENTRY * self.table_entries, modes


def _rounded_up(count: float) -> int:
    """To the nearest length that a result's axis may have. A rounding error does not count."""
    return _SHOWN_IN * math.ceil(count / _SHOWN_IN - 0.01)


def _odd(count: float) -> int:
    """The least odd number that is no smaller."""
    return 2 * math.ceil((count - 1) / 2) + 1


def _least_strands(orbit: InclinedOrbit, goal: float) -> int:
    """Two for each harmonic of the radial angle that the source is expected to have, and one."""
    if not orbit.e:
        return 1
    r = orbit.motion_at(orbit.chi_at(uniform_phases(FINE)), 0).r
    spectra = abs(np.fft.rfft([r**3, r**-5]))
    level = goal * 10**-_SPARE_DIGITS
    last_harmonic = np.nonzero(spectra > level * spectra[:, :1])[1].max()
    return min(2 * (int(last_harmonic) + _SPARE_HARMONICS) + 1, MOST_STRANDS)
