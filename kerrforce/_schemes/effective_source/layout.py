"""The tails and the modes in an HDF5 file, and back. docs/file-format.md gives the layout."""

import dataclasses
from typing import Any

import numpy as np

from kerrforce._storage.hdf5 import add_dataset, add_labels, add_phases, add_scale, refuse_unknown
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.mode import Mode
from kerrforce.source.orbits.base import FLUXES

from . import placement
from .kinds.recipe import Recipe
from .settings import Settings
from .tracks import Progress, Rung, Track

_LABELS: dict[str, tuple[str, ...]] = {
    "flux_kind": FLUXES,
    "end": ("horizon", "infinity"),
    "variable": ("Psi", "Pi"),
    "grid_axis": Resolution._fields,
}
_MODE_SCALES = ("tau", "z", "theta", "snapshot_tau")
_ERROR_AXES = dict.fromkeys(("unsettled", "time_step_error", "table_error"), ("quantity",))
_MODE_AXES = {
    "field": ("variable", "theta", "z"),
    "force": ("tau", "quantity"),
    "signal": ("tau", "end"),
    "flux": ("tau", "flux_kind"),
    "waveform": ("phase", "theta"),
    "snapshots": ("snapshot_tau", "z"),
    "snapshot_z": ("snapshot_tau", "z"),
    **_ERROR_AXES,
}
_RUNG_AXES = {"resolution": ("grid_axis",), "force": ("phase", "quantity"), "flux": ("flux_kind",), **_ERROR_AXES}


def write(file: Any, progress: Progress, tracks: dict[int, Track], chosen: frozenset[str]) -> None:
    """Write the tails, and these of the modes. The user gave the `chosen` settings."""
    recipe, tails = progress.recipe, progress.tails
    scales = {
        name: add_labels(file, name, words) for name, words in (_LABELS | {"quantity": recipe.orbit.quantities}).items()
    }
    samples = max((track.mode.cycle for track in tracks.values() if track.mode), default=recipe.problem.cycle)
    for name, phases in recipe.shown_phases(samples, "phases" in chosen).items():
        add_scale(file, name, phases)
    scales["table_chi"] = add_phases(file, ("table_chi", "table_psi"), recipe.tail_sampling.phases(tails.shape[1]))
    scales["order"] = add_scale(file, "order", 2 + 2 * np.arange(len(tails)))
    add_dataset(file, "tails", tails, ("order", "table_chi", "quantity"), scales)
    modes = file.create_group("modes", track_order=True)
    for m, track in sorted(tracks.items()):
        if track.mode:
            own_scales = _write_mode(group := modes.create_group(str(m)), track.mode, recipe, scales)
            _write_ladder(group.create_group("ladder"), track.rungs, own_scales)
        if track.checkpoint:
            _write_mode(file.create_group(f"checkpoints/{m}"), track.checkpoint, recipe, scales)


def _write_mode(group: Any, mode: Mode, recipe: Recipe, shared: dict[str, Any]) -> dict[str, Any]:
    """Write a mode, and return the scales that hold within its group."""
    scales = shared | {name: add_scale(group, name, getattr(mode, name)) for name in _MODE_SCALES}
    scales["phase"] = add_phases(group, ("phase", "polar_phase"), recipe.sampling.phases(mode.cycle))
    for name, axes in _MODE_AXES.items():
        add_dataset(group, name, getattr(mode, name), axes, scales)
    for name, values in mode.interim.items():
        group[f"interim/{name}"] = values
    return scales


def _write_ladder(group: Any, rungs: tuple[Rung, ...], shared: dict[str, Any]) -> None:
    """A rung with fewer samples than the last has NaN at the phases between them."""
    scales = shared | {"rung": add_scale(group, "rung", np.arange(len(rungs)))}
    forces = np.full((len(rungs), *rungs[-1].force.shape), np.nan)
    for force, rung in zip(forces, rungs, strict=True):
        force[:: len(force) // len(rung.force)] = rung.force
    for name, axes in _RUNG_AXES.items():
        values = forces if name == "force" else np.array([getattr(rung, name) for rung in rungs])
        add_dataset(group, name, values, ("rung", *axes), scales)


def read_recipe(file: Any, stored: dict[str, Any], version: int) -> Recipe:
    """Return the recipe of a file, from its stored settings and the phases of its samples."""
    refuse_unknown(Settings, stored)
    settings = dataclasses.replace(Settings(**stored), sizing=tuple(stored.get("sizing", ())))
    phases = {name: file[f"table_{name}"][()] for name in ("chi", "psi") if f"table_{name}" in file}
    return placement.recipe_sampled_at(placement.as_in_format_2(settings) if version <= 2 else settings, phases)


def read_tracks(file: Any, version: int) -> dict[int, Track]:
    """Return the modes of a file. An implicit evolution that format 2 left under way has to begin again."""
    modes, checkpoints = file["modes"].items(), dict(file.get("checkpoints", {}))
    if version == 1:  # it kept a checkpoint inside its mode's group
        checkpoints = {name: group["checkpoint"] for name, group in modes if "checkpoint" in group}
    tracks = {
        int(name): Track(_read_ladder(group["ladder"]), _read_mode(group, int(name), finished=True))
        for name, group in modes
        if "ladder" in group
    }
    for name, group in checkpoints.items():
        if "interim/waves" not in group:
            tracks[int(name)] = tracks.get(int(name), Track()).extended(_read_mode(group, int(name), finished=False))
    return tracks


def _read_ladder(group: Any) -> tuple[Rung, ...]:
    rungs = map(Rung, *(group[name][()] for name in Rung._fields))
    return tuple(rung._replace(force=rung.force[~np.isnan(rung.force[:, 0])]) for rung in rungs)


def _read_mode(group: Any, m: int, finished: bool) -> Mode:
    arrays = {name: group[name][()] for name in (*_MODE_SCALES, *_MODE_AXES) if name in group}
    arrays.setdefault("snapshot_z", np.tile(arrays["z"], (len(arrays["snapshot_tau"]), 1)))  # in version 1 they stay
    interim = {name: values[()] for name, values in group.get("interim", {}).items()}
    return Mode(m=m, finished=finished, interim=interim, **arrays)
