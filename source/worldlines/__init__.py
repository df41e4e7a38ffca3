"""The kinds of orbit. `base` says what each must tell the rest of the code."""

import math

from .circular import CircularOrbit
from .eccentric import EccentricOrbit
from .equatorial import EquatorialOrbit
from .inclined import InclinedOrbit
from .planar import PlanarOrbit
from .unbound import UnboundOrbit, critical_b

__all__ = [
    "CircularOrbit",
    "EccentricOrbit",
    "EquatorialOrbit",
    "InclinedOrbit",
    "Orbit",
    "PlanarOrbit",
    "UnboundOrbit",
    "bound_orbit",
    "critical_b",
    "unbound_orbit",
]

Orbit = PlanarOrbit | InclinedOrbit


def bound_orbit(a: float, p: float, e: float = 0.0, x: float = 1.0) -> EquatorialOrbit | InclinedOrbit:
    """x is the cosine of the inclination. If it is negative the orbit is mirrored, to move towards larger phi."""
    spin = a * math.copysign(1, x) + 0.0  # with no minus zero
    if abs(x) < 1:
        return InclinedOrbit(spin, p, e, abs(x))
    return EccentricOrbit(spin, p, e) if e else CircularOrbit(spin, p, 0.0)


def unbound_orbit(a: float, v: float, b: float, x: float = 1.0, far: float = UnboundOrbit.far) -> UnboundOrbit:
    """Mirrored in the same way."""
    return UnboundOrbit(a * x + 0.0, v, b, far)
