"""The figures of an unbound orbit, where they are not those of a bound one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kerrforce._analysis.passage import Passage
from kerrforce.solver.mode import QUANTITIES
from kerrforce.source.kerr import horizon

from .drawing import Figure, legend
from .summary import SYMBOLS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1500


def _trajectory(passage: Passage, ax: Axes) -> None:
    from matplotlib.patches import Circle

    orbit = passage.worldline
    clock = np.linspace(-1, 1, _POINTS) * orbit.phase_at(passage.t[passage.near][-1])
    r, phi = orbit.motion(clock).r, passage.orbit.x * orbit.elapsed(clock)[1]
    x, y = r * np.cos(phi), r * np.sin(phi)
    ax.plot(x, y, lw=1)
    ax.plot(orbit.periapsis, 0, "o")
    ax.annotate("", (x[-1], y[-1]), (x[-2], y[-2]), arrowprops={"arrowstyle": "->", "color": "C0"})
    ax.add_patch(Circle((0, 0), horizon(orbit.a), color="black"))
    ax.set(xlabel=r"$r\cos\varphi\,/\,M$", ylabel=r"$r\sin\varphi\,/\,M$")
    ax.set_aspect("equal", "datalim")


def _force(passage: Passage, ax: Axes) -> None:
    near = passage.near
    for name, values, scale in zip(QUANTITIES, passage.force[near].T, passage.scale, strict=True):
        ax.plot(passage.t[near], values / scale, label=rf"${SYMBOLS[name]}$ / {scale:.2e}")
    ax.set(xlabel="$t/M$", ylabel="fraction of the scale")
    legend(ax, 2)


def _parts(passage: Passage, ax: Axes) -> None:
    near, parts = passage.near, passage.parts
    for i, name in enumerate(QUANTITIES[1:], 1):
        for part, style in ("dissipative", "-"), ("conservative", "--"):
            values = parts[part][i][near] / passage.scale[i]
            ax.plot(passage.t[near], values, style, color=f"C{i}", label=f"${SYMBOLS[name]}$ {part}")
    ax.set(xlabel="$t/M$", ylabel="fraction of the scale")
    legend(ax, 3)


def _angle(passage: Passage, ax: Axes) -> None:
    for name, values in zip(("conservative", "dissipative"), passage.accumulated().T, strict=True):
        ax.plot(passage.t, values, label=name)
    ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(passage.t[passage.near][-1])))
    ax.set_xticks(ax.get_xticks()[len(ax.get_xticks()) // 2 % 2 :: 2])
    ax.set(xlabel="$t/M$", ylabel=r"correction to the angle $/\ (q^2/\mu M)$", xlim=passage.t[[0, -1]])
    legend(ax)


def _burst(passage: Passage, ax: Axes) -> None:
    u = np.linspace(-1, 1, _POINTS) * passage.t[passage.near][-1]
    for degrees in 90, 45, 0:
        wave = passage.waveform(u, np.full_like(u, np.radians(degrees)), 0 * u)
        ax.plot(u, wave, lw=1, label=rf"$\theta = {degrees}^\circ$")
    ax.set(xlabel="$u/M$", ylabel=r"$r\,\Phi$ at null infinity")
    legend(ax)


FIGURES = {
    "orbit": Figure(_trajectory, "The passage near the hole, and its periapsis (dot). It should be the one you meant."),
    "force": Figure(
        _force,
        "The field and the force near periapsis, each over its scale. Healthy curves are smooth and die away on both "
        "sides, and may ring after a close periapsis.",
    ),
    "parts": Figure(_parts, "The dissipative and conservative parts. Each is even or odd about periapsis."),
    "angle": Figure(
        _angle, "The two corrections to the angle, from the force so far. In a healthy run both ends are flat."
    ),
    "waveform": Figure(
        _burst,
        "The burst at null infinity. A healthy one is smooth, and off the axis ends at another level than it began, "
        "since the particle has turned.",
    ),
}
