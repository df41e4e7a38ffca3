"""Bound geodesics that leave the equatorial plane.

r = p/(1 + e cos chi) and cos(theta) = sqrt(1 - x^2) cos(psi). In Mino time, which is proper time over Sigma, the two
motions are independent, and the rates of t and phi are sums of a radial and a polar part (Mino, gr-qc/0302075).
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..kerr import Chart, check_spin, horizon, sense_in_words
from . import equatorial
from .base import Event, Motion, Worldline
from .integrals import PhaseIntegrals

_BRACKET = 1e-6  # by which the equatorial separatrices are widened, since they meet as the spin vanishes
_ON_THE_LIMIT = 1e-9  # a p this close, relatively, to the separatrix counts as on it: the constants hold no more digits
_NEWTON_STEPS = 3  # from a guess with three digits, these reach rounding


class Constants(NamedTuple):
    E: float
    total: float  # L/x, which is the whole angular momentum if there is no spin
    rest: Polynomial  # the radial potential over (r_apo - r)(r - r_peri)


def constants(a: float, p: float, e: float, x: float) -> Constants | None:
    """None if there is no such orbit. A spherical one may be unstable.

    The potential is f E^2 - 2 g E (L/x) - h (L/x)^2 - d (Schmidt, gr-qc/0202090, appendix B). Its remainder on
    division by (r_apo - r)(r - r_peri) must vanish, which gives two equations that stay sound as e goes to 0.
    """
    r, z2, periapsis = Polynomial([0, 1]), 1 - x * x, p / (1 + e)
    if periapsis <= horizon(a):
        return None
    delta, turning = r * r - 2 * r + a * a, (p / (1 - e) - r) * (r - periapsis)
    f, g = r**4 + a * a * (r * (r + 2) + z2 * delta), 2 * a * x * r
    h, d = x * x * r * (r - 2) + z2 * delta, (r * r + a * a * z2) * delta
    F, G, H, D = (np.append((term % turning).coef, 0)[:2] for term in (f, g, h, d))
    crossed = [term[0] * D[1] - term[1] * D[0] for term in (F, -2 * G, -H)]
    roots = [complex(root) for root in np.roots(crossed[::-1])]
    for ratio in sorted(root.real for root in roots if root.imag == 0 and root.real > 0):
        E2 = D[1] / (F[1] - 2 * G[1] * ratio - H[1] * ratio**2)
        if E2 > 0:
            rest = (E2 * (f - 2 * g * ratio - h * ratio**2) - d) // turning
            found = Constants(math.sqrt(E2), math.sqrt(E2) * ratio, rest)
            if e == 0 or _is_stable(found, periapsis):
                return found
    return None


def _is_stable(found: Constants | None, periapsis: float) -> bool:
    """Whether the orbit is bound, and the potential's other roots lie inside it."""
    return bool(found and found.E < 1 and found.rest(periapsis) > 0 and found.rest.deriv()(periapsis) > 0)


@functools.lru_cache(256)
def separatrix(a: float, e: float, x: float) -> float:
    """The least p of a stable orbit. It lies between those of the two equatorial senses, so bisection cannot fail."""
    low, high = (equatorial.separatrix(sense * abs(a), e) - sense * _BRACKET for sense in (1, -1))
    while low < (p := (low + high) / 2) < high:
        low, high = (low, p) if _is_stable(constants(a, p, e, x), p / (1 + e)) else (p, high)
    return high


def event_at(a: float, p: float, e: float, x: float, found: Constants, chi: float, psi: float) -> Event:
    r, tilt = p / (1 + e * math.cos(chi)), math.sqrt(1 - x * x)
    cos = tilt * math.cos(psi)
    u_r = r * e * math.sin(chi) * math.sqrt(max(found.rest(r), 0) / (1 - e * e)) / (r * r - 2 * r + a * a)
    u_theta = tilt * math.sin(psi) * math.sqrt(a * a * (1 - found.E**2) + found.total**2 / (1 - cos * cos))
    return Event(a, r, (-found.E, u_r, u_theta, x * found.total), cos)


