"""Which harmonics (l, k) a block needs, and how they are coupled.

The field is a sum of Psi_lmk Y_lm(theta, phi - the frame's azimuth) exp(-i k q). The term in a^2 sin^2(theta) couples l
to l - 2 and l + 2, and the rate of the time couples k to k - 2, k + 2 and so on. So each m and parity of k is a
separate *block*. A field with spin couples l to l - 1 and l + 1 too.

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
from kerrforce.source.spherical import cosine, lowest_l

from ..fluxes import folding
from .equations import MOST_BANDS, time_bands
from .fields import SCALAR, Field
from .layout import Coupled
from .path import Path

_MOST_PADDING = 12  # in l, above the last that is summed. It is also the reach in k past l
_STRONGEST = 0.2  # the estimate of a coupling is capped here, so that its powers converge
_BANDS_SHARE = 0.2  # of what may be left out, for the coupling in k


class Block(NamedTuple):
    """The harmonics of one m whose k has this parity. Those with l from `first` to `last` enter the result."""

    m: int
    parity: int
    first: int
    last: int
    spin: int = 0

    @property
    def stride(self) -> int:
        """In l. With no spin, l - m has the parity of k."""
        return 1 if self.spin else 2

    def up_to(self, last: int) -> Array:
        """Return the block's values of l, from the lowest to this one."""
        return np.arange(lowest_l(self.spin, self.m) + self.parity % self.stride, last + 1, self.stride)

    @property
    def summed(self) -> Array:
        """The values of l that enter the result."""
        l = self.up_to(self.last)
        return l[l >= self.first]


class Harmonics(NamedTuple):
    """The harmonics that a block keeps, in order of l. What is left out is a sum of sizes times weights."""

    l: Array
    k: Array
    coupled: Coupled
    too_weak: float  # the harmonics of an l that is summed
    uncoupled: float  # those of any other l, and the bands in k


