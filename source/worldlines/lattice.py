"""Functions on an inclined orbit's torus: the samples along its strands, and the source's table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import fourier, torus
from ..arrays import Array
from ..kerr import Chart
from .base import Event, Motion
from .entries import Entries, Stages

if TYPE_CHECKING:
    from .strands import Strands

MIRROR = np.array([1, 1, 1, 1, -1])
"""What reflection in the equatorial plane does to (Phi, F_t, F_r, F_phi, F_theta)."""


@dataclass(frozen=True)
class Lattice:
    """The `Sampling` of strands. It takes a force [sample, ..., quantity], or one series that reflection leaves alone.

    The samples are a sheared lattice on half the torus. A *grid* is uniform on all of it: [radial angle, q, ...].
    """

    strands: Strands

    def _shear(self, columns: int) -> Array:
        """The radial angle of the first strand and of its mirror image, at uniform q in (0, 2 pi]."""
        q = np.pi * np.arange(1, columns + 1) / columns
        return np.tile(self.strands.angle_on(np.zeros(1, int), q), 2)

    def grid(self, f: Array, image: Array | None = None) -> Array:
        """`image` is what reflection makes of f, if that is not as for a force."""
        if image is None:
            image = f * MIRROR if f.ndim > 1 else f
        count, order = self.strands.count, np.argsort(self.strands.places)
        halves = [np.roll(half, len(f) // 2 - 1, axis=0).reshape(count, -1, *f.shape[1:])[order] for half in (f, image)]
        return np.roll(torus.shifted(np.concatenate(halves, axis=1), -self._shear(len(f) // count)), 1, axis=1)

    def _samples(self, grid: Array) -> Array:
        columns = grid.shape[1] // 2
        by_strand = torus.shifted(np.roll(grid, -1, axis=1), self._shear(columns))[self.strands.places, :columns]
        in_turn = by_strand.reshape(-1, *grid.shape[2:])
        return np.roll(in_turn, 1 - len(in_turn) // 2, axis=0)

    def _along_q(self, function: Callable[[Array], Array], f: Array) -> Array:
        return function(self.grid(f).swapaxes(0, 1)).swapaxes(0, 1)

    def uniform_phases(self, count: int) -> Array:
        return fourier.uniform_phases(count)

    def interpolate(self, f: Array, chi: ArrayLike) -> Array:
        return torus.interpolate(self.grid(f), *self.strands.angles(chi))

    def refine(self, f: Array, count: int) -> Array:
        if count == len(f):
            return f
        return self._samples(self._along_q(lambda g: fourier.refine(g, 2 * count // self.strands.count), f))

    def by_the_clock(self, table: Array) -> Array:
        """The derivative along the strands, of table[q, radial angle, ...]."""
        strands, q = self.strands, fourier.uniform_phases(len(table))
        angle_per_q = strands.orbit.angle_per_psi(strands.psi(q)) / strands.q_per_psi(q)
        across = fourier.derivative(table.swapaxes(0, 1)).swapaxes(0, 1)
        return np.asarray(strands.count / 2 * (fourier.derivative(table) + (angle_per_q * across.T).T))

    def derivative(self, f: Array) -> Array:
        return self._samples(self._along_q(self.by_the_clock, f))

    def highest(self, f: Array) -> Array:
        return np.broadcast_to(torus.highest(self.grid(f)), f.shape)

    def unresolved(self, f: Array) -> Array:
        """What more samples along each strand would show."""
        return np.broadcast_to(self._along_q(fourier.unresolved, f).max(axis=(0, 1)), f.shape)


class TorusEntries(Entries):
    """A table that is uniform in q, and then in the radial angle. It holds one side of the particle, the northern.

    Its second half is the mirror image of its first, so the southern side at q is the northern at q + pi.
    """

    worldline: Strands
    sides = (1, -1)

    def __init__(self, worldline: Strands, count: int) -> None:
        super().__init__(worldline, count)
        self._shape = 2 * count // worldline.count, worldline.count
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
        along = torus.weights(self._shape[0], np.r_[q[:shared], q[:shared] + np.pi])
        across = torus.weights(self._shape[1], angle).reshape(-1, shared, self._shape[1]).swapaxes(0, 1)

        def read(table: Array) -> Array:
            *functions, _, points = table.shape
            columns = along @ table.view(float).reshape(*functions, self._shape[0], -1)
            values = across @ columns.reshape(*functions, 2, shared, self._shape[1], 2 * points)
            return np.moveaxis(values.swapaxes(-2, -3).reshape(*functions, 2, len(q), -1), -3, 0).view(complex)

        ones = np.ones(len(q))
        return Stages(
            strands.motion_at(angle, q, chart), strands.gained(strand, q, chart)[0], read, ones[:, None], ones
        )
