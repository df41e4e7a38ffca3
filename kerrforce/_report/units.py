"""The units of what is exported, by its name. G = c = 1, and q and mu are the body's charge and mass."""

import re

_OF_THE_ORBIT = dict.fromkeys(["a", "p", "b", "t", "r", "L"], "M") | dict.fromkeys(["chi", "psi", "angle"], "rad")
_OF_THE_ORBIT |= {"Q": "M^2"}
_OF_THE_FORCE = {"Phi": "q/M", "F_t": "q^2/M^2", "F_r": "q^2/M^2", "F_phi": "q^2/M", "F_theta": "q^2/M"}
_RATE_OVER_RATIO = {"E": "/M", "L": "", "Q": " M", "p": "", "e": "/M", "x": "/M"}
_FLUX_OVER_SQUARE = {"energy": -2, "angular_momentum": -1, "carter": 0}  # powers of M, for a mean flux
_POWERS_OF_M = {-2: "/M^2", -1: "/M", 0: "", 1: " M"}
_SQUARES = {"scalar": "q^2", "gravitational": "mu^2"}
RATIOS = {"scalar": "q^2/(mu M)", "gravitational": "mu/M"}


def unit_of(name: str, field: str = "scalar", unbound: bool = False) -> str:
    """Return the unit of a column. An unbound orbit has radiated totals where a bound one has mean fluxes."""
    if found := re.match("Phi|F_theta|F_phi|F_t|F_r", name):
        return _OF_THE_FORCE[found[0]]
    if found := re.match("mean_(.)_rate", name):
        return RATIOS[field] + _RATE_OVER_RATIO[found[1]]
    if found := re.match("|".join(_FLUX_OVER_SQUARE), name):
        return _SQUARES[field] + _POWERS_OF_M[_FLUX_OVER_SQUARE[found[0]] + unbound]
    return f"rad {RATIOS[field]}" if name.startswith("angle_") else _OF_THE_ORBIT.get(name, "1")
