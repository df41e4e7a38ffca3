"""The grid: from the horizon to null infinity, and from the equator to the pole.

Differences are taken in the node index. `radial_map` places the radial nodes.
"""

import functools
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array

from .radial_map import RadialMap, RadialShape
from .stencils import CLOSURE, EXTRAPOLATION, FIRST, GHOSTS, ROUGHNESS, SECOND, WIDTH

# By the puncture's order, the polar spacing at the equator over its mean. Like the radial map it is empirical, and
# stored checkpoints depend on it.
SQUEEZE = {2: 0.38, 4: 0.6, 6: 0.7}
# The barrier m^2/sin^2 would set the time step near the pole. It is capped where the field, which goes as sin^m, is
# negligible: at this multiple of m^2, or of the equator's 1/spacing^2 if that is more.
_BARRIER_PER_M2, _BARRIER_PER_CELL = 4, 5
_LAPLACIANS_KEPT = 32  # a mode asks for its own again whenever it halves a step


class Resolution(NamedTuple):
    n_r: int
    n_theta: int


def band_of(matrices: Array) -> Array:
    """Each row's stencil: the entries from GHOSTS before the diagonal, or as near to that as the ends allow."""
    size = matrices.shape[-1]
    first = np.clip(np.arange(size) - GHOSTS, 0, size - WIDTH)
    return matrices[..., np.arange(size)[:, None], first[:, None] + np.arange(WIDTH)]


class Grid:
    """`n_r` radial intervals, a multiple of 8, and `n_theta` polar nodes. Fields are indexed [theta, r]."""

    def __init__(self, shape: RadialShape, squeeze: float, n_r: int, n_theta: int) -> None:
        self.n_r, self.n_theta = n_r, n_theta
        self.radial = RadialMap(shape, n_r)
        self.particle = self.radial.particle
        self.polar_laplacian = functools.lru_cache(_LAPLACIANS_KEPT)(self._polar_laplacian)
        # The pole lies half a cell past the last node. The spacing at the equator goes exactly as 1/n_theta.
        step, self._kappa = np.pi / (2 * n_theta - 1), 1 - squeeze * (1 - 0.5 / n_theta)
        eta = step * np.arange(n_theta)
        self.latitude, slope = self._polar_map(eta)
        self.d_latitude = slope * step
        self._polar_bend = 2 * self._kappa * np.sin(2 * eta) * step / slope
        self.y, self.sin2 = np.sin(self.latitude), np.cos(self.latitude) ** 2

    def _polar_map(self, eta: Array) -> tuple[Array, Array]:
        return eta - self._kappa / 2 * np.sin(2 * eta), 1 - self._kappa * np.cos(2 * eta)

    @functools.cached_property
    def radial_differences(self) -> Array:
        """The first, second and eighth differences as matrices, with the ghost nodes eliminated."""
        size = self.n_r + 1
        extend = np.eye(size + 2 * GHOSTS, size, -GHOSTS)
        extend[:GHOSTS, :CLOSURE] = EXTRAPOLATION[::-1]
        extend[-GHOSTS:, -CLOSURE:] = EXTRAPOLATION[:, ::-1]
        windows = np.lib.stride_tricks.sliding_window_view(extend, 2 * GHOSTS + 1, axis=0)
        return np.array([windows @ stencil for stencil in (FIRST, SECOND, ROUGHNESS)])

    @functools.cached_property
    def radial_stencils(self) -> Array:
        return np.ascontiguousarray(band_of(self.radial_differences))

    def _polar_laplacian(self, m: int) -> Array:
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
