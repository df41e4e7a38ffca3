"""The Fourier amplitudes of a block's field at the horizon and at null infinity.

There the field is a sum of Z exp(-i omega tau), with omega = m Omega_phi + k Omega_theta + n Omega_r. The solver gives
it on the torus, where tau is a *mean time*, which depends on the radial motion alone, plus a small polar `delay`.
So Z is an integral over the torus. The part over the polar phase is a short series in omega times the delay, and that
over the mean time is a Fourier transform from uneven points (Dutt and Rokhlin, SIAM J. Sci. Comput. 14, 1368 (1993)).
"""

import functools
import math

import numpy as np
from numpy import fft
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.fft import next_fast_len

from kerrforce.source.arrays import Array
from kerrforce.source.orbits.actions import frequencies
from kerrforce.source.orbits.integrals import PhaseIntegrals

from ..l_modes.harmonics import Block, Harmonics
from ..l_modes.layout import SIDES
from ..l_modes.path import POLAR_SAMPLES, Path
from ..stepping import radau

_RESOLVED = 11  # radians in a step, at which collocation errs by about a third
_NODES, _WEIGHTS = leggauss(24)
_RADIANS = 32  # in a panel of those nodes, which then integrate to 1e-12
_WIDTH, _SHARPNESS = (
    14,
    2.3,
)  # of the transform's window, in grid points; and its exponent for each. It is good to 1e-13
_TIMED_PSI = [side + 2 for side in SIDES]  # the readings of Psi times d tau/d(Mino time)


@functools.lru_cache(8)
def _gains(path: Path) -> PhaseIntegrals:
    """Return Mino time, the mean time and the frame's azimuth since periapsis, against the clock's reading."""
    polar_rate = path.polar.uniform(POLAR_SAMPLES).t_rate.mean()

    def rates(reading: Array) -> Array:
        now = path.at(reading, 1.0)
        return np.asarray(now.mino * np.array([np.ones_like(now.r), now.t_rate + polar_rate, now.phi_rate]))

    return PhaseIntegrals(rates)


def step_lengths(path: Path) -> Array:
    """Return the time that each step would take at the pace of each of its points."""
    return np.asarray(path.whole.mino * (path.whole.t_rate + path.polar.at(1).t_rate))


def _detuning(path: Path, m: int, k: Array) -> Array:
    """Return how far the frequencies of the frames of these k stray from their means, at most: [step, point]."""
    now, omega, k = path.whole, frequencies(path.clock.orbit), np.array([k.min(), k.max()])[:, None, None]
    turn = (m * now.phi_rate + k * path.polar.rates[1]) * now.mino / step_lengths(path)
    return np.asarray(abs(turn - m * omega.phi - k * omega.theta).max(axis=0))


def last_n(path: Path, m: int, k: Array) -> int:
    """Return the largest |n| that a path's steps can resolve, for the harmonics with these k."""
    fastest = (_detuning(path, m, k) + _RESOLVED / step_lengths(path).mean(axis=1, keepdims=True)).max()
    return 0 if path.steady else math.ceil(fastest * path.times[-1] / (2 * np.pi))


