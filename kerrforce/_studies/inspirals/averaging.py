"""The near-identity transformation, which takes the radial period out of the equations of motion.

After Lynch, van de Meent and Warburton, arXiv:2112.05651. Each element c of (p, e, chi, phi) has a leading rate R. Its
*swing* S has no mean, and changes along a geodesic at R - <R>, where <.> is the mean over t. Then c - S changes at <R>
but for a *remainder* of the next order: the force's own push on chi, less what the force does to S. The mean of that
corrects the rate, and its own swing is the next term of the transformation.
"""

from typing import NamedTuple

import numpy as np
from numpy import fft

from kerrforce.source.arrays import Array
from kerrforce.source.fourier import uniform_phases

from .drive import Drive

P, E, CHI, PHI = range(4)

_SMALLEST_E = 1e-6  # terms in 1/e cancel, and are taken here for any smaller e
_STEP = 1e-7  # in p and e, for slopes. They enter only corrections, which need few digits
_FAINT_E = 1e-3  # below this, e's terms of second order are smaller than their rounding, and are faded out
_FASTEST = 0.5  # the `haste` at which corrections would be as large as what they correct, and so are faded out
_NEWTON_STEPS = 3  # from a linear interpolation


class Expansion(NamedTuple):
    """About some mean orbits. The arrays are [element, orbit], and then by the phase chi of that orbit's geodesic."""

    rates: Array  # of the mean elements
    swings: Array  # of chi and phi, on the geodesic
    shifts: Array  # from that geodesic to the true orbit: of p, of e, e times that of chi, and of phi
    haste: Array  # [orbit]: the share of the gap to the separatrix that p falls in a radian of the radial phase


def _integral(slope: Array) -> Array:
    """Over chi, which is the last axis, of a function that has no mean over it."""
    spectrum = fft.rfft(slope)
    spectrum[..., 1:] /= 1j * np.arange(1, spectrum.shape[-1])
    return np.asarray(fft.irfft(spectrum))


class _Geodesics:
    """Means and swings along some geodesics, given chi_rate[..., phase]."""

    def __init__(self, chi_rate: Array) -> None:
        self._time = 1 / chi_rate
        self._weights = self._time / self._time.sum(axis=-1, keepdims=True)

    def mean(self, f: Array) -> Array:
        return np.asarray(np.vecdot(f, self._weights)[..., None])

    def slope(self, rate: Array) -> Array:
        """That of its swing, by chi."""
        return np.asarray((rate - self.mean(rate)) * self._time)

    def swing(self, rate: Array) -> Array:
        integral = _integral(self.slope(rate))
        return np.asarray(integral - self.mean(integral))


def mean_rates(drive: Drive, p: Array, e: Array, phases: int) -> Array:
    """Those of p and e at leading order, from the force alone."""
    free, forced = drive.rates(p, e, uniform_phases(phases))
    return _Geodesics(free[0]).mean(forced[:2])[..., 0]


def expand(drive: Drive, p: Array, e: Array, phases: int, shifted: bool = True) -> Expansion:
    """If only the rates are wanted, it need not be `shifted`."""
    added = np.transpose([drive.added_rates(*orbit) for orbit in zip(p, np.maximum(e, _SMALLEST_E), strict=True)])
    true_e, e = e[:, None], np.maximum(e, _SMALLEST_E)[:, None]

    # Each orbit has two neighbours, in p and in e: [element, neighbour, orbit, phase].
    near_p, near_e = np.ravel([p, p + _STEP, p]), np.ravel([e, e, e + _STEP])
    free, forced = (
        rates.reshape(-1, 3, len(p), phases) for rates in drive.rates(near_p, near_e, uniform_phases(phases))
    )
    leading, nearby, here = np.concatenate([forced[:2], free]), _Geodesics(free[0]), _Geodesics(free[0, 0])
    means, swings, by_chi = nearby.mean(leading), nearby.swing(leading), here.slope(leading[:, 0])
    (mean, mean_by_p, mean_by_e), (swing, by_p, by_e) = _with_slopes(means), _with_slopes(swings)
    mean[:2] += added[..., None]

    def change_of_swing(dp: Array, de: Array, dchi: Array) -> Array:
        return np.asarray(by_p * dp + by_e * de + by_chi * dchi)

    chi_push = forced[2, 0] / e
    remainder = mean_by_p * swing[P] + mean_by_e * swing[E]
    p_push, e_push = forced[:2, 0] + added[..., None]
    remainder -= change_of_swing(p_push, e_push, chi_push)
    remainder[CHI] += chi_push

    haste = abs(mean[P]) / mean[CHI] / drive.gap(p, e[:, 0])[:, None]
    trust, resolved = 1 / (1 + (haste / _FASTEST) ** 4), e**2 / (e**2 + _FAINT_E**2)
    correction = trust * here.mean(remainder)
    correction[E] *= resolved
    rates = mean + correction
    rates[E] *= true_e / e
    if not shifted:
        return Expansion(rates[..., 0], np.zeros(0), np.zeros(0), haste[:, 0])

    second = here.swing(remainder)
    dchi = (change_of_swing(swing[P], swing[E], 0 * e)[CHI] + second[CHI]) / (1 - by_chi[CHI])
    second += change_of_swing(swing[P], swing[E], dchi)
    second[E] = resolved * (second[E] - e * dchi**2 / 2)  # the step across, in the plane of alpha and beta, adds that
    second[:2] -= here.mean(second[:2])
    shifts = trust * np.array([swing[P] + second[P], swing[E] + second[E], e * dchi, second[PHI]])
    return Expansion(rates[..., 0], swing[2:] * true_e / e, shifts, haste[:, 0])


def _with_slopes(f: Array) -> tuple[Array, Array, Array]:
    here, further_in_p, further_in_e = f.swapaxes(0, 1)
    return here, (further_in_p - here) / _STEP, (further_in_e - here) / _STEP


def _at(f: Array, chi: Array) -> tuple[Array, Array]:
    """From f[..., orbit, phase] to its value and its slope at one chi on each orbit."""
    spectra = fft.rfft(f, norm="forward")[..., :-1]
    k = np.arange(spectra.shape[-1])
    terms = spectra * np.exp(1j * chi[:, None] * k)
    return 2 * terms.real.sum(axis=-1) - terms.real[..., 0], -2 * terms.imag @ k


def geodesic_phase(expansion: Expansion, mean_chi: Array) -> Array:
    """The chi that has this mean phase, which is chi less its swing."""
    swings, wanted = expansion.swings[0], mean_chi % (2 * np.pi)
    grid = uniform_phases(swings.shape[-1])
    chi = wanted + [np.interp(q, grid - own, own, period=2 * np.pi) for q, own in zip(wanted, swings, strict=True)]
    for _ in range(_NEWTON_STEPS):
        swing, slope = _at(swings, chi)
        chi -= (chi - swing - wanted) / (1 - slope)
    return np.asarray(chi)


def osculating(expansion: Expansion, mean: Array, chi: Array) -> tuple[Array, Array, Array]:
    """From the mean[element, orbit] and their `geodesic_phase`, to the true p, e exp(i chi) and phi."""
    (phi_swing, dp, de, across, dphi), _ = _at(np.concatenate([expansion.swings[1:], expansion.shifts]), chi)
    return mean[P] + dp, (mean[E] + de + 1j * across) * np.exp(1j * chi), mean[PHI] + phi_swing + dphi
