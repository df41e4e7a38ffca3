"""Where the work runs: on this machine, or on the workers of a Dask scheduler."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from kerrforce._basics import arguments
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.helper import Declined, Helper
from kerrforce._basics.machine import available_cpus, available_memory
from kerrforce.source.stopping import Stop

from .cluster import open_cluster
from .jobs import Job, work

_MOST_JOBS = 4096
_SECONDS_ALONE = 1.5  # a shorter run would end before a helper had repaid its imports
_HIRE_EVERY = 60.0  # seconds, after which helpers that have ended are replaced
_BYTES_PER_HELPER = 4e9  # that the machine must have, since each holds its own tables

_helpers: list[tuple[Helper, threading.Lock]] = []  # each with its turn. They stay a while for the next run
_guard = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.clear)


class Workers(Protocol):
    slots: int  # how many jobs to keep in flight
    local: bool  # whether they use this process's memory

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        """Start job(stop=...). Only a job on this machine can be told to stop."""

    def outcome(self, future: Future[Any]) -> Any:
        """The result of a job that has ended."""

    def check(self) -> None:
        """Raise `ClusterLost` or `WorkerFault` if the jobs in flight will never end."""

    def absent(self) -> bool:
        """Whether there is nobody to do the jobs."""


class _Threads:
    """One job at a time runs in this process. Any others go to helpers, or run beside it until those are ready."""

    local = True

    def __init__(self, executor: ThreadPoolExecutor, slots: int) -> None:
        self._executor, self.slots = executor, slots
        self._most_helpers = int(min(slots - 1, available_memory() / _BYTES_PER_HELPER))
        self._own_turn, self._hire_at = threading.Lock(), time.monotonic() + _SECONDS_ALONE

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        with _guard:
            _helpers[:] = [(helper, turn) for helper, turn in _helpers if not helper.ended]
            if time.monotonic() > self._hire_at:
                wanted, self._hire_at = self._most_helpers - len(_helpers), time.monotonic() + _HIRE_EVERY
                _helpers.extend((Helper("import kerrforce._schemes"), threading.Lock()) for _ in range(wanted))
        return self._executor.submit(self._work, job, stop)

    def _work(self, job: Job, stop: Stop) -> Any:
        with _if_free(self._own_turn) as first:
            for helper, turn in [] if first else _helpers.copy():
                with _if_free(turn) as free, contextlib.suppress(Declined):
                    if free and helper.ready:
                        return helper.do(functools.partial(work, job), stop)
            return work(job, stop)

    def outcome(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        pass

    def absent(self) -> bool:
        return False


@contextlib.contextmanager
def _if_free(lock: threading.Lock) -> Iterator[bool]:
    """Hold a lock unless somebody else does, and say which."""
    free = lock.acquire(blocking=False)
    try:
        yield free
    finally:
        if free:
            lock.release()


@contextlib.contextmanager
def _open_threads(jobs: int | None) -> Iterator[Workers]:
    slots = min(jobs or _MOST_JOBS, available_cpus())
    with ThreadPoolExecutor(slots) as executor:
        yield _Threads(executor, slots)


@contextlib.contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Meanwhile BLAS keeps to one thread, for the caller as for the workers."""
    if jobs is not None:
        remedy = f"Give from 1 to {_MOST_JOBS}, or leave it out to use every core"
        jobs = arguments.whole("jobs", jobs, range(1, _MOST_JOBS + 1), remedy)
    with one_blas_thread(), _open_threads(jobs) if scheduler is None else open_cluster(scheduler, jobs) as workers:
        yield workers
