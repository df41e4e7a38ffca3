"""A sampling of an inclined orbit: rows that are uniform in dynamical time, and columns that are uniform in psi.

The columns cover half a polar period, and avoid its turning points. The other half is their mirror image.

Near the axis F_theta and F_phi change fast, because their directions do. The gradient's components *along* and *across*
the orbit's great circle are smooth, even over a pole. So those are what is interpolated, in the places of F_phi and of
F_theta, to which they are equal on an equatorial orbit.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import fft

from ..arrays import Array
from ..kerr import Chart
from ..orbits import InclinedOrbit
from ..orbits.base import Motion, motion_through
from ..values import remembered
from . import double_fourier, fourier
from .base import Sampling
from .torus import MIRROR, require_psi

_TOP_HARMONICS = 3  # of psi. Each quantity has only every other one, and the very last is only half seen


def column_phases(columns: int) -> Array:
    """Return the psi of each of this many columns."""
    return np.asarray(np.pi * (np.arange(columns) + 0.5) / columns)


def whole_period(f: Array) -> Array:
    """Continue a force[row, column, ..., quantity] over the second half of the polar period."""
    return np.concatenate([f, f * MIRROR], axis=1)


def to_great_circle(orbit: InclinedOrbit, psi: Array, F_phi: Array, F_theta: Array) -> tuple[Array, Array]:
    """Return the gradient on the unit sphere along and across the great circle."""
    (south, east), sin = orbit.heading(psi), orbit.point_with(0, psi).sin_theta
    return south * F_theta + east * F_phi / sin, east * F_theta - south * F_phi / sin


def from_great_circle(orbit: InclinedOrbit, psi: Array, along: Array, across: Array) -> tuple[Array, Array]:
    """Return F_phi and F_theta."""
    (south, east), sin = orbit.heading(psi), orbit.point_with(0, psi).sin_theta
    return sin * (east * along - south * across), south * along + east * across


@dataclass(frozen=True)
class Lattice(Sampling):
    """Functions are forces[sample, ..., quantity] along and across the great circle, row after row.

    Its clock is a `DynamicalTime`, and only labels the radial phase. A spherical orbit has one row.
    """

    columns: int

    def readings(self, count: int) -> Array:
        return np.repeat(fourier.uniform_phases(count // self.columns), self.columns)

    @remembered
    def phases(self, count: int) -> dict[str, Array]:
        psi = np.tile(column_phases(self.columns), count // self.columns)
        return {"chi": self.clock.phase(self.readings(count))[0], "psi": psi}

    def motion(self, count: int) -> Motion:
        orbit = self.clock.orbit
        point, chi_rate, _ = orbit.point_at(*self.phases(count).values())
        return motion_through(point, chi_rate, orbit.E, orbit.L, Chart(orbit.a))

    @remembered
    def weights(self, count: int) -> Array:
        """Return the weights of a mean over t, for values that are even under reflection in the equator."""
        psi_rate = self.clock.orbit.point_at(*self.phases(count).values())[2]
        time = self.clock.phase(self.readings(count))[1] / (self.motion(count).clock_dot * psi_rate)
        return np.asarray(time / time.sum())

    def _rows(self, f: Array) -> Array:
        return f.reshape(-1, self.columns, *f.shape[1:])

    def refine(self, f: Array, count: int) -> Array:
        return fourier.refine(self._rows(f), count // self.columns).reshape(count, *f.shape[1:])

    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        from_first_column = require_psi(psi) - column_phases(self.columns)[0]
        return double_fourier.interpolate(whole_period(self._rows(f)), self.clock.reading(chi), from_first_column)

    def on_mesh(self, f: Array, chi: Array, psi: Array) -> Array:
        """Interpolate to every chi with every psi: [chi, psi, ...]."""
        by_chi = whole_period(fourier.interpolate(self._rows(f), self.clock.reading(chi)))
        return fourier.interpolate(by_chi.swapaxes(0, 1), psi - column_phases(self.columns)[0]).swapaxes(0, 1)

    def along_orbit(self, f: Array, phase: Array, image: Array | None = None) -> Array:
        return self.at_phases(f, self.clock.orbit.radial_phase(phase), phase)

    def highest(self, f: Array) -> Array:
        return fourier.highest(self._rows(f)).reshape(f.shape)

    def unresolved(self, f: Array) -> Array:
        """Estimate the part of f that only more rows would show."""
        return fourier.unresolved(self._rows(f)).reshape(f.shape)

    def missed_across(self, force: Array) -> Array:
        """The harmonics of psi that the columns lack are smaller than the last that they have."""
        spectrum = abs(fft.rfft(whole_period(self._rows(force)), axis=1, norm="forward"))
        return np.asarray(2 * spectrum[:, -_TOP_HARMONICS:].max(axis=(0, 1)))


@dataclass(frozen=True)
class ForceLattice(Lattice):
    """A lattice of Boyer-Lindquist components of the force. With `sense` -1, F_phi is the mirror image's."""

    sense: float = 1

    def mirrored(self, sense: float) -> "ForceLattice":
        return replace(self, sense=sense * self.sense)

    def _smooth(self, f: Array) -> Array:
        psi = self.phases(len(f))["psi"].reshape(-1, *[1] * (f.ndim - 2))
        turned = to_great_circle(self.clock.orbit, psi, self.sense * f[..., 3], f[..., 4])
        return np.concatenate([f[..., :3], np.stack(turned, axis=-1)], axis=-1)

    def components(self, smooth: Array, psi: Array, extra_axes: int = 0) -> Array:
        """Return the Boyer-Lindquist components of a force[*axes of psi, *extra axes, quantity]."""
        psi = psi.reshape(*psi.shape, *[1] * extra_axes)
        F_phi, F_theta = from_great_circle(self.clock.orbit, psi, smooth[..., 3], smooth[..., 4])
        return np.concatenate([smooth[..., :3], np.stack([self.sense * F_phi, F_theta], axis=-1)], axis=-1)

    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        return self.components(super().at_phases(self._smooth(f), chi, psi), np.asarray(psi), f.ndim - 2)

    def on_mesh(self, f: Array, chi: Array, psi: Array) -> Array:
        return self.components(super().on_mesh(self._smooth(f), chi, psi), psi, f.ndim - 2)
