"""The grid: from the horizon to null infinity, and from the particle's latitude to the pole, or to both poles.

Differences are taken in the node index. `radial_map` places the radial nodes. The polar ones slide with the particle.
Latitudes here are those that they have when it is on the equator, and y is the sine of that.
"""

import functools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array

from .radial_map import RadialShape
from .stencils import CLOSURE, EXTRAPOLATION, FIRST, GHOSTS, ROUGHNESS, SECOND, WIDTH

# By the puncture's order, the polar spacing at the equator over its mean. Like the radial map it is empirical, and
# stored checkpoints depend on it.
_SQUEEZE = {2: 0.38, 4: 0.6, 6: 0.7}
# The same where the nodes slide. As they crowd towards one pole they starve the other hemisphere, so the poles get more
# of them on a steep orbit: their spacing falls by this many e-folds for each unit that the particle goes in s.
_SLIDING_SQUEEZE, _AT_POLES, _STARVED = 0.8, 1.4, 0.27
# The barrier m^2/sin^2 would set the explicit step near the pole. It is capped where the field, which goes as sin^m,
# is negligible: at this multiple of m^2, or of the equator's 1/spacing^2 if that is more. Nodes that slide have no
# such place, and no cap.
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


class Grid(ABC):
    """`n_r` radial intervals, a multiple of 8, and `n_theta` polar nodes from the particle to a pole.

    Fields are indexed [row, r]. Row 0 is the particle's, and `height` says how many nodes each lies north of that.
    """

    def __init__(self, shape: RadialShape, n_r: int, height: Array, harmonics: tuple[float, float]) -> None:
        self.n_r, self.n_theta, self.rows, self.height = n_r, int(height.max()) + 1, len(height), height
        self.radial, self._harmonics = shape.map(n_r), harmonics
        self.particle = self.radial.particle
        self.polar_laplacian = functools.lru_cache(_LAPLACIANS_KEPT)(self._polar_laplacian)
        step = np.pi / (2 * self.n_theta - 1)  # the pole lies half a cell past the last node
        self.latitude, slope, curvature = self._polar_map(step * self.height)
        self.d_latitude, self._polar_bend = slope * step, curvature * step / slope
        self.y, self.sin2 = np.sin(self.latitude), np.cos(self.latitude) ** 2

    @abstractmethod
    def row_at(self, height: Array) -> Array:
        """Return the rows that hold the nodes at these heights."""

    @abstractmethod
    def _barrier(self, m: int) -> Array:
        """Return m^2/sin^2(theta) on each row."""

    @abstractmethod
    def slopes_at_particle(self, m: int) -> Array:
        """Return a row of weights for the slope in s at the particle, or no row if symmetry makes that vanish."""

    def _polar_map(self, eta: Array) -> tuple[Array, Array, Array]:
        """The latitude, and its first two derivatives."""
        first, second = self._harmonics
        return (
            eta - first / 2 * np.sin(2 * eta) - second / 4 * np.sin(4 * eta),
            1 - first * np.cos(2 * eta) - second * np.cos(4 * eta),
            2 * first * np.sin(2 * eta) + 4 * second * np.sin(4 * eta),
        )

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

    def _polar_matrix(self, stencils: Array, m: int) -> Array:
        """From each row's stencil. Mode m has parity m at the poles."""
        n, heights = self.n_theta, self.height[:, None] + np.arange(-GHOSTS, GHOSTS + 1)
        beyond = abs(heights) >= n
        columns = self.row_at(np.where(beyond, np.sign(heights) * (2 * n - 1) - heights, heights))
        matrix = np.zeros((self.rows, self.rows))
        np.add.at(matrix, (np.arange(self.rows)[:, None], columns), stencils * (-1) ** (m * beyond))
        return matrix

    def _polar_laplacian(self, m: int) -> Array:
        """The Laplacian on the sphere for mode m."""
        drift = self._polar_bend + np.tan(self.latitude) * self.d_latitude
        stencils = (SECOND - drift[:, None] * FIRST) / self.d_latitude[:, None] ** 2
        grain = 8 * np.spacing(abs(stencils).max(axis=1, keepdims=True))
        stencils = np.rint(stencils / grain) * grain  # so that each can sum to zero exactly
        stencils[:, GHOSTS] -= stencils.sum(axis=1)
        return np.asarray(self._polar_matrix(stencils, m) - np.diag(self._barrier(m)))

    def polar_slope(self, m: int) -> Array:
        """d/ds for mode m, where s = artanh(y)."""
        return self._polar_matrix(np.outer(np.cos(self.latitude) / self.d_latitude, FIRST), m)

    @functools.cached_property
    def polar_weights(self) -> Array:
        """Weights for the mean over y of a function that is even at the poles."""
        n = self.n_theta
        nodes, weights = np.polynomial.legendre.leggauss(2 * n + 16)
        eta = np.pi / 4 * (nodes + 1)
        latitude, slope, _ = self._polar_map(eta)
        waves = 2 * np.arange(n)[:, None]
        exact = np.cos(waves * eta) @ (np.pi / 4 * weights * slope * np.cos(latitude))
        northern = np.linalg.solve(np.cos(waves * np.arange(n) * np.pi / (2 * n - 1)), exact)
        return np.asarray(np.take(northern / np.bincount(np.abs(self.height)), np.abs(self.height)))


def _crowding(at_particle: float, n_theta: int) -> float:
    """Return the strength of the polar map with which the spacing at the particle goes exactly as 1/n_theta."""
    return 1 - at_particle * (1 - 0.5 / n_theta)


class Hemisphere(Grid):
    """The grid of an equatorial orbit. Each southern node is held by its mirror image."""

    def __init__(self, shape: RadialShape, resolution: Resolution, order: int, tilt: float) -> None:
        n_r, n_theta = resolution
        super().__init__(shape, n_r, np.arange(n_theta), (_crowding(_SQUEEZE[order], n_theta), 0))

    def row_at(self, height: Array) -> Array:
        return np.asarray(abs(height))

    def _barrier(self, m: int) -> Array:
        cap = max(_BARRIER_PER_M2 * m * m, _BARRIER_PER_CELL / self.d_latitude[0] ** 2)
        return np.asarray(np.minimum(m * m / self.sin2, cap))

    def slopes_at_particle(self, m: int) -> Array:
        return np.zeros((0, self.rows))


class Sphere(Grid):
    """The grid of an inclined orbit, whose polar nodes slide. Northern and southern rows alternate."""

    def __init__(self, shape: RadialShape, resolution: Resolution, order: int, tilt: float) -> None:
        n_r, n_theta = resolution
        row, crowding = np.arange(2 * n_theta - 1), _crowding(_SLIDING_SQUEEZE, n_theta)
        second = (crowding + 1 - _AT_POLES * math.exp(-_STARVED * math.atanh(tilt))) / 2
        super().__init__(shape, n_r, np.where(row % 2, (row + 1) // 2, -row // 2), (crowding - second, second))

    def row_at(self, height: Array) -> Array:
        return np.asarray(2 * abs(height) - (height > 0))

    def _barrier(self, m: int) -> Array:
        return np.asarray(m * m / self.sin2)

    def slopes_at_particle(self, m: int) -> Array:
        return self.polar_slope(m)[:1]
