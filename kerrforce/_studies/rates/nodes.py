"""Which orbits a table of mean rates computes. They are placed as those of the force are, with up to four axes."""

import numpy as np

from kerrforce.source.arrays import Array

from ..fits.nodes import DECIMALS, leja_points
from .region import RateRegion

_DEGREE = 30  # the highest along any axis
_TERMS = {1: _DEGREE + 1, 2: 300, 3: 2000, 4: 3000}  # by the number of axes. It bounds the number of orbits
_SMOOTHEST = 2.5  # e-folds for each degree
_FAINTEST = 30  # e-folds. A smaller term would be lost in rounding
_NORM = 1.8  # with which the degrees along the axes add up. From 1.5 to 2 did about as well on the shipped region
_SPARE_CANDIDATES = 3  # along each axis, beyond its highest degree
# The rates of e and x vanish at e = 0 and |x| = 1, and so do not show their shapes there. The orbits keep this far off,
# on the cube.
_OFF_CIRCULAR, _OFF_THE_EQUATOR = 4e-3, 2e-4


def e_folds(smoothness: Array) -> Array:
    """Return how much smaller than the first each Chebyshev term is expected to be: [degree along each axis]."""
    along = [rate * np.arange(_DEGREE + 1) if np.isfinite(rate) else np.zeros(1) for rate in smoothness]
    return np.asarray(sum(axis**_NORM for axis in np.ix_(*along)) ** (1 / _NORM))


def largest_terms(falls: Array, count: int) -> Array:
    """Return whether each term is among the `count` largest, and above rounding, given the e-folds that each falls."""
    return np.asarray(falls <= min(np.sort(falls, axis=None)[:count][-1], _FAINTEST))


def orbits(region: RateRegion) -> list[tuple[float, ...]]:
    """Return (a, p, e, x) for each. They are one sequence, so that none is wasted when more are needed."""
    smoothness = np.array(region.smoothness)
    falls = e_folds(np.where(np.isfinite(smoothness), np.minimum(smoothness, _SMOOTHEST), np.inf))
    kept = largest_terms(falls, _TERMS[np.isfinite(smoothness).sum()])
    candidates = [degree + _SPARE_CANDIDATES if degree else 1 for degree in np.argwhere(kept).max(axis=0)]
    places = leja_points(np.exp(-falls) * kept, candidates)

    below, above = (_OFF_THE_EQUATOR * (abs(x) == 1) for x in region.x)
    places[:, 1] = np.clip(places[:, 1], -1 + below, 1 - above)
    places[:, 3] = np.maximum(places[:, 3], -1 + _OFF_CIRCULAR * (region.e[0] == 0))
    steepest = 1 - 10.0**-DECIMALS * (region.x[0] != region.x[1])
    found = np.array([region.orbit_at(place) for place in places])
    found[:, 3] = np.clip(found[:, 3], -steepest, steepest)
    varies = np.ptp([region.a, region.p, region.e, region.x], axis=1) > 0
    rounded = np.where(varies, found.round(DECIMALS), [region.a[0], 0, region.e[0], region.x[0]]) + 0.0
    return list(dict.fromkeys(map(tuple, rounded.tolist())))