@dataclass(frozen=True)
class InclinedOrbit(Worldline):
    """0 < x < 1: the particle moves towards larger phi, and a negative spin is retrograde.

    As a worldline it is the orbit through chi = psi = 0, and its clock is psi. Methods that take both phases hold on
    the whole torus. The radial *angle* is like chi, but uniform in Mino time.
    """

    p: float
    e: float
    x: float

    stationary = False
    repeats = False
    planar = False

    def __post_init__(self) -> None:
        check_spin(self.a)
        equatorial.check_eccentricity(self.e)
        if not self.margin > _ON_THE_LIMIT * self.p:
            sense = sense_in_words(self.a)
            raise InputError(
                f"p = {self.p:.10g} is at or inside the separatrix, which lies at p = {self.p - self.margin:.6g} for "
                f"{sense} with |a| = {abs(self.a):g}, e = {self.e:g} and |x| = {self.x:g}. Choose a larger p."
            )

    # Constants

    @functools.cached_property
    def _constants(self) -> Constants:
        found = constants(self.a, self.p, self.e, self.x)
        assert found
        return found

    @property
    def E(self) -> float:
        return self._constants.E

    @property
    def L(self) -> float:
        return self.x * self._constants.total

    @property
    def Q(self) -> float:
        """Carter's constant, which vanishes on an equatorial orbit."""
        return self.tilt**2 * (self.a**2 * (1 - self.E**2) + self._constants.total**2)

    @property
    def tilt(self) -> float:
        return math.sqrt(1 - self.x**2)

    @property
    def margin(self) -> float:
        """How far p lies outside the separatrix."""
        return self.p - separatrix(self.a, self.e, self.x)

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e)

    @property
    def size(self) -> float:
        return self.p

    @property
    def description(self) -> str:
        return f"p = {self.p:.10g}, e = {self.e:.10g}" if self.e else f"spherical, r = {self.p:.10g}"

    @property
    def unhurried(self) -> float:
        """A change of the clock in which the motion changes by no more than its own size."""
        return self.x * math.sqrt(1 - self.e)

    # The two motions, in Mino time

    def _radial_rates(self, chi: Array, chart: Chart | None) -> tuple[Array, Array, Array, Array]:
        """r, the rates of r and chi, and the radial parts of the rates of (t, phi, proper time)."""
        a, p, e = self.a, self.p, self.e
        r = p / (1 + e * np.cos(chi))
        chi_rate = p / r * np.sqrt(self._constants.rest(r) / (1 - e * e))
        r_rate, R = r * r * e * np.sin(chi) / p * chi_rate, r * r + a * a
        slope = 1 - (chart or Chart(a)).slicing(r)[0]
        tilted = (self.E * R - a * self.L - slope * r_rate) / (R - 2 * r)
        return r, r_rate, chi_rate, np.array([R * tilted, a * tilted, r * r])

    def _polar_rates(self, psi: Array) -> tuple[Array, Array, Array]:
        """cos(theta), the rate of psi, and the polar parts of the rates of (t, phi, proper time)."""
        a, E, L, cos = self.a, self.E, self.L, self.tilt * np.cos(psi)
        sin2 = 1 - cos * cos
        psi_rate = np.sqrt(a * a * (1 - E * E) * sin2 + self._constants.total**2)
        return cos, psi_rate, np.array([a * (L - a * E * sin2), L / sin2 - a * E, (a * cos) ** 2])

    @property
    def _radial_frequency(self) -> float:
        return 2 * np.pi / float(_radial(self, None).whole[0])

    def angle(self, chi: ArrayLike) -> Array:
        return np.asarray(self._radial_frequency * _radial(self, None)(chi)[0])

    def chi_at(self, angle: ArrayLike) -> Array:
        return _radial(self, None).invert_first(np.divide(angle, self._radial_frequency))

    def angle_gained(self, psi: ArrayLike) -> Array:
        """While the polar phase goes from 0 to this."""
        return np.asarray(self._radial_frequency * _polar(self)(psi)[0])

    def psi_reaching(self, chi: ArrayLike) -> Array:
        """The polar phase that is gained while the radial one goes from 0 to this."""
        return _polar(self).invert_first(_radial(self, None)(chi)[0])

    def angle_per_psi(self, psi: Array) -> Array:
        return self._radial_frequency / self._polar_rates(psi)[1]

    # On the torus

    def motion_at(self, chi: ArrayLike, psi: ArrayLike, chart: Chart | None = None) -> Motion:
        chi, psi = np.broadcast_arrays(np.asarray(chi, float), np.asarray(psi, float))
        r, r_rate, _, radial = self._radial_rates(chi, chart)
        cos, psi_rate, polar = self._polar_rates(psi)
        t_rate, phi_rate, sigma = radial + polar
        s_rate = -self.tilt * np.sin(psi) * psi_rate / (1 - cos * cos)
        r_dot, phi_dot, psi_dot, proper_dot, s_dot = np.array([r_rate, phi_rate, psi_rate, sigma, s_rate]) / t_rate
        return Motion(r, r_dot, phi_dot, psi_dot, proper_dot, np.arctanh(cos), s_dot)

    def event_at(self, chi: float, psi: float) -> Event:
        return event_at(self.a, self.p, self.e, self.x, self._constants, chi, psi)

    def gained(self, chi: ArrayLike, psi: ArrayLike, chart: Chart | None = None) -> Array:
        """Between two points of one orbit, (t, phi, proper time) grow by the difference of this."""
        chi, psi = np.broadcast_arrays(chi, psi)
        return np.asarray(_radial(self, chart)(chi)[1:] + _polar(self)(psi)[1:])

    # Along the orbit through chi = psi = 0

    def radial_phase(self, clock: ArrayLike) -> Array:
        return self.chi_at(self.angle_gained(clock))

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        return self.motion_at(self.radial_phase(chi), chi, chart)

    def event(self, chi: float) -> Event:
        return self.event_at(float(self.radial_phase(chi)), chi)

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        return self.gained(self.radial_phase(chi), chi, chart)

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        return self.phases_at(t, chart)[1]

    def phases_at(self, t: Array, chart: Chart | None = None) -> tuple[Array, Array]:
        """Return (chi, psi) at these times.

        The polar part of t hardly strays from its mean growth, so a first guess that ignores that is good to a fraction
        of M. Newton's method then makes the two motions agree on Mino time, and their parts of t add up.
        """
        radial, polar = _radial(self, chart), _polar(self)
        chi = _mean_time(self, chart).guess_first(t)
        by_chi = radial(chi)
        psi = polar.guess_first(by_chi[0])
        for step in range(_NEWTON_STEPS):
            by_chi, by_psi = radial(chi) if step else by_chi, polar(psi)
            _, _, chi_rate, (radial_t_rate, _, _) = self._radial_rates(chi, chart)
            _, psi_rate, (polar_t_rate, _, _) = self._polar_rates(psi)
            lag = by_chi[0] - by_psi[0]  # of the polar motion, in Mino time
            advance = (t - by_chi[1] - by_psi[1] - lag * polar_t_rate) / (radial_t_rate + polar_t_rate)
            chi, psi = chi + advance * chi_rate, psi + (advance + lag) * psi_rate
        return chi, psi

    # In the long run

    @functools.cached_property
    def _mean_rates(self) -> list[float]:
        """Those of (t, phi, proper time), in Mino time."""
        radial, polar = _radial(self, None).whole, _polar(self).whole
        return [float(rate) for rate in radial[1:] / radial[0] + polar[1:] / polar[0]]

    @property
    def period(self) -> float:
        """The polar one."""
        return self._mean_rates[0] * float(_polar(self).whole[0])

    @property
    def radial_period(self) -> float:
        return self._mean_rates[0] * 2 * np.pi / self._radial_frequency

    @property
    def omega_phi(self) -> float:
        return self._mean_rates[1] / self._mean_rates[0]

    @property
    def mean_redshift(self) -> float:
        return self._mean_rates[2] / self._mean_rates[0]

    # Under a force

    def covariant_velocity(self, chi: Array, psi: Array) -> Array:
        """In the order of a force: (u_t, u_r, u_phi, u_theta)."""
        r, r_rate, _, _ = self._radial_rates(chi, None)
        cos, psi_rate, _ = self._polar_rates(psi)
        u_theta = self.tilt * np.sin(psi) * psi_rate / np.sqrt(1 - cos * cos)
        return np.array(np.broadcast_arrays(-self.E, r_rate / (r * r - 2 * r + self.a**2), self.L, u_theta))

    def projected(self, chi: Array, psi: Array, force: Array) -> tuple[Array, Array]:
        """From force[..., quantity]: u^a F_a, and (f_t, f_r, f_phi, f_theta), which is orthogonal to u."""
        now, gradient = self.motion_at(chi, psi), np.moveaxis(force, -1, 0)[1:]
        F_t, F_r, F_phi, F_theta = gradient
        theta_dot = -now.s_dot / np.cosh(now.s)
        along = (F_t + now.r_dot * F_r + now.phi_dot * F_phi + theta_dot * F_theta) / now.proper_dot
        return along, gradient + self.covariant_velocity(chi, psi) * along

    def rates(self, chi: Array, psi: Array, u_rates: Array) -> dict[str, Array]:
        """Those of the constants and the elements, under a force that changes `covariant_velocity` at these rates."""
        a, p, e, x, E, L, tilt = self.a, self.p, self.e, self.x, self.E, self.L, self.tilt
        E_rate, u_r_rate, L_rate, u_theta_rate = -u_rates[0], *u_rates[1:]
        _, u_r, _, u_theta = self.covariant_velocity(chi, psi)
        r, cos2, total = p / (1 + e * np.cos(chi)), (tilt * np.cos(psi)) ** 2, self._constants.total
        Q_rate = 2 * u_theta * u_theta_rate + 2 * cos2 * (L * L_rate / (1 - cos2) - a * a * E * E_rate)

        # Q = (1 - x^2)(a^2 (1 - E^2) + L^2/x^2)
        at_fixed_x = 2 * tilt**2 * (total * L_rate / x - a * a * E * E_rate)
        x_rate = (at_fixed_x - Q_rate) / (2 * (x * a * a * (1 - E * E) + total**2 / x))

        # Each turning point stays a root of the radial potential, which is (Delta u_r)^2 at the particle. Its change
        # there and its divided difference are formed over e, so that nothing cancels as e goes to 0.
        at_particle = 2 * (r * r - 2 * r + a * a) ** 2 * (u_r / e if e else 0) * u_r_rate
        quadratic = 2 * a * a * E * E_rate - 2 * L * L_rate - Q_rate
        linear = 2 * Q_rate + 4 * (L - a * E) * (L_rate - a * E_rate)
        inverse_radii = []
        for side, turning in (1, self.periapsis), (-1, self.apoapsis):
            divided = (2 * E * E_rate * (turning**2 + r * r) + quadratic) * (turning + r) + linear
            change = at_particle + divided * r * turning * (np.cos(chi) * bool(e) - side) / p
            slope = side * self._constants.rest(turning) * 2 * p / (1 - e * e)
            inverse_radii.append(change / (slope * turning**2))
        inner, outer = inverse_radii  # d/dt of (1 + e)/p and (1 - e)/p
        p_rate = -p * p * (inner + outer) / 2
        e_rate = p * (inner - outer) / 2 + e * p_rate / p
        return {"E": E_rate, "L": L_rate, "Q": Q_rate, "p": p_rate, "e": e_rate, "x": x_rate}


