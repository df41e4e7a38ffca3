"""From the mean rates of some orbits to the coefficients of `surface`.

There are more coefficients than orbits. So each gets an expected size, and the fit is the one that is smallest in those
units, and that misses each orbit by about its run's error: ridge regression, as for the force.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from kerrforce.source.arrays import TINY, Array

from ..fits.nodes import chebyshev_terms
from . import nodes, surface
from .region import RateRegion

_NOISE = 0.2  # of a run's stated error: the root mean square of its true one
_TERMS_PER_ORBIT = 3  # that are kept, from the largest down
_ROUNDING = 1e-5  # of the tolerance. Coefficients that are rounded to this compress well, and the smallest vanish


class RateSample(NamedTuple):
    """What the fluxes of one orbit gave. The arrays are [field, element]."""

    orbit: tuple[float, ...]  # (a, p, e, x)
    rates: Array
    absolute_error: Array

    @property
    def units(self) -> Array:
        """The factors from the changes of the shapes to those of the rates."""
        factors = surface.units(*self.orbit)
        factors[:, 0] = 1
        return np.asarray(factors * self.rates[:, :1])

    @property
    def scale(self) -> Array:
        """What errors are relative to. The rates of e and x pass through zero, so theirs have a floor."""
        _, p, e, _ = self.orbit
        floors = self.units
        floors[:, 1] = self.rates[:, 0] * e / p
        return np.asarray(np.maximum(abs(self.rates), abs(floors)) + TINY)

    @property
    def error(self) -> Array:
        return np.asarray(self.absolute_error * (self.units != 0) / self.scale)

    @property
    def shapes(self) -> Array:
        """The smooth functions that are fitted. One whose rate vanishes, as e's does on a circle, is given as 0."""
        shapes = np.divide(self.rates, self.units, out=np.zeros_like(self.rates), where=self.units != 0)
        shapes[:, 0] = np.log(self.rates[:, 0] / surface.units(*self.orbit)[:, 0])
        return np.asarray(shapes)


@dataclass(frozen=True)
class RateFit:
    region: RateRegion
    coefficients: Array  # [degree in a, in x, in p, in e, field, element]

    def __call__(self, orbits: Array) -> Array:
        """Return rates[orbit, field, element], for orbits[orbit] that are each (a, p, e, x)."""
        return surface.many_rates(self.region.frame, self.coefficients, orbits)

    def misses(self, sample: RateSample) -> Array:
        """Return the relative difference in each rate: [field, element]."""
        (fitted,) = self(np.array([sample.orbit]))
        return np.asarray(abs(fitted - sample.rates) * (sample.units != 0) / sample.scale)


def fit(region: RateRegion, samples: Sequence[RateSample], tolerance: float) -> RateFit:
    falls = nodes.e_folds(np.array(region.smoothness))
    kept = nodes.largest_terms(falls, _TERMS_PER_ORBIT * len(samples))
    sizes = np.exp(-falls[kept])
    places = np.array([surface.place(region.frame, *sample.orbit) for sample in samples])
    terms = chebyshev_terms(places, np.argwhere(kept)) * sizes
    shapes = np.array([sample.shapes for sample in samples])
    noise = _NOISE * np.array([sample.absolute_error / (abs(sample.units) + TINY) for sample in samples])

    coefficients = np.zeros((*falls.shape, *shapes.shape[1:]))
    for field, element in np.argwhere(shapes.any(axis=0)):
        coefficients[kept, field, element] = sizes * _smallest(
            terms, shapes[:, field, element], noise[:, field, element]
        )
    return RateFit(region, _trimmed(coefficients, _ROUNDING * tolerance))


def _smallest(terms: Array, values: Array, noise: Array) -> Array:
    """Return the c that makes |c|^2 + |(terms c - values)/noise|^2 least. QR keeps digits that squares lose."""
    q, r = qr(np.vstack([terms.T, np.diag(noise)]), mode="economic")
    return np.asarray(q[: terms.shape[1]] @ solve_triangular(r, values, trans="T"))


def _trimmed(coefficients: Array, precision: float) -> Array:
    step = 2.0 ** np.floor(np.log2(precision))
    rounded = np.rint(coefficients / step) * step
    degrees = np.argwhere(rounded)[:, :4].max(axis=0)
    return np.ascontiguousarray(rounded[tuple(slice(degree + 1) for degree in degrees)])
