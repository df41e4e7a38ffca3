"""Geodesics of the Kerr metric. Nothing here depends on how the field is computed."""

import math

from ..errors import InputError
from .base import Orbit
from .bound import BoundOrbit, CircularOrbit, EccentricOrbit
from .inclined import InclinedOrbit, SphericalOrbit
from .unbound import UnboundOrbit, critical_b

_BOUND: dict[tuple[bool, bool], type[BoundOrbit]] = {  # by whether the orbit is tilted, and whether it is eccentric
    (False, False): CircularOrbit,
    (False, True): EccentricOrbit,
    (True, False): SphericalOrbit,
    (True, True): InclinedOrbit,
}


def orbit_of(a: float, p: float | None, e: float, x: float, v: float | None, b: float | None) -> Orbit:
    """Return the unbound orbit with v and b if those are given, and otherwise the bound one with p and e."""
    return unbound_orbit(a, v, b, x) if v and b else bound_orbit(a, p or 0, e, x)


def bound_orbit(a: float, p: float, e: float = 0.0, x: float = 1.0) -> BoundOrbit:
    """Return the orbit with these elements. If x is negative it is mirrored, to move towards larger phi."""
    kind = _BOUND[abs(x) < 1, e != 0]
    return kind(a * math.copysign(1, x) + 0.0, p, e, abs(x))  # the sum removes a minus zero


def unbound_orbit(a: float, v: float, b: float, x: float = 1.0) -> UnboundOrbit:
    """Return the orbit with this speed at infinity and impact parameter. If x is -1 it is mirrored."""
    if abs(x) != 1:
        raise InputError(f"x = {x:g} cannot be used with v and b, which give an equatorial orbit. Choose 1 or -1.")
    return UnboundOrbit(a * x + 0.0, v, b)
