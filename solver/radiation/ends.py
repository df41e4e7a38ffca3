"""From the amplitudes of Psi on the chart's slices to the usual ones, in Boyer-Lindquist coordinates.

With r* for the tortoise coordinate and kappa = omega - m a/(2 r+), the field psi is a sum of Z S(theta) times
exp(i m phi - i omega t), and times Delta^-s exp(-i kappa r*) at the horizon, or r^(-2s-1) exp(i omega r*) far away.
The particle is at periapsis, and furthest north, at t = phi = 0.
"""

import functools
import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart, horizon

_NODES, _WEIGHTS = leggauss(64)  # they integrate from the periapsis to either end to rounding


def _tortoise(a: float, r: float) -> float:
    plus, minus = horizon(a), 2 - horizon(a)
    return r + (plus * math.log((r - plus) / 2) - minus * math.log((r - minus) / 2)) / (plus - 1)


@functools.lru_cache(8)
def _lags(chart: Chart, periapsis: float) -> tuple[Array, Array]:
    """Return the phase of each end's amplitudes for each unit of omega, and for each unit of m."""
    a, plus, way, start = chart.a, horizon(chart.a), (_NODES + 1) / 2, _tortoise(chart.a, periapsis)
    r = plus * (periapsis / plus) ** way
    dr, (lack, K) = _WEIGHTS / 2 * r * math.log(periapsis / plus), chart.slicing(r)
    dragged = start - (periapsis - plus) - 2 * math.log((periapsis + plus - 2) / (2 * plus - 2))
    inner = start - dr @ (K / lack * (r * r + a * a)), a * (dr @ (K / lack) - dragged / (2 * plus))

    r = periapsis / way
    per_delta, lack = _WEIGHTS / 2 * r / way / (r * r - 2 * r + a * a), chart.slicing(r)[0]
    outer = -start - per_delta @ (lack * (r * r + a * a)), -a * per_delta @ (1 - lack)
    by_omega, by_m = np.transpose([inner, outer])
    return by_omega, by_m


def to_boyer_lindquist(chart: Chart, periapsis: float, m: int, omega: Array) -> Array:
    """Return the factors[..., end] that take the amplitudes of Psi to Z."""
    by_omega, by_m = _lags(chart, periapsis)
    return np.asarray(np.exp(1j * (omega[..., None] * by_omega + m * by_m)) / [horizon(chart.a), 1])
