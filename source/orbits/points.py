"""Points of geodesics, from orbital elements or from a position and a velocity."""

import math
from decimal import Decimal

import numpy as np

from ..errors import InputError
from ..kerr import check_spin, horizon
from . import bound_orbit, unbound_orbit
from .base import Event, event_at
from .bound import check_eccentricity, exact_constants, is_stable, point_at

_NEAREST_THE_AXIS = 1e-3  # in sin(theta); l-mode parameters lose digits as a power of it
_SPARE_SLACK, _LEAST_SLACK = 1.2, 1e-7  # on u.u, beyond the first-order effect of rounding what was typed


def event_from_elements(a: float, p: float, e: float, x: float, chi: float, psi: float) -> Event:
    """r = p/(1 + e cos chi) and cos(theta) = sqrt(1 - x^2) cos(psi), as in KerrGeoPy."""
    if not abs(x) <= 1:
        raise InputError(f"x = {x:g} is the cosine of the inclination. Choose -1 <= x <= 1.")
    check_spin(a)
    check_eccentricity(e)
    equatorial = abs(x) == 1
    if equatorial:
        bound_orbit(a, p, e, x)  # which names the limit that a smaller p passes
    constants = exact_constants(a, p, e, x)
    if constants is None or (e and not is_stable(constants, p / (1 + e))):
        raise InputError(
            f"p = {p:g} is at or inside the separatrix for a = {a:g}, e = {e:g} and x = {x:g}. Choose a larger p."
        )
    point, _, _ = point_at(a, p, e, x, constants, chi, psi)
    _check_off_axis(float(point.cos_theta))
    return event_at(a, constants.E, constants.L, point, stationary=equatorial and not e)


def event_on_a_passage(a: float, v: float, b: float, x: float, chi: float) -> Event:
    """Return the event at the radial phase chi of an unbound orbit."""
    orbit = unbound_orbit(a, v, b, x)
    return event_at(a, orbit.E, x * orbit.L, orbit.point_with(chi, 0))


def _check_off_axis(cos: float) -> None:
    if 1 - cos * cos < _NEAREST_THE_AXIS**2:
        raise InputError(
            f"The point, at cos(theta) = {cos:g}, is on the axis, where Boyer-Lindquist components are singular. "
            f"Choose one with sin(theta) > {_NEAREST_THE_AXIS}."
        )


def event_from_velocity(a: float, E: float, L: float, r: float, rdot: float, theta: float, thetadot: float) -> Event:
    """Dots are by proper time. Values that were rounded for typing are scaled back to a unit velocity."""
    check_spin(a)
    if not r > horizon(a):
        raise InputError(f"r = {r:g} is not outside the horizon, at {horizon(a):.6g}. Choose a larger r.")
    if not 0 <= theta <= math.pi:
        raise InputError(f"theta = {theta:g} is out of range. Give it in radians, from 0 to pi.")
    cos = 0.0 if theta == math.pi / 2 else math.cos(theta)
    _check_off_axis(cos)

    def norm(E: float, L: float, r: float, rdot: float, theta: float, thetadot: float) -> float:
        """-u^a u_a."""
        delta, sigma, sin2 = r * r - 2 * r + a * a, r * r + (a * math.cos(theta)) ** 2, math.sin(theta) ** 2
        constants = (E * (r * r + a * a) - a * L) ** 2 / delta - (L - a * E * sin2) ** 2 / sin2
        return constants / sigma - sigma * (rdot**2 / delta + thetadot**2)

    typed = np.array([E, L, r, rdot, theta, thetadot])
    size = norm(*typed)
    slack = sum(abs(norm(*(typed + step)) - size) for step in np.diag([_rounding(value) for value in typed]))
    if not abs(size - 1) <= _SPARE_SLACK * slack + _LEAST_SLACK or size <= 0 or E * (r * r + a * a) <= a * L:
        room = norm(E, L, r, 0, theta, thetadot) - 1
        speed = math.sqrt(max(room, 0) * (r * r - 2 * r + a * a) / (r * r + (a * cos) ** 2))
        remedy = f"These E and L need |rdot| = {speed:.9g} there" if room >= 0 else "These E and L never reach it"
        raise InputError(
            f"E = {E:.9g}, L = {L:.9g} and rdot = {rdot:.9g} fit no timelike geodesic at r = {r:.9g}: u.u = "
            f"{-size:.7g}, not -1. {remedy}. Check them, and that E > 0 and rdot is dr/d(proper time)."
        )
    sigma, scale = r * r + (a * cos) ** 2, size**-0.5
    u_r, u_theta = sigma * rdot / (r * r - 2 * r + a * a), sigma * thetadot
    return Event(a, r, (-E * scale, u_r * scale, u_theta * scale, L * scale), cos)


def _rounding(value: float) -> float:
    """Half a unit in the last place typed. A short number such as 0.5 is good to two places, and 0 is exact."""
    places = max(-int(Decimal(repr(float(value))).as_tuple().exponent), 2)
    return 0.5 * 10.0**-places if value else 0.0
