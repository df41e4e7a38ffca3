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
    "orbit": Figure(
        _orbit,
        "Three periods of the orbit, seen from above, from a periapsis (dot). The black disc is the horizon. An "
        "eccentric orbit does not close: its periapsis advances, and the more so the nearer it comes to the hole.",
    ),
    "force": Figure(
        functools.partial(_round_the_orbit, curves.force),
        "The regular field and its gradient, the self-force, from one periapsis to the next. They are largest soon "
        "after a periapsis, because the field that acts was scattered back from earlier in the orbit. After a close "
        "periapsis the hole's ringing shows as ripples.",
        curves.TALL,
    ),
    "parts": Figure(
        functools.partial(_round_the_orbit, curves.parts),
        "The force, split by its behaviour when the orbit is run backwards. The dissipative part carries off energy "
        "and angular momentum. The conservative part does no work over a period, but shifts the frequencies.",
        curves.TALL,
    ),
    "field": Figure(
        _field,
        "The size of one m-mode in the meridional plane, at the last step. Inside the worldtube (dashed) the puncture "
        "is taken off, so the field jumps at the wall and is finite at the particle (dot).",
    ),
    "waveform": Figure(
        _waveform,
        "The field that distant observers see, at these angles from the spin's axis. It swings about the charge's own "
        "field, mostly as a dipole, which is strongest in the plane. On the axis only the radial motion shows.",
    ),
}
IF_CIRCULAR = FIGURES | {
    "orbit": Figure(_orbit, "The orbit, seen from above, with the particle at t = 0. The black disc is the horizon."),
    "force": FIGURES["force"]._replace(on_the_page=False),  # both are constant
    "parts": FIGURES["parts"]._replace(on_the_page=False),
}
