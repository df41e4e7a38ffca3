"""Kills, limits, damaged files and second writers."""

import errno
import os
import random
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from processes import launch, saved, wait_for_progress
from reference import contents

import kerrforce
from kerrforce._schemes.effective_source import rounds

pytestmark = pytest.mark.usefixtures("no_page")
CONFIGS = {
    "explicit": "a = 0.6\np = 10\nm_max = 5\nn_theta = 24\nduration = 1200\ncourant = 0.9",
    "implicit": "a = 0.5\np = 8\ne = 0.2\nm_max = 7\ntolerance = 1e-4\nsnapshot_interval = 50",
}
# The command, with a checkpoint after every step. It is killed in the middle of its nth write.
KILLED_WHILE_WRITING = """
import itertools, os, signal, sys
from kerrforce import _cli
from kerrforce._running import control, runner

control.Control.seconds, runner._SAVE_EVERY = lambda *_: 0, 0.001
fatal, writes = int(sys.argv.pop(1)), itertools.count()
os.fsync = lambda _: next(writes) == fatal and os.kill(os.getpid(), signal.SIGKILL)
_cli.main()
"""
# The command, on a machine that is said to take an hour over each task.
SLOW_MACHINE = """
from kerrforce import _cli
from kerrforce._running import runner

runner.timed = lambda job, stop: (job(stop=stop), 3600.0)
_cli.script()
"""


@pytest.fixture(scope="module", params=["implicit", pytest.param("explicit", marks=pytest.mark.slow)])
def unbroken(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "config.toml").write_text(CONFIGS[request.param])
    kerrforce.run(folder / "config.toml", out=folder)
    return folder / "config.toml", contents(folder)


def test_kills_at_random_moments_change_no_bit(unbroken, tmp_path):
    (config, expected), rng = unbroken, random.Random(7)
    for jobs in 2, 1:
        words = map(str, [rng.randrange(20, 40), "run", config, "--out", tmp_path, "--jobs", jobs])
        assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, *words]).returncode == -signal.SIGKILL
        assert saved(tmp_path)
        assert not (tmp_path / "selfforce.csv").exists()
    kerrforce.run(config, out=tmp_path, jobs=1)
    np.testing.assert_equal(contents(tmp_path), expected)
    assert not (tmp_path / "checkpoints").exists()


def test_short_wall_limits_and_a_damaged_checkpoint_change_no_bit(unbroken, cli, tmp_path):
    config, expected = unbroken
    options, damaged, warned = ("run", config, "--out", tmp_path, "--wall-limit"), False, False
    while True:  # every call makes progress, and one whose limit has passed stops when it has
        done = cli(*options, 0.4 if damaged else 1e-9)
        warned |= "is damaged" in done.err
        if done.status != 3:
            break
        if not damaged and (path := min(saved(tmp_path), default=None)):
            with h5py.File(path) as file:  # one bit of a number, which only the checksum can see
                offset = file["tails"].id.get_offset()
            content = bytearray(path.read_bytes())
            content[offset] ^= 1
            damaged = path.write_bytes(content)
    assert done.status == 0
    assert warned
    np.testing.assert_equal(contents(tmp_path), expected)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signals_second_writers_and_partial_reports(cli, quick, tmp_path, number):
    quick.write_text("a = 0.6\np = 10\nm_max = 5\nn_theta = 16\nduration = 900000\ncourant = 0.9")
    folder = tmp_path / "out"
    with launch("run", quick, "--out", folder, program=("-c", SLOW_MACHINE)) as process:
        try:
            while len(saved(folder)) < 6:
                wait_for_progress(process, folder)
                assert process.poll() is None
            second = cli("run", quick, "--out", folder, "--force")
            assert second.status == 2
            assert "Another run is using" in second.err
            while (partial := cli("report", folder, "--json")).status == 3:
                wait_for_progress(process, folder)
            assert partial.json["partial"]
            process.send_signal(number)
            assert process.wait(60) == 3
        finally:
            process.kill()
        assert "This run is long" in process.stderr.read()
    assert {path.name for path in folder.glob("*.csv")} == {"selfforce-partial.csv"}


def test_a_full_disk_leaves_the_folder_usable(cli, quick, tmp_path, monkeypatch):
    writes = []

    def fail_after_the_first(descriptor):
        writes.append(descriptor)
        if len(writes) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail_after_the_first)
        done = cli("run", quick)
    assert done.status == 1
    assert "No space left" in done.err
    assert {path.name for path in (tmp_path / "runs/quick").rglob("*") if path.is_file()} <= {
        ".lock",
        "modes.h5",
    }
    assert cli("report", "runs/quick").status == 3
    assert cli("run", quick).status == 0


def test_only_new_modes_are_computed(cli, quick, monkeypatch):
    first, computed, evolve = cli("run", quick, "--json").json, set(), rounds.evolve
    monkeypatch.setattr(rounds, "evolve", lambda job, m, *rest, stop: computed.add(m) or evolve(job, m, *rest))
    assert cli("run", quick, "--json", "--set", "p=10.0", "--set", "order=2").json == first
    assert computed == set()
    raised = cli("run", quick, "--json", "--set", "m_max=8").json
    assert computed == {6, 7, 8}
    assert raised == cli("run", quick, "--json", "--set", "m_max=8", "--out", "fresh").json
    assert cli("report", "fresh", "--m-max", 5, "--json").json == first


def test_results_are_replaced_only_by_force(cli, quick, tmp_path):
    cli("run", quick)
    table = tmp_path / "runs/quick/selfforce.csv"
    before = table.read_text()
    done = cli("run", quick, "--set", "a=0.5", "--set", "m_max=3")
    assert done.status == 2
    assert "a was 0.6 and is now 0.5; m_max was 5 and is now 3" in done.err
    assert cli("report", "runs/quick", "--tail", 0).status == 0
    table.with_name("modes.h5").unlink()
    assert cli("run", quick).status == 2
    assert table.read_text() == before
    assert cli("run", quick, "--set", "a=0.5", "--force").status == 0
    assert table.read_text() != before


def test_newer_and_damaged_files_get_a_message(cli, quick, tmp_path):
    cli("run", quick)
    path = tmp_path / "runs/quick/modes.h5"
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    for done in cli("report", path.parent), cli("run", quick):
        assert done.status == 2
        assert "format version 99" in done.err
    path.write_bytes(path.read_bytes()[:3000])
    assert "is damaged" in cli("report", path.parent).err
    assert "Give the folder of a run" in cli("report", "nowhere").err