@functools.lru_cache(16)
def _radial(orbit: InclinedOrbit, chart: Chart | None) -> PhaseIntegrals:
    """Mino time, and the radial parts of (t, phi, proper time)."""

    def rates(chi: Array) -> Array:
        _, _, chi_rate, parts = orbit._radial_rates(chi, chart)
        return np.asarray(np.array([np.ones_like(chi_rate), *parts]) / chi_rate)

    return PhaseIntegrals(rates)


@functools.lru_cache(16)
def _mean_time(orbit: InclinedOrbit, chart: Chart | None) -> PhaseIntegrals:
    """t against chi, with the polar part of its rate replaced by its mean."""
    mino_time, t, *_ = _polar(orbit).whole

    def rates(chi: Array) -> Array:
        _, _, chi_rate, parts = orbit._radial_rates(chi, chart)
        return np.asarray((parts[:1] + t / mino_time) / chi_rate)

    return PhaseIntegrals(rates)


@functools.lru_cache(16)
def _polar(orbit: InclinedOrbit) -> PhaseIntegrals:
    """Mino time, and the polar parts of the same."""

    def rates(psi: Array) -> Array:
        _, psi_rate, parts = orbit._polar_rates(psi)
        return np.asarray(np.array([np.ones_like(psi_rate), *parts]) / psi_rate)

    return PhaseIntegrals(rates)
