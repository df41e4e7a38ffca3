"""The figures of a circular or eccentric orbit in the equatorial plane."""

import functools
from collections.abc import Callable

import numpy as np

from kerrforce._analysis.solution import Solution
from kerrforce.source.arrays import TINY
from kerrforce.source.kerr import horizon
from kerrforce.source.sampling import fourier

from . import curves
from .drawing import Axes, Figure

# These were chosen by eye, and affect no number.
_LEAST_POINTS = 512  # on a curve, for each period
_PERIODS_DRAWN = 3
_REACH = 3.5  # of the field's map, in distances of the particle from the horizon
_FRAME = 0.88, 0.4  # its width and half height, in that radius, so that the map fills the corners
_FAINTEST = 1e-5  # of the field's peak


def _orbit(solution: Solution, ax: Axes) -> None:
    curves.in_the_plane(solution, ax, np.linspace(0, 2 * np.pi * _PERIODS_DRAWN, _LEAST_POINTS * _PERIODS_DRAWN))


def _round_the_orbit(draw: Callable[..., None], solution: Solution, ax: Axes) -> None:
    """With enough phases for a smooth curve through any ringing.

    They are uniform on the run's clock, which dwells on a distant apoapsis as chi does not.
    """
    count = max(_LEAST_POINTS, 2 * len(solution.fine.values))
    chi = solution.fine.sampling.phases(count)["chi"]
    force = fourier.refine(solution.fine.values, count)
    draw(solution, ax, np.append(chi / np.pi, 2), np.vstack([force, force[0]]), r"$\chi/\pi$")
    ax.set(xlim=(0, 2))


def _field(solution: Solution, ax: Axes) -> None:
    from matplotlib.patches import Wedge

    mode, plus = solution.outcome.meridian, horizon(solution.orbit.a)
    gap = mode.particle - plus
    shown = mode.r < plus + _REACH * gap
    r, theta, size = mode.r[shown], mode.theta[:, None], mode.size[:, shown]
    level = np.log10(np.maximum(size, _FAINTEST * size.max() + TINY))
    mesh = ax.pcolormesh(r * np.sin(theta), r * np.cos(theta), level, shading="gouraud", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=rf"$\log_{{10}}|\Phi_{{{mode.m}}}|$")

    around, tube = np.linspace(0, 2 * np.pi, _LEAST_POINTS), mode.tube  # with no tube, its wall is a point
    wall_r, wall_cos = plus + gap * (1 + tube * np.cos(around)), tube * np.sin(around)
    ax.plot(wall_r * np.sqrt(1 - wall_cos**2), wall_r * wall_cos, "w--", lw=1)
    ax.plot(plus + gap, 0, "r.")
    ax.add_patch(Wedge((0, 0), plus, -90, 90, color="black"))
    width, half_height = r[-1] * np.array(_FRAME)
    ax.set(xlabel=r"$r\sin\theta\,/\,M$", ylabel=r"$r\cos\theta\,/\,M$", aspect="equal")
    ax.set(xlim=(0, width), ylim=(-half_height, half_height))


def _waveform(solution: Solution, ax: Axes) -> None:
    two_periods = np.linspace(-np.pi, 3 * np.pi, 2 * max(_LEAST_POINTS, len(solution.fine.values)))
    curves.waveforms(solution, ax, solution.fine.sampling.clock.elapsed(two_periods)[0])


FIGURES = {
    "orbit": Figure(_orbit, "The orbit around the horizon, from periapsis (dot). It should be the one you meant."),
    "force": Figure(
        functools.partial(_round_the_orbit, curves.force),
        "The field and the force along the orbit, each over its scale. Healthy curves are smooth; they are flat "
        "on a circular orbit, and may ring after a close periapsis.",
    ),
    "parts": Figure(
        functools.partial(_round_the_orbit, curves.parts),
        "The dissipative and conservative parts. In a healthy run the dissipative torque opposes the motion, and "
        "any ringing after periapsis shows in both parts, on both sides.",
    ),
    "field": Figure(
        _field,
        "One mode in the meridional plane at the last step. Inside the worldtube (dashed) the puncture is taken "
        "off, so a healthy field jumps at the wall and is smooth through the particle (dot).",
    ),
    "waveform": Figure(
        _waveform,
        "The waveform at null infinity. A healthy one is smooth, and on the axis shows only the radial motion.",
    ),
}
