"""The separatrix and the mean frequencies of any bound orbit, for compiled code. x may have either sign."""

import math

import numpy as np

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import formulas

from ..fits import geodesics

compiled = compiler.compiled_with(geodesics, formulas)

_OUTSIDE = 13.0, 14.0  # two values of p that are beyond every separatrix
_LAST_STEP = 1e-10  # in p. The secant method's error after such a step is below rounding
_MOST_STEPS = 100
_E_FOLDS = 34.0  # that the error of a quadrature falls, which brings it to rounding
_FEWEST_PHASES, _MOST_PHASES = 8, 1000
_POLAR_SQUARES = np.cos((np.arange(8) + 0.5) * np.pi / 16) ** 2  # of cos(psi), in a quarter of the polar motion


@compiled
def _stability(a: float, p: float, e: float, x: float) -> tuple[float, bool]:
    """Return a function that is p - 6 - 2 e if there is no spin, and whether the orbit is stable."""
    c = formulas.constants(a, p, e, x)
    stable = c.total > 0 and c.binding > 0 and c.whirl > 0 and c.q[1] + 2 * c.q[2] * p / (1 + e) > 0
    return p * c.whirl / c.total**2, stable


@compiled
def separatrix(a: float, e: float, x: float) -> float:
    """Return the least p of a stable orbit, by the secant method. A step that leaves the bracket is a bisection."""
    low, (high, before) = (1 + math.sqrt(1 - a * a)) * (1 + e), _OUTSIDE
    p, value, value_before = high, _stability(a, high, e, x)[0], _stability(a, before, e, x)[0]
    for _ in range(_MOST_STEPS):
        step = value * (before - p) / (value - value_before)
        if abs(step) < _LAST_STEP:
            return p + step
        before, value_before = p, value
        p = p + step if low < p + step < high else (low + high) / 2
        value, stable = _stability(a, p, e, x)
        low, high = (low, p) if stable else (p, high)
    return math.nan


@compiled
def separatrices(a: Array, e: Array, x: Array) -> Array:
    """Return the `separatrix` for each entry of three flat arrays."""
    found = np.empty(len(a))
    for n in range(len(a)):
        found[n] = separatrix(a[n], e[n], x[n])
    return found


@compiled
def _radial_phases(e: float, at_periapsis: float, at_apoapsis: float) -> int:
    """Return how many phases a mean over half a radial period needs, given the squares of chi's rate.

    The midpoint rule gains twice the distance of the nearest singularity from the real axis, in e-folds, with each
    phase. One lies where r is infinite, and another about where chi's rate, continued in a straight line, vanishes.
    """
    cosine = min(1 / e, (at_apoapsis + at_periapsis) / abs(at_apoapsis - at_periapsis))
    return int(min(_FEWEST_PHASES + _E_FOLDS / (2 * math.acosh(cosine)), _MOST_PHASES))


@compiled
def frequencies(a: float, p: float, e: float, x: float) -> tuple[float, float, float]:
    """Return the mean rate with t at which the orbit's plane precesses, and then Omega_theta and Omega_r.

    Omega_phi is the first plus Omega_theta if x is positive, and the first less it if x is negative.
    """
    c = formulas.constants(a, p, e, x)
    phases = _radial_phases(e, c.whirl, formulas.chi_rate_squared(p, e, c, p / (1 - e), 2.0))
    mino = t = phi = 0.0
    for n in range(phases):
        cos = math.cos((n + 0.5) * math.pi / phases)
        r = p / (1 + e * cos)
        weight = 1 / math.sqrt(formulas.chi_rate_squared(p, e, c, r, 1 - cos))
        t_rate, phi_rate = formulas.radial_rates(a, c.E, c.L, r, 0.0)
        mino, t, phi = mino + weight, t + weight * t_rate, phi + weight * phi_rate

    polar_mino = polar_t = polar_phi = 0.0
    for square in _POLAR_SQUARES:
        sin2 = 1 - (1 - x * x) * square
        psi_rate = math.sqrt(formulas.psi_rate_squared(a, c, sin2))
        polar_mino += 1 / psi_rate
        polar_t += formulas.polar_rates(a, c.E, c.L, sin2)[0] / psi_rate
        polar_phi += formulas.precession(a, x, c, psi_rate) / psi_rate

    t_rate = t / mino + polar_t / polar_mino
    precession = phi / mino + polar_phi / polar_mino
    return precession / t_rate, len(_POLAR_SQUARES) / polar_mino / t_rate, phases / mino / t_rate


@compiled
def many_frequencies(a: float, p: Array, e: Array) -> Array:
    """Return the `frequencies` of some equatorial orbits that move towards larger phi: [orbit, frequency]."""
    found = np.empty((len(p), 3))
    for n in range(len(p)):
        found[n] = frequencies(a, p[n], e[n], 1.0)
    return found
