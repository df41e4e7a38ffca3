"""Caches for results that are costly and large, and safe among threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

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

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._guard:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
            while len(self._slots) > self.size:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.value is None:
                slot.value = make()
            return slot.value

    def clear(self) -> None:
        with self._guard:
            self._slots.clear()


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
