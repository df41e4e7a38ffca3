"""The moments at which the source is tabulated, and how a stepper reads the table between them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..kerr import Chart

if TYPE_CHECKING:
    from .base import Event, Motion, Worldline


class Stages(NamedTuple):
    """Some moments within some steps, one step after another."""

    motion: Motion
    tau: Array  # since the worldline's start
    read: Callable[[Array], Array]  # from a complex table[..., entry, point] to [side, ..., moment, point]
    falloff: Array
    credit: Array


class Entries:
    """Uniform readings of the clock. A table has `count` of them for each of the `sides`."""

    sides: tuple[int, ...] = (1,)
    """Those of the particle that differ: 1 is the north, and -1 the south."""

    def __init__(self, worldline: Worldline, count: int) -> None:
        self.worldline, self.count = worldline, count

    def events(self) -> list[Event]:
        """Those of one side."""
        return list(map(self.worldline.event, self.worldline.readings(self.count)))

    def motion(self, chart: Chart) -> Motion:
        return self.worldline.motion(self.worldline.readings(self.count), chart)

    def derivative(self, f: Array) -> Array:
        """By the clock, of a table along its first axis."""
        return self.worldline.sampling.derivative(f)

    def highest(self, f: Array) -> Array:
        """The size of a table's last harmonics, at uniform readings."""
        return self.worldline.sampling.highest(f)

    def together(self, steps: int, place: int, most: int) -> range:
        """Of a period's equal steps, this one and others that are best read with it."""
        first = place - place % most
        return range(first, min(first + most, steps))

    def stages(self, steps: int, places: range, fractions: Array, chart: Chart) -> Stages:
        """At these fractions of some of a period's equal steps."""
        worldline = self.worldline
        clock = worldline.start + 2 * np.pi / steps * (np.array(places)[:, None] + fractions).ravel()
        times = worldline.elapsed(np.r_[worldline.start, clock], chart)[0]
        weights = worldline.sampling.interpolate(np.eye(self.count), clock).copy()

        def read(table: Array) -> Array:
            return np.asarray(weights @ table.view(float)).view(complex)[None]

        motion = worldline.motion(clock, chart)
        return Stages(motion, times[1:] - times[0], read, worldline.falloff(clock), worldline.credit(clock))
