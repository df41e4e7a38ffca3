"""An inspiral's report.html, and inspiral.csv beside it."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from kerrforce._basics.files import csv_text, make_folder, refuse_to_overwrite, write_file
from kerrforce._report.drawing import DPI, drawn, new_axes, rendered
from kerrforce._report.page import embedded, filled
from kerrforce._report.summary import Table
from kerrforce._version import VERSION

from .averaged import Averaged
from .drive import Drive
from .figures import FIGURES
from .inspiral import Inspiral

PAGE, COLUMNS = "report.html", "inspiral.csv"


def summary(inspiral: Inspiral, rows: int = 5) -> Table:
    """Some of its samples."""
    shown = np.unique(np.linspace(0, len(inspiral.t) - 1, rows).round().astype(int))
    cells = [
        [f"{inspiral.t[i]:.8g}", f"{inspiral.p[i]:.7f}", f"{inspiral.e[i]:.7f}", f"{inspiral.phi[i]:z.4f}"]
        for i in shown
    ]
    return Table(f"It ended at the {inspiral.end}", ["t", "p", "e", "phi"], cells)


def title(inspiral: Inspiral) -> str:
    facts, start = inspiral._facts(), inspiral._start
    spin = f"a = {facts['a']:g}" + ", x = -1" * (facts["x"] < 0)
    return f"Inspiral: {spin}, from p = {start.p:g} and e = {start.e:g}, ratio {inspiral.ratio:g}"


def _image(inspiral: Inspiral, name: str) -> bytes:
    FIGURES[name].draw(inspiral, ax := new_axes())
    return rendered(ax, "png", DPI)


def _phase_error(inspiral: Inspiral, drive: Drive, phases: int, table_error: float) -> float:
    """Return how far the final mean phi moves if the force is weaker by the table's error, and added rates are not."""
    start, drives = inspiral._start, (drive, dataclasses.replace(drive, ratio=drive.ratio / (1 + table_error)))
    nominal, weaker = (Averaged(one, phases, start.p, start.e, inspiral.t[-1] or start.duration) for one in drives)
    last = min(nominal.duration, weaker.duration)
    return abs(nominal.mean_phi(last) - weaker.mean_phi(last))


def write(inspiral: Inspiral, drive: Drive, phases: int, table_error: float, folder: Path, force: bool) -> None:
    """The same inspiral may be written again. Another is not replaced without `force`."""
    names = "t", "p", "e", "phi", "dephasing"
    rows = np.transpose([getattr(inspiral, name) for name in names]).tolist()
    text = csv_text(names, (["" if cell != cell else cell for cell in row] for row in rows))
    if not ((folder / COLUMNS).is_file() and (folder / COLUMNS).read_bytes() == text.encode()):
        refuse_to_overwrite([folder / COLUMNS, folder / PAGE], force)
    page = filled(
        "inspiral.html",
        title=title(inspiral),
        inspiral=inspiral,
        added=drive.added is not None,
        samples=summary(inspiral),
        table_error=table_error,
        phase_error=_phase_error(inspiral, drive, phases, table_error),
        version=VERSION,
        figures=embedded(FIGURES, {name: drawn(name, functools.partial(_image, inspiral, name)) for name in FIGURES}),
    )
    make_folder(folder)
    write_file(folder / COLUMNS, text)
    write_file(folder / PAGE, page)
