"""The figures of an inspiral."""

from typing import Any

import numpy as np

from kerrforce._report.drawing import Axes, Figure, legend


def _track(inspiral: Any, ax: Axes) -> None:
    region, columns = inspiral._region, inspiral._columns
    e = np.linspace(region.e[0], region.e[1], 200)
    ax.fill_betweenx(e, region.least_p(e), region.p[1], color="0.92", label="table")
    ax.plot(region.separatrix(e), e, "k--", label="separatrix")
    ax.plot(columns["p"], columns["e"], color="C0", label="inspiral")
    ax.plot(columns["p"][0], columns["e"][0], "o", color="C0")
    ax.set(xlabel="$p/M$", ylabel="$e$")
    legend(ax)


def _dephasing(inspiral: Any, ax: Axes) -> None:
    ax.plot(inspiral._columns["t"], inspiral._columns["dephasing"])
    ax.set(xlabel="$t/M$", ylabel="dephasing by the conservative force, rad")


FIGURES = {
    "track": Figure(_track, "The osculating p and e, from the dot. They swing a little within each turn."),
    "dephasing": Figure(
        _dephasing,
        "The conservative force's dephasing: the mean phi with it, less that without it, from the same start. "
        "The charge's radiation does far more, which `kerrforce emri` gives. Second-order fluxes "
        "enter at the same order, and are not included.",
    ),
}
