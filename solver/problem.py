"""Everything that fixes a mode's evolution, but for m and the resolution."""

import math
from dataclasses import dataclass, replace
from typing import Self

from .steppers.base import Method
from .tables import Source
from .timeline import Schedule, Timeline


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The errors that one mode may keep."""

    force: tuple[float, ...] = (0.0,) * 4  # the changes in (Phi, F_t, F_r, F_phi) that count as none
    wave: float = math.inf  # what may be lost of Psi at null infinity between its samples


@dataclass(frozen=True, kw_only=True)
class Problem:
    source: Source
    schedule: Schedule
    method: Method
    targets: Targets = Targets()

    @property
    def timeline(self) -> Timeline:
        return Timeline.of(self.source.worldline, self.source.chart, self.schedule)

    def with_cycle(self, cycle: int) -> Self:
        """The same problem, with this many samples before the settled field repeats."""
        samples = self.schedule.samples * cycle // self.timeline.cycle
        return replace(self, schedule=replace(self.schedule, samples=samples))
