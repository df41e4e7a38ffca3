"""A recipe turns a run's settings into the values that the solver and the planner take.

There is one for each kind of orbit and stepper. Whatever depends on those, and is not a fact about the geodesic or its
sampling, is there.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kerrforce._schemes.observables import Observables, force_scale
from kerrforce.solver.m_modes.entries import Entries
from kerrforce.solver.m_modes.grid import Hemisphere, Resolution
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.solver.m_modes.radial_map import RadialShape
from kerrforce.solver.m_modes.tables import Source
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.contracts import Targets
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.kerr import Chart
from kerrforce.source.sampling import Sampling, fourier

from ..settings import Settings

LARGEST_TABLE = 6_000_000  # phases times nodes, which takes about 2 GB
ASPECT = 4  # radial intervals for each polar node, at which the two directions err about alike

# n_theta, in steps of about 4/3. Closer rungs would cost more in all, and differ too little to measure an error.
LADDER: tuple[int, ...] = (10, 12, 16, 22, 28, 38, 50, 66, 88, 116, 154)
LONGEST_STEP = 0.8  # of the implicit stepper, in dynamical times. A longer one is nearly always halved
_SMALLEST_GRID = Resolution(32, 9)  # the stencils need this much
_FREE_RUNGS = 2  # those that are climbed whatever their tables take
# No mode is asked to settle below what rounding leaves: this share of the force, or this one of the singular field.
_FINEST_SHARE, _FINEST_SINGULAR = 1e-10, 1e-12

TIGHTEN = "Ask for a tighter accuracy.tolerance."
REMEDIES = {
    "grid": "Raise grid.n_r and grid.n_theta.",
    "time_step": TIGHTEN,
    "settling": "Raise evolution.duration.",
    "source_table": "Raise source.phases.",
    "sampling": "Raise source.phases, or ask for a tighter accuracy.tolerance.",
    "modes": "Raise modes.m_max, or modes.tail.",
    "rounding": "Double precision allows no better on this orbit.",
}
EXPLICIT_REMEDIES = REMEDIES | {"time_step": "Lower evolution.courant."}


def grid_of(n_theta: int, aspect: float) -> Resolution:
    return Resolution(8 * round(aspect * n_theta / 8), n_theta)


class Recipe(ABC):
    """Each mode is computed on successively finer grids, the *rungs* of a *ladder*."""

    default_goals: ClassVar[Mapping[int, float]]  # by the puncture's order, the relative error that it gives cheaply
    study_grids: ClassVar[Mapping[int, int]]  # by that order, the n_theta from which convergence is asymptotic
    settling_share: ClassVar[float]  # of the goal, what one mode may be unsettled by
    least_rungs: ClassVar[int]  # the grids that every mode is computed on
    modes_per_table: ClassVar[int] = 24  # more share the table's quadrature, and take more memory
    chosen_table: ClassVar[int] = LARGEST_TABLE // 3  # the largest table that a run climbs to by itself
    cost_of_lowest_modes: ClassVar[tuple[float, ...]] = ()  # of a rung for m = 0, 1, ..., relative to the higher modes
    gain_in_time: ClassVar[float] = 0  # the share of a mode's errors from steps and settling that a rung removes
    rungs_for_waves: ClassVar[int] = 0  # the most that a mode climbs because it is too coarse for its flux
    second_opinion: ClassVar[str] = "check with `kerrforce converge`"
    observables_kind: ClassVar[type[Observables]] = Observables
    polar_grid: ClassVar[Any] = Hemisphere

    remedies: Mapping[str, str] = REMEDIES  # for each part of the budget, with settings that this run accepts
    kept_back: float = 0.001  # of the goal, for what the rungs do not show
    evolves_afterwards: bool = False  # whether `problem` is still to be solved, on each mode's last rung

    # A subclass sets these.
    entries: Entries  # of the source's table
    table_size: int  # in phases of an equatorial orbit, which `LARGEST_TABLE` counts
    tail_sampling: Sampling
    tail_count: int  # of the samples of the tails
    last_stored_tail: int
    radial: RadialShape
    slice_length: float  # for a new run; a stored one has its own
    quicker: str  # the setting that would save most time

    def __init__(self, settings: Settings, sampling: Sampling, cache: RunCache) -> None:
        self.settings, self.sampling, self.cache = settings, sampling, cache
        self.orbit, self.observables = sampling.clock.orbit, self.observables_kind(sampling)
        self.goal = settings.tolerance or self.default_goals[settings.order]
        self.tail_sampling, self.table_size = sampling, settings.phases

    @abstractmethod
    def _evolution(self) -> dict[str, Any]:
        """Return the arguments of `Problem` that say how a mode starts, is stepped and is sampled."""

    @abstractmethod
    def _rungs(self) -> tuple[Sequence[int], float]:
        """Return the n_theta that a mode may climb, and the aspect of its grids."""

    @abstractmethod
    def on_rung(self, step_errors: Sequence[Array]) -> Problem:
        """Return what is solved on a mode's next rung, given the errors of its steps on each of the rungs below."""

    @functools.cached_property
    def problem(self) -> Problem:
        """The evolution that gives the result."""
        source = Source(
            entries=self.entries,
            chart=Chart(self.orbit.a, self.settings.slice_length or self.slice_length),
            order=self.settings.order,
            tube=self.settings.tube,
            radial=self.radial,
            polar=self.polar_grid,
            block=self.modes_per_table,
            cache=self.cache,
        )
        return Problem(source=source, targets=self._targets(), **self._evolution())

    def _targets(self) -> Targets:
        """Return the errors that a mode may keep. Each quantity must do for every integral that it enters."""
        share, r = self.settling_share * self.goal, self.orbit.periapsis
        scale, observables = force_scale(self.orbit), self.observables
        rounding = _FINEST_SINGULAR * r ** -np.array([1.0, 2, 2, 1, 1])[: len(scale)]
        force = np.maximum(max(share, _FINEST_SHARE) * scale, rounding)
        needs = observables.responses / (observables.slack * observables.natural_scale)[len(scale) :]
        force /= (needs * scale[:, None]).max(axis=1, initial=1)
        return Targets(force=tuple(force), wave=share / math.sqrt(r))  # the dipole's amplitude is the speed

    @functools.cached_property
    def ladder(self) -> list[Resolution]:
        """The grids that a mode may climb. Its error is measured against the rungs below its last."""
        settings = self.settings
        if settings.n_r and settings.n_theta:
            grids = [Resolution(settings.n_r, settings.n_theta)]
            while len(grids) < self.least_rungs:  # each 3/4 as fine as the next
                grids.insert(0, Resolution(3 * grids[0].n_r // 32 * 8, 3 * grids[0].n_theta // 4))
            return [grid for grid in grids if grid.n_r >= _SMALLEST_GRID.n_r and grid.n_theta >= _SMALLEST_GRID.n_theta]
        rungs, aspect = self._rungs()
        grids = [grid_of(n_theta, aspect) for n_theta in rungs]
        most_nodes = self.chosen_table / self.table_size
        affordable = [grid for grid in grids[_FREE_RUNGS:] if grid.n_r * grid.n_theta < most_nodes]
        return grids[:_FREE_RUNGS] + affordable

    @property
    def fits(self) -> bool:
        """Whether the source's table is small enough for the grid that the user has given, if any."""
        return self.table_size * (self.settings.n_r or 0) * (self.settings.n_theta or 0) <= LARGEST_TABLE

    def check(self) -> None:
        """Refuse settings that cannot be run."""
        if not self.fits:
            raise InputError(
                f"A grid of {self.settings.n_r} x {self.settings.n_theta} with {self.table_size} phases is too large: "
                f"their product may be at most {LARGEST_TABLE:,}. Lower grid.n_r, grid.n_theta or source.phases."
            )

    def placed(self) -> Settings:
        """Return the settings together with the tuned numbers that place the samples."""
        clock = self.sampling.clock
        tuning = {name: getattr(clock, name) for name in clock.tuned}
        return replace(self.settings, slice_length=self.problem.source.chart.reach, **tuning)

    def shown_phases(self, count: int, fixed: bool) -> dict[str, Array]:
        """Return the axes of a result whose modes have this many samples, unless the user has `fixed` their length."""
        return {"chi": fourier.uniform_phases(self.problem.cycle if fixed else count)}

    def revised(self, force: Array, change: Array, scale: Array) -> Settings | None:
        """Return settings to start again with, if the modes' sum and its change since the rungs below call for that."""
        return None
