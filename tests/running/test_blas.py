"""BLAS keeps to one thread wherever kerrforce computes, and gets its threads back afterwards."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import scipy.linalg  # noqa: F401
from conftest import QUICK
from threadpoolctl import threadpool_info, threadpool_limits

import kerrforce
from kerrforce._api import runs
from kerrforce._basics import blas
from kerrforce._schemes.effective_source import rounds


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


class LimitedByThread(threading.local):
    """Stands for threadpoolctl with MKL, where a limit binds only the thread that set it."""

    threads = 4

    def select(self, user_api):
        return self if user_api == "blas" else SimpleNamespace(limit=lambda limits: contextlib.nullcontext())

    @contextlib.contextmanager
    def limit(self, limits):
        before, self.threads = self.threads, limits
        yield
        self.threads = before


def test_every_thread_that_computes_sets_its_own_limit(quick, tmp_path, monkeypatch):
    library, seen = LimitedByThread(), set()

    def watch(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: seen.add((name, library.threads)) or function(*a, **k))

    monkeypatch.setattr(blas, "_libraries", lambda: library)
    watch(rounds, "evolve")
    watch(rounds, "_tails")
    watch(runs, "Result")
    quick.write_text(QUICK + "[sweep]\np = [10]")
    kerrforce.sweep(quick, out=tmp_path / "sweep")
    kerrforce.load(tmp_path / "sweep/runs/p=10")
    assert seen == {("evolve", 1), ("_tails", 1), ("Result", 1)}
    assert library.threads == 4


@pytest.fixture
def two_threads():
    """Set from a thread that then ends, since threadpoolctl lets only one living thread limit OpenBLAS."""

    def elsewhere(function):
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function).result()

    limit = elsewhere(lambda: threadpool_limits(2))
    yield
    elsewhere(limit.restore_original_limits)


@pytest.mark.usefixtures("two_threads")
def test_the_first_of_two_overlapping_runs_may_end_first():
    def on(thread, function, *arguments):
        return thread.submit(function, *arguments).result(60)

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        before = on(first, threads), on(second, threads)
        if before[0] <= {1}:
            pytest.skip("This BLAS has only one thread.")
        one, other = blas.one_blas_thread(), blas.one_blas_thread()
        on(first, one.__enter__)
        on(second, other.__enter__)
        on(first, one.__exit__, None, None, None)
        during = on(second, threads)
        on(second, other.__exit__, None, None, None)
        assert during == {1}
        assert (on(first, threads), on(second, threads)) == before
