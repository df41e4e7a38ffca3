"""Everything that fixes a mode's evolution, but for m and the resolution."""

from dataclasses import dataclass, replace
from typing import Self

from .steppers.base import Method, Targets
from .tables import Source
from .timeline import Schedule, Timeline


@dataclass(frozen=True, kw_only=True)
class Problem:
    source: Source
    schedule: Schedule
    method: Method
    targets: Targets

    @property
    def timeline(self) -> Timeline:
        return Timeline.of(self.source.worldline, self.source.chart, self.schedule)

    def with_cycle(self, cycle: int) -> Self:
        """The same problem, with this many samples before the settled field repeats."""
        samples = self.schedule.samples * cycle // self.timeline.cycle
        return replace(self, schedule=replace(self.schedule, samples=samples))
