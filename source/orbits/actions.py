"""The mean frequencies of a bound orbit, and how its constants and elements follow from its actions.

The actions are L, J_theta and J_r. A wave of frequency m Omega_phi + k Omega_theta + n Omega_r carries them off in the
ratio m : k : n (Isoyama et al., arXiv:1809.11118). Nothing here cancels as e goes to 0, or x to 0 or 1.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..kerr import COMPLEX_STEP
from . import formulas
from .bound import BoundOrbit
from .integrals import PhaseIntegrals

RATES = ("E", "L", "Q", "p", "e", "x")
_PSI = (np.arange(16) + 0.5) * np.pi / 16  # enough for a mean over the polar motion to be exact to rounding


class Frequencies(NamedTuple):
    """An orbit's mean frequencies, by t. An unstable circular orbit has no radial one, and gets 0."""

    phi: float
    theta: float
    r: float


class _PolarMeans(NamedTuple):
    """By Mino time."""

    psi_rate: float
    t_rate: float
    cos2: float
    L_cot2: float


def _polar_means(orbit: BoundOrbit) -> _PolarMeans:
    a, x, c, (point, _, psi_rate) = orbit.a, orbit.x, orbit.constants, orbit.point_at(0, _PSI)
    t_rate, cos2 = formulas.polar_rates(a, c.E, c.L, point.sin_theta**2)[0], point.cos_theta**2
    L_cot2 = c.total * (1 - x) + a * a * c.binding * (1 - x - cos2) / (c.total + psi_rate)  # it has the same mean
    return _PolarMeans(*np.average([psi_rate, t_rate, cos2, L_cot2], axis=1, weights=1 / psi_rate))


@functools.lru_cache(16)
def frequencies(orbit: BoundOrbit) -> Frequencies:
    def per_chi(chi: Array) -> Array:
        point, chi_rate, _ = orbit.point_at(chi, 0)
        rates = np.ones_like(chi), *formulas.radial_rates(orbit.a, orbit.E, orbit.L, point.r, 0), chi_rate
        return np.asarray(np.array(rates) / (chi_rate + math.sqrt(TINY)))

    whole, polar = PhaseIntegrals(per_chi).whole, _polar_means(orbit)
    t_rate, phi_rate, chi_rate = whole[1:] / whole[0]
    rates = phi_rate + polar.L_cot2 + orbit.L - orbit.a * orbit.E, polar.psi_rate, chi_rate
    return Frequencies(*(float(rate / (t_rate + polar.t_rate)) for rate in rates))


@functools.lru_cache(16)
def rates_per_action(orbit: BoundOrbit) -> Array:
    """Return the derivatives of the `RATES`' quantities by L, J_theta and J_r: [quantity, action]."""
    a, p, e, c, polar = orbit.a, orbit.p, orbit.e, orbit.constants, _polar_means(orbit)
    dE, (dL, dJ_theta, dJ_r) = np.array(frequencies(orbit)), np.eye(3)
    dQ = 2 * (polar.psi_rate * dJ_theta - a * a * c.E * polar.cos2 * dE + polar.L_cot2 * dL)
    with np.errstate(divide="ignore", invalid="ignore"):  # on the ISCO
        dp = np.nan_to_num(formulas.shape_change(a, p, e * e, c, dE, dL, dQ)[0], posinf=1e100, neginf=-1e100)
    dx, de = formulas.inclination_change(a, orbit.x, c, dE, dL, dQ), 0 * dE  # an orbit of constant radius stays one
    if e:
        j, by_p, by_e, by_x = _radial_action(orbit)
        de = (dJ_r / e - e * (by_p * dp + by_x * dx)) / (2 * j + e * by_e)
    return np.array([dE, dL, dQ, dp, de, dx])


def _radial_action(orbit: BoundOrbit) -> Array:
    """Return J_r/e^2, and its derivatives by p, e and x. J_r is the mean over chi of u_r dr/d chi."""
    p, e, x = ([orbit.p, orbit.e, orbit.x] + 1j * COMPLEX_STEP * np.eye(3)).T[..., None, None]
    c = formulas.constants(orbit.a, p, e, x)

    def per_chi(chi: Array) -> Array:
        r = p / (1 + e * np.cos(chi))
        chi_rate = np.sqrt(formulas.chi_rate_squared(p, e, c, r, 2 * np.sin(chi / 2) ** 2))
        values = (r * r * np.sin(chi) / p) ** 2 * chi_rate / (r * r - 2 * r + orbit.a**2)
        return np.concatenate([values.real[:1], values.imag / COMPLEX_STEP])

    return PhaseIntegrals(per_chi).whole / (2 * np.pi)