class Candidates:
    """All the harmonics that a block might need, as arrays [l, k]. Their weights are for the force."""

    def __init__(self, path: Path, block: Block, field: Field = SCALAR) -> None:
        m, a, top = block.m, path.chart.a, block.last + _MOST_PADDING
        self.block, self._path, self._field, self._l = block, path, field, block.up_to(top)
        self._sphere = path.polar.uniform(2 * (top + _MOST_PADDING))
        every_k = np.arange(len(self._sphere.q)) - len(self._sphere.q) // 2
        self._k = every_k[(every_k - block.parity) % 2 == 0]
        self._source: Array = np.zeros(0)  # of the lowest l: [l, derivative, part, k]
        self._sin2, self._cos = _polar_matrices(block.spin, m, self._l)

        now, l = path.nearest, self._l[:, None]
        rate, per_rate = (bands[0, :, 0] for bands in time_bands(path, now))
        self._turn = (m * now.phi_rate.item() + self._k * path.polar.rates[1]) * now.mino.item() / rate[0]
        a_omega = abs(a) * self._frequency()
        self._bands = np.append(2 * np.maximum(abs(rate / rate[0]), abs(per_rate / per_rate[0]))[1:], 0)
        self._is_summed = np.broadcast_to((l >= block.first) & (l <= block.last), (len(l), len(self._k)))

        # The couplings of each l to l + 1 and l + 2, by the distance between their rows.
        along_l = {2 // block.stride: (a_omega / (l + 1.5)) ** 2 * abs(self._sin2[2][:, None])}
        if block.spin:
            along_l[1] = abs(block.spin * a_omega * self._cos[1][:, None]) / (l + 1)
        along_l = {rows: np.minimum(coupling, _STRONGEST) for rows, coupling in along_l.items()}
        own_sizes = abs(self._by_k(field.near_field(path, now, m, self._l, self._sphere))).sum(axis=1)
        self._sizes = self._spread(own_sizes, along_l)
        own_weights, own_if_rough = (weights * self._is_summed for weights in self._own_weights())
        self._weights = self._spread(own_weights, along_l)

        # What an iteration leaves is rough in time. For that, the coupling is the ratio of the terms in d^2/d tau^2.
        inertia = abs(path.chart.metric(horizon(a)).tt)
        if_rough = {rows: abs(a * a * self._sin2[rows * block.stride][:, None]) / inertia for rows in along_l}
        self._weights_if_rough = self._spread(own_if_rough, {n: np.maximum(along_l[n], if_rough[n]) for n in along_l})

    def _frequency(self) -> Array:
        """Return the size of a harmonic's typical frequency at periapsis."""
        return np.asarray(abs(self._turn) + self._path.nearest.r.item() ** -1.5)

    def _own_weights(self) -> tuple[Array, Array]:
        """Return how much an error in each harmonic matters by itself, if it is smooth in time and if it is rough."""
        Y = sph_legendre_p(self._l[:, None], self.block.m, self._sphere.theta)[0]
        weights = folding(self.block.m) * abs(Y).max(axis=1, keepdims=True) * (self._l[:, None] + 1)
        return weights, weights

    def _by_k(self, f: Array) -> Array:
        """Return the harmonics[..., k] of a function[..., q] of the polar phase."""
        return np.asarray(fft.ifft(f)[..., self._k] * np.exp(1j * self._k * self._sphere.q[0]))

    def _spread(self, own: Array, along_l: dict[int, Array]) -> Array:
        """Add to each harmonic what reaches it from the others, with these couplings to the rows above it."""
        total, passed = own.copy(), own
        for _ in range(_MOST_PADDING // self.block.stride):
            last, passed = passed, np.zeros_like(own)
            for rows, coupling in along_l.items():
                passed[rows:] += coupling[:-rows] * last[:-rows]
                passed[:-rows] += coupling[:-rows] * last[rows:]
            passed[:, 1:] += self._bands[0] * last[:, :-1]
            passed[:, :-1] += self._bands[0] * last[:, 1:]
            total += passed
        return total

    def _strengths(self, rows: Array, columns: Array) -> Array:
        """Return the source of some harmonics. It is worked out for each l when that is first wanted."""
        if len(new := self._l[len(self._source) : rows.max() + 1]):
            more = self._by_k(self._field.strengths(self._path, self.block.m, new, self._sphere))
            self._source = np.concatenate([self._source, more]) if len(self._source) else more
        return np.ascontiguousarray(self._source[rows, :, :, columns]).view(float)

    @functools.cached_property
    def whole(self) -> float:
        """The sum of all their sizes times their weights."""
        return float((self._sizes * self._weights).sum())

    @property
    def _whole_if_rough(self) -> float:
        """What the iteration's rounding is relative to."""
        return self.whole

    def kept(self, allowed: float) -> Harmonics:
        """Return the fewest harmonics that leave out no more than this. There is always one."""
        worth = self._sizes * self._weights
        ranking = np.argsort(worth, axis=None, kind="stable")
        keep: Array = np.ones(worth.shape, bool)
        keep.flat[ranking[:-1]] = np.cumsum(worth.flat[ranking[:-1]]) > (1 - _BANDS_SHARE) * allowed
        bands = min(int(np.argmax(self._bands * self.whole <= _BANDS_SHARE * allowed)), MOST_BANDS)

        rows, columns = np.nonzero(keep)
        index: Array = np.full(np.add(keep.shape, (2, MOST_BANDS)), len(rows))  # its margins are the missing ones
        index[rows, columns] = np.arange(len(rows))
        sides: Array = np.array([-1, 1])
        offsets: Array = np.outer(np.arange(1, bands + 1), sides)
        l, k = self._l[rows], self._k[columns]
        s, stride = self.block.spin, self.block.stride
        coupled = Coupled(
            m=float(self.block.m),
            k=k.astype(float),
            laplacian=-(l - s) * (l + s + 1.0),
            source=self._strengths(rows, columns),
            sin2=np.column_stack([self._sin2[offset][rows] for offset in (-2, 0, 2)]),
            by_l=index[rows[:, None] + sides * 2 // stride, columns[:, None]],
            odd_sin2=np.column_stack([self._sin2[offset][rows] for offset in (-1, 1)]),
            cos=np.column_stack([self._cos[offset][rows] for offset in (-1, 0, 1)]),
            by_one=index[rows[:, None] + sides[: 2 * bool(s)], columns[:, None]],
            by_k=index[rows[:, None, None], columns[:, None, None] + offsets],
            weights=self._weights_if_rough[keep],
            whole=self._whole_if_rough,
        )
        uncoupled = worth[~keep & ~self._is_summed].sum() + self._bands[bands] * self.whole
        return Harmonics(l, k, coupled, float(worth[~keep & self._is_summed].sum()), float(uncoupled))


def _polar_matrices(s: int, m: int, l: Array) -> tuple[dict[int, Array], dict[int, Array]]:
    """Return the entries of sin^2(theta) and of cos(theta) between each l and l + n, by that offset n."""
    (lower, two_below), (own, below), (upper, above), (_, two_above) = (cosine(s, m, l + n) for n in (-1, 0, 1, 2))
    cos2 = {
        -2: below * two_below,
        -1: below * (lower + own),
        0: below**2 + own**2 + above**2,
        1: above * (own + upper),
        2: above * two_above,
    }
    return {n: (n == 0) - entries for n, entries in cos2.items()}, {-1: below, 0: own, 1: above}
