"""How a job is carried out, on a thread of this process or in another process."""

import pickle
import socket
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kerrforce._basics.blas import one_blas_thread
from kerrforce._version import VERSION
from kerrforce.source.compiler import compilations
from kerrforce.source.errors import InputError, NotFinite
from kerrforce.source.stopping import Stop, never

from .faults import WorkerFault, WrongVersion

Job = Callable[..., Any]
"""A function whose one argument is the keyword `stop`."""

_INSTALL_THE_SAME = "Install the same on every node."


def work(job: Job, stop: Stop) -> Any:
    with one_blas_thread():
        return job(stop=stop)


def timed(job: Job, stop: Stop) -> tuple[Any, float | None]:
    """Do a job. Return its result and the seconds that it took, or None if a kernel had to be compiled meanwhile."""
    compiled_before, began = len(compilations), time.perf_counter()
    result = job(stop=stop)
    return result, time.perf_counter() - began if len(compilations) == compiled_before else None


def parcel(job: Job | None) -> bytes:
    """Pack a job for another process, where `pickle.loads` runs it and returns its pickled result.

    A parcel holds no bytecode, which could crash another version of Python, and a scheduler can pass it on without
    having kerrforce. With no job, it only checks the worker's versions.
    """
    return pickle.dumps(_Call(_serve, (_versions(), None if job is None else pickle.dumps(job))))


def unpack(answer: bytes) -> Any:
    """Return the result in a worker's answer to a parcel."""
    try:
        return pickle.loads(answer)
    except MemoryError:
        raise
    except Exception as error:
        raise WorkerFault(f"A worker's result cannot be read ({_line(error)}). {_INSTALL_THE_SAME}") from error


def explained(error: BaseException, worker: str = "A Dask worker") -> BaseException:
    """Return what the caller should see of an exception that was raised on a worker."""
    if isinstance(error, WorkerFault | InputError | NotFinite | MemoryError):
        return error
    if isinstance(error, ImportError):
        fault: WorkerFault = WrongVersion(f"{worker} cannot load {_versions()} ({_line(error)}). {_INSTALL_THE_SAME}")
    else:
        fault = WorkerFault(f"{worker} failed ({_line(error)}). Mend that there, and run the same command again.")
    fault.__cause__ = error
    return fault


@dataclass(frozen=True)
class _Call:
    """An object that is unpickled as function(*arguments)."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _serve(wanted: str, job: bytes | None) -> bytes | None:
    """Run a parcel on the worker. Other releases call this by name, so keep its name and its arguments."""
    worker = f"A Dask worker on {socket.gethostname()}"
    if _versions() != wanted:
        raise WrongVersion(f"{worker} has {_versions()}, and this is {wanted}. {_INSTALL_THE_SAME}")
    if job is None:
        return None
    try:
        return pickle.dumps(work(pickle.loads(job), never))
    except Exception as error:
        raise explained(error, worker)  # noqa: B904  (it sets the cause)


def _versions() -> str:
    return f"kerrforce {VERSION} with Python {sys.version_info.major}.{sys.version_info.minor}"


def _line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())
