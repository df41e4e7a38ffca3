"""An inclined orbit. Each mode is evolved along strands that cover the torus, by implicit steps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kerrforce.solver.m_modes.entries import TorusEntries
from kerrforce.solver.m_modes.grid import Sphere
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.solver.m_modes.steppers.implicit import Implicit
from kerrforce.solver.m_modes.steppers.sliding_step import SlidingIteration
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.drivers import TorusDriver
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.solver.stepping.timeline import Schedule
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import InclinedOrbit
from kerrforce.source.sampling import Strands, Torus
from kerrforce.source.sampling.fourier import uniform_phases
from kerrforce.source.sampling.strands import DWELL_POWER, settling_count

from ..settings import Settings
from .defaults import ONLY_IF_GENERIC, Defaults, only_implicit_steps
from .evolved import EvolvedRecipe
from .recipe import ASPECT, LARGEST_TABLE, LONGEST_STEP, REMEDIES, TIGHTEN

_SHOWN_IN = 16  # the length of a result's chi or psi is a multiple of this
_LEAST_STRANDS = 5
LEAST_X = 0.25  # at 0.2 the monopole needs grids on which it settles too slowly to be of use

# The numbers below were found by trial.
_SLICES = 0.8  # their length, over the periapsis. The iteration on a sliding grid takes a third fewer rounds with it
_STEEP = 0.45  # below this x, the first rung is so noisy that it is slower than the second
_ECCENTRIC = 0.5  # past this e, a steep orbit's modes of order 6 dwarf the force. Those of order 4 are five times less
_POLAR_ASPECT = 2  # as a spherical orbit steepens, more of the error is from the polar nodes
_TUNED_FOR = 1e-4  # the goal that the steps' length refers to. They shorten as its eighth root
_MOST_SHORTER_PER_RUNG, _MOST_SHORTER = 1.5, 2.5  # an error that these leave is the grid's noise
_STRANDS_SHARE = 0.25  # of the goal, for what the strands miss
_FALL_ACROSS = 4  # the power of their count with which that falls, where the echo of a close periapsis rules it
_MARGIN = 2.5  # on that error, when strands are added, so that a run seldom starts again twice
_MOST_GROWTH = 5  # of their count; past this, what they miss is left to the error bar
_NOISE_LEFT = 0.5  # the most that a grid keeps of the noise that it has lost since the rung below
_TABLE_WEIGHT = 3  # an entry holds both sides of the particle, and half as many functions again


class InclinedRecipe(EvolvedRecipe):
    """The table has `settings.strands` radial angles. The evolution begins on as many strands, and may need more."""

    remedies = REMEDIES | {"settling": TIGHTEN, "source_table": "Raise source.phases and source.strands."}
    polar_grid = Sphere
    chosen_table = 7 * LARGEST_TABLE  # a steep and eccentric orbit needs both many entries and fine grids
    sizes = (12, 16, 20, 24, 28, 36, 44, 52, 60)  # a rung costs as its fourth power. 32 and 64 would clash in the cache

    def __init__(self, settings: Settings, orbit: InclinedOrbit, cache: RunCache) -> None:
        least = Strands(orbit, settings.strands or 1, settings.polar_dwell or DWELL_POWER * (1 - orbit.e))
        super().__init__(settings, Torus(replace(least, count=settings.more_strands or least.count)), cache)
        self.entries = TorusEntries(self.sampling, least.count * settings.phases, least.count)
        self.table_size, self.slice_length = _TABLE_WEIGHT * self.entries.count, _SLICES * orbit.periapsis
        self._per_strand = 1 << math.ceil(math.log2(settings.phases))  # samples
        self.tail_sampling, self.tail_count = Torus(least), least.count * self._per_strand // self._samples_per_tail()

    def _samples_per_tail(self) -> int:
        """The tails are those of a force, which is smoother than the puncture across the tube, and need fewer."""
        return 4 if self.settings.phases > Defaults.least_phases else 2

    def _evolution(self) -> dict[str, Any]:
        schedule = Schedule(samples=self.sampling.clock.count * self._per_strand)
        return super()._evolution() | {"schedule": schedule} | self._shortened(1)

    def _shortened(self, factor: float) -> dict[str, Any]:
        step = LONGEST_STEP * (self.goal / _TUNED_FOR) ** (1 / STAGES) / factor
        return self._stepped_by(Implicit(float(step), TorusDriver, SlidingIteration))

    def on_rung(self, step_errors: Sequence[Array]) -> Problem:
        """A mode's steps are all alike. They are shortened by what the rung before showed to be needed."""
        shorter = 1.0
        for rung, error in enumerate(step_errors, 1):
            excess = np.max(error / super().on_rung(step_errors[:rung]).targets.force)
            shorter *= np.clip(excess ** (1 / STAGES), 1, _MOST_SHORTER_PER_RUNG)
        return replace(super().on_rung(step_errors), **self._shortened(min(shorter, _MOST_SHORTER)))

    def _rungs(self) -> tuple[Sequence[int], float]:
        return self.sizes[self.orbit.x < _STEEP :], ASPECT

    def revised(self, force: Array, change: Array, scale: Array) -> Settings | None:
        """Return settings with more strands, if these miss too much of the force and that is not the grid's noise."""
        missed, noise = map(self.sampling.missed_across, (force, change))
        excess = missed / (_STRANDS_SHARE * self.goal * scale)
        worst = excess.max(where=missed > _NOISE_LEFT * noise, initial=0)
        strands, most = self.sampling.clock, _MOST_GROWTH * self.tail_sampling.clock.count
        if worst <= 1 or strands.count >= most:
            return None
        wanted = min(strands.count * (_MARGIN * worst) ** (1 / _FALL_ACROSS), most)
        return replace(self.settings, more_strands=settling_count(strands, wanted))

    def shown_phases(self, count: int, fixed: bool) -> dict[str, Array]:
        chi, psi = _rounded_up(self.sampling.clock.count), _rounded_up(2 * self.settings.phases)
        return {"chi": uniform_phases(chi), "psi": uniform_phases(psi)}


