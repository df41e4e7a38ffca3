"""Fitted mean rates, in compiled code. docs/file-format.md has their formula, which every table of them relies on.

Each field has three *shapes*, which are what is left of its rates of p, e and x once the Newtonian behaviour and the
poles at the separatrix have been taken out. They are Chebyshev series on a cube, whose axes stand for a, x, p and e.
"""

import math
from typing import NamedTuple

import numpy as np

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import formulas

from ..fits import surface
from ..fits.surface import chebyshev
from . import geodesics
from .geodesics import separatrix

compiled = compiler.compiled_with(geodesics, surface, formulas)

FIELDS = "scalar", "gravitational"
ELEMENTS = "p", "e", "x"  # whose rates a table holds
SPIN_POWER = 0.4  # see `spin_variable`. From 1/3 to 1/2 needed about the same number of terms
_KNEE = 3  # see `knee`. With 2 or 4, a model of the rates needed the same number of terms to within 10%


class Frame(NamedTuple):
    """A `RateRegion`, as numbers."""

    a_least: float
    a_most: float
    x_least: float
    x_most: float
    p_least: float
    p_most: float
    e_least: float
    e_most: float
    margin: float
    follows_margin: bool


@compiled
def spin_variable(frame: Frame, a: float) -> float:
    """The horizon's radius is smooth in arccos(a). The power spreads out the fast prograde spins, as the rates do."""
    return float(math.acos(-a if frame.x_most < 0 else a) ** SPIN_POWER)


@compiled
def radial_variable(limit: float, p: float) -> float:
    """Far out it is a series in the orbital speed. Close to the separatrix, which is at `limit`, it spreads out p."""
    return math.sqrt(math.sqrt(1 - math.sqrt(limit / p)))


@compiled
def knee(limit: float, p: float) -> float:
    """Return the eccentricity above which the variable for e is logarithmic, and below which it is linear.

    The rates are even in e. So beside the separatrix they have a second singularity, at about minus this.
    """
    return _KNEE * (p / limit - 1)


@compiled
def _between(value: float, first: float, last: float) -> float:
    return (2 * value - first - last) / (last - first) if last != first else 0.0


@compiled
def _place_of_spin(frame: Frame, a: float) -> float:
    return _between(spin_variable(frame, a), spin_variable(frame, frame.a_least), spin_variable(frame, frame.a_most))


@compiled
def place(frame: Frame, a: float, p: float, e: float, x: float) -> tuple[float, float, float, float]:
    """Return an orbit's coordinates on the cube, which run from -1 to 1."""
    limit = separatrix(a, e, x)
    least, bend = limit + frame.margin if frame.follows_margin else frame.p_least, knee(limit, p)
    return (
        _place_of_spin(frame, a),
        _between(x, frame.x_least, frame.x_most),
        _between(radial_variable(limit, p), radial_variable(limit, least), radial_variable(limit, frame.p_most)),
        _between(math.log1p(e / bend), math.log1p(frame.e_least / bend), math.log1p(frame.e_most / bend)),
    )


@compiled
def units(a: float, p: float, e: float, x: float) -> Array:
    """Return factors[field, element]. dp/dt is the first times exp(shape), and the others are dp/dt times theirs.

    The Newtonian rates are the dipole's for the scalar field, and for gravity those of Peters (Phys. Rev. 136, B1224).
    """
    c, w = formulas.constants(a, p, e, x), e * e
    at_periapsis = c.whirl / c.total**2
    at_apoapsis = formulas.chi_rate_squared(p, e, c, p / (1 - e), 2.0) / c.total**2
    mean = (at_periapsis + at_apoapsis) / 2
    pole = mean / (at_periapsis * at_apoapsis)

    factors, common = np.empty((2, 3)), -pole * (1 - w) * math.sqrt(1 - w) / (p * p)
    factors[0, 0], factors[1, 0] = 2 / 3 * common, 8 / 5 * (8 + 7 * w) / p * common
    factors[0, 1], factors[1, 1] = 3 / 4 * e / (p * mean), (304 + 121 * w) / (192 + 168 * w) * e / (p * mean)
    factors[:, 2] = (1 - x * x) / (pole * p * p * math.sqrt(p))
    return factors


@compiled
def _shapes(coefficients: Array, at: tuple[float, float, float, float]) -> Array:
    """Sum coefficients[degree in a, in x, in p, in e, field, element] at a place on the cube."""
    in_a, in_x, in_p, in_e = coefficients.shape[:4]
    by_a, by_x, by_p = chebyshev(at[0], in_a), chebyshev(at[1], in_x), chebyshev(at[2], in_p)
    rows = coefficients.reshape(in_a * in_x * in_p, -1)
    summed = np.zeros(rows.shape[1])
    for i in range(in_a):
        for j in range(in_x):
            for k in range(in_p):
                weight, row = by_a[i] * by_x[j] * by_p[k], (i * in_x + j) * in_p + k
                for column in range(len(summed)):
                    summed[column] += weight * rows[row, column]
    by_e, shapes = chebyshev(at[3], in_e), np.zeros(len(summed) // in_e)
    for k in range(in_e):
        for n in range(len(shapes)):
            shapes[n] += by_e[k] * summed[k * len(shapes) + n]
    return shapes.reshape(2, 3)


@compiled
def at_one_spin(frame: Frame, coefficients: Array, a: float) -> Array:
    """Return coefficients that are summed over the degree in a, and so hold for this spin alone."""
    by_a = chebyshev(_place_of_spin(frame, a), len(coefficients))
    return np.asarray(by_a @ coefficients.reshape(len(by_a), -1)).reshape((1, *coefficients.shape[1:]))


@compiled
def rates_and_scales(frame: Frame, coefficients: Array, a: float, p: float, e: float, x: float) -> tuple[Array, Array]:
    """Return the rates[field, element] of one orbit, and the least sizes to which their errors are relative."""
    rates, scales = _shapes(coefficients, place(frame, a, p, e, x)), units(a, p, e, x)
    for field in range(len(rates)):
        p_rate = scales[field, 0] * math.exp(rates[field, 0])
        rates[field, 0] = p_rate
        rates[field, 1] *= p_rate * scales[field, 1]
        rates[field, 2] *= p_rate * scales[field, 2]
        scales[field, 0], scales[field, 1], scales[field, 2] = 0, -p_rate * e / p, -p_rate * scales[field, 2]
    return rates, scales


@compiled
def many_rates(frame: Frame, coefficients: Array, orbits: Array) -> Array:
    """Return rates[orbit, field, element], for orbits[orbit] that are each (a, p, e, x)."""
    found = np.empty((len(orbits), 2, 3))
    for n in range(len(orbits)):
        a, p, e, x = orbits[n]
        found[n] = rates_and_scales(frame, coefficients, a, p, e, x)[0]
    return found
