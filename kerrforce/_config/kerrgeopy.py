"""The elements of a KerrGeoPy orbit, or of any object that has a, p, e and x."""

import logging
import math
from typing import Any

log = logging.getLogger("kerrforce")

# KerrGeoPy's `from_constants` finds the turning points as roots of the radial potential. A double root keeps half its
# digits: on 400 random circular and spherical orbits, out to p = 1000, e came out below 1e-6 and |x| within 1e-9.
_LEAST_E, _X_ROUNDING = 2e-6, 1e-9


def kerrgeopy_elements(orbit: Any) -> dict[str, float] | None:
    """Return a, p, e and x, or None if this is no such orbit. An e or a tilt that is only rounding is dropped."""
    try:
        a, p, e, x = (float(getattr(orbit, name)) for name in "apex")
    except (AttributeError, TypeError, ValueError):
        return None
    if any(phases := getattr(orbit, "initial_phases", ())):
        log.warning(
            "The orbit's initial_phases %s are not used: the particle starts at periapsis, with t = phi = 0. "
            "Read the force at other phases with result.at.",
            phases,
        )
    if abs(e) < _LEAST_E:
        e = 0.0
    if math.isclose(abs(x), 1, rel_tol=_X_ROUNDING):
        x = math.copysign(1, x)
    return {"a": a, "p": p, "e": e, "x": x}
