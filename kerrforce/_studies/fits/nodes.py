"""Which orbits a table computes. They are one sequence, so that none is wasted when more are needed."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander2d
from scipy.linalg import qr

from kerrforce.source.arrays import Array

from .region import Region

MOST_ORBITS = 300
DEGREE = 22  # in s and in u; a little more than that many orbits can fix
_CANDIDATES = 41  # along each side of the square
_SMOOTHEST = 1.6  # e-folds for each degree. With more, the high terms would be lost in rounding
_TIE_BREAK = 1e-6  # so that every machine takes the same one of two mirror images
_DECIMALS = 6


def expected_sizes(region: Region, smoother: float = 1.0) -> Array:
    """Those of the Chebyshev terms of the force, or of a part of it that is smoother: [degree in s, degree in u]."""
    in_s, in_u = (min(e_folds, _SMOOTHEST) * np.arange(DEGREE + 1) for e_folds in region.smoothness)
    return np.asarray(np.exp(-smoother * np.hypot(in_s[:, None], in_u)))


def orbits(region: Region) -> list[tuple[float, float]]:
    """(p, e). Each lies where those before it say least about the force, as Leja points do."""
    s, u = (axis.ravel() for axis in np.meshgrid(chebpts2(_CANDIDATES), chebpts2(_CANDIDATES)))
    terms = chebvander2d(s, u, [DEGREE, DEGREE]) * expected_sizes(region).ravel()
    preference = 1 - _TIE_BREAK * np.linspace(0, 1, len(s))
    order = qr(terms.T * preference, mode="r", pivoting=True)[1][:MOST_ORBITS]
    return [(round(p, _DECIMALS), round(e, _DECIMALS)) for p, e in np.transpose(region.orbit_at(s, u))[order].tolist()]
