"""How threads share results that are costly and large, and the work of making them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from kerrforce.source.stopping import Stop, until

Value = TypeVar("Value")


@dataclass
class _Slot(Generic[Value]):
    lock: threading.Lock = field(default_factory=threading.Lock)
    value: Value | None = None


class Shared(Generic[Value]):
    """Keeps the last `size` values. Threads that want the same one wait for it rather than repeat the work."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._guard = threading.Lock()
        self._slots: OrderedDict[Hashable, _Slot[Value]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Value], bulky: bool = False) -> Value:
        """A `bulky` one takes the room of two."""
        with self._guard:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
            while len(self._slots) + bulky > self.size:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.value is None:
                slot.value = make()
            return slot.value

    def clear(self) -> None:
        with self._guard:
            self._slots.clear()


class Chores:
    """Work in `count` pieces. Every thread that needs it done takes a share, rather than wait."""

    def __init__(self, count: int) -> None:
        self._locks = [threading.Lock() for _ in range(count)]
        self._left = set(range(count))

    def finish(self, do: Callable[[int], None], stop: Stop) -> None:
        """First the pieces that nobody has in hand. Then wait for the rest, and do any that were dropped."""
        for wait in False, True:
            for piece in until(stop, sorted(self._left.copy())):
                if self._locks[piece].acquire(blocking=wait):
                    try:
                        if piece in self._left:
                            do(piece)
                            self._left.remove(piece)
                    finally:
                        self._locks[piece].release()


class Shelf(Generic[Value]):
    """Holds values that only one thread may use at a time. Past `size` of them, the oldest is dropped."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._guard = threading.Lock()
        self._values: OrderedDict[Hashable, Value] = OrderedDict()

    def take(self, key: Hashable) -> Value | None:
        with self._guard:
            return self._values.pop(key, None)

    def put(self, key: Hashable, value: Value) -> None:
        with self._guard:
            self._values[key] = value
            while len(self._values) > self.size:
                self._values.popitem(last=False)
