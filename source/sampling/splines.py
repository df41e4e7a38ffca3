"""Functions on a clock that does not repeat. This does for them what `fourier` does for periodic ones.

Samples are uniform on (-pi, pi], in the order of `fourier`: from periapsis to the end, and then from the start.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from . import fourier

_DEGREE = 11  # a higher one gains little, and errs more near the ends
_DIFFERENCES = 24  # these exceed that spline's error for any wave shorter than eight samples, and keep it local
_STENCIL = _DEGREE + 2
_ALIASES_SHOWN = 1 / 3  # aliases fill the band, and this share of them is among the shortest waves


def uniform_phases(count: int) -> Array:
    return np.asarray(fourier.uniform_phases(count) - 2 * np.pi * (np.arange(count) > count // 2))


def in_time(f: Array) -> Array:
    """From the start to the end."""
    return np.roll(f, (len(f) - 1) // 2, axis=0)


def _spline(f: Array) -> Any:
    from scipy.interpolate import make_interp_spline  # slow to import

    return make_interp_spline(in_time(uniform_phases(len(f))), in_time(f), _DEGREE, check_finite=False)


def interpolate(f: Array, readings: ArrayLike) -> Array:
    return np.asarray(_spline(f)(readings))


def refine(f: Array, count: int) -> Array:
    return f if count == len(f) else interpolate(f, uniform_phases(count))


def derivative(f: Array) -> Array:
    """By differences. A spline would spread its errors near periapsis to where the function is far smaller."""
    count, nodes = len(f), np.arange(_STENCIL)
    gaps = nodes[:, None] - nodes + np.eye(_STENCIL)
    stencils = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    stencils -= np.diag(stencils.sum(axis=1))
    rows, order = np.arange(count), in_time(np.arange(count))
    first = np.clip(rows - _STENCIL // 2, 0, count - _STENCIL)
    slopes = np.zeros((count, count))
    slopes[order[:, None], order[first[:, None] + nodes]] = stencils[rows - first] * count / (2 * np.pi)
    return np.tensordot(slopes, f, 1)


def highest(f: Array) -> Array:
    """The size of the shortest waves around each sample. The ends take that of the nearest sample with room."""
    size = abs(np.diff(in_time(f), _DIFFERENCES, axis=0)) / 2**_DIFFERENCES
    nearest = np.clip(np.arange(len(f)) - _DIFFERENCES // 2, 0, len(size) - 1)
    return np.asarray(np.roll(size[nearest], -((len(f) - 1) // 2), axis=0))


def unresolved(f: Array) -> Array:
    """A bound on what interpolation misses around each sample."""
    return 2 / _ALIASES_SHOWN * highest(f)
