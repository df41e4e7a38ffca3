"""The fluxes of an orbit for people and for other programs: tables, JSON, CSV and xarray."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from kerrforce._analysis.radiation import Radiation, RateValues
from kerrforce._basics.files import csv_text
from kerrforce.source.arrays import Array
from kerrforce.source.orbits.actions import RATES

from .summary import TextTable, aligned, with_error
from .units import RATIOS

if TYPE_CHECKING:
    import xarray

_ENDS = {"infinity": 1, "horizon": 0}  # with their places in the arrays
_CONSTANTS = {"energy": "E", "angular_momentum": "L", "carter": "Q"}
_SOURCE = {"scalar": "q", "gravitational": "mu"}


def title(solution: Radiation) -> str:
    orbit = solution.orbit
    shape = ", ".join(f"{name} = {getattr(orbit, name):.10g}" for name in "apex")
    return f"{solution.found.field.capitalize()} fluxes: {shape}"


def tables(solution: Radiation) -> dict[str, TextTable]:
    flux, error, rates, field = solution.flux, solution.flux_error, solution.rates, solution.found.field
    fluxes = [
        [symbol, *(with_error(getattr(flux, f"{name}_{end}"), getattr(error, f"{name}_{end}")) for end in _ENDS)]
        for name, symbol in _CONSTANTS.items()
    ]
    means = [[f"d{name}/dt", with_error(getattr(rates, name), getattr(rates.error, name))] for name in RATES]
    errors = solution.budget | {"total": solution.relative_error}
    return {
        "fluxes": TextTable(
            f"Mean fluxes, in ({_SOURCE[field]}/M)^2", ["of", "to infinity", "into the horizon"], fluxes
        ),
        "rates": TextTable(f"Mean rates, in {RATIOS[field]}", ["rate", "value"], means),
        "budget": TextTable(
            "The largest relative error", ["from", "size"], [[n, f"{e:.1e}"] for n, e in errors.items()]
        ),
    }


def brief(solution: Radiation) -> str:
    """Return a few lines that give the answer."""
    fluxes = dict(zip(solution.flux._fields, map(with_error, solution.flux, solution.flux_error), strict=True))
    return "\n".join([title(solution), *aligned(fluxes), *solution.notes])


def to_dict(solution: Radiation) -> dict[str, Any]:
    def finite(rates: RateValues) -> dict[str, float | None]:
        return {name: getattr(rates, name) if math.isfinite(getattr(rates, name)) else None for name in RATES}

    return {
        "field": solution.found.field,
        "orbit": dataclasses.asdict(solution.orbit),
        "flux": solution.flux._asdict(),
        "flux_error": solution.flux_error._asdict(),
        "rates": finite(solution.rates) | {"error": finite(solution.rates.error)},
        "relative_error": solution.relative_error,
        "budget": dict(solution.budget),
        "l_max": int(solution.rows.l.max()),
        "notes": solution.notes,
        "versions": list(solution.origin.versions),
    }


def _columns(solution: Radiation) -> dict[str, tuple[Array, str]]:
    """Return the columns of the table of harmonics, with their units."""
    rows, source = solution.rows, _SOURCE[solution.found.field]
    columns = {name: (getattr(rows, name), "1") for name in "lmkn"} | {"omega": (solution.omega, "1/M")}
    columns |= {f"energy_{end}": (solution.energy[:, at], f"({source}/M)^2") for end, at in _ENDS.items()}
    for end, at in _ENDS.items():
        columns[f"amplitude_{end}"] = rows.amplitude[:, at], f"{source}, with M = 1"
        columns[f"amplitude_{end}_error"] = rows.amplitude_error[:, at], f"{source}, with M = 1"
    return columns


def to_xarray(solution: Radiation) -> xarray.Dataset:
    import xarray

    variables = {name: ("harmonic", values, {"units": unit}) for name, (values, unit) in _columns(solution).items()}
    facts = {"field": solution.found.field} | dataclasses.asdict(solution.orbit) | solution.flux._asdict()
    facts |= {f"{name}_error": error for name, error in solution.flux_error._asdict().items()}
    for ending, rates in ("", solution.rates), ("_error", solution.rates.error):
        facts |= {f"mean_{name}_rate{ending}": getattr(rates, name) for name in RATES}
    return xarray.Dataset(variables, attrs=facts)


def to_csv(solution: Radiation) -> str:
    """One row for each harmonic. A complex amplitude has two columns, and the last ones say which run this is."""
    columns: dict[str, Array] = {}
    for name, (values, _) in _columns(solution).items():
        parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
        columns |= parts if np.iscomplexobj(values) else {name: values}
    run = [*(getattr(solution.orbit, name) for name in "apex"), solution.found.field]
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return csv_text([*columns, *"apex", "field"], ([*row, *run] for row in rows))
