"""The field away from the particle, summed from its modes."""

import functools
from collections.abc import Sequence

import numpy as np

from kerrforce.solver.mode import Mode, folding
from kerrforce.solver.tables import Source, slices_for
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.kerr import horizon

_SLICE_NODES = 200  # of the quadrature between two slicings, which then errs by rounding alone
_POLAR_DEGREE = 7  # of a spline that is as accurate as the grid's differences


def _whole_sphere(mode: Mode) -> tuple[Array, Array]:
    """The polar angles of the nodes in both hemispheres, in order, and the row that holds each."""
    rows = np.argsort(mode.theta)
    if mode.theta.max() > np.pi / 2:
        return mode.theta[rows], rows
    return np.r_[mode.theta[rows], np.pi - mode.theta[1:]], np.r_[rows, rows[-2::-1]]


def _polar_weights(mode: Mode, theta: Array) -> Array:
    """Each row's weight at these angles, by a spline through the nodes continued past the poles."""
    from scipy.interpolate import make_interp_spline  # slow to import

    nodes, rows = _whole_sphere(mode)
    same = np.eye(len(mode.theta))[rows]
    angles = np.concatenate([-nodes[::-1], nodes, 2 * np.pi - nodes[::-1]])
    beyond = (-1) ** mode.m * same[::-1]
    spline = make_interp_spline(angles, np.vstack([beyond, same, beyond]), k=_POLAR_DEGREE)
    return np.asarray(spline(theta))


def _reflected(mode: Mode) -> Array:
    """Its waveform, with north and south swapped."""
    rows, image = _whole_sphere(mode)[1], np.empty_like(mode.waveform)
    image[:, rows] = mode.waveform[:, rows[::-1]]
    return image


@functools.lru_cache(8)
def _from_standard_slices(source: Source) -> tuple[float, float]:
    """What the run's tau and phi exceed u and phi by, at null infinity.

    Those two count from the explicit stepper's slice through periapsis, whichever slices the run has used.
    """
    ours, standard, periapsis = source.chart, slices_for(source.worldline), source.worldline.periapsis
    nodes, weights = np.polynomial.legendre.leggauss(_SLICE_NODES)
    r = periapsis * 4 / (nodes + 1) ** 2  # out to infinity
    dr = weights * 2 * r / (nodes + 1)
    R = r * r + ours.a**2
    less_tilted = (ours.slicing(r)[0] - standard.slicing(r)[0]) / (R - 2 * r)
    return float(dr @ (less_tilted * R)), float(dr @ less_tilted * ours.a)


def waveform(source: Source, modes: Sequence[Mode], u: Array, theta: Array, phi: Array) -> Array:
    """r Phi at null infinity, where the chart's time is the retarded time."""
    if not ((theta >= 0) & (theta <= np.pi)).all():
        raise InputError(f"theta runs from {theta.min():g} to {theta.max():g}. Give it in radians, from 0 to pi.")
    delay, turn = _from_standard_slices(source)
    orbit = source.worldline.path
    times, places = np.unique(u, return_inverse=True)
    clock, places = orbit.phase_at(times + delay, source.chart), places.reshape(u.shape)
    azimuth = orbit.elapsed(clock, source.chart)[1][places] - turn
    on_the_grid = 2 * np.arctan(np.exp(orbit.motion(clock).s[places]) * np.tan(theta / 2))  # which slides
    total = np.zeros(u.shape)
    for mode in modes:
        rows = source.worldline.along_path(mode.waveform, _reflected(mode), clock)[places]
        psi = (rows * _polar_weights(mode, on_the_grid)).sum(axis=-1)
        total += folding(mode.m) * (psi * np.exp(1j * mode.m * (phi - azimuth))).real
    return total


def equatorial_frames(
    source: Source, modes: Sequence[Mode], r: Array, phi: Array, most: int
) -> tuple[Array, Array, Array]:
    """At `most` of the snapshots common to all modes: their times, the particle's (r, phi), and r Phi[time, r, phi]."""
    times = min((mode.snapshot_tau for mode in modes), key=len)
    stride = len(times) // most + 1
    times = times[::stride]
    orbit, start = source.worldline, source.worldline.elapsed(source.worldline.start, source.chart)
    chi = orbit.phase_at(times + start[0], source.chart)
    radius, azimuth = orbit.motion(chi).r, orbit.elapsed(chi, source.chart)[1] - start[1]
    frames = np.zeros((len(times), len(r), len(phi)), np.float32)
    for n, frame in enumerate(frames):
        z = (r - horizon(orbit.a)) / (radius[n] - horizon(orbit.a))
        for mode in modes:
            turn = np.exp(1j * mode.m * (phi - azimuth[n]))
            along_r = np.interp(z, mode.snapshot_z[n * stride], mode.snapshots[n * stride])
            frame += folding(mode.m) * np.outer(along_r, turn).real
    return times, np.array([radius, azimuth]).T, frames
