"""Periodic functions of the radial phase, sampled uniformly along the first axis."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .arrays import Array

_WAVES_AT_ONCE = 1_000_000  # points times harmonics, which take about 50 MB


def uniform_phases(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


def _wavenumbers(count: int) -> Array:
    return (np.arange(count) + count // 2) % count - count // 2


def derivative(f: Array) -> Array:
    if len(f) == 1:
        return np.zeros_like(f)
    k = _wavenumbers(len(f))
    k[2 * abs(k) == len(f)] = 0
    return np.asarray(fft.ifft(1j * k * fft.fft(f.T)).T)


def refine(f: Array, count: int) -> Array:
    """The values at `count` uniform phases, which is at least as many as there are."""
    if count == len(f):
        return f
    if np.iscomplexobj(f):
        return np.asarray(refine(f.real, count) + 1j * refine(f.imag, count))
    spectrum = fft.rfft(f, axis=0, norm="forward")
    if len(f) % 2 == 0:
        spectrum[-1] /= 2
    return np.asarray(fft.irfft(spectrum, count, axis=0, norm="forward"))


def spline_coefficients(f: Array, degree: int) -> Array:
    """Those of the B-spline that has the same harmonics as these real samples."""
    response = np.sinc(fft.rfftfreq(len(f))) ** (degree + 1)
    return np.asarray(fft.irfft(fft.rfft(f.T) / response, len(f)).T)


def interpolate(f: Array, chi: ArrayLike) -> Array:
    """The values at any phases."""
    k, spectrum = _wavenumbers(len(f)), fft.fft(f, axis=0, norm="forward")

    def at(phases: Array) -> Array:
        angle = np.outer(phases, k)
        return np.tensordot(np.where(2 * abs(k) == len(f), np.cos(angle), np.exp(1j * angle)), spectrum, 1)

    chi = np.asarray(chi, float)
    blocks = np.array_split(chi.ravel(), chi.size * len(f) // _WAVES_AT_ONCE + 1)
    values = np.concatenate([at(block) for block in blocks]).reshape(chi.shape + f.shape[1:])
    return values if np.iscomplexobj(f) else values.real


def unresolved(f: Array) -> Array:
    """A bound on what interpolation misses around each sample: twice the part in the top quarter of the harmonics.

    A signal that is too fast for the samples is aliased over the whole band, and so shows there too. The band's
    edge is soft, so that the bound stays local.
    """
    edge = np.interp(abs(_wavenumbers(len(f))) / (len(f) / 2), [5 / 8, 7 / 8], [0, 1])
    return np.asarray(2 * abs(fft.ifft(np.sin(np.pi / 2 * edge) ** 2 * fft.fft(f.T))).T)
