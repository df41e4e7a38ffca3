"""The kinds of orbit. `base` says what each must tell the rest of the code."""

from .circular import CircularOrbit
from .eccentric import EccentricOrbit
from .equatorial import EquatorialOrbit
from .planar import PlanarOrbit
from .unbound import UnboundOrbit, critical_b

__all__ = [
    "CircularOrbit",
    "EccentricOrbit",
    "EquatorialOrbit",
    "PlanarOrbit",
    "UnboundOrbit",
    "bound_orbit",
    "critical_b",
    "unbound_orbit",
]


def bound_orbit(a: float, p: float, e: float = 0.0, x: float = 1.0) -> EquatorialOrbit:
    """The orbit of sense x = 1 or -1, mirrored if need be so that the particle moves towards larger phi."""
    spin = a * x + 0.0  # with no minus zero
    return EccentricOrbit(spin, p, e) if e else CircularOrbit(spin, p, 0.0)


def unbound_orbit(a: float, v: float, b: float, x: float = 1.0, far: float = UnboundOrbit.far) -> UnboundOrbit:
    """Mirrored in the same way."""
    return UnboundOrbit(a * x + 0.0, v, b, far)