class SphericalRecipe(InclinedRecipe):
    """The recipe for a spherical orbit, which needs only one strand."""

    remedies = REMEDIES | {"settling": TIGHTEN}

    def _samples_per_tail(self) -> int:
        return 2

    def _rungs(self) -> tuple[Sequence[int], float]:
        return super()._rungs()[0], float(np.interp(self.orbit.x, (0, 1), (_POLAR_ASPECT, ASPECT)))

    def shown_phases(self, count: int, fixed: bool) -> dict[str, Array]:
        return super().shown_phases(count, fixed) | {"chi": uniform_phases(1)}


def _rounded_up(count: float) -> int:
    """Return the nearest length above this that a result's axis may have."""
    return _SHOWN_IN * math.ceil(count / _SHOWN_IN)


class SphericalDefaults(Defaults):
    recipes: ClassVar = {"implicit": SphericalRecipe}
    refused = Defaults.refused | only_implicit_steps(
        "is for equatorial orbits, and x = {x:g}. An inclined one is run in short stretches"
    )
    tubes: ClassVar = {2: 0.3, 4: 0.6, 6: 0.75}
    papers_scheme_within = 0

    def out_of_reach(self) -> str:
        too_steep = (
            f"x = {self.config.orbit.x:g} is too near the poles for the effective source. Choose |x| >= {LEAST_X}."
        )
        return too_steep if self.orbit.x < LEAST_X else ""

    def particular(self, goal: float) -> dict[str, Any]:
        return super().particular(goal) | {"strands": 1}


class GenericDefaults(SphericalDefaults):
    """For an orbit that is both inclined and eccentric."""

    recipes: ClassVar = {"implicit": InclinedRecipe}
    refused: ClassVar = {key: why for key, why in SphericalDefaults.refused.items() if key not in ONLY_IF_GENERIC}

    def best_order(self) -> int:
        return 4 if self.orbit.x < _STEEP and self.orbit.e > _ECCENTRIC else super().best_order()

    def particular(self, goal: float) -> dict[str, Any]:
        found, given = super().particular(goal), self.config.source.strands
        return found | {"strands": given or _LEAST_STRANDS, "sizing": found["sizing"] + (() if given else ("strands",))}
