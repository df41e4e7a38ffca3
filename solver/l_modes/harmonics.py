"""Which harmonics (l, k) a block needs, and how they are coupled.

The field is a sum of Psi_lmk Y_lm(theta, phi - the frame's azimuth) exp(-i k q). The term in a^2 sin^2(theta) couples l
to l - 2 and l + 2, and the rate of the time couples k to k - 2, k + 2 and so on. So each m and parity is a
separate *block*.

The couplings are weak, and can be estimated. A harmonic's size is that of its source, and of what its neighbours pass
on. Its *weight* is what it adds to the force, directly or through them. The least products of the two are left out.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy import fft
from scipy.special import sph_legendre_p

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon

from ..fluxes import folding
from .equations import MOST_BANDS, time_bands
from .layout import Coupled
from .path import Moments, Path

_MOST_PADDING = 12  # in l, above the last that is summed. It is also the reach in k past l
_STRONGEST = 0.2  # the estimate of a coupling is capped here, so that its powers converge
_BANDS_SHARE = 0.2  # of what may be left out, for the coupling in k


class Block(NamedTuple):
    """The harmonics of one m whose l - m has this parity. Those with l from `first` to `last` enter the force."""

    m: int
    parity: int
    first: int
    last: int

    @property
    def summed(self) -> Array:
        """The values of l that enter the force."""
        l = np.arange(self.m + self.parity, self.last + 1, 2)
        return l[l >= self.first]


class Harmonics(NamedTuple):
    """Those that are kept of a block, in order of l. What is left out is a sum of sizes times weights."""

    l: Array
    k: Array
    coupled: Coupled
    too_weak: float  # the harmonics of an l that is summed
    uncoupled: float  # those of any other l, and the bands in k


class Candidates:
    """All the harmonics that a block might need, as arrays [l, k]."""

    def __init__(self, path: Path, block: Block) -> None:
        m, a, top = block.m, path.chart.a, block.last + _MOST_PADDING
        self.block, self._l = block, np.arange(m + block.parity, top + 1, 2)
        sphere = path.polar.uniform(2 * (top + _MOST_PADDING))
        every_k = np.arange(len(sphere.q)) - len(sphere.q) // 2
        self._k = every_k[(every_k - block.parity) % 2 == 0]
        Y = sph_legendre_p(self._l[:, None], m, sphere.theta)[0]
        on_the_orbit = np.array([Y, Y * (a * np.cos(sphere.theta)) ** 2]) * np.exp(-1j * m * sphere.ahead)
        self._source = (fft.ifft(on_the_orbit)[..., self._k] * np.exp(1j * self._k * sphere.q[0])).real
        self._sin2 = _sin_squared(m, self._l)

        nearest = np.unravel_index(path.whole.r.argmin(), path.whole.r.shape)
        now = Moments(*(part[nearest].reshape(1, 1) for part in path.whole))
        rate, per_rate = (bands[0, :, 0] for bands in time_bands(path, now))
        r, l = now.r.item(), self._l[:, None]
        frequency = abs(m * now.phi_rate.item() + self._k * path.polar.rates[1]) * now.mino.item() / rate[0] + r**-1.5
        along_l = np.minimum((a * frequency / (l[:-1] + 1.5)) ** 2 * abs(self._sin2[:-1, 2:]), _STRONGEST)
        self._bands = np.append(2 * np.maximum(abs(rate / rate[0]), abs(per_rate / per_rate[0]))[1:], 0)
        own_sizes = 4 * np.pi / (2 * l + 1) * (abs(self._source[0]) + abs(self._source[1]) / r**2)
        self._is_summed = np.broadcast_to((l >= block.first) & (l <= block.last), own_sizes.shape)
        own_weights = folding(m) * abs(Y).max(axis=1, keepdims=True) * (l + 1) * self._is_summed
        self._sizes, self._weights = self._spread(own_sizes, along_l), self._spread(own_weights, along_l)

        # What an iteration leaves is rough in time. For that, the coupling is the ratio of the terms in d^2/d tau^2.
        if_rough = abs(a * a * self._sin2[:-1, 2:] / path.chart.metric(horizon(a)).tt)
        self._weights_if_rough = self._spread(own_weights, np.maximum(along_l, if_rough))

    def _spread(self, own: Array, along_l: Array) -> Array:
        """Add to each harmonic what reaches it from the others, with this coupling between neighbours in l."""
        total, passed = own.copy(), own
        for _ in range(_MOST_PADDING // 2):
            last, passed = passed, np.zeros_like(own)
            passed[1:] += along_l * last[:-1]
            passed[:-1] += along_l * last[1:]
            passed[:, 1:] += self._bands[0] * last[:, :-1]
            passed[:, :-1] += self._bands[0] * last[:, 1:]
            total += passed
        return total

    @functools.cached_property
    def whole(self) -> float:
        """The sum of all their sizes times their weights."""
        return float((self._sizes * self._weights).sum())

    def kept(self, allowed: float) -> Harmonics:
        """Return the fewest harmonics that leave out no more than this. There is always one."""
        worth = self._sizes * self._weights
        ranking = np.argsort(worth, axis=None, kind="stable")
        keep: Array = np.ones(worth.shape, bool)
        keep.flat[ranking[:-1]] = np.cumsum(worth.flat[ranking[:-1]]) > (1 - _BANDS_SHARE) * allowed
        bands = min(int(np.argmax(self._bands * self.whole <= _BANDS_SHARE * allowed)), MOST_BANDS)

        rows, columns = np.nonzero(keep)
        index: Array = np.full(np.add(keep.shape, (1, MOST_BANDS)), len(rows))  # its margins are the missing ones
        index[rows, columns] = np.arange(len(rows))
        sides: Array = np.array([-1, 1])
        offsets: Array = np.outer(np.arange(1, bands + 1), sides)
        l, k = self._l[rows], self._k[columns]
        coupled = Coupled(
            m=float(self.block.m),
            k=k.astype(float),
            laplacian=-l * (l + 1.0),
            source=self._source[:, rows, columns].T.copy(),
            sin2=self._sin2[rows],
            by_l=index[rows[:, None] + sides, columns[:, None]],
            by_k=index[rows[:, None, None], columns[:, None, None] + offsets],
            weights=self._weights_if_rough[keep],
            whole=self.whole,
        )
        uncoupled = worth[~keep & ~self._is_summed].sum() + self._bands[bands] * self.whole
        return Harmonics(l, k, coupled, float(worth[~keep & self._is_summed].sum()), float(uncoupled))


def _sin_squared(m: int, l: Array) -> Array:
    """Return the entries of sin^2(theta) between Y_lm and the harmonics with l - 2, l and l + 2: [l, 3]."""

    def cosine(upper: Array) -> Array:
        """Return the entry of cos(theta) between this l and the one below."""
        return np.asarray(np.sqrt(np.maximum(upper**2 - m * m, 0) / abs(4.0 * upper**2 - 1)))

    below, above = cosine(l), cosine(l + 1)
    return np.transpose([-below * cosine(l - 1), 1 - below**2 - above**2, -above * cosine(l + 2)]).copy()
