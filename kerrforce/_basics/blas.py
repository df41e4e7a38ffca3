"""Holding BLAS to one thread: the modes fill the cores, and the bits must not depend on how many there are."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Every thread that computes must enter this, and any number may be inside at once.

    MKL and the OpenMP builds of OpenBLAS keep a limit for each thread, and other builds keep one for the whole
    process. So both limits are set, and the process's is lifted only when the last thread leaves.
    """
    with _process_limit, _limit():
        yield


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (numpy's and scipy's BLAS must be loaded before they can be found)

    return ThreadpoolController()


@contextlib.contextmanager
def _limit() -> Iterator[None]:
    """OpenMP's limit is restored last, because restoring OpenBLAS's may overwrite it."""
    openmp, blas = (_libraries().select(user_api=name) for name in ("openmp", "blas"))
    with openmp.limit(limits=1), blas.limit(limits=1):
        yield


class _ProcessLimit:
    """A limit that lasts from the first entry to the last exit, which may be on different threads.

    threadpoolctl can lift a limit only on the thread that set it, so an idle thread of our own does both.
    """

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._users = 0
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._guard:
            if not self._users:
                keeper, limit = self._undo.enter_context(ThreadPoolExecutor(1)), _limit()
                keeper.submit(limit.__enter__).result()
                self._undo.callback(keeper.submit, limit.__exit__, None, None, None)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._guard:
            self._users -= 1
            if not self._users:
                self._undo.close()


_process_limit = _ProcessLimit()
