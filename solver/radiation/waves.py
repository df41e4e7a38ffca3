"""A block's spheroidal harmonics, with the errors that a comparison of two evolutions shows."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import gammaln

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.orbits.actions import rates_per_action
from kerrforce.source.spherical import lowest_l, spheroidal

from ..fluxes import folding
from ..l_modes.evolution import Evolution
from ..l_modes.harmonics import Block
from ..l_modes.layout import INFINITY
from ..l_modes.problem import Problem
from ..stepping.collocation import Span
from .ends import to_boyer_lindquist
from .spectrum import Spectrum, last_n

CAUSES = "resolution", "noise", "harmonics"
KEPT = 0.4  # of the change since the coarser evolution, that is counted as the error
_MARGIN = 0.06  # of the frequencies that the steps resolve
_AGREE = 4  # the power of a signal over that of its change
_NOTHING = 1e-150  # is allowed in an observable that vanishes
_STRONG = 1e-3  # of the peak's power. A frequency with that counts even if they disagree
_SPARE_L = 3  # spherical harmonics past those that were evolved, in which the spheroidal ones are expanded
_FAINT, _WEAK = 1e-4, 0.05  # of the allowed error: for frequencies not analysed, and for harmonics not kept

# A source within r radiates an amplitude of about 8 pi omega^|s| (omega r)^l/(2l + 1)!!. The bound is ten times that,
# for an r that is this far beyond the apoapsis.
_LOUDEST, _BEYOND = 250, 2


@dataclass(frozen=True, kw_only=True)
class Radiated:
    """The harmonics of a block, one in each row. Each stands for that with -m, -k and -n too, unless m is 0.

    The *ends* are the horizon and null infinity, and the *observables* are the losses of the `RATES`' quantities.
    """

    lmkn: Array
    amplitude: Array  # [row, end]. It is 0 at an end where it is lost in noise
    amplitude_error: Array
    quanta: Array  # the flux of energy over omega: [row, end]
    errors: Array  # [cause, end, observable]
    expected: Array  # the power that `Radiating` gives the block, as a number

    ROWS: ClassVar = "lmkn", "amplitude", "amplitude_error", "quanta"

    def excess(self, allowed: Array) -> float:
        """Return the largest ratio of an observable's error, at both ends together, to what it is allowed."""
        return float((self.errors.sum(axis=(0, 1)) / (allowed + _NOTHING)).max())

    def losses(self, per_action: Array) -> Array:
        """Return what each row, and its partner, adds to the observables: [row, end, observable]."""
        carried = self.lmkn[:, 1:] @ per_action.T * np.where(self.lmkn[:, 1:2], 2, 1)
        return np.asarray(self.quanta[..., None] * carried[:, None])


class Solved:
    """An evolution that has settled, and the `path` with the steps that it came to."""

    def __init__(self, evolution: Evolution, spans: list[Span]) -> None:
        self.evolution, self.path = evolution, evolution.path_of(spans)
        self.readings = np.array([evolution.taken[span].readings for span in spans])

    @property
    def peak(self) -> float:
        """The largest sum of the harmonics at null infinity, with their weights."""
        return float((abs(self.readings[..., INFINITY]) @ self.evolution.harmonics.coupled.weights).max()) + TINY

    def spectrum(self, last_n: int, precision: float) -> Spectrum:
        return Spectrum(self.path, self.evolution.block, self.evolution.harmonics, self.readings, last_n, precision)


class _Rows(NamedTuple):
    lmkn: Array
    omega: Array
    eigenvalue: Array
    amplitudes: Array  # [row, evolution, end]


