"""The figures of an inclined orbit."""

import functools

import numpy as np

from kerrforce._analysis.bound import Inclined
from kerrforce._analysis.meshes import TorusMesh
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits.base import QUANTITIES

from . import curves
from .drawing import Axes, Figure
from .summary import SYMBOLS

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


def _map(quantity: int, solution: Inclined, ax: Axes) -> None:
    phases = np.linspace(0, 2 * np.pi, _MAP_POINTS)
    values = TorusMesh(solution.fine.sampling, {"chi": phases, "psi": phases}).shown(solution.fine)[..., quantity].T
    limit = abs(values).max()
    image = ax.imshow(values, "RdBu_r", aspect="auto", vmin=-limit, vmax=limit, origin="lower", extent=(0, 2, 0, 2))
    ax.figure.colorbar(image, ax=ax, label=f"${SYMBOLS[QUANTITIES[quantity]]}$").ax.ticklabel_format(scilimits=(0, 0))
    ax.set(xlabel=r"$\chi/\pi$", ylabel=r"$\psi/\pi$")


def _waveform(solution: Inclined, ax: Axes) -> None:
    curves.waveforms(solution, ax, _times(solution))


FIGURES = {
    "orbit": Figure(
        _orbit,
        "The orbit in three dimensions from chi = psi = 0 (dot), with the spin's axis and the equatorial plane. Its "
        "far side is faint. It should be the one you meant.",
    ),
    "force": Figure(
        _force, "The field and the force along that orbit, each over its scale. Healthy curves are smooth."
    ),
    "parts": Figure(_parts, "The dissipative and conservative parts. Each is even or odd about t = 0."),
    "waveform": Figure(_waveform, "The waveform at null infinity. A healthy one is smooth."),
    **{
        f"torus_{name.lower()}": Figure(
            functools.partial(_map, i),
            f"{name} on the torus. A healthy map is smooth, and its upper half repeats its lower"
            + (", with the other sign." if name == "F_theta" else "."),
        )
        for i, name in enumerate(QUANTITIES)
    },
}
