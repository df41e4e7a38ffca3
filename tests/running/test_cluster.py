"""A Dask scheduler and its workers, on this machine."""

import gc
import itertools
import pickle
import signal
import socket
import subprocess
import sys
from concurrent.futures import FIRST_COMPLETED

import dask.config
import pytest
from conftest import CRUDE_TABLE, QUICK
from distributed import Client
from processes import launch, saved, wait_until
from reference import table

import kerrforce
from kerrforce._api.runs import blank_record, request_for
from kerrforce._running import roster, runner
from kerrforce._running.faults import WorkerFault

pytestmark = pytest.mark.usefixtures("no_page")
SWEEP = QUICK.replace("= 0\n", "= 300\n") + "[sweep]\np = [7, 8, 9, 10]"
KINDS = {"p": 10}, {"p": 10, "e": 0.3}, {"p": 10, "e": 0.3, "courant": 0.8}, {"p": 10, "x": 0.8}, {"v": 0.2, "b": 25}
SABOTAGE = """
import os, signal, numpy
from kerrforce.solver.m_modes import evolution
from kerrforce.source.errors import NotFinite
original = getattr(evolution.evolve, "original", evolution.evolve)
def evolve(*arguments, stop):
    {}
    return original(*arguments, stop=stop)
evolve.original = original
evolution.evolve = evolve
"""


class Cluster:
    def __init__(self, folder):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address, self.folder, self.processes = f"tcp://127.0.0.1:{port}", folder, []
        self.scheduler = self.start("scheduler", "--port", str(port))

    def start(self, *words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *local]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_workers(self, count, *options):
        total = count + sum(process.poll() is None for process in self.processes[1:])
        workers = [self.start("worker", self.address, "--nthreads", "1", "--no-nanny", *options) for _ in range(count)]
        self.wait_for_workers(total)
        return workers

    def wait_for_workers(self, count):
        with Client(self.address, timeout=60) as client:
            wait_until(lambda: len(client.nthreads()) >= count, self.scheduler)

    def before_each_mode(self, statement):
        """Make the present workers run a statement whenever they are about to evolve a mode."""
        with Client(self.address, timeout=60) as client:
            client.run(exec, SABOTAGE.format(statement), {})


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("elsewhere"))
    try:
        cluster.wait_for_workers(0)
        yield cluster
    finally:
        for process in cluster.processes:
            end(process)


@pytest.fixture
def after_submitting(monkeypatch):
    """Calls a function each time that a run has handed out jobs, so that a fault comes at a known point."""

    def arrange(action):
        wait = runner.wait

        def act_and_wait(futures, *options):
            if FIRST_COMPLETED in options:  # and so not as the run winds down
                action()
            return wait(futures, *options)

        monkeypatch.setattr(runner, "wait", act_and_wait)

    return arrange


def end(process):
    process.kill()
    process.wait()


@pytest.mark.parametrize("orbit", KINDS, ids=str)
def test_every_kind_of_problem_can_be_sent_after_it_has_been_used(orbit):
    problem = blank_record(request_for({"a": 0.5, **orbit})).work.recipe.problem
    start, period = problem.source.at_start().motion, problem.timeline.period
    received = pickle.loads(pickle.dumps(problem))
    assert received == problem
    assert (received.source.at_start().motion.r, received.timeline.period) == (start.r, period)


def test_a_worker_and_then_the_scheduler_die_in_mid_sweep(cli, quick, tmp_path, cluster, after_submitting):
    def begun():
        return len(list(tmp_path.glob("remote/runs/*")))

    quick.write_text(SWEEP)
    (worker,) = cluster.add_workers(1)
    cluster.before_each_mode("os.kill(os.getpid(), signal.SIGKILL)")
    after_submitting(lambda: begun() == 4 and end(cluster.scheduler))
    spare = []
    after_submitting(lambda: worker.poll() is None or spare or spare.extend(cluster.add_workers(1)))
    done = cli("sweep", quick, "--out", "remote", "--scheduler", cluster.address, "--jobs", 4)
    assert worker.poll() == -signal.SIGKILL
    assert done.status == 3
    assert "has stopped answering. 3 of 4 orbits are done" in done.err
    assert not (tmp_path / "remote/sweep.csv").exists()
    assert cli("sweep", quick, "--out", "remote").status == cli("sweep", quick, "--out", "local").status == 0
    assert table(tmp_path / "remote") == table(tmp_path / "local")
    assert {row["status"] for row in table(tmp_path / "local")} == {"done"}


def test_the_scheduler_dies_in_mid_run(cli, quick, tmp_path, cluster, after_submitting):
    cluster.add_workers(1)
    after_submitting(lambda: saved(tmp_path) and end(cluster.scheduler))
    done = cli("run", quick, "--set", "duration=900000", "--scheduler", cluster.address)
    assert done.status == 3
    assert "has stopped answering. The work is saved" in done.err


