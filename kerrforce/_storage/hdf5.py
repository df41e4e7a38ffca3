"""A run's record as the bytes of an HDF5 file, and back. docs/file-format.md gives the layout."""

import dataclasses
import functools
import io
import json
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from kerrforce._accuracy.record import Record, Rung, Track
from kerrforce._config.request import names_given
from kerrforce._config.settings import Settings
from kerrforce.solver.grid import Resolution
from kerrforce.solver.mode import FLUXES, WITH_THETA, Mode
from kerrforce.source.arrays import Array
from kerrforce.source.worldlines.base import Worldline

from . import placement
from .faults import Damaged, Newer, newer

FORMAT_VERSION = 3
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


def encode(record: Record) -> bytes:
    """The file is built in memory, so that a full disk cannot catch HDF5 halfway."""
    buffer, worldline = io.BytesIO(), record.recipe.worldline
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        file.attrs.update(format="kerrforce modes", format_version=FORMAT_VERSION, complete=record.complete)
        file.attrs.update(code_version=record.versions[0], resumed_by=" ".join(record.versions[1:]))
        file.attrs.update(name=record.name.encode(errors="replace").decode())
        file["config/given"] = record.given.encode(errors="replace").decode()
        file["config/chosen"] = " ".join(sorted(record.chosen))
        file["config/resolved"] = json.dumps(dataclasses.asdict(record.settings))
        labels = _LABELS | {"quantity": WITH_THETA[: worldline.quantities]}
        scales = {name: _scale(file, name, np.array(words, h5py.string_dtype())) for name, words in labels.items()}
        for name, phases in record.shown_phases(track.mode for track in record.tracks.values() if track.mode).items():
            _scale(file, name, phases)
        scales["table_chi"] = _phases(file, ("table_chi", "table_psi"), worldline, record.tails.shape[1])
        scales["order"] = _scale(file, "order", 2 + 2 * np.arange(len(record.tails)))
        _dataset(file, "tails", record.tails, ("order", "table_chi", "quantity"), scales)
        modes = file.create_group("modes", track_order=True)
        for m, track in sorted(record.tracks.items()):
            if track.mode:
                group = modes.create_group(str(m))
                _write_ladder(
                    group.create_group("ladder"), track.rungs, _write_mode(group, track.mode, worldline, scales)
                )
            if track.checkpoint:
                _write_mode(file.create_group(f"checkpoints/{m}"), track.checkpoint, worldline, scales)
    return buffer.getvalue()


def _scale(group: Any, name: str, values: Array) -> Any:
    group[name] = values
    group[name].make_scale(name)
    return group[name]


def _dataset(group: Any, name: str, values: Array, axes: tuple[str, ...], scales: dict[str, Any]) -> None:
    dataset = group.create_dataset(name, data=values)
    for axis, scale in enumerate(axes):
        dataset.dims[axis].attach_scale(scales[scale])


def _phases(group: Any, names: tuple[str, str], worldline: Worldline, count: int) -> Any:
    """The scale of chi at this many samples. On an inclined orbit their psi goes beside it."""
    phases = _sample_phases(worldline, count)
    scale = _scale(group, names[0], phases["chi"])
    if "psi" in phases:
        _dataset(group, names[1], phases["psi"], (names[0],), {names[0]: scale})
    return scale


_sample_phases = functools.lru_cache(8)(placement.sample_phases)  # every checkpoint asks again


def _write_mode(group: Any, mode: Mode, worldline: Worldline, shared: dict[str, Any]) -> dict[str, Any]:
    """Returns the scales that hold within the mode's group."""
    scales = shared | {name: _scale(group, name, getattr(mode, name)) for name in _MODE_SCALES}
    scales["phase"] = _phases(group, ("phase", "polar_phase"), worldline, mode.cycle)
    for name, axes in _MODE_AXES.items():
        _dataset(group, name, getattr(mode, name), axes, scales)
    for name, values in mode.interim.items():
        group[f"interim/{name}"] = values
    return scales


def _write_ladder(group: Any, rungs: tuple[Rung, ...], shared: dict[str, Any]) -> None:
    """A rung with fewer samples than the last has NaN at the phases between them."""
    scales = shared | {"rung": _scale(group, "rung", np.arange(len(rungs)))}
    forces = np.full((len(rungs), *rungs[-1].force.shape), np.nan)
    for force, rung in zip(forces, rungs, strict=True):
        force[:: len(force) // len(rung.force)] = rung.force
    for name, axes in _RUNG_AXES.items():
        values = forces if name == "force" else np.array([getattr(rung, name) for rung in rungs])
        _dataset(group, name, values, ("rung", *axes), scales)


def decode(stream: BinaryIO, path: Path) -> Record:
    try:
        with h5py.File(stream, "r") as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise newer(path, f"format version {version}")
            return _read_record(file, version, _read_settings(file, version, path))
    except Newer:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise Damaged(
            f"{path} is damaged, or is not a kerrforce file ({error}). Restore it, or run the command that made it."
        ) from None


def _read_settings(file: Any, version: int, path: Path) -> Settings:
    stored = json.loads(file["config/resolved"][()])
    if unknown := stored.keys() - {field.name for field in dataclasses.fields(Settings)}:
        raise newer(path, f"the setting {min(unknown)!r}")
    settings = Settings(**stored)
    return placement.as_in_format_2(settings) if version <= 2 else settings


def _read_phases(file: Any) -> dict[str, Array]:
    """Read the phases of the tails. They are uniform on the same clock as the samples of every mode."""
    return {name: file[f"table_{name}"][()] for name in ("chi", "psi") if f"table_{name}" in file}


def _read_record(file: Any, version: int, settings: Settings) -> Record:
    given = file["config/given"].asstr()[()]
    if version == 1:  # it kept a checkpoint inside its mode's group, and did not list what the user chose
        checkpoints = {name: group["checkpoint"] for name, group in file["modes"].items() if "checkpoint" in group}
        chosen = names_given(given)
    else:
        checkpoints = dict(file.get("checkpoints", {}))
        chosen = frozenset(file["config/chosen"].asstr()[()].split())
    tracks = {
        int(name): Track(_read_ladder(group["ladder"]), _read_mode(group, int(name), finished=True))
        for name, group in file["modes"].items()
        if "ladder" in group
    }
    for name, group in checkpoints.items():
        tracks[int(name)] = tracks.get(int(name), Track()).extended(_read_mode(group, int(name), finished=False))
    return Record(
        name=file.attrs["name"],
        given=given,
        chosen=chosen,
        recipe=placement.recipe_sampled_at(settings, _read_phases(file)),
        tails=file["tails"][()],
        tracks=tracks,
        complete=bool(file.attrs["complete"]),
        versions=(file.attrs["code_version"], *file.attrs.get("resumed_by", "").split()),
    )


def _read_ladder(group: Any) -> tuple[Rung, ...]:
    rungs = map(Rung, *(group[name][()] for name in Rung._fields))
    return tuple(rung._replace(force=rung.force[~np.isnan(rung.force[:, 0])]) for rung in rungs)


def _read_mode(group: Any, m: int, finished: bool) -> Mode:
    arrays = {name: group[name][()] for name in (*_MODE_SCALES, *_MODE_AXES) if name in group}
    arrays.setdefault("snapshot_z", np.tile(arrays["z"], (len(arrays["snapshot_tau"]), 1)))  # in version 1 they stay
    interim = {name: values[()] for name, values in group.get("interim", {}).items()}
    return Mode(m=m, finished=finished, interim=interim, **arrays)
