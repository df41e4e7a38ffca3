"""How the threads of a run share results that are costly and large, and the work of making them."""

import math
import threading
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from kerrforce.source.stopping import Stop, until

Value = TypeVar("Value")

_TABLE_BYTES, _GEOMETRY_BYTES = 100e6, 30e6  # for a run's two caches
_VISITING_BYTES = 100e6  # for those of other processes' runs, for each thread that serves them
_SLOT_BYTES = 1e4  # are counted for each value, however small
_THREADS_PER_TABLE = 3  # more threads work on more grids at once


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    value: Any = None


class Shared:
    """Keeps the latest values, up to a limit on the sum of their `nbytes`, and always the last `least` of them.

    Threads that want the same value wait for it rather than repeat the work.
    """

    def __init__(self, limit: float = math.inf, least: int = 2) -> None:
        self.limit, self.least = limit, least
        self._guard = threading.Lock()
        self._slots: OrderedDict[Hashable, _Slot] = OrderedDict()

    @property
    def nbytes(self) -> float:
        return sum(getattr(slot.value, "nbytes", 0) + _SLOT_BYTES for slot in list(self._slots.values()))

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the value that is kept under this key, and make it first if there is none."""
        with self._guard:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
        with slot.lock:
            if slot.value is None:
                slot.value = make()
                self._trim()
        value: Value = slot.value
        return value

    def drop(self, keys: Iterable[Hashable]) -> None:
        """Forget the values under any of these keys."""
        with self._guard:
            for key in keys:
                self._slots.pop(key, None)

    def _trim(self) -> None:
        with self._guard:
            while self.limit < math.inf and len(self._slots) > self.least and self.nbytes > self.limit:
                self._slots.popitem(last=False)


class RunCache:
    """All that the modes of one run share. It travels to another process by name, and is filled again there."""

    def __init__(self, name: str | None = None) -> None:
        self._name, self._guard = name or uuid.uuid4().hex, threading.Lock()
        self._empty()

    def clear(self) -> None:
        """Free the memory. Other processes free their copies when another run sends them work."""
        _ended.append(self._name)
        self._empty()

    def _empty(self) -> None:
        self.small = Shared()  # grids, timelines and punctures
        self.tables, self.geometry = Shared(_TABLE_BYTES), Shared(_GEOMETRY_BYTES)
        self._paused: dict[Hashable, Any] = {}
        self._threads: set[int] = set()

    @property
    def nbytes(self) -> float:
        return self.small.nbytes + self.tables.nbytes + self.geometry.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self._name, set(_ended.copy()) - {self._name})

    def resume(self, key: Hashable) -> Any:
        """Take out an evolution that was paused under this key, or return None. Only one thread may use it."""
        with self._guard:
            self._threads.add(threading.get_ident())
            self.tables.least = 2 + len(self._threads) // _THREADS_PER_TABLE
            return self._paused.pop(key, None)

    def pause(self, key: Hashable, evolution: Any) -> None:
        """Keep an evolution between two of its slices. There is room for one for each thread."""
        with self._guard:
            self._paused[key] = evolution
            while len(self._paused) > len(self._threads):
                del self._paused[next(iter(self._paused))]


_ended: deque[str] = deque(maxlen=4)  # the names of this process's last runs
_visiting = Shared()  # the caches of runs that another process is in charge of
_hosts: set[int] = set()  # the threads that have served those


def _in_this_process(name: str, ended: set[str]) -> RunCache:
    _visiting.drop(ended)
    _hosts.add(threading.get_ident())
    _visiting.limit = _VISITING_BYTES * len(_hosts)
    return _visiting.get(name, lambda: RunCache(name))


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
