"""What all the modes of one orbit share: the chart, the grids and the tabulated punctures."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.kerr import Chart
from kerrforce.source.puncture import Puncture
from kerrforce.source.singular import SingularField
from kerrforce.source.stopping import Stop, never, until
from kerrforce.source.worldlines.base import Motion, Worldline
from kerrforce.source.worldlines.entries import Entries, Stages, entries_of

from .grid import Grid, PolarShape, Resolution
from .operator import Geometry
from .radial_map import RadialShape
from .sharing import Shared
from .worldtube import PunctureTable, Worldtube

# The slicing's length, over the geometric mean of the turning points. Far-reaching slices allow long steps at
# apoapsis, but must hold the short waves from periapsis. All three are empirical. Waveforms count from
# these slices, so they are part of the conventions and must not change.
_LONGEST_REACH, _SHORTEST_REACH = 1.5, 0.675
_REACH_PER_WAVELENGTH = 1.2  # over 1/(d phi/dt) at periapsis
_IMPLICIT_REACH = 1.5  # over the periapsis, for implicit steps
_INCLINED_REACH = 0.8  # over the periapsis. The iteration on a sliding grid takes a third fewer rounds with it

_LEAST_KEPT, _MOST_KEPT, _THREADS_PER_TABLE = 3, 17, 3  # tables in memory, against building one twice
_LARGE_TABLE, _FEW_MODES = 2_400_000, 4  # modes times phases times nodes, about 75 MB; past it, fewer modes share one

_grids: Shared[Grid] = Shared(8)
_starts: Shared[Geometry] = Shared(8)
_punctures: Shared[list[Puncture]] = Shared(_LEAST_KEPT)
_tables: Shared[PunctureTable] = Shared(_LEAST_KEPT)


@dataclass(frozen=True, kw_only=True)
class Source:
    """The particle as the grid meets it."""

    worldline: Worldline
    order: int  # of the puncture
    tube: float  # the worldtube's radius
    phases: int = 1  # entries in the table of the puncture
    block: int = 8  # the most modes that share a table. It is fixed, so that a mode's bits do not depend on m_max
    long_steps: bool = False  # whether the slices and the grid are those for the implicit stepper
    slice_length: float | None = None  # if left out, the one that suits the stepper

    @functools.cached_property
    def chart(self) -> Chart:
        if self.slice_length:
            return Chart(self.worldline.a, self.slice_length)
        if self.long_steps and not self.worldline.stationary:
            return _close_slices(self.worldline)
        return slices_for(self.worldline)

    @property
    def tabulated(self) -> int:
        """Entries in the tables of the operator and the forcing. Products have more harmonics than the puncture."""
        return 1 if self.worldline.stationary else 2 * self.phases

    @functools.cached_property
    def clock_error(self) -> float:
        """The share of d tau/d chi that its table misses between entries. A long whirl makes it peak sharply."""
        if self.long_steps or self.worldline.stationary:  # then there is no table of it
            return 0.0
        clock = 1 / self.motion(2 * self.tabulated).chi_dot
        return float(abs(fourier.refine(clock[::2], len(clock)) / clock - 1).max())

    def motion(self, phases: int) -> Motion:
        """At uniform readings of the clock."""
        return _motion(self.worldline, self.chart, phases)

    def grid(self, resolution: Resolution) -> Grid:
        shape = RadialShape.around(self.worldline, self.order, follows=self.long_steps)
        polar = PolarShape.around(self.worldline, self.order)
        return _grids.get((shape, polar, resolution), lambda: Grid(shape, polar, *resolution))

    @functools.cached_property
    def entries(self) -> Entries:
        return entries_of(self.worldline, self.phases)

    def at_start(self) -> Stages:
        return self.entries.stages(self.worldline.strands, range(1), np.zeros(1), self.chart)

    def geometry(self, resolution: Resolution, phases: int) -> Geometry:
        """At uniform readings of the clock."""
        return Geometry(self.chart, self.grid(resolution), self.motion(phases))

    def geometry_at_start(self, resolution: Resolution) -> Geometry:
        """A particle that comes from afar has a field that is steady at fixed z."""
        return _starts.get(
            (self, resolution),
            lambda: Geometry(self.chart, self.grid(resolution), self.at_start().motion, sliding=False),
        )

    def _block_on(self, resolution: Resolution) -> int:
        """Return how many modes share a table on this grid."""
        block, per_mode = self.block, self.phases * resolution.n_r * resolution.n_theta
        while block > _FEW_MODES and block * per_mode > _LARGE_TABLE:
            block //= 2
        return block

    def table_bytes(self, resolution: Resolution) -> float:
        """Return the memory that the tables of the puncture take on this grid. Two are held at a time."""
        functions = 4 if self.worldline.planar else 12
        points = len(Worldtube(self.grid(resolution), self.tube, northern=True))
        return 2.0 * self._block_on(resolution) * functions * self.phases * points * np.dtype(complex).itemsize

    def table(self, resolution: Resolution, m: int, stop: Stop = never) -> PunctureTable:
        if self.worldline != self.worldline.tabulated:
            return replace(self, worldline=self.worldline.tabulated).table(resolution, m, stop)
        block, per_mode = self._block_on(resolution), self.phases * resolution.n_r * resolution.n_theta
        first = m // block * block

        def build() -> PunctureTable:
            punctures = _punctures.get(
                (self.worldline, self.chart, self.order, self.phases), lambda: self._expand(stop)
            )
            geometry = Geometry(self.chart, self.grid(resolution), self.entries.motion(self.chart))
            at_once = not self.long_steps or self.worldline.stationary
            ms = range(first, first + block)
            return PunctureTable(self.tube, self.entries, geometry, punctures, ms, at_once)

        return _tables.get((self, resolution, first), build, bulky=block * per_mode > _LARGE_TABLE).complete(stop)

    def _expand(self, stop: Stop) -> list[Puncture]:
        fields = (SingularField(event, self.order, chart=self.chart) for event in until(stop, self.entries.events()))
        return [Puncture(field, self.order, self.worldline.planar) for field in fields]


@functools.lru_cache(16)
def _motion(worldline: Worldline, chart: Chart, phases: int) -> Motion:
    return worldline.motion(worldline.readings(phases), chart)


def _close_slices(worldline: Worldline) -> Chart:
    return Chart(worldline.a, reach=(_IMPLICIT_REACH if worldline.planar else _INCLINED_REACH) * worldline.periapsis)


def slices_for(worldline: Worldline) -> Chart:
    """Those of explicit steps, where there can be any."""
    if not worldline.repeats:
        return Chart(worldline.a, reach=_LONGEST_REACH * worldline.periapsis)
    middle = math.sqrt(worldline.periapsis * worldline.apoapsis)
    for_the_waves = _REACH_PER_WAVELENGTH / float(worldline.path.motion(0).phi_dot)
    return Chart(worldline.a, reach=min(_LONGEST_REACH * middle, max(for_the_waves, _SHORTEST_REACH * middle)))


def keep_tables_for(threads: int) -> None:
    """Hold enough tables in memory for this many threads."""
    _punctures.size = _tables.size = min(_LEAST_KEPT + threads // _THREADS_PER_TABLE, _MOST_KEPT)


def forget_tables() -> None:
    for cache in _grids, _starts, _punctures, _tables:
        cache.clear()
