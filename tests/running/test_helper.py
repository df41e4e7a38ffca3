"""The second process that takes jobs and figures off the first."""

import functools
import os
import subprocess
import sys
import time

import pytest

import kerrforce
from kerrforce._basics.helper import Declined, Helper
from kerrforce._report import figures
from kerrforce._running import workers


def process_id(stop):
    return os.getpid()


def wait_for_a_stop(stop):
    while not stop():
        time.sleep(0.01)
    return "stopped"


def fail(stop):
    raise IndexError


def die(stop):
    os._exit(1)


def started(preparation="pass"):
    helper = Helper(preparation)
    while not (helper.ready or helper.ended):
        time.sleep(0.01)
    return helper


def test_it_works_stops_and_declines_what_fails():
    helper = started()
    assert helper.do(process_id) != os.getpid()
    assert helper.do(wait_for_a_stop, lambda: True) == "stopped"
    for job in fail, lambda stop: None:
        with pytest.raises(Declined):
            helper.do(job)
    assert helper.do(process_id) != os.getpid()
    with pytest.raises(Declined):
        helper.do(die)
    assert started("raise ImportError").ended


def test_a_run_has_the_same_bits_with_a_helper(monkeypatch):
    settings = {"a": 0.5, "p": 10, "e": 0.1, "m_max": 3, "n_theta": 12, "order": 2}
    alone, helper, done = kerrforce.run(**settings, jobs=1), started("import kerrforce._schemes"), []
    monkeypatch.setattr(helper, "do", functools.partial(lambda do, *job: done.append(do(*job)) or done[-1], helper.do))
    monkeypatch.setattr(workers, "_helpers", [(helper, workers.threading.Lock())])
    monkeypatch.setattr(workers, "available_cpus", lambda: 2)
    assert kerrforce.run(**settings, jobs=2).to_dict() == alone.to_dict()
    assert done


def test_a_script_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import kerrforce, kerrforce._running.workers as workers\n"
        "print('once')\n"
        "workers._SECONDS_ALONE = -1\n"
        "kerrforce.run(a=0.6, p=10, m_max=2, n_theta=12)\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "once\n"


def test_it_draws_the_same_figures_and_none_is_lost_if_it_dies(example, monkeypatch):
    solution, helper = example[0]._solution, started()
    first_two = dict([*figures.figures_of(solution).items()][:2])
    monkeypatch.setattr(figures, "figures_of", lambda _: first_two)
    alone = figures.all_for_a_page(solution, None)
    assert helper.do(functools.partial(figures.for_a_page, solution, "orbit")) == alone["orbit"]
    monkeypatch.setattr(helper, "do", lambda job, do=helper.do: do(die))
    assert figures.all_for_a_page(solution, helper) == alone
