"""The sampling of an inclined orbit: a sheared lattice along strands, which covers half of the torus."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..values import remembered
from . import double_fourier, fourier
from .base import Sampled, Sampling

MIRROR = np.array([1, 1, 1, 1, -1])
"""What reflection in the equatorial plane does to (Phi, F_t, F_r, F_phi, F_theta)."""


def require_psi(psi: Array | None) -> Array:
    """Refuse a point of the torus that lacks its polar phase."""
    if psi is None:
        raise InputError("On an inclined orbit the force depends on psi too. Give both, as in at(1.0, psi=0.5).")
    return psi


class Torus(Sampling):
    """Functions are double Fourier series in the strands' two angles.

    They are forces, f[sample, ..., quantity], or single series that reflection in the equator leaves alone. A *grid*
    holds one on the whole torus, at uniform angles: [radial angle, q, ...].
    """

    @remembered
    def _shear(self, columns: int) -> Array:
        """Return the radial angle of the first strand and of its mirror image, at uniform q in (0, 2 pi]."""
        return np.tile(self.clock.angle_on(0, np.pi * np.arange(1, columns + 1) / columns), 2)

    def grid(self, f: Array, image: Array | None = None) -> Array:
        """Return the grid of some samples. `image` is what reflection makes of them, if they are no force."""
        if image is None:
            image = f * MIRROR if f.ndim > 1 else f
        count, order = self.clock.count, np.argsort(self.clock.places)
        halves = [np.roll(half, len(f) // 2 - 1, axis=0).reshape(count, -1, *f.shape[1:])[order] for half in (f, image)]
        unsheared = double_fourier.shifted(np.concatenate(halves, axis=1), -self._shear(len(f) // count))
        return np.roll(unsheared, 1, axis=1)

    def _samples(self, grid: Array) -> Array:
        """Return the samples that a grid holds."""
        columns = grid.shape[1] // 2
        sheared = double_fourier.shifted(np.roll(grid, -1, axis=1), self._shear(columns))
        in_turn = sheared[self.clock.places, :columns].reshape(-1, *grid.shape[2:])
        return np.roll(in_turn, 1 - len(in_turn) // 2, axis=0)

    def refine(self, f: Array, count: int) -> Array:
        return self.adopted(Sampled(f, self), count)

    def adopted(self, f: Sampled, count: int) -> Array:
        """The function may be on fewer strands."""
        if f.sampling == self and len(f.values) == count:
            return f.values
        assert isinstance(f.sampling, Torus)
        grid = _along_q(lambda g: fourier.refine(g, 2 * count // self.clock.count), f.sampling.grid(f.values))
        return self._samples(fourier.refine(grid, self.clock.count))

    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        angles = self.clock.angles
        return double_fourier.interpolate(self.grid(f), angles.radial(chi), angles.q(require_psi(psi)))

    def on_mesh(self, f: Array, chi: Array, psi: Array) -> Array:
        """Interpolate to every chi with every psi: [chi, psi, ...]."""
        by_chi = fourier.interpolate(self.grid(f), self.clock.angles.radial(chi))
        return _along_q(lambda g: fourier.interpolate(g, self.clock.angles.q(psi)), by_chi)

    def along_orbit(self, f: Array, phase: Array, image: Array | None = None) -> Array:
        q = self.clock.angles.q(phase)
        return double_fourier.interpolate(self.grid(f, image), self.clock.angles.gained(q), q)

    def highest(self, f: Array) -> Array:
        return np.broadcast_to(double_fourier.highest(self.grid(f).swapaxes(0, 1)).sum(axis=0), f.shape)

    def unresolved(self, f: Array) -> Array:
        """Estimate the part of f that only more samples along each strand would show."""
        return np.broadcast_to(_along_q(fourier.unresolved, self.grid(f)).max(axis=(0, 1)), f.shape)

    def missed_across(self, force: Array) -> Array:
        """A harmonic that the strands lack is both missing and aliased."""
        return 2 * fourier.lacking(self.grid(force))

    @remembered
    def weights(self, count: int) -> Array:
        """Return the weights of a mean over t, for values that are even under reflection in the equator."""
        time = 1 / self.clock.motion(self.readings(count)).clock_dot
        return np.asarray(time / time.sum())


def _along_q(function: Callable[[Array], Array], grid: Array) -> Array:
    """Apply a function of the first axis to the second axis of a grid."""
    return function(grid.swapaxes(0, 1)).swapaxes(0, 1)