class Comparison:
    """Two evolutions of one block. `allowed` is the error that it may keep in each observable."""

    def __init__(self, fine: Solved, coarse: Solved, allowed: Array, precision: float) -> None:
        self._problem: Problem = fine.evolution.problem
        self._block: Block = fine.evolution.block
        path, harmonics = fine.path, fine.evolution.harmonics
        self._per_action = rates_per_action(path.clock.orbit)
        self._allowed = (allowed if len(allowed) else 0) + _NOTHING
        self._faint, self._left_out = np.zeros((2, len(self._per_action))), harmonics.too_weak + harmonics.uncoupled
        n = last_n(path, self._block.m, harmonics.k)
        spectra, ks = [solved.spectrum(n, precision) for solved in (fine, coarse)], np.unique(harmonics.k)
        by_k = [self._spheroidal(spectra, k, harmonics.l[harmonics.k == k], _FAINT / len(ks)) for k in ks]
        self._rows = _Rows(*map(np.concatenate, zip(*by_k, strict=True)))

    def _carried(self, k: Array | int, n: Array) -> Array:
        """Return what a quantum of these harmonics, and of their partners, carries off: [..., observable]."""
        m = self._block.m
        return np.asarray(folding(m) * np.stack(np.broadcast_arrays(m, k, n), axis=-1) @ self._per_action.T)

    def _per_square(self, omega: Array, eigenvalue: Array) -> Array:
        """Return the quanta[..., end] of a unit amplitude."""
        problem = self._problem
        return np.moveaxis(problem.field.quanta(problem.path.chart.a, self._block.m, omega, eigenvalue), 0, -1)

    def _credible(self, amplitudes: Array, l: Array, omega: Array) -> Array:
        """Return the sizes of amplitudes[..., end], but at null infinity no more than a slow source can radiate.

        A nearly static harmonic falls as a high power of omega. Its noise does not, and the flux divides that by one.
        """
        reach, spin = self._problem.path.clock.orbit.apoapsis + _BEYOND, abs(self._block.spin)
        double_factorial = gammaln(2 * l + 2) - gammaln(l + 1) - l * np.log(2)
        multipole = np.exp(np.minimum(l * np.log(abs(omega) * reach + TINY) - double_factorial, 0))
        most = np.broadcast_arrays(np.inf, _LOUDEST * abs(omega) ** spin * multipole)
        return np.asarray(np.minimum(abs(amplitudes), np.stack(most, axis=-1)))

    def _spheroidal(self, spectra: list[Spectrum], k: int, l: Array, share: float) -> _Rows:
        """Return the harmonics of one k, from those of its spherical l. Frequencies that carry next to nothing go."""
        path, (m, s), n = self._problem.path, (self._block.m, self._block.spin), spectra[0].n
        omega, spherical = spectra[0].frequencies(k), np.stack([f.amplitudes(k, l) for f in spectra], axis=2)
        spherical *= to_boyer_lindquist(path.chart, path.clock.orbit.periapsis, m, omega)[:, None, None]
        spherical *= _within_the_band(spherical)[:, None, None]
        c = path.chart.a * omega[:, None]
        rough = self._per_square(omega[:, None], (l - s) * (l + s + 1) + c * (c / 2 - 2 * m))
        quanta = (abs(rough) * self._credible(spherical[:, :, 0], l, omega[:, None]) ** 2).sum(axis=1)
        sizes = quanta[..., None] * abs(self._carried(k, n))[:, None]
        strong = ~_weakest((sizes.sum(axis=1) / self._allowed).max(axis=1), share)
        self._faint += sizes[~strong].sum(axis=0)

        lowest, last = lowest_l(s, m), min(l[-1], self._block.last)
        basis, own_l = spheroidal(s, m, l[-1] + _SPARE_L, c[strong, 0]), self._block.up_to(last)
        to_spheroidal = basis.expansions[:, l - lowest][..., own_l - lowest].swapaxes(1, 2)
        amplitudes = to_spheroidal @ spherical[strong].reshape(-1, len(l), 4)
        lmkn = np.stack(np.broadcast_arrays(own_l, m, k, n[strong, None]), axis=-1).reshape(-1, 4)
        eigenvalues = basis.eigenvalues[:, own_l - lowest].ravel()
        return _Rows(lmkn, np.repeat(omega[strong], len(own_l)), eigenvalues, amplitudes.reshape(-1, 2, 2))

    def radiated(self, expected: float) -> Radiated:
        """Keep the harmonics that stand above their errors and matter. The block was `expected` to have this power."""
        lmkn, omega, eigenvalue, amplitudes = self._rows
        carried, (fine, coarse) = self._carried(*lmkn.T[2:]), amplitudes.swapaxes(0, 1)
        error, per_square = KEPT * abs(fine - coarse), self._per_square(omega, eigenvalue)
        credible = self._credible(fine, lmkn[:, 0], omega)
        sizes = (abs(per_square) * credible**2)[..., None] * abs(carried)[:, None]
        noisy = (abs(fine) <= error) | (abs(fine) > credible)
        weak = _weakest(((sizes * ~noisy[..., None]).sum(axis=1) / self._allowed).max(axis=1), _WEAK)
        kept = ~noisy & ~weak[:, None]

        in_quanta = kept * per_square * (abs(fine) ** 2 - self._credible(coarse, lmkn[:, 0], omega) ** 2)
        change = in_quanta[..., None] * carried[:, None]
        by_l = np.tensordot(np.unique(lmkn[:, 0])[:, None] == lmkn[:, 0], change, 1)
        errors = [
            KEPT * abs(by_l).sum(axis=0),
            (sizes * noisy[..., None]).sum(axis=0),
            (sizes * ((weak[:, None] & ~noisy) + self._left_out / expected * kept)[..., None]).sum(axis=0)
            + self._faint,
        ]
        rows = kept.any(axis=1)
        return Radiated(
            lmkn=lmkn[rows],
            amplitude=(fine * kept)[rows],
            amplitude_error=(error + abs(fine) * ~kept)[rows],
            quanta=(kept * per_square * abs(fine) ** 2)[rows],
            errors=np.array(errors),
            expected=np.array(expected),
        )


def _within_the_band(amplitudes: Array) -> Array:
    """Return which frequencies count at each end, given amplitudes[n, l, evolution, end].

    A true spectrum falls exponentially past its peak. Noise does not, and the horizon's flux weighs it by a high power
    of omega. So a band ends a margin past the last frequency on which the two evolutions agree. What is in the margin
    goes into the budget, and stands for the rest.
    """
    margin, fine = max(round(_MARGIN * len(amplitudes)), 2), amplitudes[:, :, 0]
    squares = (abs(np.array([fine, fine - amplitudes[:, :, 1]])) ** 2).sum(axis=2)
    signal, change = convolve1d(squares, np.ones(margin), axis=1, mode="nearest")
    agree = (signal > _AGREE * change) | (signal >= _STRONG * signal.max(axis=0))
    first, last = agree.argmax(axis=0), len(agree) - 1 - agree[::-1].argmax(axis=0)
    n = np.arange(len(agree))[:, None]
    return np.asarray((n >= first - margin) & (n <= last + margin))


def _weakest(sizes: Array, allowed: float) -> Array:
    """Return which of some terms are the smallest that add up to no more than this."""
    ranking, weakest = np.argsort(sizes, kind="stable"), np.empty(len(sizes), bool)
    weakest[ranking] = np.cumsum(sizes[ranking]) <= allowed
    return weakest
