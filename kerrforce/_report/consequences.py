"""What the force does to the orbit, as exports name it: mean rates if it is bound, and the angle if it is not."""

import dataclasses
import math
from typing import Any

from kerrforce._analysis.effects import EffectValues
from kerrforce._analysis.passage import Unbound
from kerrforce._analysis.solution import Solution
from kerrforce.source.orbits.actions import RATES


def rates(solution: Solution) -> dict[str, Any]:
    """Return the mean rates and their errors, for JSON. That of p is infinite on the ISCO, and is then None."""

    def finite(effects: EffectValues) -> dict[str, float | None]:
        means = {name: getattr(effects, f"mean_{name}_rate") for name in RATES}
        return {name: mean if math.isfinite(mean) else None for name, mean in means.items()}

    return {"rates": finite(solution.effects) | {"error": finite(solution.effects.error)}}


def rate_columns(solution: Solution) -> dict[str, float]:
    """Return the mean rates and their errors, under flat names."""
    names, effects = [f"mean_{name}_rate" for name in RATES], solution.effects
    errors = {f"{name}_error": getattr(effects.error, name) for name in names}
    return {name: getattr(effects, name) for name in names} | errors


def scattering(solution: Unbound) -> dict[str, Any]:
    """Return the angle, its corrections and the radiated totals, for JSON."""
    return {"scattering": dataclasses.asdict(solution.scattering)}


def angles(solution: Unbound) -> dict[str, float]:
    """Return the angle, its corrections and their errors, under flat names."""
    found, parts = solution.scattering, ("conservative", "dissipative")
    corrections = {f"angle_{part}": getattr(found, part) for part in parts}
    return {"angle": found.angle} | corrections | {f"angle_{part}_error": getattr(found.error, part) for part in parts}


def angle_columns(solution: Unbound) -> dict[str, float]:
    """Return v and b, and then the `angles`."""
    return {"v": solution.prograde.v, "b": solution.prograde.b} | angles(solution)
