"""A Dask scheduler and its workers, on this machine."""

import pickle
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
from conftest import CRUDE_TABLE, QUICK
from distributed import Client
from processes import launch, saved, wait_until
from reference import table

from kerrforce._api.runs import blank_record, request_for

pytestmark = pytest.mark.usefixtures("no_page")
SWEEP = QUICK.replace("= 0\n", "= 300\n") + "[sweep]\np = [7, 8, 9, 10]"
KINDS = {"p": 10}, {"p": 10, "e": 0.3}, {"p": 10, "e": 0.3, "courant": 0.8}, {"p": 10, "x": 0.8}, {"v": 0.2, "b": 25}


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
        workers = [self.start("worker", self.address, "--nthreads", "1", "--no-nanny", *options) for _ in range(count)]
        self.wait_for_workers(count)
        return workers

    def wait_for_workers(self, count):
        with Client(self.address, timeout=60) as client:
            if count:
                client.wait_for_workers(count, timeout=60)


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("elsewhere"))
    try:
        cluster.wait_for_workers(0)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def kill_when(condition, process):
    def watch():
        while not condition() and process.poll() is None:
            time.sleep(0.02)
        process.kill()

    threading.Thread(target=watch, daemon=True).start()


@pytest.mark.parametrize("orbit", KINDS, ids=str)
def test_every_kind_of_problem_can_be_sent_after_it_has_been_used(orbit):
    problem = blank_record(request_for({"a": 0.5, **orbit})).recipe.problem
    start, period = problem.source.at_start().motion, problem.timeline.period
    received = pickle.loads(pickle.dumps(problem))
    assert received == problem
    assert (received.source.at_start().motion.r, received.timeline.period) == (start.r, period)


def test_a_worker_and_then_the_scheduler_die_in_mid_sweep(cli, quick, tmp_path, cluster):
    def begun():
        return len(list(tmp_path.glob("remote/runs/*")))

    quick.write_text(SWEEP)
    worker, _ = cluster.add_workers(2)
    kill_when(lambda: begun() >= 2, worker)
    kill_when(lambda: begun() >= 4, cluster.scheduler)
    done = cli("sweep", quick, "--out", "remote", "--scheduler", cluster.address, "--jobs", 4)
    assert worker.poll() is not None
    assert done.status == 3
    assert "has stopped answering. 3 of 4 orbits are done" in done.err
    assert not (tmp_path / "remote/sweep.csv").exists()
    assert cli("sweep", quick, "--out", "remote").status == cli("sweep", quick, "--out", "local").status == 0
    assert table(tmp_path / "remote") == table(tmp_path / "local")
    assert {row["status"] for row in table(tmp_path / "local")} == {"done"}


def test_the_scheduler_dies_in_mid_run(cli, quick, tmp_path, cluster):
    cluster.add_workers(1)
    kill_when(lambda: saved(tmp_path), cluster.scheduler)
    done = cli("run", quick, "--set", "duration=900000", "--scheduler", cluster.address)
    assert done.status == 3
    assert "has stopped answering. The work is saved" in done.err


def test_with_no_workers_a_run_still_stops_and_a_late_one_of_another_version_is_refused(cli, quick, tmp_path, cluster):
    done = cli("run", quick, "--scheduler", cluster.address, "--wall-limit", 0.5)
    assert done.status == 3
    assert "no workers yet" in done.err
    with launch("run", quick, "--scheduler", cluster.address, "--out", tmp_path / "a") as process:
        wait_until((tmp_path / "a/modes.h5").exists, process)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 3
    with launch("run", quick, "--scheduler", cluster.address, "--out", tmp_path / "b") as process:
        wait_until((tmp_path / "b/modes.h5").exists, process)
        cluster.add_workers(1, "--preload", "import kerrforce; kerrforce.__version__ = '0.0.1'")
        assert process.wait(60) == 2
        assert "A Dask worker has kerrforce 0.0.1" in process.stderr.read()
    assert not saved(tmp_path)
    assert cli("run", quick, "--scheduler", cluster.address, "--out", "c").status == 2
    assert not (tmp_path / "c").exists()


@pytest.mark.slow
def test_an_inclined_orbit_goes_from_a_stopped_run_to_a_cluster_with_the_same_bits(cli, cluster):
    words = ["run", "inclined.toml", *(f"--set={pair}" for pair in ("e=0.02", "order=4", "m_max=1", "n_theta=12"))]
    cli("init", "inclined")
    cluster.add_workers(1)
    assert cli(*words, "--out", "remote", "--wall-limit", 0.5).status == 3
    remote = cli(*words, "--out", "remote", "--json", "--scheduler", cluster.address)
    assert remote.json["F_theta"] == cli(*words, "--out", "local", "--json").json["F_theta"]


@pytest.mark.slow
def test_a_table_is_the_same_on_a_cluster(cli, quick, cluster):
    quick.write_text(CRUDE_TABLE)
    cluster.add_workers(2)
    remote = cli("table", quick, "--out", "remote", "--json", "--scheduler", cluster.address, "--jobs", 8)
    assert remote.json["error"] == cli("table", quick, "--out", "local", "--json").json["error"]