class Spectrum:
    """The frequencies in a block's readings[step, point, harmonic, reading], to a `precision` of the strongest."""

    def __init__(
        self, path: Path, block: Block, harmonics: Harmonics, readings: Array, last_n: int, precision: float
    ) -> None:
        self._path, self._m, self._harmonics, self._precision = path, block.m, harmonics, precision
        self.n, self._omega = np.arange(-last_n, last_n + 1), frequencies(path.clock.orbit)
        self._field = readings[..., _TIMED_PSI].reshape(-1, len(harmonics.l), 2)
        self._sphere = path.polar.uniform(2 * POLAR_SAMPLES)

        fastest = last_n * self._omega.r + _detuning(path, block.m, harmonics.k)
        panels = 1 + ((fastest * step_lengths(path)).max(axis=1) / _RADIANS).astype(int)
        step = np.repeat(np.arange(path.steps), panels * len(_NODES))
        within = np.concatenate([(np.arange(count)[:, None] + (_NODES + 1) / 2).ravel() / count for count in panels])
        to_nodes, lengths = radau.values_at(within), np.diff(path.edges)[step]
        self._to_nodes = _banded(to_nodes, step[:, None] * len(radau.POINTS) + np.arange(len(radau.POINTS)))

        gains = _gains(path.uncut)
        reading = path.clock.start + 2 * np.pi * (np.array(path.edges)[step] + lengths * within)
        (mino, time, azimuth), period = gains(reading), gains.whole[1]
        weights = np.resize(_WEIGHTS, len(step)) * np.pi * lengths / panels[step] * gains.rates(reading)[0] / period
        self._weights = weights * np.exp(1j * block.m * (self._omega.phi * time - azimuth))
        self._polar_lag = self._omega.theta * time - path.polar.rates[1] * mino
        self._transform = _Transform(time / period, self.n)

    def frequencies(self, k: int) -> Array:
        return np.asarray(self._m * self._omega.phi + k * self._omega.theta + self.n * self._omega.r)

    def amplitudes(self, k: int, l: Array) -> Array:
        """Return Z[n, l, end] for this k, in the spherical harmonics with these l."""
        harmonics, sphere, omega = self._harmonics, self._sphere, self.frequencies(k)
        largest, terms = abs(omega).max() * abs(sphere.delay).max(), 1
        while largest**terms / math.factorial(terms) > self._precision:
            terms += 1
        powers = np.array([sphere.delay**j / math.factorial(j) for j in range(terms)])
        near = np.isin(harmonics.l, l) & (abs(harmonics.k - k) < POLAR_SAMPLES)
        from_each = powers @ np.exp(1j * np.outer(sphere.q, k - harmonics.k[near])) / len(sphere.q)
        mixing = from_each[:, None] * (l[:, None] == harmonics.l[near])  # [term, l, harmonic]
        moments = np.matmul(mixing.reshape(terms * len(l), -1), self._field[:, near]).reshape(len(self._field), -1)
        at_nodes = _times(self._to_nodes, moments) * (self._weights * np.exp(1j * k * self._polar_lag))[:, None]
        by_term = self._transform(at_nodes).reshape(len(omega), terms, -1)
        series = (1j * omega[:, None, None]) ** np.arange(terms)
        return np.reshape(series @ by_term, (len(omega), len(l), 2))


def _banded(values: Array, columns: Array, width: int | None = None) -> sparse.csr_array:
    """Return the matrix that has values[row, entry] in these columns."""
    starts = values.shape[1] * np.arange(len(values) + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width or columns.max() + 1))


def _times(matrix: sparse.sparray, f: Array) -> Array:
    """Return a real sparse matrix times a complex dense one."""
    return np.asarray((matrix @ np.ascontiguousarray(f).view(float)).view(complex))


class _Transform:
    """Sums f[point, ...] exp(2 pi i n x) over some points x. It spreads them on a grid with a Kaiser-Bessel window."""

    def __init__(self, x: Array, n: Array) -> None:
        self._n, size, beta = n, next_fast_len(2 * max(len(n), _WIDTH)), _SHARPNESS * _WIDTH
        near = np.ceil(x * size - _WIDTH / 2).astype(int)[:, None] + np.arange(_WIDTH)
        window = np.i0(beta * np.sqrt(np.maximum(1 - (2 * (near - x[:, None] * size) / _WIDTH) ** 2, 0)))
        self._spread = _banded(window, near % size, size).T
        root = np.sqrt(beta**2 - (np.pi * _WIDTH * n / size) ** 2)
        self._response = _WIDTH * np.sinh(root) / root

    def __call__(self, f: Array) -> Array:
        return np.asarray(fft.ifft(_times(self._spread, f), axis=0, norm="forward")[self._n] / self._response[:, None])
