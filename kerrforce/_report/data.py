"""A solution for other programs: JSON, CSV and xarray."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from kerrforce._analysis.effects import EffectValues
from kerrforce._analysis.solution import Solution
from kerrforce._analysis.values import Force, as_force
from kerrforce._basics.files import csv_text
from kerrforce.source.arrays import Array

if TYPE_CHECKING:
    import xarray


def as_lists(force: Force[Array]) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in force._asdict().items()}


def _rates(effects: EffectValues) -> dict[str, float | None]:
    """An equatorial orbit stays so: Q and x do not change."""
    means = {"E": effects.mean_E_rate, "L": effects.mean_L_rate, "Q": 0.0}
    means |= {"p": effects.mean_p_rate, "e": effects.mean_e_rate, "x": 0.0}
    return {name: mean if math.isfinite(mean) else None for name, mean in means.items()}


def _outcome(solution: Solution) -> dict[str, Any]:
    """What the force does to the orbit."""
    if solution.scattering:
        return {"scattering": dataclasses.asdict(solution.scattering)}
    return {"rates": _rates(solution.effects) | {"error": _rates(solution.effects.error)}}


def angles(solution: Solution) -> dict[str, float]:
    """Flat names for the angle of an unbound orbit, its corrections and their errors."""
    if not (found := solution.scattering):
        return {}
    corrections = {f"angle_{part}": getattr(found, part) for part in solution.parts}
    return (
        {"angle": found.angle}
        | corrections
        | {f"angle_{part}_error": getattr(found.error, part) for part in solution.parts}
    )


def to_dict(solution: Solution) -> dict[str, Any]:
    return {
        "orbit": dataclasses.asdict(solution.orbit),
        "chi": solution.chi.tolist(),
        "t": solution.t.tolist(),
        "r": solution.r.tolist(),
        **as_lists(as_force(solution.force)),
        "error": solution.error._asdict(),
        "budget": {name: part._asdict() for name, part in solution.errors.items()},
        "flux": solution.flux._asdict(),
        "flux_error": solution.flux_error._asdict(),
        "balance": {name: balance._asdict() for name, balance in solution.balance.items()},
        **_outcome(solution),
        **{name: as_lists(part) for name, part in solution.parts.items()},
        "partial_sums": {str(last): as_lists(total) for last, total in solution.partial_sums.items()},
        "order": solution.settings.order,
        "tail": solution.budget.tail,
        "m_max": solution.m_max,
        "partial": solution.partial,
        "notes": solution.notes,
        "versions": list(solution.record.versions),
    }


def _columns(solution: Solution) -> dict[str, Array]:
    forces = {"": as_force(solution.force), "_error": as_force(np.tile(solution.error, (len(solution.chi), 1)))}
    forces |= {f"_{name}": part for name, part in solution.parts.items()}
    forces |= {f"_tail{last}": total for last, total in solution.partial_sums.items()}
    columns = {name + ending: values for ending, force in forces.items() for name, values in force._asdict().items()}
    return {"chi": solution.chi, "t": solution.t, "r": solution.r} | columns


def to_csv(solution: Solution) -> str:
    constants = solution.flux._asdict() | {f"{name}_from_force": b.local for name, b in solution.balance.items()}
    constants |= angles(solution)
    columns = _columns(solution) | {name: np.full(len(solution.chi), value) for name, value in constants.items()}
    return csv_text(list(columns), np.array(list(columns.values())).T.tolist())


def to_xarray(solution: Solution) -> xarray.Dataset:
    import xarray

    variables: dict[str, Any] = {name: ("chi", values) for name, values in _columns(solution).items()}
    coordinates = {name: variables.pop(name) for name in ("chi", "t", "r")} | {"m": np.arange(solution.m_max + 1)}
    for name, values in as_force(solution.force_by_mode)._asdict().items():
        variables[f"{name}_modes"] = ("m", "chi"), values
    return xarray.Dataset(
        variables, coordinates, dataclasses.asdict(solution.orbit) | solution.flux._asdict() | angles(solution)
    )
