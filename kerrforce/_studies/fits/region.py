"""The orbits that a table covers, and the square on which their force is smooth."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.orbits.bound import separatrix

from .surface import Frame, separatrix_at

_SEPARATRIX_DEGREE = 24  # in e; it is then right to rounding for |a| < 0.99, and to 1e-7 for any
LEAST_ROOM = 0.001  # in p, between the edges
ROUNDING = 1e-9  # an orbit this close to an edge is on it
_INSIDE = 1e-12  # in p: this far past the margin, an orbit is inside however the separatrix is rounded


@dataclass(frozen=True)
class Region:
    """The orbits within ranges of p and e that keep a margin above the separatrix. A negative spin is retrograde.

    On the square, u is linear in e, and s in the logarithm of the *gap* between p and the separatrix. Both run from
    -1 to 1. If the margin cuts the least p anywhere, s = -1 follows it everywhere, since a corner would not be smooth.
    """

    a: float
    p: tuple[float, float]
    e: tuple[float, float]
    margin: float

    def __post_init__(self) -> None:
        limit = separatrix(self.a, self.e[1])
        if self.p[1] < limit + self.margin + LEAST_ROOM:
            raise InputError(
                f"table.p = {list(self.p)} leaves no room: at e = {self.e[1]:g} the separatrix lies at "
                f"p = {limit:.6g}, and table.margin is {self.margin:g}. Raise the greatest p, or lower "
                "the margin or the greatest e."
            )

    @functools.cached_property
    def separatrix(self) -> Chebyshev:
        """A series in e, which goes on smoothly a little past the ends."""
        if self.has_one_e:
            return Chebyshev([separatrix(self.a, self.e[0])])
        return Chebyshev.interpolate(np.vectorize(functools.partial(separatrix, self.a)), _SEPARATRIX_DEGREE, self.e)

    @property
    def has_one_e(self) -> bool:
        return self.e[0] == self.e[1]

    @property
    def follows_margin(self) -> bool:
        return self.p[0] < separatrix(self.a, self.e[1]) + self.margin

    @functools.cached_property
    def frame(self) -> Frame:
        numbers = map(float, (self.a, *self.p, *self.e, self.margin))
        return Frame._make([*numbers, self.follows_margin, self.separatrix.coef])

    def least_p(self, e: Array | float) -> Array:
        return np.asarray(np.maximum(self.p[0], self.separatrix(e) + self.margin))

    def nearest(self, p: float, e: float) -> tuple[float, float]:
        """Return this orbit if it is in the region, and otherwise one on the edge close by."""
        e = min(max(e, self.e[0]), self.e[1])
        least = max(self.p[0], separatrix_at(self.frame, e) + self.margin + _INSIDE)
        return min(max(p, least), self.p[1]), e

    def gaps(self, e: Array | float) -> tuple[Array, Array]:
        """Return the distances in p from the separatrix to the inner and the outer edge, where s is -1 and 1."""
        limit = np.asarray(self.separatrix(e), float)
        return np.full_like(limit, self.margin) if self.follows_margin else self.p[0] - limit, self.p[1] - limit

    def orbit_at(self, s: Array, u: Array) -> tuple[Array, Array]:
        """(p, e)."""
        e = self.e[0] + (self.e[1] - self.e[0]) * (1 + u) / 2
        least, most = self.gaps(e)
        return self.separatrix(e) + least * (most / least) ** ((1 + s) / 2), e

    @property
    def smoothness(self) -> tuple[float, float]:
        """About how many e-folds the force loses with each degree in s and in u, from its nearest singularities.

        Those are taken to lie at an imaginary gap, and at e = 1.
        """
        least, most = self.gaps(self.e[1])
        half_width, middle = (self.e[1] - self.e[0]) / 2, sum(self.e) / 2
        in_u = math.inf if self.has_one_e else math.acosh((1 - middle) / half_width)
        return math.asinh(math.pi / math.log(most / least)), in_u

    def refuse_outside(self, p: Array, e: Array) -> None:
        outside = (e < self.e[0] - ROUNDING) | (e > self.e[1] + ROUNDING)
        if outside.any():
            raise InputError(
                f"e = {e[outside].flat[0]:.10g} is outside the table, which has e from {self.e[0]:g} to {self.e[1]:g}. "
                "Choose one in that range, or make a wider table."
            )
        least = self.least_p(e) if self.follows_margin else np.broadcast_to(self.p[0], e.shape)
        outside = (p < least - ROUNDING) | (p > self.p[1] + ROUNDING)
        if outside.any():
            p, e, least = (values[outside].flat[0] for values in (p, e, least))
            raise InputError(
                f"p = {p:.10g} is outside the table, which at e = {e:g} has p from {least:.10g} to {self.p[1]:g}. "
                "Choose one in that range, or make a wider table."
            )
