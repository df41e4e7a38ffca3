"""The harmonics in an HDF5 file, and back. docs/file-format.md gives the layout."""

import dataclasses
from typing import Any

import numpy as np

from kerrforce._storage.hdf5 import UnknownSetting, add_dataset, add_labels, add_scale, refuse_unknown
from kerrforce.solver.l_modes.fields import FIELDS
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.radiation.waves import CAUSES, Radiated
from kerrforce.source.orbits.actions import RATES

from .progress import Plan, Progress, Settings
from .rounds import part_of

_LABELS = {"index": ("l", "m", "k", "n"), "end": ("horizon", "infinity"), "cause": CAUSES, "observable": RATES}
_DATASETS = {
    "lmkn": (("harmonic", "index"), "the labels. With m > 0 a row also stands for (l, -m, -k, -n)"),
    "amplitude": (("harmonic", "end"), "Z, for M = 1 and a unit charge or mass, on the orbit with x >= 0"),
    "amplitude_error": (("harmonic", "end"), "the absolute error of Z"),
    "quanta": (("harmonic", "end"), "the flux of energy over omega"),
    "errors": (("cause", "end", "observable"), "the absolute errors of the block's mean losses"),
    "expected": ((), "the solver's estimate of the block's power, in its own unit"),
}


def write(file: Any, blocks: dict[Block, Radiated]) -> None:
    shared = {name: add_labels(file, name, words) for name, words in _LABELS.items()}
    for block, radiated in sorted(blocks.items()):
        group = file.create_group(f"blocks/{part_of(block)}")
        scales = shared | {"harmonic": add_scale(group, "harmonic", np.arange(len(radiated.lmkn)))}
        for name, (axes, description) in _DATASETS.items():
            add_dataset(group, name, getattr(radiated, name), axes, scales)
            group[name].attrs["description"] = description


def read_settings(stored: dict[str, Any]) -> Settings:
    """Return the settings that a file holds as JSON."""
    refuse_unknown(Settings, stored)
    refuse_unknown(Plan, stored["plan"])
    if stored["field"] not in FIELDS:
        raise UnknownSetting(f"field = {stored['field']}")
    plan = Plan(**stored["plan"] | {"allowed": tuple(stored["plan"]["allowed"])})
    return dataclasses.replace(Settings(**stored), plan=plan)


def read_into(progress: Progress, file: Any) -> None:
    """Give a blank run with a file's settings whatever that file holds."""
    saved = file.get("blocks", {})
    for block in progress.wanted:
        if part_of(block) in saved:
            progress.blocks[block] = Radiated(**{name: saved[part_of(block)][name][()] for name in _DATASETS})
