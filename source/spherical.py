"""Spin-weighted spherical and spheroidal harmonics, with the signs of Goldberg et al., J. Math. Phys. 8, 2155 (1967).

They are given at phi = 0, and are real. With their factor exp(i m phi), each has unit norm on the sphere.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import InputError


def check_polar_angles(theta: Array) -> None:
    if not ((theta >= 0) & (theta <= np.pi)).all():
        raise InputError(f"theta runs from {theta.min():g} to {theta.max():g}. Give it in radians, from 0 to pi.")


def lowest_l(s: int, m: int) -> int:
    return max(abs(s), abs(m))


def cosine(s: int, m: int, l: Array) -> tuple[Array, Array]:
    """Return the entries of cos(theta) between each l and itself, and between it and l - 1."""
    exists, l = l > lowest_l(s, m), np.maximum(l, 1.0)
    return -m * s / (l * (l + 1)), np.sqrt(exists * (l * l - m * m) * (1 - (s / l) ** 2) / (4 * l * l - 1))


def cosine_matrices(s: int, m: int, last: int) -> tuple[Array, Array]:
    """Return the matrices of cos(theta) and of its square, between the harmonics from the lowest l to the last."""
    own, below = cosine(s, m, np.arange(lowest_l(s, m), last + 2))
    matrix = np.diag(own) + np.diag(below[1:], 1) + np.diag(below[1:], -1)
    return matrix[:-1, :-1], (matrix @ matrix)[:-1, :-1]


def spherical(s: int, m: int, last: int, theta: Array) -> Array:
    """Return the harmonics[l, ...] for every l from 0 to the last. Those below the lowest are zero."""
    first, values = lowest_l(s, m), np.zeros((last + 2, *np.shape(theta)))
    (own, below), cos = cosine(s, m, np.arange(last + 1)), np.cos(theta)
    norm = (-1) ** abs(max(m, -s)) * math.sqrt((2 * first + 1) / (4 * math.pi) * math.comb(2 * first, abs(m + s)))
    values[first] = norm * np.sin(theta / 2) ** abs(m + s) * np.cos(theta / 2) ** abs(m - s)
    for l in range(first, last):
        values[l + 1] = ((cos - own[l]) * values[l] - below[l] * values[l - 1]) / below[l + 1]
    return values[:-1]


class Spheroidal(NamedTuple):
    """The spheroidal harmonics of one m, from the lowest l on, at several values of a omega."""

    eigenvalues: Array  # Teukolsky's lambda: [a omega, l]
    expansions: Array  # [a omega, spherical l, l]. The entry of a harmonic's own l is positive


def spheroidal(s: int, m: int, last: int, a_omega: Array) -> Spheroidal:
    """Expand them in the spherical harmonics up to the last l (Hughes, gr-qc/9910091). The last few are rough."""
    l, (cos, cos2), c = np.arange(lowest_l(s, m), last + 1), cosine_matrices(s, m, last), a_omega[:, None, None]
    values, vectors = np.linalg.eigh(np.diag((l - s) * (l + s + 1.0)) + c * (2 * s * cos - c * cos2))
    signs = np.copysign(1, np.diagonal(vectors, axis1=1, axis2=2))
    return Spheroidal(values + (c * (c - 2 * m))[:, 0], vectors * signs[:, None])
