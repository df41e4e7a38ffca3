"""The figures of an adiabatic inspiral."""

import functools
from typing import Any

import numpy as np

from kerrforce._report.drawing import Axes, Figure, legend
from kerrforce.source.arrays import Array

from ..rates.geodesics import separatrices
from .system import SECONDS_IN_A_YEAR

_LABELS = {"p": "$p/M$", "e": "$e$", "x": "$x$, the cosine of the inclination"}
_FREQUENCIES = {"f_phi": (r"$|f_\varphi|$", "-"), "f_theta": (r"$f_\theta$", "--"), "f_r": ("$f_r$", "-")}
_NEAR = 0.5  # of the track's own width in p: the separatrix is drawn if it comes this close


def _curves(emri: Any) -> tuple[Array, dict[str, Array]]:
    """Return times in years, and the columns then. They are not uniform, and so resolve the end."""
    columns = emri._at(emri._charged.nodes)
    return columns["t"] / SECONDS_IN_A_YEAR, columns


def _against_time(emri: Any, ax: Axes, label: str) -> None:
    for resonance in emri.resonances:
        years = resonance.t / SECONDS_IN_A_YEAR
        ax.axvline(years, color="0.6", linestyle=":")
        ax.annotate(resonance.ratio, (years, 0.02), xycoords=("data", "axes fraction"), color="0.4", fontsize="small")
    ax.set(xlabel="$t$, in years", ylabel=label)


def _element(name: str, emri: Any, ax: Axes) -> None:
    years, columns = _curves(emri)
    ax.plot(years, columns[name])
    _against_time(emri, ax, _LABELS[name])


def _frequencies(emri: Any, ax: Axes) -> None:
    years, columns = _curves(emri)
    for name, (label, style) in _FREQUENCIES.items():
        ax.plot(years, 1000 * abs(columns[name]), style, label=label)
    _against_time(emri, ax, "frequency, in mHz")
    legend(ax)


def _track(emri: Any, ax: Axes) -> None:
    _, columns = _curves(emri)
    p, e = columns["p"], columns["e"]
    ax.plot(p, e, label="inspiral")
    ax.plot(p[0], e[0], "o", color="C0")
    along, x = np.linspace(e.min(), e.max(), 50), columns["x"][p.argmin()]
    limit = separatrices(np.full_like(along, emri._system.a), along, np.full_like(along, x))
    if p.min() - limit.min() < _NEAR * np.ptp(p):
        ax.plot(limit, along, "k--", marker="" if e.any() else "|", label="separatrix")
    ax.set(xlabel=_LABELS["p"], ylabel=_LABELS["e"])
    legend(ax)


def _dephasing(emri: Any, ax: Axes) -> None:
    years, columns = _curves(emri)
    ax.plot(years, columns["dephasing"])
    _against_time(emri, ax, "dephasing by the charge, in radians")


FIGURES = {
    "dephasing": Figure(
        _dephasing,
        "The azimuthal phase, less that of an uncharged body from the same start. Scalar waves carry off more energy, "
        "so the charged body spirals in sooner and gains phase. At first the gain grows as the square of the time.",
    ),
    "frequencies": Figure(
        _frequencies,
        "The three mean frequencies. The hole's spin splits the polar one from the azimuthal one. The radial one lags "
        "both, which is the advance of the periapsis, and falls towards zero at the separatrix.",
    ),
    "p": Figure(
        functools.partial(_element, "p"),
        "The semi-latus rectum. It shrinks ever faster, and its rate diverges at the separatrix.",
    ),
    "e": Figure(
        functools.partial(_element, "e"),
        "The eccentricity. Radiation makes an orbit more circular, except just before the separatrix.",
    ),
    "x": Figure(
        functools.partial(_element, "x"),
        "The cosine of the inclination. It changes only if the hole spins, and the orbit slowly tilts away from it.",
    ),
    "track": Figure(
        _track,
        "The path in p and e, which starts at the dot. It does not depend on the masses. Past the separatrix, which is "
        "drawn if it is near, the body plunges.",
    ),
}