def test_with_no_workers_a_run_still_stops_and_a_late_one_of_another_version_is_refused(
    cli, quick, tmp_path, cluster, monkeypatch
):
    done = cli("run", quick, "--scheduler", cluster.address, "--wall-limit", 0.5)
    assert done.status == 3
    assert "no workers yet" in done.err
    with launch("run", quick, "--scheduler", cluster.address, "--out", tmp_path / "a") as process:
        wait_until((tmp_path / "a/modes.h5").exists, process)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 3
    with launch("run", quick, "--scheduler", cluster.address, "--out", tmp_path / "b") as process:
        wait_until((tmp_path / "b/modes.h5").exists, process)
        cluster.add_workers(1, "--preload", "from kerrforce import _version; _version.VERSION = '0.0.1'")
        assert process.wait(60) == 2
        assert "has kerrforce 0.0.1 with Python" in process.stderr.read()
    assert not saved(tmp_path)
    monkeypatch.setattr("kerrforce._running.cluster._VERSIONS_SECONDS", 60)
    assert cli("run", quick, "--scheduler", cluster.address, "--out", "c").status == 2
    assert not (tmp_path / "c").exists()


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_workers_own_fault_is_named_and_large_jobs_are_not(cli, quick, cluster):
    def run(command="run"):
        return cli(command, quick, "--scheduler", cluster.address, "--out", command)

    cluster.add_workers(1)
    for statement, status, words in [
        ("raise OSError(122, 'Disk quota exceeded')", 1, f"on {socket.gethostname()} failed (OSError: [Errno 122]"),
        ("raise TimeoutError('two\\nlines')", 1, "(TimeoutError: two lines)"),
        ("import absent", 2, "No module named 'absent'). Install the same"),
        ("return type('Odd', (), {'__reduce__': lambda _: (int, ('x',))})()", 1, "result cannot be read"),
        ("raise NotFinite('It overflowed.')", 1, "Error: It overflowed."),
    ]:
        cluster.before_each_mode(statement)
        done = run()
        assert done.status == status
        assert words in done.err.splitlines()[-1]
    cluster.before_each_mode("numpy.empty(2**58)")
    with pytest.raises(MemoryError):
        kerrforce.run(quick, scheduler=cluster.address)
    cluster.before_each_mode("pass")
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 B"}):
        assert run().status == 0
    cluster.before_each_mode("raise OSError(122, 'Disk quota exceeded')")
    quick.write_text(SWEEP)
    assert run("sweep").status == 1


def test_paused_workers_end_a_run_and_more_memory_mends_it(cli, quick, cluster, monkeypatch):
    monkeypatch.setattr(roster, "_WAIT_FOR_MEMORY", 0)
    cluster.add_workers(1, "--memory-limit", "10MB")
    with Client(cluster.address, timeout=60) as client:
        wait_until(lambda: not client.sync(client.scheduler.ncores_running), cluster.scheduler)
    done = cli("run", quick, "--scheduler", cluster.address)
    assert done.status == 1
    assert "Error: Dask has paused its workers" in done.err
    assert "higher --memory-limit" in done.err
    cluster.add_workers(1, "--memory-limit", "8GB")
    done = cli("run", quick, "--scheduler", cluster.address)
    assert done.status == 0
    assert "short of memory, so others take their jobs" in done.err


def test_a_frozen_worker_defeats_no_wall_limit_and_loses_its_jobs(cli, quick, cluster, monkeypatch, after_submitting):
    monkeypatch.setattr(roster, "SILENCE", 1.5)
    monkeypatch.setattr("kerrforce._running.cluster._VERSIONS_SECONDS", 0.1)
    (worker,) = cluster.add_workers(1)
    worker.send_signal(signal.SIGSTOP)
    done = cli("run", quick, "--scheduler", cluster.address, "--wall-limit", 0.1)
    assert done.status == 3
    assert "workers have ended or stopped answering" in done.err
    calls = itertools.count()
    after_submitting(lambda: next(calls) or cluster.add_workers(1))  # once the frozen one has been sent its jobs
    remote = cli("run", quick, "--scheduler", cluster.address, "--json")
    assert remote.json["F_r"] == cli("run", quick, "--out", "local", "--json").json["F_r"]


@pytest.mark.slow
def test_a_frozen_worker_steals_no_job_and_its_stand_in_may_die(cli, quick, cluster, monkeypatch, after_submitting):
    """To Dask a frozen worker looks idle, so it is offered the jobs that wait for a slow one."""

    def replace_the_dead():
        if sum(worker.poll() is None for worker in cluster.processes[1:]) < 2:
            cluster.add_workers(1, "--preload", SABOTAGE.format(next(habits)))

    slow = "import time; time.sleep(1)"
    habits = iter([f"{slow}; arguments[1] == 5 and os.kill(os.getpid(), signal.SIGKILL)", slow])
    monkeypatch.setattr(roster, "SILENCE", 1.5)
    (frozen,) = cluster.add_workers(1)
    frozen.send_signal(signal.SIGSTOP)
    after_submitting(replace_the_dead)
    assert cli("run", quick, "--scheduler", cluster.address, "--jobs", 4, "--wall-limit", 120).status == 0


