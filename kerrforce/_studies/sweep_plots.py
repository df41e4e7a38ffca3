"""The plots of a sweep: one figure for each setting that varies, with a panel for each answer."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kerrforce._basics.files import write_file
from kerrforce._report.drawing import Axes, drawn, rendered
from kerrforce._report.summary import SYMBOLS
from kerrforce.source.arrays import Array

# These were chosen by eye, and affect no number.
_MOST_LINES = 30  # past that, the runs are shown as points with no legend
_WIDE_IN_X, _WIDE_IN_Y = 8, 30  # ratios of sizes, past which an axis is logarithmic
_PANEL, _LEGEND = (3.6, 3.1), 1.8  # in inches


class _Plots(NamedTuple):
    elements: str  # of the orbit, against which there may be a plot
    panels: dict[str, str]  # the columns that are plotted, with their labels
    logarithmic: tuple[str, ...] = ("accuracy.tolerance",)  # settings that always get such an axis


_RATES = {f"mean_{name}_rate": f"mean $d{name}/dt$" for name in "pex"}
_FLUXES = {
    f"{name}_{end}": f"flux of ${symbol}$ {words}"
    for name, symbol in (("energy", "E"), ("angular_momentum", "L"))
    for end, words in (("infinity", "to infinity"), ("horizon", "into the horizon"))
}
_CORRECTIONS = {f"angle_{part}": f"{part} correction" for part in ("conservative", "dissipative")}
_PLOTS = {  # the first whose key is one of a sweep's columns is used
    "carter_infinity": _Plots("apex", _FLUXES | _RATES),
    "angle": _Plots("avbx", _CORRECTIONS, ("accuracy.tolerance", "b")),
    "status": _Plots("apex", {name: f"${symbol}$" for name, symbol in SYMBOLS.items()} | _RATES),
}
_AXIS_LABELS = {"a": "$a/M$", "p": "$p/M$", "b": "$b/M$", "e": "$e$", "x": "$x$", "v": "$v$"}


def write_plots(columns: dict[str, Array], folder: Path) -> None:
    """Draw the runs that are done, from the columns of sweep.csv."""
    done = {name: column[columns["status"] == "done"] for name, column in columns.items()}
    for column in (column for column in done.values() if column.dtype.kind == "f"):
        column[np.isinf(column)] = np.nan  # the rate of p, on the ISCO
    plots = next(plots for telltale, plots in _PLOTS.items() if telltale in columns)
    varied = [name for name in done if (name in tuple(plots.elements) or "." in name) and len(set(done[name])) > 1]
    for name in varied:
        path, others = folder / f"sweep-{name}.png", [other for other in varied if other != name]
        if image := drawn(path.name, functools.partial(_figure, done, name, others, plots)):
            write_file(path, image)


def _figure(columns: dict[str, Array], swept: str, others: list[str], plots: _Plots) -> bytes:
    """Draw a line for each combination of the other settings. An answer that is 0 in every run is left out."""
    from matplotlib.figure import Figure

    if "output.name" in columns:  # a dollar sign would start a formula
        columns = columns | {"output.name": np.array([name.replace("$", r"\$") for name in columns["output.name"]])}
    lines: dict[str, list[int]] = {}
    for i in np.argsort(columns[swept]):
        lines.setdefault(", ".join(f"{name} = {columns[name][i]}" for name in others), []).append(int(i))
    shown = [name for name in plots.panels if name in columns and columns[name].any()]
    rows = 1 + (len(shown) > 2)
    across, has_legend = math.ceil(len(shown) / rows), others and len(lines) <= _MOST_LINES
    figure = Figure(figsize=(_PANEL[0] * across + _LEGEND * bool(has_legend), _PANEL[1] * rows), layout="constrained")
    for place, name in enumerate(shown, 1):
        ax, where = (
            figure.add_subplot(rows, across, place),
            " at periapsis" * (name in SYMBOLS and bool(columns["e"].any())),
        )
        sign = _scale_y(ax, columns[name], always=swept == "b")
        for label, at in lines.items():
            style = ".-" if len(lines) <= _MOST_LINES else "C0."
            ax.errorbar(
                columns[swept][at], sign * columns[name][at], columns[f"{name}_error"][at], fmt=style, label=label
            )
        _scale_x(ax, columns[swept], always=swept in plots.logarithmic)
        ax.set(xlabel=_AXIS_LABELS.get(swept, swept), ylabel="minus " * (sign < 0) + plots.panels[name] + where)
    if has_legend:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside right upper", fontsize="small")
    return rendered(ax, "png", dpi=130)


def _scale_x(ax: Axes, values: Array, always: bool) -> None:
    from matplotlib.ticker import LogFormatter

    if values.dtype.kind == "f" and values.min() > 0 and (always or values.max() > _WIDE_IN_X * values.min()):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(LogFormatter())
        ax.xaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))


def _scale_y(ax: Axes, values: Array, always: bool) -> float:
    """Choose the scale. Return -1 if it is logarithmic and the values are negative, so that their signs must change."""
    known = values[np.isfinite(values) & (values != 0)]
    if not known.size or not (always or abs(known).max() > _WIDE_IN_Y * abs(known).min()):
        ax.ticklabel_format(axis="y", scilimits=(-2, 3))
        return 1
    if len(signs := np.unique(np.sign(values[np.isfinite(values)]))) == 1:
        ax.set_yscale("log")
        return float(signs[0])
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(np.percentile(abs(known), 10))))
    return 1
