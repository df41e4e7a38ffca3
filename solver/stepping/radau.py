"""Radau IIA collocation on a step of unit length (Hairer and Wanner, Solving Ordinary Differential Equations II).

The solution is a polynomial through the start of the step and its stages, the last of which is the end. The method is
L-stable, so whatever a step is too long for dies at once.
"""

import numpy as np
from numpy.polynomial import legendre

from kerrforce.source.arrays import Array

STAGES = 8
"""More allow longer steps, but the basis that decouples them loses a digit for every two."""

_ROOTS = np.sort((legendre.Legendre.basis(STAGES) - legendre.Legendre.basis(STAGES - 1)).roots().real)
POINTS = np.r_[0, (_ROOTS[:-1] + 1) / 2, 1]
"""The start, and then the stages."""

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * POINTS - 1, STAGES))
_STAGES_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * POINTS[1:] - 1, STAGES - 1))

HIGHEST_TERM = _TO_LEGENDRE[-1]
"""Weights that give the last Legendre coefficient of the polynomial through the points."""

SLOPES = 2 * legendre.legvander(2 * POINTS - 1, STAGES - 1) @ legendre.legder(_TO_LEGENDRE)
"""From the values at the points to the slopes there."""
SLOPES -= np.diag(SLOPES.sum(axis=1))  # a constant has none, even after rounding


def values_at(fractions: Array) -> Array:
    """Weights that give the polynomial through the points, at these fractions of the step."""
    return np.asarray(legendre.legvander(2 * fractions - 1, STAGES) @ _TO_LEGENDRE)


def integrals_to(fractions: Array) -> Array:
    """Weights that give the integral, from the start to these fractions, of the polynomial through the stages."""
    return np.asarray(legendre.legvander(2 * fractions - 1, STAGES) @ legendre.legint(_STAGES_TO_LEGENDRE, lbnd=-1) / 2)
