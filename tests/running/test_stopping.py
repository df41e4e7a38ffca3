"""A stop is noticed everywhere, and a long run says so."""

import dataclasses
import errno
import fcntl
import itertools
import threading
import time

import numpy as np
import pytest
from problems import problem_for

import kerrforce
from kerrforce._api.runs import stored_run
from kerrforce._basics import machine
from kerrforce._cli import supervision
from kerrforce._planning import forecast
from kerrforce._running import runner
from kerrforce._running.control import Control
from kerrforce._schemes.effective_source import rounds
from kerrforce.solver.m_modes.evolution import evolve
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.stopping import Interrupted

pytestmark = pytest.mark.usefixtures("no_page")


@pytest.fixture
def slow_machine(monkeypatch):
    """Each task is said to have taken an hour."""
    monkeypatch.setattr(runner, "timed", lambda job, stop: (job(stop=stop), 3600.0))


@pytest.mark.usefixtures("slow_machine")
def test_a_wide_orbit_stops_between_samples_and_each_call_gets_further(cli, quick, tmp_path, monkeypatch):
    monkeypatch.setattr(Control, "seconds", lambda *_: 0)  # so that a slice is one burst of steps, on any machine
    quick.write_text("a = 0\np = 1000\nm_max = 0\nn_theta = 50\norder = 2\nstepper = 'explicit'")
    steps = []
    while len(steps) < 2:
        done = cli("run", quick, "--wall-limit", 0.01)
        assert done.status == 3
        record = stored_run(tmp_path / "runs/quick").load()
        if (track := record.work.tracks.get(0)) and track.checkpoint:
            assert len(track.checkpoint.tau) == 1
            assert "This run is long" in done.err
            assert 'start = "steady"' in done.err
            steps.append(track.checkpoint.interim["step"])
    assert steps[1] > steps[0] > 0


def test_stopping_between_samples_changes_no_bit():
    problem, grid, mode, pauses = problem_for(bound_orbit(0, 200), duration=1000), Resolution(96, 24), None, 0
    while not (mode and mode.finished):
        mode = evolve(problem, 1, grid, mode, seconds=0)
        pauses += bool(mode.interim)
    assert pauses
    np.testing.assert_equal(dataclasses.asdict(mode), dataclasses.asdict(evolve(problem, 1, grid)))


@pytest.mark.parametrize("looks", [0, 3, 7])
def test_every_stage_of_a_table_can_be_interrupted(looks):
    """Before the first of its eight entries, between two, and before the last."""
    count = itertools.count()
    with pytest.raises(Interrupted):
        evolve(problem_for(bound_orbit(0.5, 7, 0.3), 2, 8), 1, Resolution(160, 40), stop=lambda: next(count) >= looks)


def test_ctrl_c_in_python_saves_the_slices_in_hand(tmp_path, monkeypatch):
    started, wait = threading.Event(), runner.wait

    def noting(problem, m, resolution, resume, seconds, stop):
        if problem.schedule.duration:
            started.set()
        return evolve(problem, m, resolution, resume, np.inf, stop)

    def interrupted(*args):
        if started.is_set():
            monkeypatch.setattr(runner, "wait", wait)
            raise KeyboardInterrupt
        return wait(*args)

    monkeypatch.setattr(rounds, "evolve", noting)
    monkeypatch.setattr(runner, "wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        kerrforce.run(a=0.6, p=10, m_max=0, n_theta=16, duration=1e6, out=tmp_path)
    assert stored_run(tmp_path).load().work.tracks[0].checkpoint


def test_work_that_cannot_be_interrupted_is_left_behind(monkeypatch):
    statuses, left = [], threading.Event()
    monkeypatch.setattr(supervision, "owns_process", True)
    monkeypatch.setattr(supervision, "_PATIENCE", 0.01)
    monkeypatch.setattr("os._exit", lambda status: statuses.append(status) or left.set())
    with supervision.supervised("0.001") as control:
        assert not left.wait(0.3)  # nothing is saved yet
        control.advanced.set()
        assert left.wait(30)
    assert statuses == [3]


@pytest.mark.usefixtures("slow_machine")
def test_a_whirling_orbit_says_that_it_is_long(cli, quick):
    quick.write_text("a = 0\np = 7.001\ne = 0.5\nphases = 256\nstepper = 'explicit'")
    done = cli("run", quick, "--wall-limit", 0.01)
    assert "This run is long" in done.err
    assert "whirls" in done.err


def test_a_log_gets_lines_of_progress(monkeypatch, capsys):
    monkeypatch.setattr(supervision, "_FIRST_LINE", 0.05)
    log = ""
    with supervision.supervised() as control:
        control.progress("Modes", 3, 14)
        for _ in range(600):
            if "Modes: 3 of 14\n" in (log := log + capsys.readouterr().err):
                return
            time.sleep(0.05)
    pytest.fail(log)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("2:30", 150),
        ("1:02:03", 3723),
        ("2-3", 183600),
        ("1-0:30", 88200),
        ("0-01:02:03", 3723),
        ("1e-3", 1e-3),
    ],
)
def test_wall_limits_as_slurm_writes_them(text, seconds):
    assert supervision.seconds(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "1-", "1-2-3", "1:2:3:4", "1-1:2:3:4", "1:-5", "nan"])
def test_bad_wall_limits(text):
    with pytest.raises(kerrforce.InputError, match="D-H:MM"):
        supervision.seconds(text)


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "cores"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, "", 3),
        ("0::/seen/from/the/host", {"cpu.max": "50000 100000"}, "", 1),
        (
            "3:cpu,cpuacct:/j",
            {"cpu,cpuacct/j/cpu.cfs_quota_us": "400", "cpu,cpuacct/j/cpu.cfs_period_us": "100"},
            "",
            4,
        ),
        ("3:cpuacct,cpu:/", {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"}, "", 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, "", 16),
        ("0::/", {}, "5", 5),
    ],
)
def test_cpus_follow_the_job(monkeypatch, tmp_path, membership, files, slurm, cores):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert machine.available_cpus() == cores


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(cli, quick, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    done = cli("run", quick)
    assert done.status == 0
    assert "runs/quick has no locks" in done.err


@pytest.mark.parametrize(
    ("membership", "name"), [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
)
def test_a_run_that_will_not_fit_in_its_cgroup_says_so_first(cli, quick, tmp_path, monkeypatch, membership, name):
    (limit := tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(rounds, "evolve", lambda *_, **__: bytearray(1 << 60))
    monkeypatch.setattr(forecast, "resident_memory", lambda: 250e6)  # whatever the tests before have left
    limit.write_text("1500000000\n")
    assert "will need about" not in cli("run", quick).err
    quick.write_text("a = 0.5\np = 10\ne = 0.2\nphases = 8\nn_theta = 256\nm_max = 0")
    warning, _, error = cli("run", quick, "--force").err.partition("Error: ")
    assert "of memory for its grid of 1024 x 256, and has 1.5 GB. Lower --jobs, or lower grid.n_r" in warning
    assert "The run is out of memory" in error
