"""Hands the tasks of a round to workers, a few seconds at a time, and saves what comes back."""

import functools
import itertools
import time
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from kerrforce.source.errors import Unfinished
from kerrforce.source.stopping import Interrupted

from .control import Control
from .faults import ClusterLost
from .jobs import timed
from .tasks import Round
from .workers import Workers

_LOOK_EVERY, _SAVE_EVERY = 0.5, 2.0  # seconds
_GRACE = 2.2  # seconds to wait, after a stop, for the tasks in hand


class Runner:
    """Does the rounds of one run.

    `save` stores the named parts of the work, if there is anywhere to store them. `on_timing` is told the cost of each
    task and the seconds that it took.
    """

    def __init__(
        self,
        workers: Workers,
        control: Control,
        save: Callable[[set[str]], None] | None,
        on_timing: Callable[[float, float], None],
    ) -> None:
        self._workers, self._control = workers, control
        self._store, self._on_timing = save, on_timing
        self._running: dict[Future[Any], Hashable] = {}
        self._unsaved: set[str] = set()
        self._saved_at, self._ending = time.monotonic(), False

    def run(self, round: Round) -> None:
        """Do every task of a round. If a stop comes first, save what has been done and raise `Unfinished`."""
        self._round = round
        how_to_go_on = "The work is saved: run the same command to go on." if self._store else "Run the command again."
        try:
            self._work()
        except ClusterLost as error:
            self._wind_down(0)
            raise ClusterLost(error.cause, how_to_go_on) from None
        except BaseException:
            self._wind_down(_GRACE)
            raise
        if round.left():
            self._wind_down(0 if self._workers.absent() else _GRACE)
            raise Unfinished(f"Stopped before the end. {how_to_go_on}")

    def _stopping(self) -> bool:
        return self._ending or self._control.stopping

    def _work(self) -> None:
        round, workers, control, total = self._round, self._workers, self._control, self._round.left()
        while not self._stopping():
            ready = round.tasks(set(self._running.values()), control.seconds)
            for task in itertools.islice(ready, workers.slots - len(self._running)):
                self._running[workers.submit(functools.partial(timed, task.job), self._stopping)] = task.name
            control.progress(round.label, total - round.left(), total)
            if not self._running:
                return
            ended = wait(self._running, _LOOK_EVERY, FIRST_COMPLETED).done
            for future in ended:
                self._keep(future)
            workers.check()
            if control.overdue and not ended and workers.absent():
                control.stop.set()  # no progress can be waited for
            if control.overdue or time.monotonic() > self._saved_at + _SAVE_EVERY:
                self._save()

    def _wind_down(self, seconds: float) -> None:
        """Tell the tasks in flight to end, wait this long for them, and save what they have done."""
        self._ending = True
        try:
            for future in wait(self._running, seconds).done:
                if not future.cancelled() and future.exception() is None:
                    self._keep(future)
        finally:
            self._running.clear()
            self._save()

    def _keep(self, future: Future[Any]) -> None:
        name = self._running.pop(future)
        try:
            result, seconds = self._workers.outcome(future)
        except Interrupted:
            return
        kept = self._round.keep(name, result)
        if kept.part:
            self._unsaved.add(kept.part)
        if kept.cost and seconds:
            self._on_timing(kept.cost, seconds)

    def _save(self) -> None:
        unsaved, self._unsaved = self._unsaved, set()
        if self._store:
            self._store(unsaved)
        if unsaved:
            self._control.advanced.set()
        self._saved_at = time.monotonic()
