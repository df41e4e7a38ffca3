"""Regularization parameters for sums over spherical harmonics l."""

import math

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.series import Series, algebra, cos_sin, stack
from kerrforce.source.singular import SingularField

from .quantities import along_curves, numerators

# The error of a mean over n bearings falls as exp(-2 n decay). With these empirical margins only rounding is left.
_SPARE_BEARINGS, _DECAYS = 8, 22
_BEARINGS_AT_ONCE = 1024  # which bounds the memory for a fast particle
_ROUNDEST = 0.9  # the ratio of the axes past which the decay is no longer what limits the mean


def weight(n: int, l: Array) -> Array:
    """What multiplies the parameter [n] in mode l."""
    if n == -1:
        return 2.0 * l + 1
    odd = 2.0 * l[:, None] + 1
    return np.asarray(1 / np.prod(odd**2 - np.arange(2, n + 1, 2) ** 2, axis=1))


def weight_beyond(n: int, l: int) -> float:
    """The sum of `weight` over all modes above l, for n >= 2. It telescopes."""
    return float(weight(n, np.array([l + 1]))[0]) * (2 * l + 3 + n) * (l + 1) / ((2 * l + 3) * (n - 1))


def parameters(field: SingularField) -> dict[int, Array]:
    """The parameters [-1], [0], [2], ... of each quantity. [-1] is for the outer side."""
    return _of_numerators(field, numerators(field))


def of_the_gradient(field: SingularField) -> dict[int, Array]:
    """Return the parameters of (Phi, F_t, F_r, F_phi, F_theta) for modes that are derivatives of those of Phi.

    Projection on l commutes with rotations, and not with d/d theta. So away from the particle, F_theta is taken
    along the rotation that is d/d theta there: cos(w) d/d theta - cot(theta) sin(w) d/d phi, with w = phi - phi_p.
    """
    numerator = numerators(field)
    Phi, F_t, F_r, F_theta, F_phi = (numerator[i] for i in range(5))
    (cos_v, sin_v), (cos_w, sin_w) = (cos_sin(numerator.algebra.unknowns()[axis]) for axis in (1, 2))
    cos0 = field.space.event.cos_theta
    sin0 = math.sqrt(1 - cos0**2)
    cot = (cos0 * cos_v - sin0 * sin_v) / (sin0 * cos_v + cos0 * sin_v)
    return _of_numerators(field, stack([Phi, F_t, F_r, F_phi, cos_w * F_theta - cot * sin_w * F_phi]))


def _of_numerators(field: SingularField, numerator: Series) -> dict[int, Array]:
    flat = field.flat.value
    cos0 = field.space.event.cos_theta
    sin0 = math.sqrt(1 - cos0**2)
    bearings = _bearings(flat[1:, 1:] / np.outer([1, sin0], [1, sin0]), field.order)
    batches = np.array_split(bearings, math.ceil(len(bearings) / _BEARINGS_AT_ONCE))
    circles = (_great_circles(cos0, sin0, batch, field.S.algebra.top) for batch in batches)
    sums = (along_curves(numerator, field.S.at_zero(0), *some).coefficients.sum(axis=1) for some in circles)
    mean = np.sum(list(sums), axis=0) / len(bearings)

    steepest = np.array([1, *-np.linalg.solve(flat[1:, 1:], flat[1:, 0])])
    area = math.sqrt(steepest @ flat @ steepest * np.linalg.det(flat[1:, 1:])) / sin0
    found = {-1: steepest @ numerator.gradient().value / (2 * area)}
    for n in range(0, field.order + 1, 2):
        found[n] = (-4) ** (n // 2) * math.prod(range(1, n, 2)) ** 2 * mean[:, n + 2]
    return found


def _bearings(angular_metric: Array, order: int) -> Array:
    """Enough directions for an average that is exact to rounding. Faster particles need more.

    The terms that are kept do not change under a half turn.
    """
    low, high = np.linalg.eigvalsh(angular_metric)
    decay = math.atanh(min(math.sqrt(low / high), _ROUNDEST))
    count = 2 * order + _SPARE_BEARINGS + math.ceil((_DECAYS + 2 * order) / decay)
    return np.pi * np.arange(count) / count


def _great_circles(cos0: float, sin0: float, bearing: Array, top: int) -> tuple[Series, Series]:
    """The offsets of theta and phi, as series in the chord s = 2 sin(alpha/2) from the particle."""
    s = algebra(1, top).unknowns()[0]
    cos, sin = 1 - s * s / 2, s * (1 - s * s / 4) ** 0.5
    X = sin0 * cos + cos0 * np.sin(bearing) * sin
    Y = np.cos(bearing) * sin
    Z = cos0 * cos - sin0 * np.sin(bearing) * sin
    axial = X * X + Y * Y
    return (-Z.derivative() * axial**-0.5).integral(), ((X * Y.derivative() - Y * X.derivative()) / axial).integral()
