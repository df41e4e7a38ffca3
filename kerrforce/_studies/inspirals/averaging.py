"""The near-identity transformation, which takes the radial period out of the equations of motion.

After Lynch, van de Meent and Warburton, arXiv:2112.05651. Each element c of (p, e, chi, phi) has a leading rate R. Its
*swing* S has no mean, and changes along a geodesic at R - <R>, where <.> is the mean over t. Then c - S changes at <R>
but for a *remainder* of the next order: the force's own push on chi, less what the force does to S. The mean of that
corrects the rate, and its own swing is the next term of the transformation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import fft

from kerrforce.source.arrays import Array
from kerrforce.source.sampling.fourier import uniform_phases

from ..fits.fitting import TableFit
from .drive import Drive
from .edges import gap

P, E, CHI, PHI = range(4)

_SMALLEST_E = 1e-6  # terms in 1/e cancel, and are taken here for any smaller e
# For slopes: the step in e, and that in p as a share of the gap to the separatrix. The dephasing is then wrong by
# about this share of itself. With a smaller step, rounding would make it rougher.
_STEP = 1e-6
_FAINT_E = 1e-3  # below this, e's terms of second order are smaller than their rounding, and are faded out
_FASTEST = 0.5  # the `haste` at which corrections would be as large as what they correct, and so are faded out
_NEWTON_STEPS = 3  # from a linear interpolation
_FEWEST_PHASES, _MOST_PHASES, _UNRESOLVED = 64, 2048, 1e-6  # the last is for the highest harmonics, relatively


class Drift(NamedTuple):
    """How one mean orbit changes. The arrays are by element."""

    rates: Array
    slopes: Array  # of the leading rates: [element, by p or by e]
    conservative: Array  # what that part of the force adds to the rates, whether or not it acts
    haste: float  # the share of the gap to the separatrix that p falls in a radian of the radial phase


class Expansion(NamedTuple):
    """About some mean orbits. The arrays are [element, orbit], and then by the phase chi of that orbit's geodesic."""

    swings: Array  # of chi and phi, on the geodesic
    shifts: Array  # from that geodesic to the true orbit: of p, of e, e times that of chi, and of phi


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
        """Return the derivative by chi of the oscillation that a rate causes."""
        return np.asarray((rate - self.mean(rate)) * self._time)

    def swing(self, rate: Array) -> Array:
        integral = _integral(self.slope(rate))
        return np.asarray(integral - self.mean(integral))


def phases_for(fit: TableFit) -> int:
    """Return a number of phases that resolves the rates round the table's most eccentric, innermost orbit.

    Every orbit of the table gets this same number, since a result would jump wherever the number changed.
    """
    e, phases = np.array([fit.region.e[1]]), _FEWEST_PHASES
    while phases < _MOST_PHASES:
        free, forced = Drive(fit, fit.region, 1.0).rates_round(fit.region.least_p(e), e, phases, [True])
        spectra = abs(fft.rfft(np.array([forced[0], forced[1], np.ones_like(free[0])]) / free[0]))[:, 0, 0]
        if (spectra[:, -2:].max(axis=1) <= _UNRESOLVED * spectra.max(axis=1)).all():
            break
        phases *= 2
    return phases


def mean_rates(drive: Drive, p: Array, e: Array, phases: int) -> Array:
    """Return the mean rates of p and e at leading order, from the force alone."""
    free, forced = drive.rates_round(p, e, phases, [True])
    return _Geodesics(free[0]).mean(forced[:2])[..., 0, 0]


