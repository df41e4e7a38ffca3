"""The schemes of regularization. Each turns a checked config into tasks, and their results into an `Outcome`."""

from collections.abc import Iterable
from typing import Any, Protocol

from kerrforce._config.schema import Config
from kerrforce._outcome import Outcome
from kerrforce._planning.planner import Policy
from kerrforce._storage.record import Stored

from .effective_source.work import EffectiveSource


class Work(Stored, Protocol):
    """A scheme's work on one orbit, from none to all of it."""

    @property
    def savings(self) -> tuple[str, str]:
        """Sentences that say which settings would save time, and which would save memory."""

    def policies(self) -> Iterable[Policy]:
        """Yield the policies that bring the work to its goal, each once the one before has ended."""

    def release(self) -> None:
        """Free what only further tasks would need."""

    def outcome(self, chosen: frozenset[str], tail: int | None = None, last_mode: int | None = None) -> Outcome:
        """Return the result so far, perhaps with fewer parameters or modes. The user gave the `chosen` settings."""


def begin(config: Config) -> Work:
    """Return the work on a config, with nothing computed. Every complaint that is left is made here."""
    return EffectiveSource.begin(config)


def read(file: Any, settings: dict[str, Any], version: int) -> Work:
    """Return the work that an open HDF5 file holds."""
    return EffectiveSource.read(file, settings, version)
