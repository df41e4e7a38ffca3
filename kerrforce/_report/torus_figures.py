"""The figures of an inclined orbit."""

import functools
from collections.abc import Callable

import numpy as np

from kerrforce._analysis.bound import Inclined
from kerrforce._analysis.meshes import TorusMesh
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits.base import QUANTITIES

from . import curves
from .drawing import Axes, Figure
from .summary import SYMBOLS
from .units import unit_of

_POINTS, _MAP_POINTS = 601, 129
_POLAR_PERIODS = 8  # of the orbit that is drawn
_ELEVATION, _AZIMUTH = np.radians([20, -60])  # of the eye


def _seen(r: Array | float, theta: Array | float, phi: Array | float) -> Array:
    """To the right, upwards, and towards the eye."""
    nearer, right = r * np.sin(theta) * np.cos(phi - _AZIMUTH), r * np.sin(theta) * np.sin(phi - _AZIMUTH)
    height, cos, sin = r * np.cos(theta), np.cos(_ELEVATION), np.sin(_ELEVATION)
    return np.array([right, height * cos - nearer * sin, height * sin + nearer * cos])


def _orbit(solution: Inclined, ax: Axes) -> None:
    """A view on plain axes, so that it can stand among other plots."""
    from matplotlib.patches import Circle

    orbit, psi = solution.prograde, np.linspace(0, 2 * np.pi * _POLAR_PERIODS, _POLAR_PERIODS * _POINTS)
    now = orbit.motion(psi)
    right, up, depth = _seen(now.r, np.arccos(np.tanh(now.s)), solution.sense * orbit.elapsed(psi)[1])
    ax.fill(*_seen(orbit.apoapsis, np.pi / 2, np.linspace(0, 2 * np.pi, _POINTS))[:2], color="0.93", zorder=0)
    ax.plot(*_seen(orbit.apoapsis, np.array([0, np.pi]), 0)[:2], color="0.6", lw=0.8, zorder=1)
    ax.plot(right, up, color="C0", lw=0.7, alpha=0.35, zorder=2)
    ax.add_patch(Circle((0, 0), horizon(orbit.a), color="black", zorder=3))
    ax.plot(np.where(depth > 0, right, np.nan), up, color="C0", lw=1.1, zorder=4)
    ax.plot(right[0], up[0], "o", color="C1", zorder=5)
    ax.set(xlabel="across $/M$", ylabel="up $/M$")
    ax.set_aspect("equal", "datalim")


def _times(solution: Inclined) -> Array:
    """A period of the slower motion, on either side of t = 0."""
    orbit = solution.prograde
    return np.linspace(-1, 1, _POINTS) * float(max(orbit.radial_period * bool(orbit.e), orbit.mean_motion.period))


def _force(solution: Inclined, ax: Axes) -> None:
    t = _times(solution)
    curves.force(solution, ax, t, solution.fine.at_times(t), "$t/M$")


def _parts(solution: Inclined, ax: Axes) -> None:
    t = _times(solution) / 2
    curves.parts(solution, ax, t, solution.fine.at_times(t), "$t/M$")


def _against_psi(draw: Callable[..., None], solution: Inclined, ax: Axes) -> None:
    """On a spherical orbit nothing depends on chi."""
    psi = np.linspace(0, 2 * np.pi, _POINTS)
    draw(solution, ax, psi / np.pi, solution.fine.at(0 * psi, psi), r"$\psi/\pi$")


def _one_curve(quantity: int, solution: Inclined, ax: Axes, along: Array, values: Array, label: str) -> None:
    ax.plot(along, values[:, quantity])
    ax.set(xlabel=label, ylabel=_label(quantity))


def _label(quantity: int) -> str:
    return f"${SYMBOLS[QUANTITIES[quantity]]}$, in ${unit_of(QUANTITIES[quantity])}$"


def _map(quantity: int, solution: Inclined, ax: Axes) -> None:
    from matplotlib.colors import TwoSlopeNorm

    phases = np.linspace(0, 2 * np.pi, _MAP_POINTS)
    values = TorusMesh(solution.fine.sampling, {"chi": phases, "psi": phases}).shown(solution.fine)[..., quantity].T
    has_both_signs = values.min() < 0 < values.max()
    colours, scale = ("RdBu_r", TwoSlopeNorm(0, values.min(), values.max())) if has_both_signs else ("viridis", None)
    image = ax.imshow(values, colours, scale, aspect="auto", origin="lower", extent=(0, 2, 0, 2))
    bar = ax.figure.colorbar(image, ax=ax, label=_label(quantity))
    bar.ax.set_yscale("linear")
    bar.ax.ticklabel_format(axis="y", scilimits=(0, 0))
    ax.set(xlabel=r"$\chi/\pi$", ylabel=r"$\psi/\pi$")


def _waveform(solution: Inclined, ax: Axes) -> None:
    curves.waveforms(solution, ax, _times(solution))


_PARTS = (
    "The force, split by its behaviour when the orbit is run backwards. The dissipative part changes E, L and Q. The "
    "conservative part shifts the frequencies."
)
FIGURES = {
    "orbit": Figure(
        _orbit,
        "Eight polar periods of the orbit, from chi = psi = 0 (dot), with the spin's axis and the equatorial plane. "
        "Its far side is faint. The hole's spin makes the orbit's plane precess about the axis.",
    ),
    "force": Figure(
        _force,
        "The regular field and its gradient, the self-force, on the orbit that is at periapsis and furthest north at "
        "t = 0. Each periapsis gives a burst. No two are alike, since each comes at another latitude.",
        curves.TALL,
    ),
    "parts": Figure(_parts, _PARTS, curves.TALL),
    "waveform": Figure(
        _waveform,
        "The field that distant observers see, at these angles from the spin's axis. It swings about the charge's own "
        "field, mostly as a dipole. The observer on the axis sees the polar motion.",
    ),
    **{
        f"torus_{name.lower()}": Figure(
            functools.partial(_map, i),
            f"{name} at every pair of phases. Periapsis is at the left and right edges, and the equator at psi = pi/2 "
            "and 3 pi/2. By symmetry the upper half repeats the lower"
            + (", with the other sign." if name == "F_theta" else "."),
        )
        for i, name in enumerate(QUANTITIES)
    },
}
IF_SPHERICAL = FIGURES | {
    "force": Figure(
        functools.partial(_against_psi, curves.force),
        "The regular field and its gradient, the self-force, over one polar period. The particle is furthest north at "
        "psi = 0, and crosses the equator at pi/2. With no spin, only F_theta would vary.",
        curves.TALL,
    ),
    "parts": Figure(functools.partial(_against_psi, curves.parts), _PARTS, curves.TALL),
    **{
        f"torus_{name.lower()}": Figure(
            functools.partial(_against_psi, functools.partial(_one_curve, i)), f"{name} alone.", on_the_page=False
        )
        for i, name in enumerate(QUANTITIES)
    },
}
