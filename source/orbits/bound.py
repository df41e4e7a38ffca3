"""Bound geodesics, and the two kinds of them that stay in the equatorial plane."""

import decimal
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..kerr import check_spin, horizon, light_ring, sense_in_words
from . import formulas
from .base import Orbit, Point, covariant_velocity
from .formulas import Constants
from .integrals import PhaseIntegrals

# Near the separatrix the radial motion hangs on a difference that would lose up to 12 digits of a float.
_EXTRA_DIGITS = decimal.Context(prec=40)
_WIDEST_SEPARATRIX = 13.0  # it lies at p = 11.7 for a = -1 and e = 1
_ON_THE_LIMIT = 1e-12  # a p this close, relatively, to the light ring or the separatrix counts as on it
_ON_THE_AXIS = 1e-12  # in sin(theta)


def exact_constants(a: float, p: float, e: float, x: float) -> Constants | None:
    """Return the constants to the last digit, or None if no geodesic has these turning points. It may be unstable."""
    if not horizon(a) < p / (1 + e) < math.inf:
        return None
    try:
        with decimal.localcontext(_EXTRA_DIGITS):
            c = formulas.constants(*(Decimal(float(value)) for value in (a, p, e, x)))
    except decimal.DecimalException:
        return None
    E, L, Q, total, binding, whirl, q0, q1, q2 = map(float, (*c[:5], c.whirl, *c.q))
    return Constants(E, L, Q, total, binding, (q0, q1, q2), whirl) if total > 0 else None


def is_stable(c: Constants | None, periapsis: float) -> bool:
    """Return whether an orbit is bound, and the other roots of its radial potential lie inside it."""
    return c is not None and c.binding > 0 and c.whirl > 0 and c.q[1] + 2 * c.q[2] * periapsis > 0


@functools.lru_cache(256)
def separatrix(a: float, e: float, x: float = 1.0) -> float:
    """Return the least p of a stable orbit, by bisection. On a circular orbit it is the ISCO."""
    low, high = horizon(a) * (1 + e), _WIDEST_SEPARATRIX
    while low < (p := (low + high) / 2) < high:
        low, high = (low, p) if is_stable(exact_constants(a, p, e, x), p / (1 + e)) else (p, high)
    return float(high)  # or the cache would give a numpy float to callers that come with Python's


def check_eccentricity(e: float) -> None:
    if not 0 <= e < 1:
        raise InputError(f"e = {e:g} is no bound orbit. Choose 0 <= e < 1.")


def polar_sine(x: float, psi: ArrayLike) -> Array:
    """Return sin(psi). On the axis, where directions are ambiguous, the particle is taken to have just crossed it."""
    sin = np.sin(psi)
    return np.where(np.hypot(x, sin) < _ON_THE_AXIS, _ON_THE_AXIS * np.cos(psi), sin)


def point_at(
    a: float, p: float, e: float, x: float, c: Constants, chi: ArrayLike, psi: ArrayLike
) -> tuple[Point, Array, Array]:
    """Return the points at these radial and polar phases, which broadcast, and the Mino rates of chi and psi."""
    chi, psi = np.broadcast_arrays(np.asarray(chi, float), np.asarray(psi, float))
    r, tilt = p / (1 + e * np.cos(chi)), math.sqrt(1 - x * x)
    squared = formulas.chi_rate_squared(p, e, c, r, 2 * np.sin(chi / 2) ** 2)
    chi_rate = np.sqrt(np.maximum(squared, 0))  # an unstable circle has no radial oscillation
    southwards = tilt * polar_sine(x, psi)
    sin = np.hypot(x, southwards)
    psi_rate = np.sqrt(formulas.psi_rate_squared(a, c, sin * sin))
    point = Point(r, r * r * e * np.sin(chi) / p * chi_rate, tilt * np.cos(psi), -southwards * psi_rate, sin)
    return point, chi_rate, psi_rate


class MeanMotion(NamedTuple):
    """How an orbit advances in the long run."""

    period: float  # the time t in which its own phase advances by 2 pi
    omega_phi: float
    redshift: float  # proper time over t. It is also the charge that is seen from far away


