"""Work and results that threads share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kerrforce.solver.sharing import Chores, Shared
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
    shared = Shared(3)
    for key in "abc":
        shared.get(key, lambda: "first", bulky=key == "c")
    assert [shared.get(key, lambda: "again") for key in "cba"] == ["first", "first", "again"]
