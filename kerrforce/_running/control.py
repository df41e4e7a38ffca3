"""When to stop early, and whom to tell of progress."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

_SLICE, _SHORTEST_SLICE = 2.0, 0.5  # seconds of stepping between checkpoints; a kill loses no more
_SAVED_PER_SECOND = 3e6  # bytes. A mode with a larger checkpoint gets longer slices, or saving would take their time


@dataclass(frozen=True)
class Control:
    deadline: float = math.inf  # on the clock of time.monotonic
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[str, int, int], None] = lambda label, done, total: None
    advanced: threading.Event = field(default_factory=threading.Event)  # set once some work has been saved

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self.deadline

    @property
    def stopping(self) -> bool:
        """However short the limit, some work is saved first."""
        return self.stop.is_set() or (self.advanced.is_set() and self.overdue)

    def seconds(self, checkpoint_bytes: int) -> float:
        """How long the next slice of a mode may take."""
        wanted = max(_SLICE, checkpoint_bytes / _SAVED_PER_SECOND)
        return min(max(self.deadline - time.monotonic(), _SHORTEST_SLICE), wanted)
