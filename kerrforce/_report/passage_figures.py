"""The figures of an unbound orbit."""

import numpy as np

from kerrforce._analysis.passage import Unbound
from kerrforce.source.arrays import Array

from . import curves
from .drawing import Axes, Figure, legend

_POINTS = 1500


def _time_near(passage: Unbound) -> Array:
    """On either side of periapsis."""
    return np.asarray(passage.mesh.t[passage.mesh.near][-1])


def _trajectory(passage: Unbound, ax: Axes) -> None:
    anomaly = np.linspace(-1, 1, _POINTS) * passage.prograde.phase_at(_time_near(passage))
    x, y = curves.in_the_plane(passage, ax, anomaly)
    ax.annotate("", (x[-1], y[-1]), (x[-2], y[-2]), arrowprops={"arrowstyle": "->", "color": "C0"})


def _force(passage: Unbound, ax: Axes) -> None:
    curves.force(passage, ax, passage.mesh.t[passage.mesh.near], passage.force[passage.mesh.near], "$t/M$")


def _parts(passage: Unbound, ax: Axes) -> None:
    curves.parts(passage, ax, passage.mesh.t[passage.mesh.near], passage.force[passage.mesh.near], "$t/M$")


def _angle(passage: Unbound, ax: Axes) -> None:
    for name, values in zip(("conservative", "dissipative"), passage.accumulated().T, strict=True):
        ax.plot(passage.mesh.t, values, label=name)
    ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(_time_near(passage))))
    ticks = ax.get_xticks()
    ax.set_xticks(ticks[len(ticks) // 2 % 2 :: 2])  # every other one, with 0 among them
    ax.set(xlabel="$t/M$", ylabel=r"correction to the angle $/\ (q^2/\mu M)$", xlim=passage.mesh.t[[0, -1]])
    legend(ax)


def _burst(passage: Unbound, ax: Axes) -> None:
    curves.waveforms(passage, ax, np.linspace(-1, 1, _POINTS) * _time_near(passage))


FIGURES = {
    "orbit": Figure(
        _trajectory,
        "The passage near the hole, seen from above, and its periapsis (dot). The black disc is the horizon.",
    ),
    "force": Figure(
        _force,
        "The regular field and its gradient, the self-force, near the periapsis at t = 0. They are not symmetric about "
        "it, because the field that acts was scattered back from earlier. After a close one the hole's ringing shows.",
        curves.TALL,
    ),
    "parts": Figure(
        _parts,
        "The force, split by its behaviour when the orbit is run backwards. The dissipative part carries off energy "
        "and angular momentum. The conservative part only bends the path.",
        curves.TALL,
    ),
    "angle": Figure(
        _angle,
        "How the two corrections to the scattering angle build up along the passage. Nearly all of each comes from "
        "near the periapsis. That both ends are flat shows that the run covers enough of the orbit.",
    ),
    "waveform": Figure(
        _burst,
        "The burst that distant observers see, at these angles from the spin's axis. Off the axis it ends at another "
        "level than it began, since the particle has turned. That is the memory effect.",
    ),
}
