"""Which of a Dask cluster's workers can work, and how long to wait when none can."""

import logging
import math
import time
from typing import Any

from .faults import ClusterLost, WorkerFault

log = logging.getLogger("kerrforce")
SILENCE = 10.0  # seconds without a word, after which a worker or a scheduler counts as frozen
_WAIT_FOR_WORKERS = 600.0  # seconds, in which a queue may replace workers that have gone
_WAIT_FOR_MEMORY = 30.0  # seconds. An idle worker that has not freed its memory by then never will

_NOT_YET = "The Dask scheduler has no workers yet."
_GONE = "All the Dask workers have ended or stopped answering."
_PAUSED = "Dask has paused its workers, which are near their memory limit."
_MORE_MEMORY = "Start them with a higher --memory-limit or fewer threads, and run the same command again."

Choice = frozenset[str] | None
"""The addresses of the workers that may take a job, or None if any may."""


class Roster:
    """One thread brings it up to date with what the scheduler says, and any thread may read it."""

    def __init__(self) -> None:
        self.able: frozenset[str] = frozenset()  # the addresses of workers that can take a job
        self.stalled: frozenset[str] = frozenset()  # the addresses of workers that are paused or frozen
        self.threads = 0
        self._heard: dict[str, tuple[float, float]] = {}  # each one's last heartbeat, on its scheduler's clock and ours
        self._obstacle = "", math.inf  # why nobody can work, and when to give up

    @property
    def blocked(self) -> bool:
        """Whether no job can make progress."""
        return bool(self._obstacle[0])

    def check(self) -> None:
        """Raise an exception if nobody has been able to work for too long."""
        cause, deadline = self._obstacle
        if time.monotonic() > deadline:
            raise WorkerFault(f"{cause} {_MORE_MEMORY}") if cause == _PAUSED else ClusterLost(cause)

    def choice(self) -> Choice:
        """Return the workers to which a job should be sent now."""
        return self.able if self.able and self.stalled else None

    def may_be_stuck(self, chosen: Choice) -> bool:
        """Whether a job that was sent to these workers may never end, while another worker could do it."""
        if not self.able:
            return False
        if chosen is None:
            return bool(self.stalled)
        return bool(chosen & self.stalled) or chosen.isdisjoint(self.able)

    def update(self, workers: dict[str, dict[str, Any]]) -> None:
        """Take in the scheduler's description of each worker, by its address."""
        alive = {address for address, worker in workers.items() if self._answers(address, worker["last_seen"])}
        paused = {address for address in alive if workers[address]["status"] == "paused" and _idle(workers[address])}
        able = frozenset(alive - paused)
        stalled = frozenset(workers) - able
        if able and stalled - self.stalled:
            names = ", ".join(sorted(stalled))
            log.warning("These Dask workers are frozen or short of memory, so others take their jobs: %s.", names)
        self.able, self.stalled = able, stalled
        self.threads = sum(worker["nthreads"] for worker in workers.values())
        if able:
            self._obstacle = "", math.inf
        elif paused:
            self._block(_PAUSED, _WAIT_FOR_MEMORY)
        elif self._heard:
            self._block(_GONE, _WAIT_FOR_WORKERS)
        else:
            self._block(_NOT_YET, math.inf)

    def miss(self, cause: str) -> None:
        """Note that the scheduler itself gave no answer."""
        self._block(cause, _WAIT_FOR_WORKERS)

    def _block(self, cause: str, seconds: float) -> None:
        """Note that nobody can work, and tell the user once."""
        if cause != self._obstacle[0]:
            self._obstacle = cause, time.monotonic() + seconds
            log.warning("%s The run waits %s.", cause, "for one" if math.isinf(seconds) else f"up to {seconds:g} s")

    def _answers(self, address: str, heartbeat: float) -> bool:
        """Silence is timed on our own clock, since the scheduler's may differ."""
        if address not in self._heard or self._heard[address][0] != heartbeat:
            self._heard[address] = heartbeat, time.monotonic()
        return time.monotonic() - self._heard[address][1] < SILENCE


def _idle(worker: dict[str, Any]) -> bool:
    """A paused worker finishes the jobs that it has begun, which may free its memory."""
    return not worker["metrics"].get("task_counts", {}).get("executing")