@pytest.mark.slow
def test_a_run_ends_when_its_workers_have_expired(cli, quick, tmp_path, cluster, monkeypatch, after_submitting):
    monkeypatch.setattr(roster, "_WAIT_FOR_WORKERS", 0.1)
    (worker,) = cluster.add_workers(1)
    after_submitting(lambda: saved(tmp_path) and end(worker))
    done = cli("run", quick, "--set", "duration=900000", "--scheduler", cluster.address)
    assert done.status == 3
    assert "workers have ended or stopped answering. The work is saved" in done.err


@pytest.mark.slow
def test_a_frozen_scheduler_defeats_no_wall_limit(cli, quick, cluster, after_submitting):
    cluster.add_workers(1)
    cluster.before_each_mode("signal.pause()")  # so that nothing can be saved
    after_submitting(lambda: cluster.scheduler.send_signal(signal.SIGSTOP))
    done = cli("run", quick, "--scheduler", cluster.address, "--jobs", 1, "--wall-limit", 15)
    assert done.status == 3
    assert f"{cluster.address} has stopped answering. The run waits" in done.err


@pytest.mark.slow
def test_a_job_that_kills_every_worker_is_a_fault(quick, cluster):
    cluster.add_workers(4)
    cluster.before_each_mode("os.kill(os.getpid(), signal.SIGKILL)")
    with pytest.raises(WorkerFault, match="keep dying"):
        kerrforce.run(quick, scheduler=cluster.address, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preload", "words"),
    [
        ("import sys; sys.modules['kerrforce'] = None", "cannot load kerrforce"),
        (
            "import types; from kerrforce._running import jobs;"
            "jobs.sys = types.SimpleNamespace(version_info=types.SimpleNamespace(major=3, minor=2))",
            "with Python 3.2, and this is",
        ),
    ],
)
@pytest.mark.parametrize("seconds", [1e-9, 60], ids=["by a job", "at the start"])
def test_another_installation_is_refused(cli, quick, cluster, monkeypatch, preload, words, seconds):
    monkeypatch.setattr("kerrforce._running.cluster._VERSIONS_SECONDS", seconds)
    cluster.add_workers(1, "--preload", preload)
    done = cli("run", quick, "--scheduler", cluster.address)
    assert done.status == 2
    assert words in done.err.splitlines()[-1]


def test_a_paused_worker_that_is_still_busy_is_waited_for():
    def worker(executing):
        return {"status": "paused", "last_seen": 0, "nthreads": 1, "metrics": {"task_counts": {"executing": executing}}}

    workers = roster.Roster()
    workers.update({"a": worker(1)})
    assert not workers.blocked
    workers.update({"a": worker(0)})
    assert workers.blocked


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Sending large graph")
def test_an_inclined_orbit_goes_from_a_stopped_run_to_a_cluster_with_the_same_bits(cli, cluster):
    words = ["run", "inclined.toml", *(f"--set={pair}" for pair in ("e=0.02", "order=4", "m_max=1", "n_theta=12"))]
    cli("init", "inclined")
    cluster.add_workers(1)
    assert cli(*words, "--out", "remote", "--wall-limit", 1e-9).status == 3
    remote = cli(*words, "--out", "remote", "--json", "--scheduler", cluster.address)
    assert remote.json["F_theta"] == cli(*words, "--out", "local", "--json").json["F_theta"]


def test_the_mode_sum_and_fluxes_have_the_same_bits_on_a_cluster(cluster):
    cluster.add_workers(1)
    settings = {"a": 0.5, "p": 10, "e": 0.1, "x": 0.95, "scheme": "mode-sum", "l_max": 3, "tail": 2, "tolerance": 0.1}
    assert kerrforce.run(**settings, scheduler=cluster.address).to_dict() == kerrforce.run(**settings).to_dict()
    settings = {"a": 0.5, "p": 10, "e": 0.1, "field": "gravitational"}
    assert kerrforce.fluxes(**settings, scheduler=cluster.address).to_dict() == kerrforce.fluxes(**settings).to_dict()


@pytest.mark.slow
def test_a_table_is_the_same_on_a_cluster(cli, quick, cluster):
    quick.write_text(CRUDE_TABLE)
    cluster.add_workers(2)
    remote = cli("table", quick, "--out", "remote", "--json", "--scheduler", cluster.address, "--jobs", 8)
    assert remote.json["error"] == cli("table", quick, "--out", "local", "--json").json["error"]


def test_collecting_a_client_that_never_connected_stops_no_loop(monkeypatch):
    """Dask would deadlock if that happened while another client's loop was starting."""
    stopped = []
    gc.collect()
    monkeypatch.setattr("distributed.utils.LoopRunner.stop", lambda runner: stopped.append(runner))
    with pytest.raises(kerrforce.InputError, match="No Dask scheduler answers"):
        kerrforce.run(a=0, p=10, scheduler="junk")
    gc.collect()
    assert not stopped
