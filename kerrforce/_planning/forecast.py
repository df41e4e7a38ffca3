"""The warnings that a run will be long, or will not fit in the memory. Both rest on measuring the work so far."""

import logging
import math
import statistics
from collections import deque

from kerrforce._basics.machine import available_memory, resident_memory
from kerrforce._running.tasks import Round
from kerrforce._running.workers import Workers

log = logging.getLogger("kerrforce")
_LONG = 20.0  # seconds
_TIMINGS = 9  # the latest are kept. With fewer, the first tasks' setting up shows, and a run must be longer to be sure
_AGAIN = 3  # times the last estimate, at which another is given
_MOST_MINUTES = 120  # a longer time is given in hours


class Forecast:
    """`quicker` and `smaller` say which settings would save time and memory."""

    def __init__(self, workers: Workers, quicker: str, smaller: str) -> None:
        self._workers, self._quicker, self._smaller = workers, quicker, smaller
        self._seconds_per_cost: deque[float] = deque(maxlen=_TIMINGS)
        self._announced, self._short_of_memory = 0.0, False
        self._baseline, self._bytes_per_byte, self._held, self._peak = resident_memory(), 1.0, 0.0, 0.0

    def begin(self, round: Round) -> None:
        """Warn before a round that will not fit in the memory.

        A round knows the size of its arrays. How much memory goes with that is measured on the round before, once
        that is large enough to tell.
        """
        self._round = round
        if self._held > self._baseline > 0:
            self._bytes_per_byte = (self._peak - self._baseline) / self._held
        (self._held, purpose), self._peak = round.bytes_held(self._workers.slots), resident_memory()
        needed, available = self._baseline + self._bytes_per_byte * self._held, available_memory()
        if self._workers.local and needed > available and not self._short_of_memory:
            self._short_of_memory = True
            sizes = f"{needed / 1e9:.1f} GB of memory for {purpose}, and has {available / 1e9:.1f} GB"
            log.warning("This run will need about %s. %s", sizes, self._smaller)

    def note(self, cost: float, seconds: float) -> None:
        """Take the timing of a task, and warn if the rest of its round will be long."""
        self._peak = max(self._peak, resident_memory())
        self._seconds_per_cost.append(seconds / cost)
        cores = max(min(self._workers.slots, self._round.left()), 1)
        left = statistics.median(self._seconds_per_cost) * self._round.cost_left() / cores
        if left > max(_LONG * _TIMINGS / len(self._seconds_per_cost), _AGAIN * self._announced):
            self._announced, minutes = left, math.ceil(left / 60)
            duration = f"{minutes} min" if minutes < _MOST_MINUTES else f"{minutes / 60:.0f} hours"
            using = f"{cores} cores" if cores > 1 else "one core"
            log.warning("This run is long: roughly %s more on these grids, with %s. %s", duration, using, self._quicker)
