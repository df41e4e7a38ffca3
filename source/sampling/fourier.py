"""Periodic functions of a clock's reading, sampled uniformly along the first axis."""

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike

from ..arrays import TINY, Array

_WAVES_AT_ONCE = 1_100_000  # points times harmonics; past this a spline is worth the time that its import takes
_SLOWEST_FALL = 0.7  # from one harmonic to the next. With it, the bound held where they fall only as a power
_DEGREE, _FINER, _FEWEST_KNOTS = 11, 4, 256  # of that spline, and its knots for each sample and in all
_SOFT_EDGE = 5 / 8, 7 / 8  # where the top quarter of the harmonics begins to count, and where it counts in full


def uniform_phases(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


def _wavenumbers(count: int) -> Array:
    return (np.arange(count) + count // 2) % count - count // 2


def derivative(f: Array) -> Array:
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
    """Return the coefficients of the B-spline that has the same harmonics as these real samples."""
    response = np.sinc(fft.rfftfreq(len(f))) ** (degree + 1)
    return np.asarray(fft.irfft(fft.rfft(f.T) / response, len(f)).T)


def interpolate(f: Array, readings: ArrayLike) -> Array:
    """The values at any phases."""
    readings = np.asarray(readings, float)
    if readings.size * len(f) > _WAVES_AT_ONCE:
        return _by_spline(f, readings)
    k = _wavenumbers(len(f))
    angle = np.multiply.outer(readings, k)
    waves = np.where(2 * abs(k) == len(f), np.cos(angle), np.exp(1j * angle))
    values = np.tensordot(waves, fft.fft(f, axis=0, norm="forward"), 1)
    return values if np.iscomplexobj(f) else values.real


def _by_spline(f: Array, readings: Array) -> Array:
    """For many phases. The highest harmonic is right to 1e-9 of itself, and the lower ones to rounding."""
    from scipy.interpolate import BSpline

    if np.iscomplexobj(f):
        return np.asarray(_by_spline(f.real, readings) + 1j * _by_spline(f.imag, readings))
    count, half = max(_FINER * len(f), _FEWEST_KNOTS), _DEGREE // 2
    one_period = spline_coefficients(refine(f, count), _DEGREE)
    coefficients = one_period.take(np.arange(-half, count + half + 1), 0, mode="wrap")
    knots = 2 * np.pi / count * np.arange(-_DEGREE, count + _DEGREE + 1)
    return np.asarray(BSpline(knots, coefficients, _DEGREE, extrapolate="periodic")(readings))


def unresolved(f: Array) -> Array:
    """A bound on what interpolation misses around each sample: twice the part in the top quarter of the harmonics.

    A signal that is too fast for the samples is aliased over the whole band, and so shows there too. The band's
    edge is soft, so that the bound stays local.
    """
    edge = np.interp(abs(_wavenumbers(len(f))) / (len(f) / 2), _SOFT_EDGE, [0, 1])
    return np.asarray(2 * abs(fft.ifft(np.sin(np.pi / 2 * edge) ** 2 * fft.fft(f.T))).T)


def highest(f: Array) -> Array:
    """The size of the last harmonics, which is the same at every sample."""
    last = abs(fft.fft(f, axis=0, norm="forward")[len(f) // 2 - 1 : len(f) // 2 + 2])
    return np.broadcast_to(last.mean(axis=0), f.shape)


def _sizes(f: Array) -> Array:
    """Return the sizes of the harmonics 0, 1, ... of an odd number of samples, at their largest along axis 1."""
    spectrum, k = abs(fft.fft(f, axis=0, norm="forward")).max(axis=1), np.arange(len(f) // 2 + 1)
    return np.asarray((spectrum[k] + spectrum[-k]) / 2)


def lacking(f: Array) -> Array:
    """The sum of the `_sizes` that the samples lack, of both signs, if those go on falling as the last did."""
    if len(f) == 1:
        return np.zeros(f.shape[2:])
    before, last = _sizes(f)[-2:]
    ratio = last / np.maximum(before, last + TINY)
    return np.asarray(2 * last * ratio / (1 - np.minimum(ratio, _SLOWEST_FALL)))
