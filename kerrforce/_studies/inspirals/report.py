"""An inspiral's report.html, and inspiral.csv beside it."""

import functools
from pathlib import Path

import numpy as np

from kerrforce._basics.files import csv_text, make_folder, refuse_to_overwrite, write_file
from kerrforce._report.drawing import new_axes, rendered
from kerrforce._report.page import DPI, embedded, filled
from kerrforce._report.summary import Table
from kerrforce._version import VERSION
from kerrforce.source.arrays import Array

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


def write(inspiral: Inspiral, table_error: Array, folder: Path, force: bool) -> None:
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
        added=inspiral._drive.added is not None,
        samples=summary(inspiral),
        table_error=table_error.max(),
        version=VERSION,
        figures=embedded(FIGURES, functools.partial(_image, inspiral)),
    )
    make_folder(folder)
    write_file(folder / COLUMNS, text)
    write_file(folder / PAGE, page)
