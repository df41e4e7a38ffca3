"""A solution for other programs: JSON, CSV and xarray."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from kerrforce._analysis.solution import Solution
from kerrforce._analysis.values import AnyForce, as_force
from kerrforce._basics.files import csv_text
from kerrforce.source.arrays import Array

from .layouts import layout_of
from .units import unit_of

if TYPE_CHECKING:
    import xarray


def as_lists(force: AnyForce[Array]) -> dict[str, list[Any]]:
    return {name: values.tolist() for name, values in force._asdict().items()}


def to_dict(solution: Solution) -> dict[str, Any]:
    return {
        "orbit": dataclasses.asdict(solution.orbit),
        **{name: phases.tolist() for name, phases in solution.mesh.phases.items()},
        "t": solution.mesh.t.tolist(),
        "r": solution.mesh.r.tolist(),
        **as_lists(as_force(solution.force)),
        "error": solution.error._asdict(),
        "budget": {name: part._asdict() for name, part in solution.errors.items()},
        "flux": solution.flux._asdict(),
        "flux_error": solution.flux_error._asdict(),
        "balance": {name: balance._asdict() for name, balance in solution.balance.items()},
        **layout_of(solution).json(solution),
        **{name: as_lists(part) for name, part in solution.parts.items()},
        "partial_sums": {str(last): as_lists(total) for last, total in solution.partial_sums.items()},
        "scheme": solution.outcome.scheme,
        "order": solution.outcome.order,
        "tail": solution.outcome.tail,
        "m_max": solution.m_max,
        "l_max": solution.l_max,
        "partial": not solution.origin.complete,
        "notes": solution.notes,
        "versions": list(solution.origin.versions),
    }


def _coordinates(solution: Solution) -> dict[str, tuple[str, Array]]:
    """Each with the phase that it follows."""
    along_chi = {"t": ("chi", solution.mesh.t), "r": ("chi", solution.mesh.r)}
    return {name: (name, phases) for name, phases in solution.mesh.phases.items()} | along_chi


def _columns(solution: Solution) -> dict[str, Array]:
    """Each has an axis for each phase."""
    errors = np.full(solution.force.shape, solution.error)
    forces = {"": as_force(solution.force), "_error": as_force(errors)}
    forces |= {f"_{name}": part for name, part in solution.parts.items()}
    forces |= {f"_tail{last}": total for last, total in solution.partial_sums.items()}
    return {name + ending: values for ending, force in forces.items() for name, values in force._asdict().items()}


def _consequences(solution: Solution) -> dict[str, float]:
    """Return the fluxes' errors, and the mean rates or the scattering angle with theirs."""
    errors = {f"{name}_error": error for name, error in solution.flux_error._asdict().items()}
    return errors | layout_of(solution).sweep_columns(solution)


def to_csv(solution: Solution) -> str:
    """One row for each phase, or pair of phases."""
    shape = solution.force.shape[:-1]
    places = dict(zip(solution.mesh.phases, np.indices(shape), strict=True))
    coordinates = {name: values[places[phase]] for name, (phase, values) in _coordinates(solution).items()}
    constants = solution.flux._asdict() | {f"{name}_from_force": b.local for name, b in solution.balance.items()}
    constants |= layout_of(solution).constants(solution)
    constants |= {name: getattr(solution.orbit, name) for name in "apexvb" if hasattr(solution.orbit, name)}
    constants |= _consequences(solution)
    columns = coordinates | _columns(solution) | {name: np.full(shape, value) for name, value in constants.items()}
    return csv_text(list(columns), np.transpose([column.ravel() for column in columns.values()]).tolist())


def to_xarray(solution: Solution) -> xarray.Dataset:
    import xarray

    phases, index = tuple(solution.mesh.phases), solution.outcome.modes.index
    variables: dict[str, Any] = {name: (phases, values) for name, values in _columns(solution).items()}
    for name, values in as_force(solution.force_by_mode)._asdict().items():
        variables[f"{name}_modes"] = (index, *phases), values
    coordinates = _coordinates(solution) | {index: (index, np.arange(solution.m_max + 1))}
    facts = dataclasses.asdict(solution.orbit) | solution.flux._asdict() | _consequences(solution)
    dataset = xarray.Dataset(variables, coordinates, facts | {"scheme": solution.outcome.scheme})
    for key, variable in dataset.variables.items():
        variable.attrs["units"] = unit_of(str(key))
    return dataset
