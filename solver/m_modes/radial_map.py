"""Where the radial nodes lie, in z = (r - r+)/(r_p - r+).

The grid stretches with the orbit, so that the particle stays on the node z = 1. A sliding map also moves its other
nodes in z, so that some stay near the hole however far the particle goes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import COMPLEX_STEP, horizon
from kerrforce.source.sampling import Clock

INFINITY = 1e12
"""The z of the last node. The limits of the coefficients are reached there to rounding."""

# The numbers that place the nodes are empirical, for the least error at a given cost. Stored checkpoints hold fields
# on these grids, so changing any of them needs a new format version.

# By the puncture's order. The source of a low order is rough at the particle and needs its nodes there. That of a
# high order is smooth, and the error arises at the wall of the tube.
_FOCUS = {2: 0.32, 4: 0.7, 6: 1.1}
_NEAR_ZONE, _WAVELENGTH = 1.2, 0.6  # the wave zone begins at z = _NEAR_ZONE + _WAVELENGTH sqrt(size)
_FARTHEST_WAVE_ZONE = 4  # where the nodes slide; further out, the last cells are too coarse for long steps to converge
_HORIZON_WEIGHT, _WAVE_WEIGHT = 0.5, 1.5  # of the nodes that those two regions draw, against the particle's cluster
# A particle that comes from infinity and leaves again is overtaken, far out, by its own burst scattered back from
# further out still. Without nodes there the angle converges at less than second order. So some are spread evenly in
# ln(z): at periapsis, out to this share of the farthest that it goes, and at least to this z.
_BEYOND_SHARE, _LEAST_BEYOND, BEYOND_WEIGHT = 0.1, 2000, 0.2
_OUTSKIRTS, _OUTSKIRTS_PER_FOCUS = 0.45, 0.6  # their common factor. A tight cluster takes nodes from them

# Sliding nodes are a Chebyshev series in ln(gap). It reaches rounding with this many terms, or this many for each
# e-fold if that is more. Its range is kept from vanishing with e, where its slope would be noise.
_LEAST_TERMS, _TERMS_PER_E_FOLD, _LEAST_RANGE = 36, 5, 0.1


class Nodes(NamedTuple):
    """Arrays [..., r]. Derivatives are by the node's index."""

    z: Array
    dz: Array
    bend: Array  # the second derivative over the first
    speed: Array  # dr/dr_p, at a fixed node


@dataclass(frozen=True)
class RadialShape:
    """Where the nodes go, whatever their number. `widening` is the particle's gap to the horizon over its least."""

    least_gap: float
    throat: float  # the scale in z on which the field varies at the horizon, when the gap is least
    wave_zone: float  # the z at which the field turns into waves
    focus: float  # the width in z of the cluster at the particle
    widest: float = 1  # the largest widening that the nodes follow
    beyond: float = 0  # the weight of the nodes past the wave zone

    @classmethod
    def around(cls, clock: Clock, size: float, order: int) -> Self:
        """Return the shape for the orbit of a clock, whose waves are set by a radius of this size."""
        plus = horizon(clock.orbit.a)
        gap, between_horizons = clock.orbit.periapsis - plus, 2 * (plus - 1)
        return cls(gap, (between_horizons + 1) / gap, _NEAR_ZONE + _WAVELENGTH * math.sqrt(size), _FOCUS[order])

    def map(self, n_r: int) -> "RadialMap":
        """Return the nodes of a grid with this many intervals."""
        return FixedMap(self, n_r)

    @property
    def _outermost(self) -> float:
        return max(_BEYOND_SHARE * self.widest, _LEAST_BEYOND)

    def _blend(self, widening: Array, near_horizon: Array, waves: Array | float, particle: Array) -> Array:
        """The hole's region deepens as the particle leaves. It gets nodes as the root of its depth."""
        shallowness = np.log1p(self.widest / self.throat) / np.log1p(widening / self.throat)
        outskirts = _HORIZON_WEIGHT * np.sqrt(shallowness) * near_horizon + _WAVE_WEIGHT * waves
        return np.asarray((_OUTSKIRTS + _OUTSKIRTS_PER_FOCUS * self.focus) * outskirts + particle)

    def count(self, z: Array | float, widening: Array) -> Array:
        """The nodes that lie below z, up to a factor."""
        near_horizon = np.log((z * widening / self.throat + 1) / (z / self.wave_zone + 1))
        particle = np.arctan(1 / self.focus) + np.arctan((z - 1) / self.focus)
        beyond = np.log((z / self.wave_zone + 1) / (z / self._outermost + 1))
        return self._blend(widening, near_horizon, z / (z + self.wave_zone) + self.beyond * beyond, particle)

    def total(self, widening: Array) -> Array:
        return self.count(1e200, widening)

    def density(self, z: Array, widening: Array) -> Array:
        """d count/dz."""
        throat = self.throat / widening
        near_horizon = (self.wave_zone - throat) / ((z + throat) * (z + self.wave_zone))
        particle = self.focus / (self.focus**2 + (z - 1) ** 2)
        beyond = (self._outermost - self.wave_zone) / ((z + self.wave_zone) * (z + self._outermost))
        waves = self.wave_zone / (z + self.wave_zone) ** 2 + self.beyond * beyond
        return self._blend(widening, near_horizon, waves, particle)


