"""The kinds of orbit. `base` says what each must tell the rest of the code."""

from .circular import CircularOrbit
from .eccentric import EccentricOrbit
from .equatorial import EquatorialOrbit

__all__ = ["CircularOrbit", "EccentricOrbit", "EquatorialOrbit", "bound_orbit"]


def bound_orbit(a: float, p: float, e: float = 0.0, x: float = 1.0) -> EquatorialOrbit:
    """The orbit of sense x = 1 or -1, mirrored if need be so that the particle moves towards larger phi."""
    spin = a * x + 0.0  # with no minus zero
    return EccentricOrbit(spin, p, e) if e else CircularOrbit(spin, p, 0.0)
