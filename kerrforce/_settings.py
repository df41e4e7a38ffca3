"""A config with every default filled in from the orbit."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ._config import Config
from .regularization import m_modes
from .solver.mode import Resolution
from .solver.problem import Problem
from .source.common import Array, InputError
from .source.orbit import Orbit, separatrix
from .source.puncture import LAST_TAIL
from .source.singular import SingularField

_TUBE = {2: 0.3, 4: 0.55, 6: 0.7}  # a higher order holds further out, and a distant wall is easier to resolve
_CIRCULAR_GOAL, _ECCENTRIC_GOAL = {2: 1e-4, 4: 1e-6, 6: 1e-7}, {2: 1e-3, 4: 1e-4, 6: 3e-5}
_LADDER = (10, 12, 16, 22, 28, 38, 50, 66, 88, 116, 154)  # n_theta, in steps of about 4/3
_MOST_PHASES = 1024
_WORST_CLOCK = 1e-4  # the force's relative error was found to be some hundred times the clock's
_LARGEST_TABLE = 6_000_000  # phases times nodes, which takes about 2 GB


def natural_scale(orbit: Orbit) -> Array:
    """The rough sizes of (Phi, F_t, F_r, F_phi), known before any mode is."""
    return np.asarray(orbit.periapsis ** -np.array([3, 4, 5, 2.5]) / [1, 3, 1, 3])


@dataclass(frozen=True)
class Settings:
    """What a run does. None means that the run itself decides, from its measured errors."""

    a: float
    p: float
    e: float
    x: float
    order: int
    phases: int
    tube: float
    m_max: int | None
    tail: int | None
    n_r: int | None
    n_theta: int | None
    start: str
    duration: float | None
    courant: float
    tolerance: float | None
    snapshot_interval: float | None

    @classmethod
    def resolve(cls, config: Config) -> Self:
        orbit, tolerance, grid = config.orbit.prograde(), config.accuracy.tolerance, config.grid
        if not orbit.circular and Problem(orbit, phases=_MOST_PHASES).clock_error > _WORST_CLOCK:
            raise InputError(
                f"p = {orbit.p:.14g} is only {orbit.p - separatrix(orbit.a, orbit.e):.1g} outside the separatrix. The "
                "orbit whirls too long for the table of the source. Choose a p at least 0.0002 outside it."
            )
        order = config.source.order or (_best_order(orbit) if tolerance else 2)
        goal = tolerance or _ECCENTRIC_GOAL[order]
        settings = cls(
            **config.orbit.model_dump(),
            **config.evolution.model_dump(),
            order=order,
            phases=1 if orbit.circular else config.source.phases or _phases(orbit, order, goal),
            tube=config.source.tube or _TUBE[order],
            m_max=config.modes.m_max,
            tail=8 if config.modes.tail is None and not tolerance else config.modes.tail,
            n_r=grid.n_r or (grid.n_theta and 8 * math.ceil(grid.n_theta / 2)),
            n_theta=grid.n_theta or (grid.n_r and grid.n_r // 4),
            tolerance=tolerance,
            snapshot_interval=config.output.snapshot_interval,
        )
        if settings.n_r and settings.n_theta and settings.phases * settings.n_r * settings.n_theta > _LARGEST_TABLE:
            raise InputError(
                f"A grid of {settings.n_r} x {settings.n_theta} with {settings.phases} phases is too large: their "
                f"product may be at most {_LARGEST_TABLE:,}. Lower grid.n_r, grid.n_theta or source.phases."
            )
        return settings

    def differences(self, other: "Settings") -> dict[str, tuple[object, object]]:
        theirs = dataclasses.asdict(other)
        return {key: (ours, theirs[key]) for key, ours in dataclasses.asdict(self).items() if ours != theirs[key]}

    @property
    def orbit(self) -> Orbit:
        return Orbit.prograde(self.a, self.p, self.e, self.x)

    @property
    def goal(self) -> float:
        """The relative error aimed at: the tolerance, or else what the puncture's order gives cheaply."""
        return self.tolerance or (_ECCENTRIC_GOAL if self.e else _CIRCULAR_GOAL)[self.order]

    @property
    def planned_error(self) -> float:
        """The goal, less room for the settling of a circular orbit's modes, which are evolved last."""
        return self.goal * (0.88 if not self.e and self.start == "ramp" else 0.999)

    @property
    def last_stored_tail(self) -> int:
        return max(self.tail or 0, 10) if self.e else LAST_TAIL

    def problem(self) -> Problem:
        # A circular mode's distance from its steady state is measured afterwards, and is far below this bound.
        share = 0.025 if self.e else 0.08
        rounding = 1e-12 * self.orbit.periapsis ** -np.array([1.0, 2, 2, 1])
        settled = tuple(np.maximum(max(share * self.goal, 1e-10) * natural_scale(self.orbit), rounding))
        steady, interval = self.start == "steady", self.snapshot_interval
        return Problem(
            self.orbit,
            self.order,
            self.phases,
            self.tube,
            self.courant,
            steady,
            self.duration,
            settled,
            interval,
            wave_error=share * self.goal / math.sqrt(self.orbit.periapsis),  # the dipole's amplitude is the speed
        )

    def ladder(self) -> list[Resolution]:
        """The grids that a mode may climb. Its error is measured against the rungs below its last."""
        if self.n_r and self.n_theta:
            grids = [Resolution(self.n_r, self.n_theta)]
            for _ in range(1 if self.e else 2):
                grids.insert(0, Resolution(3 * grids[0].n_r // 32 * 8, 3 * grids[0].n_theta // 4))
            return [grid for grid in grids if grid.n_r >= 32 and grid.n_theta >= 9]  # the stencils need that much
        digits = -math.log10(self.goal)
        if self.e:
            lowest, highest = 1 if digits < 5.5 else 2, 8 if self.tolerance else 6
        else:
            lowest = min(max(math.ceil(digits) - 4, 1), 4)
            highest = 11 if self.tolerance else 9 if self.order > 2 else 7
        aspect = 6 if self.e > 0.6 else 4  # the grid's reach changes much, and waves are short at periapsis
        grids = [Resolution(8 * round(aspect * n / 8), n) for n in _LADDER[lowest:highest]]
        return grids[:2] + [grid for grid in grids[2:] if self.phases * math.prod(grid) < _LARGEST_TABLE / 3]


def _best_order(orbit: Orbit) -> int:
    """6, unless that puncture's low modes dwarf the force and change fast, as at a close periapsis."""
    if orbit.circular:
        return 6
    last_term = m_modes.tails(SingularField(orbit.event(0), 6), 4)[6] * m_modes.weight(6, np.arange(1))
    return 6 if (abs(last_term) / natural_scale(orbit)).max() < 600 else 4


def _phases(orbit: Orbit, order: int, goal: float) -> int:
    """Each order of the puncture is a higher power of the motion, and so has more harmonics."""
    level = max(goal * 10 ** (-3.5 - order / 3), 1e-14)
    return int(np.clip(8 * math.ceil(orbit.bandwidth(level, Problem(orbit).chart) / 4), 16, _MOST_PHASES))
