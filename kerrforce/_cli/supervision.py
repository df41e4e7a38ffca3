"""Watches over a long command: its progress, its wall limit and its signals."""

import contextlib
import datetime
import math
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from kerrforce._running.control import Control
from kerrforce.source.errors import InputError

from .terminal import UNFINISHED, messages, say

_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0  # seconds; in a log the gaps between lines double from one to the other
_PATIENCE = 2.8  # seconds that an orderly stop may take
_TICK = 0.05  # seconds between looks for a stop
_DAY, _HOURS_MINUTES_SECONDS = 86400, (3600, 60, 1)
# Batch systems send SIGUSR1 or SIGUSR2 as a warning before their time limit. Windows has neither.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, name)]

owns_process = False
"""Whether the command is the whole process, which may then be ended from another thread."""


def seconds(limit: str | None) -> float:
    """A wall limit in any of SLURM's forms, except that a bare number is seconds."""
    if limit is None:
        return math.inf
    with_days = re.fullmatch(r"\s*(\d+)-(\d[\d:.]*)\s*", limit)
    parts = (with_days[2] if with_days else limit).split(":")
    units = _HOURS_MINUTES_SECONDS[: len(parts)] if with_days else _HOURS_MINUTES_SECONDS[-len(parts) :]
    try:
        amounts = [float(part) * unit for part, unit in zip(parts, units, strict=True)]
        total = sum(amounts) + (_DAY * float(with_days[1]) if with_days else 0)
    except ValueError:
        amounts, total = [], math.nan
    if not total > 0 or min(amounts) < 0:
        raise InputError(
            f"--wall-limit {limit} cannot be used. Give seconds, MM:SS, H:MM:SS, D-H, D-H:MM or D-H:MM:SS."
        )
    return total


@contextlib.contextmanager
def supervised(wall_limit: str | None = None) -> Iterator[Control]:
    """Show progress, and turn a signal or Ctrl-C into an orderly stop. The same signal again ends the process."""
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=messages, transient=True, disable=not sys.stderr.isatty())
    task = bar.add_task("Starting", total=None)
    signalled, ended = threading.Event(), threading.Event()

    def show(label: str, done: int, total: int) -> None:
        bar.update(task, description=label, completed=done, total=total)

    def on_signal(number: int, frame: object) -> None:
        signalled.set()
        control.stop.set()
        signal.signal(number, signal.SIG_DFL)

    control = Control(time.monotonic() + seconds(wall_limit), progress=show)
    previous = {number: signal.signal(number, on_signal) for number in _STOP_SIGNALS}
    try:
        if bar.disable:
            threading.Thread(target=_log_progress, args=(bar, ended), daemon=True).start()
        if owns_process:
            threading.Thread(target=_enforce_stop, args=(bar, control, signalled, ended), daemon=True).start()
        with contextlib.nullcontext() if bar.disable else bar:
            yield control
    finally:
        ended.set()
        for number, handler in previous.items():
            signal.signal(number, handler)


def _log_progress(bar: Progress, ended: threading.Event) -> None:
    began, silence = time.monotonic(), _FIRST_LINE
    while not ended.wait(silence):
        (task,) = bar.tasks
        count = "" if task.total is None else f": {task.completed:.0f} of {task.total:.0f}"
        say(f"[{datetime.timedelta(seconds=round(time.monotonic() - began))}] {task.description}{count}")
        silence = min(2 * silence, _LONGEST_SILENCE)


def _enforce_stop(bar: Progress, control: Control, signalled: threading.Event, ended: threading.Event) -> None:
    """Some work cannot be interrupted: the compiler, a figure, a silent network. None of it holds unsaved modes,
    and files are replaced in one step, so it is safe to leave it behind.

    A failure also stops the other orbits of a study. That stop is not enforced, or it would hide the failure.
    """
    while not (signalled.is_set() or (control.stopping and control.overdue)):
        if ended.wait(_TICK):
            return
    if not ended.wait(_PATIENCE):
        bar.stop()
        say("Stopped before the end. Run the same command to go on.")
        os._exit(UNFINISHED)
