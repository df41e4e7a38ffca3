"""Equatorial geodesics for compiled code, in which p and e change from one call to the next."""

import inspect
import math

import numpy as np
from numba.extending import register_jitable

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import formulas
from kerrforce.source.orbits.formulas import Constants

_CLOCK_TERMS = 24  # in the eccentric anomaly
_ANOMALIES = np.pi * (np.arange(_CLOCK_TERMS) + 0.5) / _CLOCK_TERMS
_TO_COSINES = 2 / _CLOCK_TERMS * np.cos(np.outer(np.arange(_CLOCK_TERMS), _ANOMALIES))


for _, _formula in inspect.getmembers(formulas, inspect.isfunction):
    register_jitable(error_model="numpy", forceinline=True)(_formula)


compiled = compiler.compiled_with(formulas)


@compiled
def mino_rates(a: float, p: float, e: float, c: Constants, cos: float) -> tuple[float, float, float, float]:
    """Return r, and the rates of t, chi and phi by Mino time, where cos(chi) has this value."""
    r = p / (1 + e * cos)
    radial, polar = formulas.radial_rates(a, c.E, c.L, r, 0.0), formulas.polar_rates(a, c.E, c.L, 1.0)
    return r, radial[0] + polar[0], math.sqrt(formulas.chi_rate_squared(p, e, c, r, 1 - cos)), radial[1] + polar[1]


@compiled
def times(a: float, p: float, e: float, chi: Array) -> tuple[Array, float]:
    """The time to each phase from the nearest periapsis, and the period. dt is a series in the eccentric anomaly."""
    w, c = e * e, formulas.constants(a, p, e, 1.0)
    slopes = np.empty(_CLOCK_TERMS)
    for i in range(_CLOCK_TERMS):
        cos = math.cos(_ANOMALIES[i])
        r, t_rate, chi_rate, _ = mino_rates(a, p, e, c, (cos - e) / (1 - e * cos))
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
