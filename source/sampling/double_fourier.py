"""Periodic functions of two angles, sampled uniformly along the first two axes."""

import numpy as np
from numpy import fft

from ..arrays import Array
from . import fourier

_NUMBERS_AT_ONCE = 2_000_000  # which bounds the memory of `interpolate`


def weights(count: int, angles: Array) -> Array:
    """Return the weights[..., sample] that interpolate `count` uniform samples to these angles."""
    return np.asarray(fft.irfft(np.exp(-1j * np.multiply.outer(angles, np.arange(count // 2 + 1))), count))


def interpolate(f: Array, first: Array, second: Array) -> Array:
    """The values at any pairs of angles, which broadcast."""
    first, second = np.broadcast_arrays(first, second)
    pairs = np.column_stack([first.ravel(), second.ravel()])
    parts = [
        np.einsum("pj,pj...->p...", weights(f.shape[1], two), np.tensordot(weights(len(f), one), f, 1))
        for one, two in (part.T for part in np.array_split(pairs, len(pairs) * f[0].size // _NUMBERS_AT_ONCE + 1))
    ]
    return np.reshape(np.concatenate(parts), first.shape + f.shape[2:])


def shifted(f: Array, by: Array) -> Array:
    """Each column j, read at first angles that are larger by by[j]. The first axis must have an odd length."""
    turns = np.exp(1j * np.outer(fft.fftfreq(len(f), 1 / len(f)), by))
    values = fft.ifft((fft.fft(f, axis=0).T * turns.T).T, axis=0)
    return np.asarray(values if np.iscomplexobj(f) else values.real)


def highest(f: Array) -> Array:
    """Return what the samples miss along each angle: the last harmonics of the first, and those beyond the second's.

    Samples of the second angle are the costly ones, and so they get the closer bound.
    """
    return np.array([fourier.highest(f)[0].max(axis=0), fourier.lacking(f.swapaxes(0, 1))])
