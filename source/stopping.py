"""How long calculations learn that they should stop."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
Stop = Callable[[], bool]


class Interrupted(Exception):
    """Work was dropped at a point where none of it could be kept."""


def never() -> bool:
    return False


def until(stop: Stop, items: Iterable[Item]) -> Iterator[Item]:
    """The items, unless a stop is asked for between two of them."""
    for item in items:
        if stop():
            raise Interrupted
        yield item
