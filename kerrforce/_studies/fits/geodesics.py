"""Equatorial geodesics for compiled code, in which p and e change from one call to the next.

The formulas are those of `source.worldlines`. That keeps more digits at the separatrix, which a table stays off.
"""

import math

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled

_CLOCK_TERMS = 24  # in the eccentric anomaly
_ANOMALIES = np.pi * (np.arange(_CLOCK_TERMS) + 0.5) / _CLOCK_TERMS
_TO_COSINES = 2 / _CLOCK_TERMS * np.cos(np.outer(np.arange(_CLOCK_TERMS), _ANOMALIES))


@compiled
def constants(a: float, p: float, w: float) -> tuple[float, float]:
    """E and X = L - a E, where w = e^2."""
    middle, spread = p * p - 2 * p + a * a * (1 + w), 2 * (a * a - p)
    root = math.sqrt((middle * middle - w * spread * spread) / p**3)
    X = (p - a * a) / math.sqrt(p - 3 - w + a * a * (1 + (1 + 3 * w) / p) + 2 * a * root)
    binding = (1 - w) / p
    return math.sqrt(1 - binding * (1 - X * X * binding / p)), X


@compiled
def mino_rates(a: float, p: float, w: float, E: float, X: float, r: float) -> tuple[float, float, float]:
    """Those of t, chi and phi."""
    P, delta = E * r * r - a * X, r * r - 2 * r + a * a
    chi_rate = math.sqrt(p - X * X * ((1 - w) / p + 2 / r))
    return a * X + (r * r + a * a) * P / delta, chi_rate, X + a * P / delta


@compiled
def times(a: float, p: float, e: float, chi: Array) -> tuple[Array, float]:
    """The time to each phase from the nearest periapsis, and the period. dt is a series in the eccentric anomaly."""
    w = e * e
    E, X = constants(a, p, w)
    slopes = np.empty(_CLOCK_TERMS)
    for i in range(_CLOCK_TERMS):
        r = p * (1 - e * math.cos(_ANOMALIES[i])) / (1 - w)
        t_rate, chi_rate, _ = mino_rates(a, p, w, E, X, r)
        slopes[i] = t_rate / chi_rate * p / (r * math.sqrt(1 - w))
    cosines = _TO_COSINES @ slopes
    sines = cosines[1:] / np.arange(1, _CLOCK_TERMS)
    anomaly = np.arctan2(math.sqrt(1 - w) * np.sin(chi), e + np.cos(chi))
    t, twice_cos = cosines[0] / 2 * anomaly, 2 * np.cos(anomaly)
    before, sin = np.zeros(len(chi)), np.sin(anomaly)
    for size in sines:
        for i in range(len(chi)):
            t[i] += size * sin[i]
            before[i], sin[i] = sin[i], twice_cos[i] * sin[i] - before[i]
    return t, math.pi * cosines[0]
