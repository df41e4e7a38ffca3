"""What all the modes of one orbit share: the chart, the grids and the tabulated punctures."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

from ..source import fourier
from ..source.kerr import Chart, horizon
from ..source.orbit import Motion, Orbit, uniform_phases
from ..source.puncture import Puncture
from ..source.singular import SingularField
from ..source.stopping import Stop, never, until
from .grid import Grid, GridShape
from .mode import Mode, Resolution
from .sharing import Shared
from .worldtube import Worldtube

_grids: Shared[Grid] = Shared(8)
_punctures: Shared[list[Puncture]] = Shared(3)
_worldtubes: Shared[Worldtube] = Shared(3)

# The focus and squeeze of the grid for each order. The source of a low order is rough at the particle and
# needs its nodes there. That of a high order is smooth, and the error arises at the wall of the tube.
_CLUSTERING = {2: (0.32, 0.38), 4: (0.7, 0.6), 6: (1.1, 0.7)}


@dataclass(frozen=True)
class Problem:
    """Everything that fixes a mode's evolution, but for m and the resolution."""

    orbit: Orbit
    order: int = 2
    phases: int = 1  # entries in the table of the source; 1 for a circular orbit
    tube: float = 0.4
    courant: float = 0.9
    steady: bool = False
    duration: float | None = None  # with None, a mode runs until it has settled
    settled: tuple[float, ...] = (0.0,) * 4  # the changes in (Phi, F_t, F_r, F_phi) that count as none
    snapshot_interval: float | None = None
    wave_error: float = math.inf  # what may be lost of Psi at null infinity between its samples
    oversampling: int = 1  # samples for each entry in the table of the operator

    @property
    def samples(self) -> int:
        """How often the field is recorded while chi advances by 2 pi."""
        if self.brief:  # about twice in each M
            return min(32 * math.ceil(self.orbit.period / 16), 4096)
        return 32 if self.orbit.circular else self.tabulated * self.oversampling

    @property
    def tabulated(self) -> int:
        """Entries in the tables of the operator and the forcing. Products have more harmonics than the source."""
        return 1 if self.orbit.circular else 2 * self.phases

    @property
    def brief(self) -> bool:
        """A steady start has settled already. With no duration given, a few samples show that it holds."""
        return self.steady and self.duration is None

    @property
    def cycle(self) -> int:
        """The number of samples after which the settled field repeats."""
        return 1 if self.orbit.circular else self.samples

    @property
    def block(self) -> int:
        """How many modes share one table. It is fixed, so that a mode's bits do not depend on m_max."""
        return 24 if self.orbit.circular else 8

    @functools.cached_property
    def chart(self) -> Chart:
        """Far-reaching slices allow long steps at apoapsis, but must hold the short waves from periapsis."""
        orbit = self.orbit
        wide, wavelength = 1.5 * orbit.p / math.sqrt(1 - orbit.e**2), 1 / float(orbit.motion(0).phi_dot)
        return Chart(orbit.a, reach=min(wide, max(1.2 * wavelength, 0.45 * wide)))

    @functools.cached_property
    def clock_error(self) -> float:
        """The share of d tau/d chi that its table misses between entries. A long whirl makes it peak sharply."""
        clock = 1 / self.motion(2 * self.tabulated).chi_dot
        return float(abs(fourier.refine(clock[::2], len(clock)) / clock - 1).max())

    def sampled_like(self, mode: Mode | None) -> Self:
        """The same problem, with as many samples as this mode has."""
        return self if mode is None else replace(self, oversampling=mode.cycle // self.tabulated)

    def motion(self, phases: int) -> Motion:
        return self.orbit.motion(uniform_phases(phases), self.chart)

    def grid(self, resolution: Resolution) -> Grid:
        key = self.orbit, self.order, resolution
        return _grids.get(key, lambda: _grid(*key))

    def worldtube(self, resolution: Resolution, m: int, stop: Stop = never) -> Worldtube:
        source, first = (self.orbit, self.order, self.phases), m // self.block * self.block

        def punctures() -> list[Puncture]:
            events = map(self.orbit.event, until(stop, uniform_phases(self.phases)))
            return [Puncture(SingularField(event, self.order, chart=self.chart), self.order) for event in events]

        def tube() -> Worldtube:
            grid, motion, ms = self.grid(resolution), self.motion(self.phases), range(first, first + self.block)
            return Worldtube(self.chart, grid, self.tube, motion, _punctures.get(source, punctures), ms, stop)

        return _worldtubes.get((source, self.tube, resolution, first), tube)


def keep_tables_for(threads: int) -> None:
    """Hold enough tables in memory for this many threads, of which about three share one."""
    _punctures.size = _worldtubes.size = 3 + min(threads // 3, 14)


def forget_tables() -> None:
    for cache in _grids, _punctures, _worldtubes:
        cache.clear()


def _grid(orbit: Orbit, order: int, resolution: Resolution) -> Grid:
    between_horizons = 2 * (horizon(orbit.a) - 1)
    throat, wave_zone = (between_horizons + 1) / orbit.gap, 1.2 + 0.6 * math.sqrt(orbit.p)
    return Grid(GridShape(throat, wave_zone, *_CLUSTERING[order]), *resolution)
