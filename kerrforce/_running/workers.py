"""Where the work runs: on threads of this process, or on the workers of a Dask scheduler."""

import contextlib
import functools
import importlib
import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from kerrforce._basics import arguments
from kerrforce._basics.machine import available_cpus
from kerrforce._version import VERSION
from kerrforce.solver import evolution, tables
from kerrforce.source.errors import InputError, Unfinished
from kerrforce.source.stopping import Stop, never

log = logging.getLogger("kerrforce")
_MOST_JOBS = 4096
_LEAST_REMOTE_SLOTS = 8  # one orbit's worth of work, for a cluster whose workers are still to come
_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 1  # how long a scheduler may take to connect, and later to answer

Job = Callable[..., Any]


class ClusterLost(Unfinished):
    """The scheduler has gone, so no more work can be done in this call."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause


class WrongVersion(InputError):
    """A worker has another kerrforce, whose modes may not be mixed with ours."""


class Workers(Protocol):
    slots: int  # how many jobs to keep in flight

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        """Start job(stop=...). Only a job in this process can be told to stop."""

    def outcome(self, future: Future[Any]) -> Any:
        """The result of a job that has ended."""

    def check(self) -> None:
        """Raise `ClusterLost` if the jobs in flight will never end."""

    def absent(self) -> bool:
        """Whether there is nobody to do the jobs."""


class _Threads:
    def __init__(self, executor: ThreadPoolExecutor, slots: int) -> None:
        self._executor, self.slots = executor, slots

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        return self._executor.submit(job, stop=stop)

    def outcome(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        pass

    def absent(self) -> bool:
        return False


class _Cluster:
    def __init__(self, client: Any, address: str, jobs: int | None) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        with self._watched():
            for version in client.run(_remote_call(), None).values():
                _refuse_other_version(version)
            threads = sum(client.nthreads().values())
        if not threads:
            log.warning("The Dask scheduler at %s has no workers yet. The run waits for one.", address)
        self.slots = jobs or max(threads, _LEAST_REMOTE_SLOTS)

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        """Dask reports a lost scheduler in many ways. Workers do no I/O, so an OSError is one of them."""
        from distributed import KilledWorker

        try:
            yield
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except KilledWorker as error:
            raise ClusterLost("Dask workers keep dying on one job. Give them more memory or time.") from error
        except Exception:
            self.check()
            raise

    def _lost(self) -> ClusterLost:
        return ClusterLost(f"The Dask scheduler at {self._address} has stopped answering.")

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        with self._watched():
            future: Future[Any] = self._executor.submit(_remote_call(), pickle.dumps(functools.partial(_work, job)))
        return future

    def outcome(self, future: Future[Any]) -> Any:
        with self._watched():
            outcome = future.result()
        if isinstance(outcome, str):  # a worker that joined late gave its version instead
            _refuse_other_version(outcome)
        return outcome

    def check(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def absent(self) -> bool:
        try:
            with self._watched():
                return not self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        except ClusterLost:
            return True


def _remote_call() -> Callable[[bytes | None], Any]:
    """A function that runs a pickled job, or else gives the worker's version of kerrforce.

    It is local, so it travels as code and needs nothing of the worker's own kerrforce.
    """
    ours = VERSION

    def call(job: bytes | None) -> Any:
        try:
            theirs = importlib.import_module("kerrforce").__version__
        except ImportError:
            return "none"
        return pickle.loads(job)() if job and theirs == ours else theirs

    return call


def _refuse_other_version(version: str) -> None:
    if version != VERSION:
        found = "no kerrforce" if version == "none" else f"kerrforce {version}"
        raise WrongVersion(f"A Dask worker has {found}, and this is version {VERSION}. Install the same on every node.")


def _size_caches(threads: int) -> None:
    tables.keep_tables_for(threads)
    evolution.paused.size = threads


@functools.cache
def _prepare_worker() -> None:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    threadpool_limits(1)
    _size_caches(available_cpus())


def _work(job: Job) -> Any:
    _prepare_worker()
    return job(stop=never)


@contextlib.contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """BLAS keeps to one thread meanwhile: the modes fill the cores, and the bits do not depend on their number."""
    import scipy.linalg  # noqa: F401

    if jobs is not None:
        remedy = f"Give from 1 to {_MOST_JOBS}, or leave it out to use every core"
        jobs = arguments.whole("jobs", jobs, range(1, _MOST_JOBS + 1), remedy)
    with threadpool_limits(1):
        if scheduler is None:
            slots = min(jobs or _MOST_JOBS, available_cpus())
            _size_caches(slots)
            with ThreadPoolExecutor(slots) as executor:
                yield _Threads(executor, slots)
        else:
            client = _connect(scheduler)
            try:
                yield _Cluster(client, scheduler, jobs)
            finally:
                with contextlib.suppress(OSError):  # a scheduler that has gone cannot say goodbye
                    client.close(timeout=_ANSWER_SECONDS)


def _connect(scheduler: str) -> Any:
    if not (isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")) or not scheduler:
        raise arguments.refusal("scheduler", scheduler, 'Give an address such as "tcp://head-node:8786"')
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call,unused-ignore]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address that `dask scheduler` printed."
        ) from None
