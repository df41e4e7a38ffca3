"""A recipe turns a run's settings into the values that the solver and the planner take, once.

There is one for each kind of orbit. Whatever depends on the kind, and is not a fact about the geodesic, is there.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from kerrforce.solver.grid import Resolution
from kerrforce.solver.problem import Problem
from kerrforce.solver.steppers.base import Targets
from kerrforce.solver.steppers.explicit import Explicit
from kerrforce.solver.steppers.implicit import Implicit
from kerrforce.solver.tables import Source
from kerrforce.solver.timeline import Schedule
from kerrforce.source import fourier, worldlines
from kerrforce.source.arrays import Array
from kerrforce.source.worldlines.base import Worldline

from .observables import Observables
from .schema import Config
from .settings import Settings

Orbit = TypeVar("Orbit", bound=worldlines.Orbit)

LARGEST_TABLE = 6_000_000  # phases times nodes, which takes about 2 GB
ASPECT = 4  # radial intervals for each polar node, at which the two directions err about alike

# n_theta, in steps of about 4/3. Closer rungs would cost more in all, and differ too little to measure an error.
LADDER: tuple[int, ...] = (10, 12, 16, 22, 28, 38, 50, 66, 88, 116, 154)
LANE_LADDER: tuple[int, ...] = (10, 12, 16, 20, 28, 36, 48, 64, 84)  # for long steps, which pad n_theta to fours
_LONGEST_STEP = 0.8  # of the implicit stepper, in dynamical times. A longer one is nearly always halved
_MANY_MODES, _FEW_MODES = 24, 8  # more modes in a table share its quadrature, and take more memory
_MORE_FOR_LONG_STEPS = 8  # entries in the table, by trial
_WIDE, _TOLERANCE_IF_WIDE = 30, 1e-3  # order 2 errs by 6e-4 at this periapsis, and further out as its cube
_SMALLEST_GRID = Resolution(32, 9)  # the stencils need this much
_FREE_RUNGS = 2  # those that are climbed whatever their tables take
# No mode is asked to settle below what rounding leaves: this share of the force, or this one of the singular field.
_FINEST_SHARE, _FINEST_SINGULAR = 1e-10, 1e-12

REMEDIES = {
    "grid": "Raise grid.n_r and grid.n_theta.",
    "time_step": "Ask for a tighter accuracy.tolerance, or lower evolution.courant.",
    "settling": "Raise evolution.duration.",
    "source_table": "Raise source.phases.",
    "sampling": "Raise source.phases, or ask for a tighter accuracy.tolerance.",
    "modes": "Raise modes.m_max, or modes.tail.",
    "rounding": "Double precision allows no better on this orbit.",
}
TIGHTEN = "Ask for a tighter accuracy.tolerance."


def grid_of(n_theta: int, aspect: float) -> Resolution:
    return Resolution(8 * round(aspect * n_theta / 8), n_theta)


class Recipe(ABC, Generic[Orbit]):
    default_goals: ClassVar[Mapping[int, float]]
    """By the puncture's order, the relative error that it gives cheaply."""

    tubes: ClassVar[Mapping[int, float]] = {2: 0.3, 4: 0.55, 6: 0.7}
    """By that order, the tube's radius. By trial: a higher one holds further out, and a far wall resolves better."""

    settling_share: ClassVar[float]
    """Of the goal, what one mode may be unsettled by."""

    least_rungs: ClassVar[int]
    """The grids that every mode is computed on."""

    cost_of_lowest_modes: ClassVar[tuple[float, ...]] = ()
    """That of a rung for m = 0, 1, ..., relative to the higher modes."""

    loses_waves: ClassVar[bool] = False
    """Whether high modes can be right at the particle, and yet too coarse for their flux."""

    chosen_table: ClassVar[int] = LARGEST_TABLE // 3
    """The largest table that a run climbs to by itself."""

    study_grids: ClassVar[Mapping[int, int]]
    """By the puncture's order, the n_theta from which a convergence study is in its asymptotic range."""

    second_opinion: ClassVar[str] = "check with `kerrforce converge`"
    """How to test a result that is in doubt."""

    def __init__(self, settings: Settings, orbit: Orbit) -> None:
        self.settings, self.orbit = settings, orbit
        self.long_steps = settings.stepper == "implicit"
        self.worldline = self._clock()
        self.goal = settings.tolerance or self.default_goals[settings.order]
        self.natural_scale = self.force_scale(self.orbit)

    @functools.cached_property
    def observables(self) -> Observables:
        return Observables(self.natural_scale)

    # Before there are settings

    @classmethod
    def force_scale(cls, orbit: Orbit) -> Array:
        """The rough sizes of (Phi, F_t, F_r, F_phi) in the weak field, known before any mode is."""
        return np.asarray(orbit.periapsis ** -np.array([3, 4, 5, 2.5]) / [1, 3, 1, 3])

    @classmethod
    def default_tolerance(cls, orbit: Orbit) -> float | None:
        """For a config that gives neither that nor an order. With none, a run is the scheme of arXiv:1211.6446."""
        return _TOLERANCE_IF_WIDE if orbit.periapsis > _WIDE else None

    @classmethod
    def extent(cls, config: Config, orbit: Orbit, goal: float) -> tuple[Orbit, dict[str, Any]]:
        """The part of the orbit that a run covers, and any settings that follow from it."""
        return orbit, {}

    @classmethod
    @abstractmethod
    def check(cls, config: Config, orbit: Orbit, long_steps: bool) -> None:
        """Refuse what this kind of orbit cannot do."""

    @classmethod
    @abstractmethod
    def best_order(cls, orbit: Orbit) -> int:
        """The puncture that reaches a tolerance soonest."""

    @classmethod
    @abstractmethod
    def table_phases(cls, orbit: Orbit, given: int | None, order: int, goal: float, long_steps: bool) -> int: ...

    # For the solver

    def _clock(self) -> Worldline:
        """The orbit, on the clock that its tables and samples are uniform in."""
        return self.orbit

    @property
    def clock_settings(self) -> dict[str, float]:
        """The tuned numbers that define the clock, under the names that `Settings` has for them."""
        return {}

    @property
    @abstractmethod
    def _samples(self) -> int: ...

    @property
    def modes_per_table(self) -> int:
        return _MANY_MODES if self.long_steps or self.settings.phases == 1 else _FEW_MODES

    @property
    def table_entries(self) -> int:
        """Long steps interpolate the puncture before its large terms cancel, and so need more of it."""
        phases = self.settings.phases
        return phases + _MORE_FOR_LONG_STEPS if self.long_steps and phases > 1 else phases

    @property
    def table_size(self) -> int:
        """In phases of an equatorial orbit, which `LARGEST_TABLE` counts."""
        return self.settings.phases

    @property
    def tail_phases(self) -> int:
        """The tails come from a costlier series. Those of the highest puncture are small, and half the phases do."""
        return math.ceil(self.table_entries / 2) if self.long_steps and self.settings.order == 6 else self.table_entries

    @functools.cached_property
    def problem(self) -> Problem:
        """The evolution that gives the result."""
        settings = self.settings
        source = Source(
            worldline=self.worldline.sampled_at(self._samples),
            order=settings.order,
            tube=settings.tube,
            phases=self.table_entries,
            block=self.modes_per_table,
            long_steps=self.long_steps,
            slice_length=settings.slice_length,
        )
        method = Implicit(self._longest_step) if self.long_steps else Explicit(settings.courant)
        return Problem(source=source, schedule=self._schedule(), method=method, targets=self._targets())

    @property
    def _longest_step(self) -> float:
        return _LONGEST_STEP

    def _schedule(self) -> Schedule:
        return Schedule(
            samples=self._samples,
            steady_start=self.settings.start == "steady",
            duration=self.settings.duration,
            snapshot_interval=self.settings.snapshot_interval,
        )

    def _targets(self) -> Targets:
        share, r = self.settling_share * self.goal, self.orbit.periapsis
        rounding = _FINEST_SINGULAR * r ** -np.array([1.0, 2, 2, 1, 1])[: self.orbit.quantities]
        force = np.maximum(max(share, _FINEST_SHARE) * self.natural_scale, rounding)
        return Targets(force=tuple(force), wave=share / math.sqrt(r))  # the dipole's amplitude is the speed

    @abstractmethod
    def on_rung(self, rung: int) -> Problem:
        """What is solved on this rung of the ladder."""

    def next_rung(self, step_errors: Sequence[Array]) -> Problem:
        """The same, for a mode whose steps erred by this much on each of the rungs below."""
        return self.on_rung(len(step_errors))

    @property
    def evolves_afterwards(self) -> bool:
        """Whether `problem` is still to be solved, on each mode's last rung."""
        return False

    @property
    def gain_in_time(self) -> float:
        """The share of a mode's errors from the step and from settling that one more rung removes."""
        return 0

    def shown_phases(self, count: int) -> dict[str, Array]:
        """Those of a result that has this many samples: chi, and on an inclined orbit psi."""
        return {"chi": fourier.uniform_phases(count)}

    # For the planner

    @property
    @abstractmethod
    def planned_error(self) -> float:
        """What the rungs must reach, for the result to meet the goal."""

    @property
    @abstractmethod
    def last_stored_tail(self) -> int: ...

    def revised(self, force: Array, change: Array, scale: Array) -> Settings | None:
        """Settings to start again with, if the modes' sum, and its change since the rungs below, call for that."""
        return None

    @abstractmethod
    def _rungs(self) -> tuple[Sequence[int], float]:
        """The n_theta that a mode may climb, and the aspect of its grids."""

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
    def remedies(self) -> dict[str, str]:
        """For each part of the error budget, how to shrink it, with settings that this run accepts."""
        return REMEDIES | ({"time_step": TIGHTEN} if self.long_steps else {})

    @property
    def smaller(self) -> str:
        """The settings that would save most memory."""
        grid = "lower grid.n_r and grid.n_theta" if self.settings.n_r else "loosen accuracy.tolerance"
        table = " or lower source.phases" if self.settings.phases > 1 else ""
        return f"Lower --jobs, or {grid}{table}."

    # For the warning of a long run. These are rough, and decide nothing else.

    @abstractmethod
    def forecast(self, heights: list[int] | None) -> tuple[float, int]:
        """Seconds on one core, and the number of modes: for the rungs, or given those for what follows them."""

    @property
    @abstractmethod
    def quicker(self) -> str:
        """The setting that would save most time."""

    def _stepping_seconds(self, resolution: Resolution, modes: float, periods_to_settle: float) -> float:
        problem, duration = self.problem, self.settings.duration
        periods = modes * duration / self.worldline.period if duration else periods_to_settle
        return periods * problem.method.seconds_per_period(problem.source, problem.timeline, resolution)


AnyRecipe = Recipe[Any]
