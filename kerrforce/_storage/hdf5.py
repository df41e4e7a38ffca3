"""A run's record as the bytes of an HDF5 file, and back. docs/file-format.md gives the layout."""

import dataclasses
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from kerrforce._config.request import names_given
from kerrforce.source.arrays import Array

from .faults import Damaged, newer
from .record import Record, Stored

FORMAT_VERSION = 3

Reader = Callable[[Any, dict[str, Any], int], Stored]
"""Reads a scheme's work from an open file, given its stored settings and its format version."""


class UnknownSetting(Exception):
    """A reader has met a setting that this release does not have."""


def refuse_unknown(kind: Any, stored: dict[str, Any]) -> None:
    """Refuse stored settings that this dataclass has no field for."""
    if unknown := stored.keys() - {field.name for field in dataclasses.fields(kind)}:
        raise UnknownSetting(min(unknown))


def encode(record: Record, part: str | None = None) -> bytes:
    """Return the file of a record, or of one part of its work.

    It is built in memory, so that a full disk cannot catch HDF5 halfway.
    """
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        file.attrs.update(format="kerrforce modes", format_version=FORMAT_VERSION, complete=record.complete)
        file.attrs.update(code_version=record.versions[0], resumed_by=" ".join(record.versions[1:]))
        file.attrs.update(name=record.name.encode(errors="replace").decode())
        file["config/given"] = record.given.encode(errors="replace").decode()
        file["config/chosen"] = " ".join(sorted(record.chosen))
        file["config/resolved"] = json.dumps(dataclasses.asdict(record.work.settings))
        record.work.write(file, part, record.chosen)
    return buffer.getvalue()


def decode(stream: BinaryIO, path: Path, read_work: Reader) -> Record:
    """Return the record that a stream holds. The `path` is for messages."""
    try:
        with h5py.File(stream, "r") as file:
            if (version := int(file.attrs["format_version"])) <= FORMAT_VERSION:
                return _read_record(file, version, read_work)
    except UnknownSetting as error:
        raise newer(path, f"the setting {error.args[0]!r}") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise Damaged(
            f"{path} is damaged, or is not a kerrforce file ({error}). Restore it, or run the command that made it."
        ) from None
    raise newer(path, f"format version {version}")


def _read_record(file: Any, version: int, read_work: Reader) -> Record:
    given = file["config/given"].asstr()[()]
    return Record(
        name=file.attrs["name"],
        given=given,
        chosen=names_given(given) if version == 1 else frozenset(file["config/chosen"].asstr()[()].split()),
        work=read_work(file, json.loads(file["config/resolved"][()]), version),
        complete=bool(file.attrs["complete"]),
        versions=(file.attrs["code_version"], *file.attrs.get("resumed_by", "").split()),
    )


def add_scale(group: Any, name: str, values: Array) -> Any:
    """Write a dataset that labels an axis of others, and return it."""
    group[name] = values
    group[name].make_scale(name)
    return group[name]


def add_labels(group: Any, name: str, words: Sequence[str]) -> Any:
    """Write a scale of words, and return it."""
    return add_scale(group, name, np.array(words, h5py.string_dtype()))


def add_dataset(group: Any, name: str, values: Array, axes: Sequence[str], scales: dict[str, Any]) -> None:
    """Write a dataset whose axes have the scales of these names."""
    dataset = group.create_dataset(name, data=values)
    for axis, scale in enumerate(axes):
        dataset.dims[axis].attach_scale(scales[scale])


def add_phases(group: Any, names: Sequence[str], phases: dict[str, Array]) -> Any:
    """Write the phases of some samples under these names: chi as a scale, which is returned, and beside it any psi."""
    chi, *others = phases.values()
    scale = add_scale(group, names[0], chi)
    for name, values in zip(names[1:], others, strict=False):
        add_dataset(group, name, values, names[:1], {names[0]: scale})
    return scale
