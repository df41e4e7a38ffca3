"""The curves that every kind of orbit has. Each kind chooses where to sample them."""

import numpy as np

from kerrforce._analysis.solution import Solution, split
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon

from .drawing import Axes, legend
from .summary import SYMBOLS

_OBSERVERS = 90, 45, 0  # polar angles, in degrees
_WIDEST_LEGEND = 3  # columns that fit over the axes at the usual size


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


def force(solution: Solution, ax: Axes, along: Array, values: Array, label: str) -> None:
    """Each of values[place, quantity], over its scale."""
    for name, curve, scale in zip(solution.quantities, values.T, solution.scale, strict=True):
        ax.plot(along, curve / scale, label=rf"${SYMBOLS[name]}$ / {scale:.2e}")
    ax.set(xlabel=label, ylabel="fraction of the scale")
    legend(ax, (len(solution.quantities) + 1) // 2)


def parts(solution: Solution, ax: Axes, along: Array, values: Array, label: str) -> None:
    """The dissipative and conservative parts of those values. Reversed, the places must be their own opposites."""
    relative = values / solution.scale
    found, components = split(relative, relative[::-1]), solution.quantities[1:]
    for i, name in enumerate(components, 1):
        for part, style in ("dissipative", "-"), ("conservative", "--"):
            ax.plot(along, found[part][i], style, color=f"C{i}", label=f"${SYMBOLS[name]}$ {part}")
    ax.set(xlabel=label, ylabel="fraction of the scale")
    legend(ax, len(components), crowded=len(components) > _WIDEST_LEGEND)


def waveforms(solution: Solution, ax: Axes, u: Array) -> None:
    for degrees in _OBSERVERS:
        wave = solution.waveform(u, np.full_like(u, np.radians(degrees)), np.zeros_like(u))
        ax.plot(u, wave, lw=1, label=rf"$\theta = {degrees}^\circ$")
    ax.set(xlabel="$u/M$", ylabel=r"$r\,\Phi$ at null infinity")
    legend(ax)