@dataclass(frozen=True)
class BoundOrbit(Orbit):
    """r = p/(1 + e cos chi) and cos(theta) = sqrt(1 - x^2) cos(psi), with x >= 0."""

    p: float
    e: float = 0.0
    x: float = 1.0

    _LIMIT: ClassVar[str] = "separatrix, which lies at p = {limit:.6g} for {sense} with |a| = {a:g} and e = {e:g}"

    def __post_init__(self) -> None:
        check_spin(self.a)
        check_eccentricity(self.e)
        if not (limit := self._least_p()) * (1 + _ON_THE_LIMIT) < self.p < math.inf:
            where = self._LIMIT.format(limit=limit, sense=sense_in_words(self.a), a=abs(self.a), e=self.e, x=self.x)
            raise InputError(f"p = {self.p:.10g} is at or inside the {where}. Choose a larger p.")

    def _least_p(self) -> float:
        return separatrix(self.a, self.e, self.x)

    @functools.cached_property
    def constants(self) -> Constants:
        found = exact_constants(self.a, self.p, self.e, self.x)
        assert found
        return found

    @property
    def E(self) -> float:
        return float(self.constants.E)

    @property
    def L(self) -> float:
        return float(self.constants.L)

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e)

    @property
    def margin(self) -> float:
        """How far p lies outside the separatrix."""
        return self.p - separatrix(self.a, self.e, self.x)

    @property
    def stable(self) -> bool:
        return self.margin >= -_ON_THE_LIMIT * self.p

    @property
    def marginal(self) -> bool:
        """Whether it lies on the separatrix, which only a circular orbit can: the ISCO."""
        return abs(self.margin) <= _ON_THE_LIMIT * self.p

    @functools.cached_property
    def mean_motion(self) -> MeanMotion:
        t, phi, proper_time = map(float, self._gains(None).whole)
        return MeanMotion(t, phi / t, proper_time / t)

    def point_at(self, chi: ArrayLike, psi: ArrayLike) -> tuple[Point, Array, Array]:
        """Return the points at any pairs of phases, and the Mino rates of chi and psi."""
        return point_at(self.a, self.p, self.e, self.x, self.constants, chi, psi)

    def point_with(self, chi: ArrayLike, psi: ArrayLike) -> Point:
        return self.point_at(chi, psi)[0]

    def radial_phase(self, phase: ArrayLike) -> Array:
        return np.asarray(phase)

    def _integrated(self, rates: Callable[[Array], Array]) -> PhaseIntegrals:
        return PhaseIntegrals(rates)

    def element_rates(self, chi: Array, psi: ArrayLike, u_rates: Array) -> dict[str, Array]:
        """Return the rates of E, L, Q, p, e and x, under a force that changes (u_t, u_r, u_phi, u_theta) at these."""
        a, p, e, x, c = self.a, self.p, self.e, self.x, self.constants
        point, chi_rate, _ = self.point_at(chi, psi)
        E_rate, u_r_rate, L_rate, u_theta_rate = -u_rates[0], *u_rates[1:]
        u_theta, cos2 = covariant_velocity(a, c.E, c.L, point)[3], point.cos_theta**2
        Q_rate = 2 * u_theta * u_theta_rate + 2 * cos2 * (c.L * L_rate / point.sin_theta**2 - a * a * c.E * E_rate)

        x_rate = formulas.inclination_change(a, x, c, E_rate, L_rate, Q_rate)
        p_rate, _, q_rate = formulas.shape_change(a, p, e * e, c, E_rate, L_rate, Q_rate)
        e_rate = np.zeros_like(p_rate)  # an orbit of constant radius stays one
        if e:
            cos, sin = np.cos(chi), np.sin(chi)
            e_rate, _ = formulas.eccentricity_change(a, p, e, cos, sin, chi_rate, p_rate, q_rate, u_r_rate)
        return {"E": E_rate, "L": L_rate, "Q": Q_rate + 0.0, "p": p_rate, "e": e_rate, "x": x_rate + 0.0}


class EccentricOrbit(BoundOrbit):
    """An equatorial orbit with e > 0. Its phase is chi."""

    def point(self, phase: ArrayLike) -> tuple[Point, Array]:
        return self.point_at(phase, 0)[:2]


class CircularOrbit(BoundOrbit):
    """A circular equatorial orbit, stable or not. Its phase is the azimuth, and stands in for chi."""

    stationary = True
    _LIMIT = "light ring, which lies at p = {limit:.6g} for {sense} with |a| = {a:g}"

    def _least_p(self) -> float:
        return light_ring(self.a)

    def point(self, phase: ArrayLike) -> tuple[Point, Array]:
        point, a, E, L = self.point_at(phase, 0)[0], self.a, self.E, self.L
        return point, formulas.radial_rates(a, E, L, point.r, 0)[1] + formulas.polar_rates(a, E, L, 1)[1]

    def element_rates(self, chi: Array, psi: ArrayLike, u_rates: Array) -> dict[str, Array]:
        """On the ISCO, where E is least, the radius falls infinitely fast."""
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = super().element_rates(chi, psi, u_rates)
        return rates | {"p": np.where(self.marginal, -math.inf, rates["p"])}

    def frequency_shift(self, F_r: float) -> float:
        """Return the change of ln(Omega) at fixed r under this radial force.

        It follows from the radial equation, d/dr (g_tt + 2 Omega g_tphi + Omega^2 g_phiphi) = -2 F_r/(u^t)^2.
        """
        a, r, (_, omega, redshift) = self.a, self.p, self.mean_motion
        slope_by_omega = 4 * (a / r**2 + omega * (r - a * a / r**2))
        return -2 * F_r * redshift**2 / (omega * slope_by_omega)
