"""The l-modes and the parameters in an HDF5 file, and back. docs/file-format.md gives the layout."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from kerrforce._storage.hdf5 import add_dataset, add_labels, add_scale, refuse_unknown
from kerrforce.regularization.l_table import Size
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.l_modes.refinement import MERIDIAN_HEIGHTS
from kerrforce.solver.l_modes.terms import CAUSES, Terms
from kerrforce.solver.stepping import radau
from kerrforce.source.orbits.base import FLUXES
from kerrforce.source.scattering import INTEGRALS

from .progress import Progress
from .rounds import part_of
from .settings import Plan, Settings

_SAME_PHASE = 1e-6  # in radians. Another processor's rounding moves a phase by less, even in a long whirl
_AXES = {
    "force": ("l", "step", "point", "psi", "quantity"),
    "noise": ("l", "observable"),
    "errors": ("cause", "observable"),
    "outflow": ("step", "point", "flux_kind"),
    "lm": ("mode", "lm_axis"),
    "flux": ("mode", "flux_kind"),
    "flux_change": ("mode", "flux_kind"),
    "loss": ("mode", "constant"),
    "lmk": ("harmonic", "lmk_axis"),
    "wave": ("harmonic", "step", "point"),
    "settling": ("moment", "settling_axis"),
    "meridian": ("meridian_mode", "meridian_axis"),
    "nodes": ("block",),
}


def write(file: Any, progress: Progress, whole: bool, blocks: Iterable[Block]) -> None:
    """Write the tables and some blocks, and if the `whole` is wanted the sum of the finished shells."""
    path, quantities = progress.path, progress.recipe.orbit.quantities
    labels = {
        "quantity": quantities,
        "observable": (*quantities, *INTEGRALS)[: len(progress.plan.allowed)],
        "cause": CAUSES,
        "flux_kind": FLUXES,
        "constant": ("E", "L"),
        "lm_axis": ("l", "m"),
        "lmk_axis": ("l", "m", "k"),
        "settling_axis": ("m", "tau", *quantities),
        "meridian_axis": ("l", *(f"{height:.2f}" for height in MERIDIAN_HEIGHTS)),
    }
    numbers = {"step": np.arange(path.steps), "point": radau.POINTS, "psi": progress.recipe.psi(progress.plan)}
    scales = {name: add_labels(file, name, words) for name, words in labels.items()}
    scales |= {name: add_scale(file, name, values) for name, values in numbers.items()}
    add_dataset(file, "chi", path.whole.chi, ("step", "point"), scales)
    for size, values in progress.tables.items():
        group = file.create_group(f"parameters/{size.order}")
        own = {
            "entry": add_scale(group, "entry", np.arange(len(values))),
            "order": add_scale(group, "order", np.array(size.orders)),
        }
        add_dataset(group, "values", values, ("entry", "order", "quantity"), scales | own)
    if whole and progress.terms:
        _write_terms(file.create_group("sum"), progress.terms, scales)
    for block in blocks:
        _write_terms(file.create_group(f"blocks/{part_of(block)}"), progress.blocks[block], scales)


def _write_terms(group: Any, terms: Terms, shared: dict[str, Any]) -> None:
    scales = shared | {"l": add_scale(group, "l", terms.l)}
    for name, axes in _AXES.items():
        values = getattr(terms, name)
        if axes[0] not in scales:
            scales[axes[0]] = add_scale(group, axes[0], np.arange(len(values)))
        add_dataset(group, name, values, axes, scales)


def read_settings(stored: dict[str, Any]) -> Settings:
    """Return the settings that a file holds as JSON."""
    refuse_unknown(Settings, stored)
    refuse_unknown(Plan, stored["plan"])
    plan = dict(stored["plan"])
    plan |= {name: tuple(value) for name, value in plan.items() if isinstance(value, list)}
    plan["tables"] = tuple(Size(*size) for size in plan["tables"])
    return dataclasses.replace(Settings(**stored), plan=Plan(**plan))


def read_into(progress: Progress, file: Any) -> None:
    """Give a blank run with a file's settings whatever that file holds."""
    if not abs(file["chi"][()] - progress.path.whole.chi).max() <= _SAME_PHASE:
        raise ValueError("its phases are not those of its orbit")
    for size, values in progress.tables.items():
        values[:] = file[f"parameters/{size.order}/values"]
    progress.terms = _read_terms(file["sum"]) if "sum" in file else None
    saved = file.get("blocks", {})
    progress.blocks = {
        block: _read_terms(saved[part_of(block)]) for block in progress.wanted if part_of(block) in saved
    }


def _read_terms(group: Any) -> Terms:
    return Terms(**{name: group[name][()] for name in ("l", *_AXES)})
