"""The recipe for an inclined orbit. Each mode is evolved along strands that cover the torus, by long steps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kerrforce.solver.problem import Problem
from kerrforce.solver.steppers.implicit import Implicit
from kerrforce.solver.steppers.radau import STAGES
from kerrforce.source.arrays import Array
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.worldlines import InclinedOrbit
from kerrforce.source.worldlines.base import FINE
from kerrforce.source.worldlines.strands import Strands, smoothness

from .evolved import EvolvedRecipe, refuse_all_but_long_steps
from .recipe import ASPECT, LARGEST_TABLE, TIGHTEN
from .schema import MOST_PHASES, MOST_STRANDS, Config
from .settings import Settings

_DEFAULT_TOLERANCE = 1e-3
_SHOWN_IN = 16  # the length of a result's chi or psi is a multiple of this

# The numbers below were found by trial.
_TUBE = {2: 0.3, 4: 0.6, 6: 0.75}
_LADDER = (12, 16, 20, 24, 28, 36, 44, 52, 60)  # a rung costs as its fourth power. 32 and 64 would clash in the cache
_STEEP = 0.45  # below this x, the first rung is so noisy that it is slower than the second
_ECCENTRIC = 0.5  # past this e, a steep orbit's modes of order 6 dwarf the force. Those of order 4 are five times less
_POLAR_ASPECT = 2  # as a spherical orbit steepens, more of the error is from the polar nodes
_TUNED_FOR = 1e-4  # the goal that the steps' length refers to. They shorten as its eighth root
_MOST_SHORTER_PER_RUNG, _MOST_SHORTER = 1.5, 2.5  # an error that these leave is the grid's noise
# The table holds the polar motion's harmonics down to this many e-folds: at least, for each digit, and times e.
_E_FOLDS_ALONG, _MORE_PER_DIGIT, _MORE_PER_E = 18, 2.5, 3
_VERY_STEEP, _MORE_PER_STEEPNESS = 0.35, 50  # below this x the puncture's low modes grow, and need more
_LEAST_PHASES = 16
# It holds the radial motion's down to this many digits below the goal, and then this many harmonics more.
_SPARE_DIGITS, _SPARE_HARMONICS = 1, 3
_STRANDS_SHARE = 0.25  # of the goal, for what the strands miss
_FALL_ACROSS = 4  # the power of their count with which that falls, where the echo of a close periapsis rules it
_MARGIN = 2.5  # on that error, when strands are added, so that a run seldom starts again twice
_MOST_GROWTH = 5  # of their count; past this, what they miss is left to the error bar
_NOISE_LEFT = 0.5  # the most that a grid keeps of the noise that it has lost since the rung below
_TABLE_WEIGHT = 3  # an entry holds both sides of the particle, and half as many functions again

# Typical values, for the forecast.
_TYPICAL_MODES, _PERIODS_PER_MODE, _SLOWER_STEPS, _SECONDS_PER_ENTRY = 12, 3, 20, 0.1


class InclinedRecipe(EvolvedRecipe[InclinedOrbit]):
    worldline: Strands
    tubes: ClassVar = _TUBE
    chosen_table = 7 * LARGEST_TABLE  # a steep and eccentric orbit needs both many entries and fine grids

    def _clock(self) -> Strands:
        strands = Strands.of(self.orbit, self.settings.strands or 1)
        return replace(strands, dwell_power=self.settings.polar_dwell or strands.dwell_power)

    @property
    def clock_settings(self) -> dict[str, float]:
        return {"polar_dwell": self.worldline.dwell_power}

    @property
    def remedies(self) -> dict[str, str]:
        more_entries = "Raise source.phases and source.strands." if self.orbit.e else "Raise source.phases."
        return super().remedies | {"settling": TIGHTEN, "source_table": more_entries}

    @property
    def _strands(self) -> int:
        return self.settings.more_strands or self.worldline.strands

    def revised(self, force: Array, change: Array, scale: Array) -> Settings | None:
        """With more strands, if they miss too much of the force, and that is not just the grid's noise."""
        missed, noise = map(self.worldline.between_strands, (force, change))
        excess = missed / (_STRANDS_SHARE * self.goal * scale)
        worst = excess.max(where=missed > _NOISE_LEFT * noise, initial=0)
        most = _MOST_GROWTH * self.worldline.strands
        if worst <= 1 or self._strands >= most:
            return None
        wanted = min(self._strands * (_MARGIN * worst) ** (1 / _FALL_ACROSS), most)
        return replace(self.settings, more_strands=self.worldline.settling_count(_odd_above(wanted)))

    @classmethod
    def check(cls, config: Config, orbit: InclinedOrbit, long_steps: bool) -> None:
        reason = f"is for equatorial orbits, and x = {config.orbit.x:g}. An inclined one is run in short stretches"
        refuse_all_but_long_steps(config, long_steps, reason)

    @classmethod
    def best_order(cls, orbit: InclinedOrbit) -> int:
        return 4 if orbit.x < _STEEP and orbit.e > _ECCENTRIC else super().best_order(orbit)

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
        e_folds += _MORE_PER_STEEPNESS * max(_VERY_STEEP - orbit.x, 0)
        return given or int(np.clip(8 * math.ceil(e_folds / smoothness(orbit) / 8), _LEAST_PHASES, MOST_PHASES))

    @property
    def table_entries(self) -> int:
        return self.worldline.strands * self.settings.phases

    @property
    def table_size(self) -> int:
        return _TABLE_WEIGHT * self.table_entries

    @property
    def tail_phases(self) -> int:
        """They are those of a force, which is smoother than the puncture across the tube."""
        fewer = 4 if self.orbit.e and self.settings.phases > _LEAST_PHASES else 2
        return self.worldline.strands * self._samples_per_strand // fewer

    @property
    def _samples_per_strand(self) -> int:
        return 1 << math.ceil(math.log2(self.settings.phases))

    @property
    def _samples(self) -> int:
        return self._strands * self._samples_per_strand

    @property
    def _longest_step(self) -> float:
        return float(super()._longest_step * (self.goal / _TUNED_FOR) ** (1 / STAGES))

    def next_rung(self, step_errors: Sequence[Array]) -> Problem:
        """A mode's steps are all alike. They are shortened by what the rung before showed to be needed."""
        shorter = 1.0
        for rung, error in enumerate(step_errors, 1):
            excess = np.max(error / self.on_rung(rung).targets.force)
            shorter *= np.clip(excess ** (1 / STAGES), 1, _MOST_SHORTER_PER_RUNG)
        step = self._longest_step / min(shorter, _MOST_SHORTER)
        return replace(super().next_rung(step_errors), method=Implicit(float(step)))

    def shown_phases(self, count: int) -> dict[str, Array]:
        chi = _rounded_up(self.worldline.sampled_at(count).strands) if self.orbit.e else 1
        psi = _rounded_up(2 * self.settings.phases)
        return {"chi": uniform_phases(chi), "psi": uniform_phases(psi)}

    def _rungs(self) -> tuple[Sequence[int], float]:
        aspect = ASPECT if self.orbit.e else np.interp(self.orbit.x, (0, 1), (_POLAR_ASPECT, ASPECT))
        return _LADDER[self.orbit.x < _STEEP :], float(aspect)

    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        modes = _TYPICAL_MODES if self.settings.m_max is None else self.settings.m_max + 1
        stepping = self._all_rungs * self._stepping_seconds(self.ladder[1], modes, _PERIODS_PER_MODE * modes)
        return _SLOWER_STEPS * stepping + _SECONDS_PER_ENTRY * self.table_entries, modes


def _rounded_up(count: float) -> int:
    """To the nearest length that a result's axis may have."""
    return _SHOWN_IN * math.ceil(count / _SHOWN_IN)


def _odd_above(count: float) -> int:
    return 2 * math.ceil((count - 1) / 2) + 1


def _least_strands(orbit: InclinedOrbit, goal: float) -> int:
    """Two for each harmonic of the radial angle that the source is expected to have, and one."""
    if not orbit.e:
        return 1
    r = orbit.motion_at(orbit.chi_at(uniform_phases(FINE)), 0).r
    spectra = abs(np.fft.rfft([r**3, r**-5]))
    level = goal * 10**-_SPARE_DIGITS
    last_harmonic = np.nonzero(spectra > level * spectra[:, :1])[1].max()
    least = min(2 * (int(last_harmonic) + _SPARE_HARMONICS) + 1, MOST_STRANDS)
    return min(Strands.of(orbit, least).settling_count(least), MOST_STRANDS)
