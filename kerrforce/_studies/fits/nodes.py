"""Which orbits a table computes. They are one sequence, so that none is wasted when more are needed."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from scipy.linalg import qr

from kerrforce.source.arrays import Array

from .region import Region

MOST_ORBITS = 300
DEGREE = 22  # in s and in u; a little more than that many orbits can fix
DECIMALS = 6
_CANDIDATES = 41  # along each side of the square
_MOST_CANDIDATES = 8000  # in all. Choosing among them then takes some ten seconds
_SMOOTHEST = 1.6  # e-folds for each degree. With more, the high terms would be lost in rounding
_TIE_BREAK = 1e-6  # so that every machine takes the same one of two mirror images
_GOLDEN = (math.sqrt(5) - 1) / 2


def chebyshev_terms(places: Array, degrees: Array) -> Array:
    """Return the products[place, term] of Chebyshev polynomials, given places[place, axis] and degrees[term, axis]."""
    terms = np.ones((len(places), len(degrees)))
    for coordinates, along in zip(places.T, degrees.T, strict=True):
        terms *= chebvander(coordinates, along.max())[:, along]
    return terms


def leja_points(sizes: Array, candidates: Sequence[int]) -> Array:
    """Return places[place, axis] on a cube. Each lies where those before it say least about a Chebyshev series.

    The series' terms are expected to have the sizes[degree along each axis]. The places are chosen from a grid with
    this many `candidates` along each axis. If that is too large it is thinned out evenly, but keeps its corners.
    """
    axes = [chebpts2(count) if count > 1 else np.zeros(1) for count in candidates]
    grid = np.transpose([axis.ravel() for axis in np.meshgrid(*axes)])
    at_a_corner = (abs(grid) == abs(grid[0])).all(axis=1)
    grid = grid[at_a_corner | (np.arange(len(grid)) * _GOLDEN % 1 < _MOST_CANDIDATES / len(grid))]
    terms = chebyshev_terms(grid, np.argwhere(sizes)) * sizes[sizes > 0]
    terms *= 1 - _TIE_BREAK * np.linspace(0, 1, len(grid))[:, None]
    order = qr(terms.T, mode="raw", pivoting=True, overwrite_a=True)[-1]
    return np.asarray(grid[order[: terms.shape[1]]])


def expected_sizes(region: Region, smoother: float = 1.0) -> Array:
    """Return the likely sizes[degree in s, degree in u] of the Chebyshev terms of the force, or of a smoother part."""
    in_s, in_u = (min(e_folds, _SMOOTHEST) * np.arange(DEGREE + 1) for e_folds in region.smoothness)
    sizes = np.exp(-smoother * np.hypot(in_s[:, None], in_u))
    sizes[:, 1:] *= not region.has_one_e
    return np.asarray(sizes)


def orbits(region: Region) -> list[tuple[float, ...]]:
    """Return (p, e) for each orbit of a table of the force."""
    candidates = _CANDIDATES, 1 if region.has_one_e else _CANDIDATES
    s, u = leja_points(expected_sizes(region), candidates)[:MOST_ORBITS].T
    return [(round(p, DECIMALS), round(e, DECIMALS)) for p, e in np.transpose(region.orbit_at(s, u)).tolist()]
