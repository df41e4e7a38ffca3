"""The curves that every kind of orbit has. Each kind chooses where to sample them."""

import math

import numpy as np

from kerrforce._analysis.solution import Solution, split
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits.base import F_T

from .drawing import Axes, legend, stacked
from .summary import SYMBOLS
from .units import unit_of

_OBSERVERS = 90, 45, 0  # polar angles, in degrees
TALL = 1.5  # the height of a figure that has a panel for each quantity


def in_the_plane(solution: Solution, ax: Axes, phase: Array) -> tuple[Array, Array]:
    """An equatorial path, its periapsis and the horizon. Gives the x and y of the path."""
    from matplotlib.patches import Circle

    orbit = solution.prograde
    r, phi = orbit.motion(phase).r, solution.sense * orbit.elapsed(phase)[1]
    x, y = r * np.cos(phi), r * np.sin(phi)
    ax.plot(x, y, lw=1)
    ax.plot(orbit.periapsis, 0, "o")
    ax.add_patch(Circle((0, 0), horizon(orbit.a), color="black"))
    ax.set(xlabel=r"$r\cos\varphi\,/\,M$", ylabel=r"$r\sin\varphi\,/\,M$")
    ax.set_aspect("equal", "datalim")
    return x, y


def _panels(solution: Solution, ax: Axes, values: Array, label: str, first: int = 0) -> list[tuple[int, Axes, float]]:
    """Give a panel to each quantity from the `first` on that varies, or to all if none does.

    Return each quantity's place in the values[place, quantity], its panel, and the unit that its label names.
    """
    wanted = range(first, len(solution.quantities))
    shown = [i for i in wanted if np.ptp(values[:, i]) > 2 * solution.error[i]] or wanted
    panels, found = stacked(ax, len(shown)), []
    for i, panel in zip(shown, panels, strict=True):
        name, power = solution.quantities[i], math.floor(math.log10(abs(values[:, i]).max() or 1))
        panel.set_ylabel(f"${SYMBOLS[name]}$\n$10^{{{power}}}\\,{unit_of(name)}$")
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.margins(x=0)
        found.append((i, panel, 10.0**power))
    panels[-1].set_xlabel(label)
    return found


def force(solution: Solution, ax: Axes, along: Array, values: Array, label: str) -> None:
    """Draw each of values[place, quantity] on a panel of its own."""
    for i, panel, unit in _panels(solution, ax, values, label):
        panel.plot(along, values[:, i] / unit, color=f"C{i}")


def parts(solution: Solution, ax: Axes, along: Array, values: Array, label: str) -> None:
    """Draw the two parts of each component of the force. Reversed, the places must be their own opposites."""
    found = split(values, values[::-1])
    for i, panel, unit in _panels(solution, ax, values, label, first=F_T):
        for part, style in ("dissipative", "C3-"), ("conservative", "C0--"):
            panel.plot(along, found[part][i] / unit, style, label=part)
    legend(ax)


def waveforms(solution: Solution, ax: Axes, u: Array) -> None:
    """The observer on the axis is left out if the orbit is circular, since nothing changes there."""
    for degrees in _OBSERVERS[: -1 if solution.prograde.stationary else None]:
        wave = solution.waveform(u, np.full_like(u, np.radians(degrees)), np.zeros_like(u))
        ax.plot(u, wave, lw=1, label=rf"$\theta = {degrees}^\circ$")
    ax.set(xlabel="$u/M$", ylabel=r"$r\,\Phi/q$ at null infinity")
    legend(ax)
