"""Work and results that threads share."""

import functools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from kerrforce.solver.sharing import Chores, RunCache, Shared
from kerrforce.source.stopping import Interrupted, never


def test_two_threads_do_each_chore_once_and_side_by_side():
    chores, done, side_by_side = Chores(6), [], threading.Barrier(2, timeout=60)

    def do(piece):
        side_by_side.wait()
        done.append(piece)

    def finish(_):
        chores.finish(do, never)
        return sorted(done)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(finish, range(2))) == [list(range(6))] * 2


def test_chores_go_on_after_a_stop():
    chores, done = Chores(5), []
    with pytest.raises(Interrupted):
        chores.finish(done.append, lambda: len(done) == 2)
    chores.finish(done.append, never)
    assert done == list(range(5))


def test_a_bulky_value_takes_the_room_of_two():
    shared, megabyte = Shared(3.5e6), 10**6
    for key, size in zip("abc", (1, 1, 2), strict=True):
        shared.get(key, functools.partial(np.ones, size * megabyte, np.uint8))
    assert [shared.get(key, lambda: np.zeros(1))[0] for key in "cba"] == [1, 1, 0]


def test_the_last_values_are_kept_however_large():
    shared = Shared(0, least=2)
    for key in "abc":
        shared.get(key, lambda: np.ones(1))
    assert [shared.get(key, lambda: np.zeros(1))[0] for key in "cba"] == [1, 1, 0]


def test_another_process_keeps_a_runs_cache_until_that_has_ended():
    def visit(cache):
        return pickle.loads(pickle.dumps(cache))

    first, second = RunCache(), RunCache()
    copy = visit(first)
    visit(second)
    assert visit(first) is copy
    first.clear()
    visit(second)
    assert visit(first) is not copy
