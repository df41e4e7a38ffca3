"""What the runner knows of the work: independent tasks, in rounds."""

from collections.abc import Callable, Collection, Hashable, Iterator
from typing import Any, NamedTuple, Protocol

from .jobs import Job


class Task(NamedTuple):
    name: Hashable  # no two tasks of the same name are under way at once
    job: Job  # it can be pickled, and depends on nothing but its own arguments


class Kept(NamedTuple):
    """What a task's result has added."""

    part: str | None  # the part of the work that has changed, and is to be saved
    cost: float = 0  # the work done, in units that are about equally slow throughout a run


class Round(Protocol):
    """Tasks that must all be done before the error can be measured again."""

    label: str  # for the progress bar

    def tasks(self, busy: Collection[Hashable], seconds: Callable[[int], float]) -> Iterator[Task]:
        """Yield the tasks that can start beside the `busy` ones, the most urgent first.

        A long one returns after the `seconds` that go with the bytes of its checkpoint, and is then offered again.
        """

    def keep(self, name: Any, result: Any) -> Kept:
        """Take the result of a task."""

    def left(self) -> int:
        """Return how many tasks are still to finish."""

    def cost_left(self) -> float:
        """Return an estimate of the work that is left, in the units of `Kept`."""

    def bytes_held(self, slots: int) -> tuple[float, str]:
        """Return roughly the size of the arrays that this many tasks at once hold, and in words what they are for."""
