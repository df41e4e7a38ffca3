"""The grid: from the horizon to null infinity, and from the equator to the pole.

The radial coordinate is z = (r - r+)/(r_p - r+), so the grid breathes with the particle, which stays on the
node z = 1. Differences are taken in the node index.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import COMPLEX_STEP, horizon
from kerrforce.source.worldlines.base import Worldline

from .stencils import CLOSURE, EXTRAPOLATION, FIRST, GHOSTS, ROUGHNESS, SECOND

INFINITY = 1e12
"""The z of the last node. The limits of the coefficients are reached there to rounding."""

# The numbers that place the nodes are empirical, for the least error at a given cost. Stored
# checkpoints hold fields on these grids, so changing any of them needs a new format version.

# The focus and squeeze for each order. The source of a low order is rough at the particle and needs its nodes
# there. That of a high order is smooth, and the error arises at the wall of the tube.
_CLUSTERING = {2: (0.32, 0.38), 4: (0.7, 0.6), 6: (1.1, 0.7)}
_NEAR_ZONE, _WAVELENGTH = 1.2, 0.6  # the wave zone begins at z = _NEAR_ZONE + _WAVELENGTH sqrt(size)
_HORIZON_WEIGHT, _WAVE_WEIGHT = 0.5, 1.5  # of the nodes that those two regions draw, against the particle's cluster
_OUTSKIRTS, _OUTSKIRTS_PER_FOCUS = 0.45, 0.6  # their common factor. A tight cluster takes nodes from them
# The barrier m^2/sin^2 would set the time step near the pole. It is capped where the field, which goes as sin^m, is
# negligible: at this multiple of m^2, or of the equator's 1/spacing^2 if that is more.
_BARRIER_PER_M2, _BARRIER_PER_CELL = 4, 5


class Resolution(NamedTuple):
    n_r: int
    n_theta: int


@dataclass(frozen=True)
class GridShape:
    """Where the nodes go, whatever their number."""

    throat: float  # the scale in z on which the field varies at the horizon
    wave_zone: float  # the z at which the field turns into waves
    focus: float  # the width in z of the cluster at the particle
    squeeze: float  # the polar spacing at the equator, over its mean

    @classmethod
    def around(cls, worldline: Worldline, order: int) -> Self:
        between_horizons = 2 * (horizon(worldline.a) - 1)
        wave_zone = _NEAR_ZONE + _WAVELENGTH * math.sqrt(worldline.size)
        return cls((between_horizons + 1) / worldline.gap, wave_zone, *_CLUSTERING[order])

    def _blend(self, near_horizon: Array, waves: Array | float, particle: Array) -> Array:
        outskirts = _OUTSKIRTS + _OUTSKIRTS_PER_FOCUS * self.focus
        return np.asarray((_HORIZON_WEIGHT * near_horizon + _WAVE_WEIGHT * waves) * outskirts + particle)

    def share(self, z: Array) -> Array:
        """The fraction of the radial nodes that lies below z."""

        def count(z: Array | float) -> Array:
            near_horizon = np.log((z / self.throat + 1) / (z / self.wave_zone + 1))
            particle = np.arctan(1 / self.focus) + np.arctan((z - 1) / self.focus)
            return self._blend(near_horizon, z / (z + self.wave_zone), particle)

        return count(z) / count(1e300)

    def density(self, z: Array) -> Array:
        """d share/dz, up to a factor."""
        near_horizon = (self.wave_zone - self.throat) / ((z + self.throat) * (z + self.wave_zone))
        particle = self.focus / (self.focus**2 + (z - 1) ** 2)
        return self._blend(near_horizon, self.wave_zone / (z + self.wave_zone) ** 2, particle)


class Grid:
    """`n_r` radial intervals, a multiple of 8, and `n_theta` polar nodes. Fields are indexed [theta, r]."""

    def __init__(self, shape: GridShape, n_r: int, n_theta: int) -> None:
        self.n_r, self.n_theta = n_r, n_theta
        self._place_radial_nodes(shape)
        # The pole lies half a cell past the last node. The spacing at the equator goes exactly as 1/n_theta.
        step, self._kappa = np.pi / (2 * n_theta - 1), 1 - shape.squeeze * (1 - 0.5 / n_theta)
        eta = step * np.arange(n_theta)
        self.latitude, slope = self._polar_map(eta)
        self.d_latitude = slope * step
        self._polar_bend = 2 * self._kappa * np.sin(2 * eta) * step / slope
        self.y, self.sin2 = np.sin(self.latitude), np.cos(self.latitude) ** 2

    def _polar_map(self, eta: Array) -> tuple[Array, Array]:
        return eta - self._kappa / 2 * np.sin(2 * eta), 1 - self._kappa * np.cos(2 * eta)

    def _place_radial_nodes(self, shape: GridShape) -> None:
        # A Moebius map of the index moves the particle to a whole number of eighths, a node of every grid.
        natural = float(shape.share(np.array(1.0)))
        eighths = round(8 * natural)
        self.particle = eighths * self.n_r // 8
        k = (1 / natural - 1) / (8 / eighths - 1)
        s = np.linspace(0, 1, self.n_r + 1)
        spread = s + k * (1 - s)
        low, high = np.zeros_like(s), np.ones_like(s)
        for _ in range(52):  # bisect in z/(1 + z)
            middle = (low + high) / 2
            below = shape.share(middle / (1 - middle)) < s / spread
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        self.z = z = low / (1 - low)
        z[self.particle], z[-1] = 1, INFINITY
        share_slope = shape.share(np.array(1 + 1j * COMPLEX_STEP)).imag / COMPLEX_STEP
        total = shape.density(np.array(1.0)) / share_slope
        density = shape.density(z + 1j * COMPLEX_STEP)
        log_slope = density.imag / COMPLEX_STEP / density.real
        self.dz = total * k / (spread**2 * density.real * self.n_r)  # by the index
        self.bend = -log_slope * self.dz - 2 * (1 - k) / (spread * self.n_r)  # the second derivative over the first

    @functools.cached_property
    def radial_differences(self) -> Array:
        """The first, second and eighth differences as matrices, with the ghost nodes eliminated."""
        size = self.n_r + 1
        extend = np.eye(size + 2 * GHOSTS, size, -GHOSTS)
        extend[:GHOSTS, :CLOSURE] = EXTRAPOLATION[::-1]
        extend[-GHOSTS:, -CLOSURE:] = EXTRAPOLATION[:, ::-1]
        windows = np.lib.stride_tricks.sliding_window_view(extend, 2 * GHOSTS + 1, axis=0)
        return np.array([windows @ stencil for stencil in (FIRST, SECOND, ROUGHNESS)])

    def polar_laplacian(self, m: int) -> Array:
        """The Laplacian on the sphere for mode m, which is even at the equator and has parity m at the pole."""
        n = self.n_theta
        drift = self._polar_bend + np.tan(self.latitude) * self.d_latitude
        stencils = (SECOND - drift[:, None] * FIRST) / self.d_latitude[:, None] ** 2
        grain = 8 * np.spacing(abs(stencils).max(axis=1, keepdims=True))
        stencils = np.rint(stencils / grain) * grain  # so that each can sum to zero exactly
        stencils[:, GHOSTS] -= stencils.sum(axis=1)
        rows = np.arange(n)[:, None]
        columns = abs(rows + np.arange(-GHOSTS, GHOSTS + 1))
        beyond = columns >= n
        matrix = np.zeros((n, n))
        np.add.at(matrix, (rows, np.where(beyond, 2 * n - 1 - columns, columns)), stencils * (-1) ** (m * beyond))
        cap = max(_BARRIER_PER_M2 * m * m, _BARRIER_PER_CELL / self.d_latitude[0] ** 2)
        return np.asarray(matrix - np.diag(np.minimum(m * m / self.sin2, cap)))

    @functools.cached_property
    def polar_weights(self) -> Array:
        """Weights for the mean over the sphere of a function that is even at the equator and the pole."""
        n = self.n_theta
        nodes, weights = np.polynomial.legendre.leggauss(2 * n + 16)
        eta = np.pi / 4 * (nodes + 1)
        latitude, slope = self._polar_map(eta)
        waves = 2 * np.arange(n)[:, None]
        exact = np.cos(waves * eta) @ (np.pi / 4 * weights * slope * np.cos(latitude))
        return np.linalg.solve(np.cos(waves * np.arange(n) * np.pi / (2 * n - 1)), exact)
