"""Everything that fixes a mode's evolution, but for m and the resolution."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop, never

from ..stepping.contracts import Driver, Targets
from ..stepping.timeline import Schedule, Timeline
from .equations import Equations, Start
from .grid import Resolution
from .tables import Source


class Method(Protocol):
    """A way of stepping, with its settings. It is a small value that can be sent to a worker."""

    @property
    def remedy(self) -> str:
        """What to tell the user if the steps fail."""

    def driver_for(self, equations: Equations, targets: Targets) -> Driver:
        """Return a driver, with its stepper, for one mode on one grid."""

    def table_error(self, equations: Equations) -> Array:
        """Return what the harmonics that the source's table lacks do to the force: [direction, quantity]."""

    def fields_held(self, source: Source, resolution: Resolution) -> float:
        """Return roughly how many copies of the field on the grid one evolution holds in memory."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    source: Source
    start: Start
    schedule: Schedule
    method: Method
    targets: Targets
    first_samples: float = 1  # a mode doubles its cycle to at least this, and at the end drops what it does not need

    @property
    def cycle(self) -> int:
        """The number of samples after which the settled field repeats."""
        return self.source.sampling.distinct(self.schedule.samples)

    @property
    def timeline(self) -> Timeline:
        source, key = self.source, (self.source.sampling, self.schedule)
        return source.cache.small.get(key, lambda: Timeline(source.sampling, source.chart, self.schedule))

    def with_cycle(self, cycle: int) -> Self:
        """Return the same problem, with this many samples before the settled field repeats."""
        return replace(self, schedule=replace(self.schedule, samples=self.schedule.samples * cycle // self.cycle))

    def equations(self, m: int, resolution: Resolution, stop: Stop = never) -> Equations:
        """Return the equations of one mode on one grid."""
        return Equations(self.source, self.timeline, self.start, m, resolution, stop)
