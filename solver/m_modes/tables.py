"""What all the modes of one orbit share: the chart, the grids and the tabulated punctures."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from kerrforce.source.kerr import Chart
from kerrforce.source.puncture import Puncture
from kerrforce.source.sampling import Sampling
from kerrforce.source.singular import SingularField
from kerrforce.source.stopping import Stop, never

from ..sharing import RunCache
from ..stepping import radau
from ..stepping.contracts import Stages
from .entries import Entries
from .grid import Grid, Resolution
from .operator import Geometry
from .radial_map import RadialShape
from .worldtube import PunctureTable, Worldtube

_LARGE_TABLE, _FEW_MODES = 2_400_000, 4  # modes times entries times nodes, about 75 MB; past it, fewer modes share one


@dataclass(frozen=True, kw_only=True)
class Source:
    """The particle as the grid meets it."""

    entries: Entries  # of the table of the puncture
    chart: Chart
    order: int  # of the puncture
    tube: float  # the worldtube's radius
    radial: RadialShape
    polar: Callable[[RadialShape, Resolution, int, float], Grid]  # a kind of grid
    block: int  # the most modes that share a table. It is fixed, so that a mode's bits do not depend on m_max
    cache: RunCache = field(default_factory=RunCache, compare=False)

    @property
    def sampling(self) -> Sampling:
        found: Sampling = self.entries.sampling
        return found

    def grid(self, resolution: Resolution) -> Grid:
        """Return the grid of this resolution."""
        tilt = self.sampling.clock.orbit.tilt
        return self.cache.small.get(resolution, lambda: self.polar(self.radial, resolution, self.order, tilt))

    def at_start(self) -> Stages:
        """Return the moment at which an evolution begins."""
        at_the_start = self.sampling.clock.segments, range(1), np.zeros(1), self.chart
        return self.cache.small.get(("start", self.entries), lambda: self.entries.stages(*at_the_start))

    def stages(self, whole_steps: int, steps: int, places: range) -> Stages:
        """Return the collocation points of some of a period's equal steps, which were cut from `whole_steps`."""

        def build() -> Stages:
            stages = self.entries.stages(steps, places, radau.POINTS, self.chart)
            per_step = stages.motion.clock_dot / (2 * np.pi / steps)
            return stages._replace(motion=stages.motion._replace(clock_dot=per_step))

        return self.cache.geometry.get((self.entries, steps, places), build)._replace(share=whole_steps / steps)

    def geometry(self, resolution: Resolution, stages: Stages, at_fixed_z: bool = False) -> Geometry:
        """Return what the modes share of the operator, at these moments."""
        build = functools.partial(Geometry, self.chart, self.grid(resolution), stages.motion, at_fixed_z)
        return self.cache.geometry.get((resolution, stages.key, at_fixed_z), build)

    def _block_on(self, resolution: Resolution) -> int:
        """Return how many modes share a table on this grid."""
        block, per_mode = self.block, self.entries.count * resolution.n_r * resolution.n_theta
        while block > _FEW_MODES and block * per_mode > _LARGE_TABLE:
            block //= 2
        return block

    def table_bytes(self, resolution: Resolution) -> float:
        """Return the memory that a table of the puncture takes on this grid."""
        entries, points = self.entries, len(Worldtube(self.grid(resolution), self.tube, northern=True))
        per_mode = entries.puncture.functions * len(entries.sides) * entries.count * points
        return float(self._block_on(resolution) * per_mode * np.dtype(complex).itemsize)

    def table(self, resolution: Resolution, m: int, stop: Stop = never) -> PunctureTable:
        """Return the table that holds mode m. Every thread that asks for it helps to fill it."""
        block = self._block_on(resolution)
        ms = range(m // block * block, m // block * block + block)

        def build() -> PunctureTable:
            geometry = Geometry(self.chart, self.grid(resolution), self.entries.motion(self.chart))
            return PunctureTable(self.tube, self.entries, geometry, ms)

        return self.cache.tables.get((self.entries.key, resolution, ms), build).complete(self._puncture_at, stop)

    def _puncture_at(self, entry: int) -> Puncture:
        event, kind = self.entries.events[entry], self.entries.puncture
        return self.cache.small.get(event, lambda: kind(SingularField(event, self.order, chart=self.chart), self.order))
