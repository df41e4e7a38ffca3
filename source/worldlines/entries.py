"""The moments at which the source is tabulated, and how a stepper reads the table between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import fourier, torus
from ..arrays import Array
from ..kerr import Chart
from .base import Event, Motion, Worldline
from .strands import Strands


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
        self.last_harmonic = count / 2  # of the clock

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


class _OnTheTorus(Entries):
    """A table that is uniform in q, and then in the radial angle. It holds one side of the particle, the northern.

    Its second half is the mirror image of its first, so the southern side at q is the northern at q + pi.
    """

    worldline: Strands
    sides = (1, -1)

    def __init__(self, worldline: Strands, count: int) -> None:
        super().__init__(worldline, count)
        self._shape = 2 * count // worldline.least, worldline.least
        self.last_harmonic *= worldline.count / worldline.least
        self._q, self._angle = (
            part.ravel() for part in np.meshgrid(*map(fourier.uniform_phases, self._shape), indexing="ij")
        )

    def events(self) -> list[Event]:
        chi, psi = self.worldline.phases(self._angle[: self.count], self._q[: self.count])
        return list(map(self.worldline.orbit.event_at, chi, psi))

    def motion(self, chart: Chart) -> Motion:
        return self.worldline.motion_at(self._angle, self._q, chart)

    def derivative(self, f: Array) -> Array:
        return np.reshape(self.worldline.sampling.by_the_clock(f.reshape(*self._shape, -1)), f.shape)

    def highest(self, f: Array) -> Array:
        return torus.highest(f.reshape(*self._shape, *f.shape[1:]))[None]

    def together(self, steps: int, place: int, most: int) -> range:
        """The same step of several strands, since those share the costly half of the interpolation."""
        if self.worldline.count == 1:
            return super().together(steps, place, most)
        per_strand = steps // self.worldline.count
        first = place - place // per_strand % most * per_strand
        return range(first, min(first + most * per_strand, steps), per_strand)

    def stages(self, steps: int, places: range, fractions: Array, chart: Chart) -> Stages:
        strands, per_strand = self.worldline, steps // self.worldline.count
        strand, step = np.divmod(np.array(places)[:, None], per_strand)
        strand, q = (part.ravel() for part in np.broadcast_arrays(strand, np.pi * (step + fractions) / per_strand))
        angle = strands.angle_on(strand, q)
        shared = len(fractions) if places.step == per_strand else len(q)
        in_the_table = strands.tabulated.q(strands.psi(q[:shared]))
        along = torus.weights(self._shape[0], np.r_[in_the_table, in_the_table + np.pi])
        across = torus.weights(self._shape[1], angle).reshape(-1, shared, self._shape[1]).swapaxes(0, 1)

        def read(table: Array) -> Array:
            *functions, _, points = table.shape
            columns = along @ table.view(float).reshape(*functions, self._shape[0], -1)
            values = across @ columns.reshape(*functions, 2, shared, self._shape[1], 2 * points)
            return np.asarray(
                np.moveaxis(values.swapaxes(-2, -3).reshape(*functions, 2, len(q), -1), -3, 0).view(complex)
            )

        ones = np.ones(len(q))
        return Stages(
            strands.motion_at(angle, q, chart), strands.gained(strand, q, chart)[0], read, ones[:, None], ones
        )


def entries_of(worldline: Worldline, count: int) -> Entries:
    return _OnTheTorus(worldline, count) if isinstance(worldline, Strands) else Entries(worldline, count)
