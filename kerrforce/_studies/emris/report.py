"""An adiabatic inspiral's report.html, and emri.csv beside it."""

from pathlib import Path

import numpy as np

from kerrforce._report.page import filled
from kerrforce._report.summary import TextTable, with_error
from kerrforce._version import VERSION

from ..inspirals.report import embedded_figures, write_files
from .emri import UNITS, Emri
from .figures import FIGURES
from .system import SECONDS_IN_A_YEAR

COLUMNS = "emri.csv"
_ROWS = 5


def title(emri: Emri) -> str:
    system = emri._system
    start = f"a = {system.a:g}, from p = {system.p:g}, e = {system.e:g}" + f", x = {system.x:g}" * (system.x != 1)
    return f"Inspiral of {system.mu:g} into {system.M:g} solar masses: {start}, with q/mu = {system.charge:g}"


def tables(emri: Emri) -> list[TextTable]:
    """Return the answer, and then some of the samples."""
    columns, years = emri._columns, emri._columns["t"] / SECONDS_IN_A_YEAR
    errors = {"dephasing": emri.dephasing_error, "Phi_phi": emri.phase_error}
    answer = [
        [name, with_error(columns[name][-1], error)] for name, error in errors.items() if np.isfinite(columns[name][-1])
    ]
    shown = {"years": (years, ".6g")} | {name: (columns[name], ".6f") for name in "pex"}
    shown |= {f"{name}, mHz": (1000 * columns[name], ".5g") for name in ("f_phi", "f_theta", "f_r")}
    shown |= {"dephasing": (columns["dephasing"], ".6g")}
    rows = np.unique(np.linspace(0, len(years) - 1, _ROWS).round().astype(int))
    cells = [[format(values[row], style) for values, style in shown.values()] for row in rows]
    return [
        TextTable(f"After {years[-1]:.6g} years, with the table's error", ["phase", "in radians"], answer),
        TextTable(f"It ended at the {emri.end}", list(shown), cells),
    ]


def write(emri: Emri, folder: Path, force: bool) -> None:
    """Write an inspiral's table and report. Those of a different inspiral are replaced only with `force`."""
    system = emri._system
    varies = {"dephasing": system.charge, "e": system.e, "track": system.e, "x": abs(system.x) < 1}
    figures = {name: figure for name, figure in FIGURES.items() if varies.get(name, True)}

    def page() -> str:
        return filled(
            "emri.html",
            title=title(emri),
            emri=emri,
            tables=tables(emri),
            settings=system.settings,
            rates=system.table,
            names=list(figures),
            figures=embedded_figures(emri, figures),
            version=VERSION,
        )

    named = {f"{name}_{UNITS[name]}".removesuffix("_1"): values for name, values in emri._columns.items()}
    constants = {"M_solar": system.M, "mu_solar": system.mu, "a": system.a, "charge": system.charge}
    constants |= {"phase_error_rad": emri.phase_error, "dephasing_error_rad": emri.dephasing_error}
    write_files(folder / COLUMNS, named, constants, page, force)