class SlidingShape(RadialShape):
    """The shape of a grid whose nodes slide in z as the particle leaves the hole."""

    @classmethod
    def around(cls, clock: Clock, size: float, order: int) -> Self:
        fixed, orbit = RadialShape.around(clock, size, order), clock.orbit
        widest = max((clock.farthest - horizon(orbit.a)) / fixed.least_gap, math.exp(_LEAST_RANGE))
        # The hole's region reaches from the throat to the wave zone. Turned inside out, it would fold the grid.
        wave_zone = max(min(fixed.wave_zone, _FARTHEST_WAVE_ZONE), fixed.throat)
        focus = fixed.focus * (1 + math.sqrt(1 - orbit.tilt**2)) / 2  # near a pole, the particle's ring is small
        return cls(fixed.least_gap, fixed.throat, wave_zone, focus, widest)

    def map(self, n_r: int) -> "RadialMap":
        return SlidingMap(self, n_r)


class RadialMap(ABC):
    """`n_r` intervals, a multiple of 8. A Moebius map of the index moves the particle to a whole number of eighths,
    which is a node of every grid."""

    farthest: Array  # in z, that each node gets from the particle

    def __init__(self, shape: RadialShape, n_r: int) -> None:
        self._shape, self._index = shape, np.linspace(0, 1, n_r + 1)
        widest = np.array(shape.widest)
        self.particle = round(8 * float(shape.count(1, widest) / shape.total(widest))) * n_r // 8

    def _moebius(self, widening: Array) -> tuple[Array, Array]:
        """The map is index/spread, with this k."""
        shape, s = self._shape, self._index
        k = (shape.total(widening) / shape.count(1, widening) - 1) / (1 / s[self.particle] - 1)
        return k, s + k * (1 - s)

    def _placed(self, widening: Array) -> Array:
        wanted = self._shape.total(widening) * self._index / self._moebius(widening)[1]
        low, high = np.zeros_like(wanted), np.ones_like(wanted)
        for _ in range(52):  # bisect in z/(1 + z), to the last bit
            middle = (low + high) / 2
            below = self._shape.count(middle / (1 - middle), widening) < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        z = low / (1 - low)
        z[..., self.particle], z[..., -1] = 1, INFINITY
        return np.asarray(z)

    def _with_slopes(self, z: Array, widening: Array, speed: Array) -> Nodes:
        n_r, (k, spread) = len(self._index) - 1, self._moebius(widening)
        density = self._shape.density(z + 1j * COMPLEX_STEP, widening)
        log_slope = density.imag / COMPLEX_STEP / density.real
        dz = self._shape.total(widening) * k / (spread**2 * density.real * n_r)
        return Nodes(z, dz, -log_slope * dz - 2 * (1 - k) / (spread * n_r), speed)

    @abstractmethod
    def at(self, gap: Array) -> Nodes:
        """Return the nodes for these distances of the particle from the horizon. Their axis is added last."""


class FixedMap(RadialMap):
    def __init__(self, shape: RadialShape, n_r: int) -> None:
        super().__init__(shape, n_r)
        z = self._placed(np.ones(1))
        self._nodes, self.farthest = self._with_slopes(z, np.ones(1), z), abs(z - 1)

    def at(self, gap: Array) -> Nodes:
        return Nodes(*(np.broadcast_to(part, (*np.shape(gap), len(part))) for part in self._nodes))


class SlidingMap(RadialMap):
    def __init__(self, shape: RadialShape, n_r: int) -> None:
        super().__init__(shape, n_r)
        x = chebyshev.chebpts1(max(_LEAST_TERMS, round(_TERMS_PER_E_FOLD * math.log(shape.widest))))
        z = self._placed(shape.widest ** ((x[:, None] + 1) / 2))
        self._series = np.linalg.solve(chebyshev.chebvander(x, len(x) - 1), np.log(z[:, 1:-1]))
        self.farthest = abs(z - 1).max(axis=0)

    def at(self, gap: Array) -> Nodes:
        widening, span = gap[..., None] / self._shape.least_gap, math.log(self._shape.widest)
        terms = chebyshev.chebvander(2 * np.log(widening[..., 0]) / span - 1, len(self._series) - 1).reshape(
            *gap.shape, -1
        )
        z, sliding = np.zeros((2, *gap.shape, len(self._index)))
        z[..., 1:-1] = np.exp(terms @ self._series)
        sliding[..., 1:-1] = terms[..., :-1] @ chebyshev.chebder(self._series) * 2 / span  # d ln(z)/d ln(gap)
        z[..., self.particle], z[..., -1], sliding[..., self.particle] = 1, INFINITY, 0
        return self._with_slopes(z, widening, z * (1 + sliding))
