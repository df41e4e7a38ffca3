"""The planner, and what it asks of a policy."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from kerrforce._running.control import Control
from kerrforce._running.runner import Runner
from kerrforce._running.tasks import Round
from kerrforce._running.workers import Workers
from kerrforce._storage.folder import Folder
from kerrforce._storage.record import Record

from .forecast import Forecast


class Policy(Protocol):
    """Decides what to compute. Its decisions rest only on what it has asked for, so a resumed run makes the same."""

    def first_round(self) -> Round | None:
        """Return the first round, or None if there is nothing to do."""

    def next_round(self, finished: Any) -> Round | None:
        """Measure the error that a round has left. Return a round that refines what limits it, or None if none does."""


class Planner(NamedTuple):
    workers: Workers
    control: Control
    folder: Folder | None = None

    def carry_out(self, record: Record, policies: Iterable[Policy], forecast: Forecast) -> None:
        """Follow each policy in turn to its end. One that revises the settings starts the stored run afresh."""
        save = functools.partial(self.folder.checkpoint, record) if self.folder else None
        runner = Runner(self.workers, self.control, save, forecast.note)
        for policy in policies:
            round = policy.first_round()
            while round:
                forecast.begin(round)
                runner.run(round)
                settings = record.work.settings
                round = policy.next_round(round)
                if self.folder and record.work.settings != settings:
                    self.folder.rewrite(record)
