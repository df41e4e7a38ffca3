"""The signals and the file systems of clusters."""

import errno
import fcntl
import signal
import threading

import pytest
from processes import launch, saved, wait_until

from kerrforce._cli import supervision


@pytest.mark.parametrize("number", [signal.SIGUSR1, pytest.param(signal.SIGUSR2, marks=pytest.mark.slow)])
def test_a_warning_of_the_time_limit_saves_and_stops(quick, tmp_path, number):
    with launch("run", quick, "--set", "duration=900000", "--out", tmp_path / "out") as process:
        try:
            wait_until(lambda: saved(tmp_path), process)
            process.send_signal(number)
            assert process.wait(60) == 3
        finally:
            process.kill()
        assert "the same command to go on" in process.stderr.read()


def test_a_stop_is_enforced_after_a_signal_but_not_after_a_failure(monkeypatch):
    """A failing study stops its other orbits, and must then end with its own status rather than with 3."""
    left = threading.Event()
    monkeypatch.setattr(supervision, "owns_process", True)
    monkeypatch.setattr(supervision, "_PATIENCE", 0.01)
    monkeypatch.setattr("os._exit", lambda status: left.set())
    with supervision.supervised() as control:
        control.stop.set()
        assert not left.wait(0.3)
        signal.raise_signal(signal.SIGINT)
        assert left.wait(60)


@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize(
    ("number", "status", "words"), [(524, 0, "has no locks"), (errno.ENOTSUP, 0, "has no locks"), (errno.EIO, 1, "Oh")]
)
def test_only_a_lack_of_locks_is_passed_over(cli, quick, monkeypatch, number, status, words):
    def refuse(*_):
        raise OSError(number, "Oh")

    monkeypatch.setattr(fcntl, "flock", refuse)
    done = cli("run", quick)
    assert done.status == status
    assert words in done.err
