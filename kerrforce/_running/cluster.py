"""The workers of a Dask scheduler.

Dask may never answer, so the waiting is done by coroutines on the client's own thread. The run only looks at futures,
and can always stop.
"""

import asyncio
import contextlib
import pickle
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import Future
from typing import Any

from kerrforce._basics import arguments
from kerrforce.source.errors import InputError
from kerrforce.source.stopping import Stop

from .faults import ClusterLost, WorkerFault, WrongVersion
from .jobs import Job, explained, parcel, unpack
from .roster import SILENCE, Choice, Roster

_LEAST_SLOTS = 8  # one orbit's worth of work, for a cluster whose workers are still to come
_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 1  # how long a scheduler may take over each
_VERSIONS_SECONDS = 2  # how long the workers may take to give their versions at the start
_LOOK_EVERY = 0.5  # seconds between looks at the workers

# A job carries its mode's checkpoint. Dask would advise scattering that first, but scattered data dies with its worker.
_ANY_SIZE = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
_dask_config = threading.Lock()  # the process has one config, which overlapping runs must change in turn


@contextlib.contextmanager
def open_cluster(scheduler: str, jobs: int | None) -> Iterator["Cluster"]:
    with contextlib.closing(Cluster(_connect(scheduler), scheduler)) as cluster:
        cluster.begin(jobs)
        yield cluster


class Cluster:
    """The `Workers` of a Dask scheduler."""

    slots: int
    local = False

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._roster = client, Roster()
        self._silent = f"The Dask scheduler at {address} has stopped answering."
        self._pending: set[Future[Any]] = set()

    def begin(self, jobs: int | None) -> None:
        """Check the workers that are there, and keep watch on them from now on."""
        self._refuse_other_versions()
        self._start(self._look()).result()
        self._watch = self._start(self._keep_watch())
        self.slots = jobs or max(self._roster.threads, _LEAST_SLOTS)

    def close(self) -> None:
        for future in self._pending.copy():
            future.cancel()
        with contextlib.suppress(OSError):  # a scheduler that has gone cannot say goodbye
            self._client.close(timeout=_CLOSE_SECONDS)

    def submit(self, job: Job, stop: Stop) -> Future[Any]:
        self.check()
        return self._start(self._first_answer(parcel(job)))

    def outcome(self, future: Future[Any]) -> Any:
        if future.cancelled():
            raise ClusterLost(self._silent)
        return unpack(future.result())

    def check(self) -> None:
        if self._client.status != "running":
            raise ClusterLost(self._silent)
        if self._watch.done():
            self._watch.result()  # it ends only by an exception
        self._roster.check()

    def absent(self) -> bool:
        return self._roster.blocked

    def _refuse_other_versions(self) -> None:
        """This refuses a cluster before any file is touched. Each job checks again, so a silent worker can wait."""
        with contextlib.suppress(OSError):
            answers = self._client.run(
                pickle.loads, parcel(None), on_error="return", callback_timeout=_VERSIONS_SECONDS
            )
            for error in filter(None, answers.values()):
                if isinstance(error, WrongVersion | ImportError):
                    raise explained(error)

    def _start(self, coroutine: Coroutine[Any, Any, Any]) -> Future[Any]:
        future = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    async def _keep_watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            await self._look()

    async def _look(self) -> None:
        """Ask what `Client.scheduler_info` does, which has no timeout and in some releases lists only five workers."""
        try:
            async with asyncio.timeout(SILENCE):
                description = await self._client.scheduler.identity()
        except TimeoutError:
            self._roster.miss(self._silent)
        except Exception as error:
            raise ClusterLost(self._silent) from error
        else:
            self._roster.update(description["workers"])

    async def _first_answer(self, job: bytes) -> bytes:
        """Dask leaves a job with a worker that has stalled. So when one stalls, a copy goes to the others."""
        chosen = self._roster.choice()
        copies = {asyncio.create_task(self._answer(job, chosen))}
        try:
            while True:
                done, _ = await asyncio.wait(copies, timeout=_LOOK_EVERY, return_when=asyncio.FIRST_COMPLETED)
                if done:
                    return done.pop().result()
                if self._roster.may_be_stuck(chosen):
                    chosen = self._roster.choice()
                    copies.add(asyncio.create_task(self._answer(job, chosen)))
        finally:
            for copy in copies:
                copy.cancel()

    async def _answer(self, job: bytes, chosen: Choice) -> bytes:
        """Dask gives a task the status "error" if it failed on a worker. Any other failure is the connection's."""
        from distributed import KilledWorker

        task = None
        try:
            task = self._send(job, chosen)
            return bytes(await task)
        except KilledWorker as error:
            raise WorkerFault("Dask workers keep dying on one job. Give them more memory or time.") from error
        except MemoryError:
            raise
        except Exception as error:
            if task is not None and task.status == "error":
                raise explained(error)  # noqa: B904  (it sets the cause)
            raise ClusterLost(self._silent) from error

    def _send(self, job: bytes, chosen: Choice) -> Any:
        """The choice is strict, or a frozen worker, which looks idle, would steal the job."""
        import dask.config

        with _dask_config, dask.config.set(_ANY_SIZE):
            return self._client.submit(pickle.loads, job, pure=False, workers=sorted(chosen) if chosen else None)


def _connect(scheduler: str) -> Any:
    if not (isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")) or not scheduler:
        raise arguments.refusal("scheduler", scheduler, 'Give an address such as "tcp://head-node:8786"')
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None

    class ClosedByUs(Client):  # type: ignore[misc,unused-ignore]
        def __del__(self) -> None:
            """Dask would close it here, which deadlocks if the garbage is collected while another client starts."""

    try:
        return ClosedByUs(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call,unused-ignore]
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address that `dask scheduler` printed."
        ) from None
