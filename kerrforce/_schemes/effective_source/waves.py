"""The field away from the particle, summed from its modes."""

from collections.abc import Sequence

import numpy as np

from kerrforce._schemes.slices import seen_from_afar
from kerrforce.solver.fluxes import folding
from kerrforce.solver.m_modes.mode import Mode
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart, horizon
from kerrforce.source.sampling import Sampling

_SAME_ANGLE = 1e-9  # nodes that are closer than this are one
_POLAR_DEGREE = 7  # of a spline that is as accurate as the grid's differences


def whole_sphere(mode: Mode) -> tuple[Array, Array]:
    """Return the polar angles of the nodes in both hemispheres, in order, and the row that holds each.

    Where the grid has no node of its own, it is the mirror image's row.
    """
    mirrored = np.flatnonzero(np.pi - mode.theta > mode.theta.max() + _SAME_ANGLE)
    theta, rows = np.r_[mode.theta, np.pi - mode.theta[mirrored]], np.r_[: len(mode.theta), mirrored]
    return np.sort(theta), rows[np.argsort(theta)]


def _polar_weights(mode: Mode, theta: Array) -> Array:
    """Return each row's weight at these angles, by a spline through the nodes continued past the poles."""
    from scipy.interpolate import make_interp_spline  # slow to import

    nodes, rows = whole_sphere(mode)
    same = np.eye(len(mode.theta))[rows]
    angles = np.concatenate([-nodes[::-1], nodes, 2 * np.pi - nodes[::-1]])
    beyond = (-1) ** mode.m * same[::-1]
    spline = make_interp_spline(angles, np.vstack([beyond, same, beyond]), k=_POLAR_DEGREE)
    return np.asarray(spline(theta))


def _reflected(mode: Mode) -> Array:
    """Return a mode's waveform, with north and south swapped."""
    rows, image = whole_sphere(mode)[1], np.empty_like(mode.waveform)
    image[:, rows] = mode.waveform[:, rows[::-1]]
    return image


def waveform(sampling: Sampling, chart: Chart, modes: Sequence[Mode], u: Array, theta: Array, phi: Array) -> Array:
    """Return r Phi at null infinity, where the chart's time is the retarded time."""
    orbit, (phase, azimuth, places) = sampling.clock.orbit, seen_from_afar(sampling.clock, chart, u, theta)
    on_the_grid = 2 * np.arctan(np.exp(orbit.motion(phase).s[places]) * np.tan(theta / 2))  # which slides
    total = np.zeros(u.shape)
    for mode in modes:
        rows = sampling.along_orbit(mode.waveform, phase, _reflected(mode))[places]
        psi = (rows * _polar_weights(mode, on_the_grid)).sum(axis=-1)
        total += folding(mode.m) * (psi * np.exp(1j * mode.m * (phi - azimuth[places]))).real
    return total


def equatorial_frames(
    sampling: Sampling, chart: Chart, modes: Sequence[Mode], r: Array, phi: Array, most: int
) -> tuple[Array, Array, Array]:
    """Return the times of at `most` this many snapshots, the particle's (r, phi) then, and r Phi[time, r, phi]."""
    times = min((mode.snapshot_tau for mode in modes), key=len)
    stride = len(times) // most + 1
    times = times[::stride]
    orbit, start = sampling.clock.orbit, sampling.clock.elapsed(sampling.clock.start, chart)
    phase = orbit.phase_at(times + start[0], chart)
    radius, azimuth = orbit.motion(phase).r, orbit.elapsed(phase, chart)[1] - start[1]
    frames = np.zeros((len(times), len(r), len(phi)), np.float32)
    for n, frame in enumerate(frames):
        z = (r - horizon(orbit.a)) / (radius[n] - horizon(orbit.a))
        for mode in modes:
            turn = np.exp(1j * mode.m * (phi - azimuth[n]))
            along_r = np.interp(z, mode.snapshot_z[n * stride], mode.snapshots[n * stride])
            frame += folding(mode.m) * np.outer(along_r, turn).real
    return times, np.array([radius, azimuth]).T, frames
