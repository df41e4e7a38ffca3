"""An inspiral's report.html, and inspiral.csv beside it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kerrforce._basics.files import csv_text, make_folder, refuse_to_overwrite, write_file
from kerrforce._report.drawing import DPI, Figure, drawn, new_axes, rendered
from kerrforce._report.page import embedded, filled
from kerrforce._report.summary import TextTable
from kerrforce._version import VERSION
from kerrforce.source.arrays import Array

from .averaged import Averaged
from .drive import Drive
from .figures import FIGURES
from .inspiral import Inspiral

PAGE, COLUMNS = "report.html", "inspiral.csv"


def summary(inspiral: Inspiral, rows: int = 5) -> TextTable:
    """Some of its samples."""
    shown = np.unique(np.linspace(0, len(inspiral.t) - 1, rows).round().astype(int))
    cells = [
        [f"{inspiral.t[i]:.8g}", f"{inspiral.p[i]:.7f}", f"{inspiral.e[i]:.7f}", f"{inspiral.phi[i]:z.4f}"]
        for i in shown
    ]
    return TextTable(f"It ended at the {inspiral.end}", ["t", "p", "e", "phi"], cells)


def title(inspiral: Inspiral) -> str:
    facts, start = inspiral._facts(), inspiral._start
    spin = f"a = {facts['a']:g}" + ", x = -1" * (facts["x"] < 0)
    gravity = f", with gravity at mu/M = {start.gravity:g}" * bool(start.gravity)
    return f"Inspiral: {spin}, from p = {start.p:g} and e = {start.e:g}, ratio {inspiral.ratio:g}{gravity}"


def embedded_figures(inspiral: Any, figures: Mapping[str, Figure]) -> dict[str, dict[str, str]]:
    """Draw some figures of either kind of inspiral, for its page."""

    def image(name: str) -> bytes:
        figures[name].draw(inspiral, ax := new_axes())
        return rendered(ax, "png", DPI)

    return embedded(figures, {name: drawn(name, functools.partial(image, name)) for name in figures})


def write_files(
    path: Path, columns: Mapping[str, Array], constants: Mapping[str, Any], page: Callable[[], str], force: bool
) -> None:
    """Write a CSV file whose last columns are constant, and a page beside it.

    The same inspiral may be written again. Another is not replaced without `force`.
    """
    rows = np.transpose(list(columns.values())).tolist()
    cells = ([*("" if math.isnan(cell) else cell for cell in row), *constants.values()] for row in rows)
    text = csv_text([*columns, *constants], cells)
    if not (path.is_file() and path.read_bytes() == text.encode()):
        refuse_to_overwrite([path, path.with_name(PAGE)], force)
    html = page()
    make_folder(path.parent)
    write_file(path, text)
    write_file(path.with_name(PAGE), html)


def _phase_error(inspiral: Inspiral, drive: Drive, phases: int, table_error: float) -> float:
    """Return how far the final mean phi moves if the force is weaker by the table's error, and added rates are not."""
    start, drives = inspiral._start, (drive, dataclasses.replace(drive, ratio=drive.ratio / (1 + table_error)))
    nominal, weaker = (Averaged(one, phases, start.p, start.e, inspiral.t[-1] or start.duration) for one in drives)
    last = min(nominal.duration, weaker.duration)
    return abs(nominal.mean_phi(last) - weaker.mean_phi(last))


def write(inspiral: Inspiral, drive: Drive, phases: int, folder: Path, force: bool) -> None:
    """Write its CSV file and its page."""
    table_error = inspiral._start.table_error
    figures = {name: figure for name, figure in FIGURES.items() if name == "track" or not drive.region.has_one_e}

    def page() -> str:
        return filled(
            "inspiral.html",
            title=title(inspiral),
            inspiral=inspiral,
            added=bool(drive.added),
            samples=summary(inspiral),
            table_error=table_error,
            phase_error=_phase_error(inspiral, drive, phases, table_error),
            version=VERSION,
            names=list(figures),
            figures=embedded_figures(inspiral, figures),
        )

    settings = {name: value for name, value in inspiral._facts().items() if name != "end"}
    write_files(folder / COLUMNS, inspiral._columns, settings, page, force)
