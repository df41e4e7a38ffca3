"""The figures of an inspiral."""

from typing import Any

import numpy as np

from kerrforce._report.drawing import Axes, Figure, legend
from kerrforce.source.arrays import Array

_SPARE = 0.06  # of a track's range, on either side


def _around(values: Array) -> tuple[float, float]:
    spare = _SPARE * (np.ptp(values) or 1)
    return values.min() - spare, values.max() + spare


def _track(inspiral: Any, ax: Axes) -> None:
    region, columns = inspiral._region, inspiral._columns
    e = np.linspace(region.e[0], region.e[1], 200)
    ax.fill_betweenx(e, region.least_p(e), region.p[1], color="0.92", label="table")
    if region.separatrix(e).max() > _around(columns["p"])[0]:
        ax.plot(region.separatrix(e), e, "k--", label="separatrix")
    ax.plot(columns["p"], columns["e"], color="C0", label="inspiral")
    ax.plot(columns["p"][0], columns["e"][0], "o", color="C0")
    ax.set(xlabel="$p/M$", ylabel="$e$", xlim=_around(columns["p"]), ylim=_around(columns["e"]))
    legend(ax)


def _dephasing(inspiral: Any, ax: Axes) -> None:
    ax.plot(inspiral._columns["t"], inspiral._columns["dephasing"])
    ax.set(xlabel="$t/M$", ylabel="conservative force's dephasing, in rad")


FIGURES = {
    "track": Figure(
        _track,
        "The osculating p and e, from the dot. Radiation shrinks the orbit and makes it more circular. "
        "The table's region is shaded.",
    ),
    "dephasing": Figure(
        _dephasing,
        "The conservative force's dephasing: the mean phi with it, less that without it, from the same start. "
        "The charge's radiation does far more, which the command emri gives. Second-order fluxes "
        "enter at the same order, and are not included.",
    ),
}