class _Terms:
    """The terms of the transformation about some mean orbits, in each case of whether the `conservative` force acts.

    The arrays are [element, orbit, case, phase].
    """

    def __init__(self, drive: Drive, p: Array, true_e: Array, phases: int, conservative: Sequence[bool]) -> None:
        added = np.transpose([drive.added_rates(*orbit) for orbit in zip(p, true_e, strict=True)])[..., None, None]
        e = np.maximum(true_e, _SMALLEST_E)
        self.added, self.e = added, e[:, None, None]
        self.share_of_e = true_e[:, None, None] / self.e  # the factor for terms that are proportional to e
        self.resolved = self.e**2 / (self.e**2 + _FAINT_E**2)

        # Each orbit has two neighbours, in p and in e: [element, neighbour, orbit, case, phase].
        distance = gap(drive.region, p, e)
        self.p_step = _STEP * distance[:, None, None]
        near_p, near_e = np.ravel([p, p + _STEP * distance, p]), np.ravel([e, e, e + _STEP])
        free, forced = (
            rates.reshape(-1, 3, len(p), len(conservative), phases)
            for rates in drive.rates_round(near_p, near_e, phases, conservative)
        )
        leading, nearby = np.concatenate([forced[:2], free]), _Geodesics(free[0])
        self.here = _Geodesics(free[0, 0])
        self.mean, self.mean_by_p, self.mean_by_e = self._with_slopes(nearby.mean(leading))
        self.swing, self.by_p, self.by_e = self._with_slopes(nearby.swing(leading))
        self.by_chi = self.here.slope(leading[:, 0])

        p_push, e_push = forced[:2, 0] + added
        chi_push = forced[2, 0] / self.e
        self.remainder = self.mean_by_p * self.swing[P] + self.mean_by_e * self.swing[E]
        self.remainder -= self.change_of_swing(p_push, e_push, chi_push)
        self.remainder[CHI] += chi_push

        self.haste = abs(self.mean[P] + added[P]) / self.mean[CHI] / distance[:, None, None]
        self.trust = 1 / (1 + (self.haste / _FASTEST) ** 4)

    def _with_slopes(self, f: Array) -> tuple[Array, Array, Array]:
        here, further_in_p, further_in_e = f.swapaxes(0, 1)
        return here, (further_in_p - here) / self.p_step, (further_in_e - here) / _STEP

    def change_of_swing(self, dp: Array, de: Array, dchi: Array | float) -> Array:
        return np.asarray(self.by_p * dp + self.by_e * de + self.by_chi * dchi)


def drift(drive: Drive, p: float, e: float, phases: int) -> Drift:
    """Return the rates of the mean elements of one orbit, to second order in the force."""
    terms = _Terms(drive, np.array([p]), np.array([e]), phases, [True, False])
    corrections = terms.trust * terms.here.mean(terms.remainder)
    corrections[E] *= terms.resolved * terms.share_of_e
    with_it, without_it = corrections[:, 0, :, 0].T

    # The conservative force has no mean effect at leading order, so either case gives the leading rates.
    rates, by_p, by_e = (values[:, 0, 0, 0] for values in (terms.mean, terms.mean_by_p, terms.mean_by_e))
    added, share_of_e, p_step = terms.added.ravel(), terms.share_of_e.item(), terms.p_step.item()
    rates[E] *= share_of_e
    rates[:2] += added
    by_p[:2] += (drive.added_rates(p + p_step, e) - added) / p_step
    by_e[:2] += (drive.added_rates(p, e + _STEP) - added) / _STEP
    rates += with_it if drive.conservative else without_it
    return Drift(rates, np.transpose([by_p, by_e * share_of_e]), with_it - without_it, float(terms.haste.flat[0]))


def expand(drive: Drive, p: Array, e: Array, phases: int) -> Expansion:
    """Return what leads from the mean elements of these orbits to the true ones, to second order in the force."""
    terms = _Terms(drive, p, e, phases, [drive.conservative])
    swing, second = terms.swing, terms.here.swing(terms.remainder)
    dchi = (terms.change_of_swing(swing[P], swing[E], 0)[CHI] + second[CHI]) / (1 - terms.by_chi[CHI])
    second += terms.change_of_swing(swing[P], swing[E], dchi)
    second[E] -= terms.e * dchi**2 / 2  # the step across, in the plane of alpha and beta, adds that
    second[E] *= terms.resolved
    second[:2] -= terms.here.mean(second[:2])
    shifts = terms.trust * np.array([swing[P] + second[P], swing[E] + second[E], terms.e * dchi, second[PHI]])
    return Expansion((swing[2:] * terms.share_of_e)[:, :, 0], shifts[:, :, 0])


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


def shifts_at(expansion: Expansion, chi: Array) -> Array:
    """Return the expansion's shifts[element, orbit] at one chi on each orbit."""
    return _at(expansion.shifts, chi)[0]


def osculating(expansion: Expansion, mean: Array, chi: Array) -> tuple[Array, Array, Array]:
    """From the mean[element, orbit] and their `geodesic_phase`, to the true p, e exp(i chi) and phi."""
    (dp, de, across, dphi), (phi_swing, _) = shifts_at(expansion, chi), _at(expansion.swings[1], chi)
    return mean[P] + dp, (mean[E] + de + 1j * across) * np.exp(1j * chi), mean[PHI] + phi_swing + dphi
