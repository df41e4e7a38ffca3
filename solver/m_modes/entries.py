"""The moments at which the source is tabulated, and how a stepper reads the table between them."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits.base import Event, Motion
from kerrforce.source.puncture import Puncture, TiltedPuncture
from kerrforce.source.sampling import double_fourier, fourier
from kerrforce.source.sampling.strands import DWELL_POWER, Angles
from kerrforce.source.values import Value

from ..stepping.contracts import Stages

_TOGETHER = 12  # steps that are prepared at once. More would spend less time in Python, and take more memory


@dataclass(frozen=True)
class Entries(Value):
    """`count` uniform readings of an equatorial orbit's clock. A table has them for each of the `sides`."""

    sampling: Any  # of the evolution
    count: int

    sides: ClassVar[tuple[int, ...]] = (1,)  # of the particle, that differ: 1 is the north, and -1 the south
    puncture: ClassVar[type[Puncture]] = Puncture

    @property
    def key(self) -> Hashable:
        """Entries with equal keys are at the same moments, and can share a table."""
        return self

    @property
    def last_harmonic(self) -> float:
        """The highest harmonic of the evolution's clock that the table holds."""
        return self.count / 2

    @functools.cached_property
    def events(self) -> list[Event]:
        """The event at each entry of one side."""
        return list(self.sampling.clock.events(self.sampling.readings(self.count)))

    def motion(self, chart: Chart) -> Motion:
        """Return the motion at each entry."""
        now: Motion = self.sampling.clock.motion(self.sampling.readings(self.count), chart)
        return now

    def derivative(self, f: Array) -> Array:
        """Differentiate a table along its first axis, by the clock that `motion` has."""
        return np.asarray(self.sampling.derivative(f))

    def highest(self, f: Array) -> Array:
        """Return the size of a table's last harmonics in each of its directions: [direction, entry, ...]."""
        return np.asarray(self.sampling.highest(f)[None])

    def together(self, steps: int, place: int) -> range:
        """Of a period's equal steps, return the one at this place and others that are best read with it."""
        first = place - place % _TOGETHER
        return range(first, min(first + _TOGETHER, steps))

    def stages(self, steps: int, places: range, fractions: Array, chart: Chart) -> Stages:
        """Return the moments at these fractions of some of a period's equal steps.

        Their `read` takes a complex table[..., entry, point] to [side, ..., moment, point].
        """
        sampling, clock = self.sampling, self.sampling.clock
        readings = clock.start + 2 * np.pi / steps * (np.array(places)[:, None] + fractions).ravel()
        times = clock.elapsed(np.r_[clock.start, readings], chart)[0]
        weights = sampling.interpolate(np.eye(self.count), readings).copy()

        def read(table: Array) -> Array:
            return np.asarray(weights @ table.view(float)).view(complex)[None]

        motion, key = clock.motion(readings, chart), (self, steps, places)
        return Stages(motion, times[1:] - times[0], read, sampling.falloff(readings), sampling.window(readings), 1, key)


@dataclass(frozen=True)
class TorusEntries(Entries):
    """A table that is uniform in the polar angle q, and then in the radial angle, of which it has `across` values.

    It holds the northern side of the particle. Its second half is the mirror image of its first, so the southern side
    at q is the northern at q + pi.
    """

    across: int

    sides = (1, -1)
    puncture = TiltedPuncture

    @property
    def _angles(self) -> Angles:
        return Angles(self.sampling.clock.orbit, DWELL_POWER)

    @property
    def _shape(self) -> tuple[int, int]:
        return 2 * self.count // self.across, self.across

    @property
    def _places(self) -> list[Array]:
        """The radial angle and q of each entry."""
        return [part.ravel() for part in np.meshgrid(*map(fourier.uniform_phases, self._shape[::-1]))]

    @property
    def key(self) -> Hashable:
        return self._angles, self._shape

    @property
    def last_harmonic(self) -> float:
        return float(self.count / 2 * self.sampling.clock.count / self.across)

    @functools.cached_property
    def events(self) -> list[Event]:
        return self._angles.events(*(part[: self.count] for part in self._places))

    def motion(self, chart: Chart) -> Motion:
        angle, q = self._places
        return self._angles.motion(angle, q, chart)

    def derivative(self, f: Array) -> Array:
        table = f.reshape(*self._shape, -1)
        q_rate = self._angles.q_rate(fourier.uniform_phases(len(table)))
        across = fourier.derivative(table.swapaxes(0, 1)).swapaxes(0, 1)
        return np.reshape(fourier.derivative(table) + across / q_rate[:, None, None], f.shape)

    def highest(self, f: Array) -> Array:
        return double_fourier.highest(f.reshape(*self._shape, *f.shape[1:]))[:, None]

    def together(self, steps: int, place: int) -> range:
        """Return the same step of several strands, since those share the costly half of the interpolation."""
        per_strand = steps // self.sampling.clock.count
        if per_strand == steps:
            return super().together(steps, place)
        first = place - place // per_strand % _TOGETHER * per_strand
        return range(first, min(first + _TOGETHER * per_strand, steps), per_strand)

    def stages(self, steps: int, places: range, fractions: Array, chart: Chart) -> Stages:
        strands, (columns, _) = self.sampling.clock, self._shape
        per_strand = steps // strands.count
        strand, step = np.divmod(np.array(places)[:, None], per_strand)
        strand, q = (part.ravel() for part in np.broadcast_arrays(strand, np.pi * (step + fractions) / per_strand))
        shared = len(fractions) if places.step == per_strand else len(q)
        in_the_table = self._angles.q(strands.angles.psi(q[:shared]))
        along = double_fourier.weights(columns, np.r_[in_the_table, in_the_table + np.pi])
        across = double_fourier.weights(self.across, strands.angle_on(strand, q))
        across = across.reshape(-1, shared, self.across).swapaxes(0, 1)

        def read(table: Array) -> Array:
            *functions, _, points = table.shape
            at_q = along @ table.view(float).reshape(*functions, columns, -1)
            values = across @ at_q.reshape(*functions, 2, shared, self.across, 2 * points)
            by_side = np.moveaxis(values.swapaxes(-2, -3).reshape(*functions, 2, len(q), -1), -3, 0)
            return np.asarray(by_side.view(complex))

        tau, ones = strands.elapsed_on(strand, q, chart)[0], np.ones(len(q))
        return Stages(strands.motion_on(strand, q, chart), tau, read, ones, ones, 1, (self, steps, places))
