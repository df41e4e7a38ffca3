"""A sweep's results: sweep.csv and sweep.h5."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from kerrforce._analysis.radiation import SixFluxes
from kerrforce._api.fluxes import Fluxes
from kerrforce._api.result import Result
from kerrforce._basics.files import csv_text, write_file
from kerrforce._report.layouts import layout_of
from kerrforce._report.units import unit_of
from kerrforce._version import VERSION
from kerrforce.source.orbits.actions import RATES
from kerrforce.source.orbits.base import FLUXES, Orbit

from .sweep_plots import write_plots

QUANTITIES = Orbit.quantities
Row = dict[str, Any]
FORMAT_VERSION = 2  # it adds the errors of the rates to version 1
_TEXT_SETTINGS = ("output.name", "evolution.scheme", "evolution.start", "evolution.stepper", "fluxes.field")
_RATES = ("mean_E_rate", "mean_L_rate", "mean_p_rate", "mean_e_rate")
_NUMBERS = (*"apex", *QUANTITIES, *(f"{name}_error" for name in QUANTITIES), *FLUXES, *_RATES, "E", "L", "m_max")
_TEXTS = ("status", "reason", "folder")
# These come last, so that older columns keep their places.
_RATE_ERRORS = tuple(f"{name}_error" for name in _RATES)
_POLAR_RATES = ("mean_Q_rate", "mean_x_rate")
_POLAR = ("Q", *(name + ending for name in ("F_theta", *_POLAR_RATES) for ending in ("", "_error")))
_OF_FLUXES = (
    *"apexELQ",
    *(name + ending for name in (*SixFluxes._fields, *_RATES, *_POLAR_RATES) for ending in ("", "_error")),
)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _row(point: dict[str, Any], of_fluxes: bool, /, **values: Any) -> Row:
    swept = {key: value for key, value in point.items() if not key.startswith("orbit.")}
    others = {key: str(value) if key in _TEXT_SETTINGS else _number(value) for key, value in swept.items()}
    if of_fluxes:
        return dict.fromkeys(_OF_FLUXES, math.nan) | dict.fromkeys(("field", *_TEXTS), "") | others | values
    blank = dict.fromkeys(_NUMBERS, math.nan) | dict.fromkeys(_TEXTS, "")
    return blank | others | dict.fromkeys(_RATE_ERRORS + _POLAR, math.nan) | values


def _flux_row(found: Fluxes, point: dict[str, Any], folder: str) -> Row:
    values = {name: getattr(found.orbit, name) for name in "apexELQ"}
    for ending, flux, rates in ("", found.flux, found.rates), ("_error", found.flux_error, found.rates.error):
        values |= {name + ending: value for name, value in flux._asdict().items()}
        values |= {f"mean_{name}_rate{ending}": getattr(rates, name) for name in RATES}
    return _row(point, True, **values, field=found.field, status="done", reason=" ".join(found.notes), folder=folder)


def finished_row(result: Result | Fluxes, point: dict[str, Any], folder: str) -> Row:
    """The force is given at periapsis, with psi = 0. An unbound orbit has more columns, and no mean rates."""
    if isinstance(result, Fluxes):
        return _flux_row(result, point, folder)
    solution = result._solution
    outcome = layout_of(solution).sweep_columns(solution)
    force = dict(zip(solution.quantities, solution.force[solution.mesh.periapsis].tolist(), strict=True))
    force |= {f"{name}_error": error for name, error in result.error._asdict().items()}
    return _row(
        point,
        False,
        **{name: getattr(result.orbit, name) for name in "apexEL"},
        Q=getattr(result.orbit, "Q", 0.0),
        **{"F_theta": 0.0, "F_theta_error": 0.0} | force,
        **result.flux._asdict(),
        **outcome,
        m_max=result.m_max,
        status="done",
        reason=" ".join(result.notes),
        folder=folder,
    )


def failed_row(settings: dict[str, Any], point: dict[str, Any], reason: str) -> Row:
    defaults: Row = {"v": None, "b": None} if "orbit.v" in settings else {"p": settings.get("orbit.r0"), "e": 0}
    defaults = {"a": None, "x": 1} | defaults
    elements = {name: _number(settings.get(f"orbit.{name}", value)) for name, value in defaults.items()}
    return _row(point, settings.get("fluxes.field") is not None, **elements, status="failed", reason=reason)


def _columns(rows: list[Row]) -> dict[str, list[Any]]:
    """A setting that only some runs have is blank in the others. An equatorial force has no polar columns."""
    names = dict.fromkeys(name for row in rows for name in row)
    if not any(abs(row["x"]) < 1 or "field" in row for row in rows):
        names = {name: None for name in names if name not in _POLAR}
    return {name: [row.get(name, "" if name in _TEXT_SETTINGS else math.nan) for row in rows] for name in names}


def dataset(rows: list[Row], given: str) -> xarray.Dataset:
    attributes = {"format": "kerrforce sweep", "format_version": FORMAT_VERSION, "code_version": VERSION}
    kinds = dict.fromkeys((row.get("field") or "scalar", "v" in row) for row in rows)  # a sweep may mix them

    def units(name: str) -> dict[str, str]:
        return {"units": " or ".join(dict.fromkeys(unit_of(name, *kind) for kind in kinds))}

    columns = {name: ("run", np.array(column), units(name)) for name, column in _columns(rows).items()}
    return xarray.Dataset(columns, attrs=attributes | {"config": given}).set_coords(
        [name for name in "apexvb" if name in columns]
    )


def write_tables(rows: list[Row], folder: Path, given: str, partial: bool) -> None:
    columns = _columns(rows)
    lines = zip(*columns.values(), strict=True)
    text = csv_text(list(columns), (["" if cell != cell else cell for cell in line] for line in lines))
    if partial:
        write_file(folder / "sweep-partial.csv", text)
        return
    buffer = io.BytesIO()
    dataset(rows, given).to_netcdf(buffer, engine="h5netcdf")  # type: ignore[call-overload,unused-ignore]
    write_file(folder / "sweep.h5", buffer.getvalue())
    write_file(folder / "sweep.csv", text)
    (folder / "sweep-partial.csv").unlink(missing_ok=True)
    write_plots({name: np.array(column) for name, column in columns.items()}, folder)
