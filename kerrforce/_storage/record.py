"""A run as it is stored: where it came from, and a scheme's work on it."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Protocol, Self

from kerrforce._version import VERSION


class Stored(Protocol):
    """What the storage knows of a scheme's work. It consists of *parts*, which tasks change one at a time.

    Their names are "tails", or begin with "m" and a number. Other files are left alone when checkpoints are cleared.
    """

    @property
    def settings(self) -> Any:
        """A dataclass, with the `scheme` and every default filled in."""

    def write(self, file: Any, part: str | None, chosen: frozenset[str]) -> None:
        """Write one part to an HDF5 file, or with None all of them. The user gave the `chosen` settings."""

    def absorb(self, checkpoint: Self) -> None:
        """Take over what a checkpoint holds, unless that was made with other settings."""

    def extend(self, changes: dict[str, tuple[Any, Any]]) -> bool:
        """Adopt changed settings, given as (old, new), if all the work so far still counts. Return whether it does."""


@dataclass
class Record:
    name: str
    given: str  # the config's text
    chosen: frozenset[str]  # the settings that the user gave; the others are defaults
    work: Any  # it is `Stored`, and its scheme knows more
    complete: bool = False
    versions: tuple[str, ...] = (VERSION,)  # of kerrforce: the one that began the run, and any that went on

    def changes(self, wanted: "Record") -> dict[str, tuple[Any, Any]]:
        """Return the settings that differ by the user's doing. A default that a release has changed is not one."""
        if (ours := self.work.settings.scheme) != (theirs := wanted.work.settings.scheme):
            return {"scheme": (ours, theirs)}
        chosen = self.chosen | wanted.chosen
        if "courant" in chosen:  # it chooses the explicit stepper
            chosen |= {"stepper"}
        changed = differences(self.work.settings, wanted.work.settings)
        return {key: pair for key, pair in changed.items() if key in chosen}


def differences(old: Any, new: Any) -> dict[str, tuple[Any, Any]]:
    """Return the fields in which two sets of settings differ, with both values."""
    theirs = dataclasses.asdict(new)
    return {key: (ours, theirs[key]) for key, ours in dataclasses.asdict(old).items() if ours != theirs[key]}
