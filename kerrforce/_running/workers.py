"""Where the work runs: on threads of this process, or on the workers of a Dask scheduler."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from kerrforce._basics import arguments
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.machine import available_cpus
from kerrforce.source.stopping import Stop

from .cluster import open_cluster
from .jobs import Job, size_caches, work

_MOST_JOBS = 4096


class Workers(Protocol):
    slots: int  # how many jobs to keep in flight
    local: bool  # whether they use this process's memory

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        """Start job(stop=...). Only a job in this process can be told to stop."""

    def outcome(self, future: Future[Any]) -> Any:
        """The result of a job that has ended."""

    def check(self) -> None:
        """Raise `ClusterLost` or `WorkerFault` if the jobs in flight will never end."""

    def absent(self) -> bool:
        """Whether there is nobody to do the jobs."""


class _Threads:
    local = True

    def __init__(self, executor: ThreadPoolExecutor, slots: int) -> None:
        self._executor, self.slots = executor, slots

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        return self._executor.submit(work, job, stop)

    def outcome(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        pass

    def absent(self) -> bool:
        return False


@contextlib.contextmanager
def _open_threads(jobs: int | None) -> Iterator[Workers]:
    slots = min(jobs or _MOST_JOBS, available_cpus())
    size_caches(slots)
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
