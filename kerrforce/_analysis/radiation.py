"""All that follows from the harmonics of a run of fluxes, for the orbit as the user gave it."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kerrforce._outcome import Harmonics
from kerrforce.source.arrays import Array
from kerrforce.source.orbits.actions import RATES, frequencies, rates_per_action
from kerrforce.source.spherical import check_polar_angles, lowest_l, spherical, spheroidal

from .solution import UNSTABLE, Origin
from .values import geodesic_of

_SPARE_L = 8  # spherical harmonics past a spheroidal one's own l, in which it is expanded
_TERMS_AT_ONCE = 1_000_000  # of a waveform's sum, counting each time and direction
_TIGHTEST = "Rounding may allow no better on this orbit."


class SixFluxes(NamedTuple):
    """Mean losses per unit t. The first four have the places that they have in a result of `run`."""

    energy_horizon: float
    energy_infinity: float
    angular_momentum_horizon: float
    angular_momentum_infinity: float
    carter_horizon: float
    carter_infinity: float


@dataclass(frozen=True)
class RateValues:
    """Mean rates of change with t. E, L and Q are per unit rest mass."""

    E: float
    L: float
    Q: float
    p: float  # infinite on the ISCO
    e: float
    x: float


@dataclass(frozen=True)
class Rates(RateValues):
    error: RateValues


class Rows(NamedTuple):
    """The harmonics, with both signs of m."""

    l: Array
    m: Array
    k: Array
    n: Array
    amplitude: Array  # [row, end]
    amplitude_error: Array
    quanta: Array


def _all_rows(found: Harmonics) -> Rows:
    """Add the partners of those with m > 0, by the symmetry about the equator. Then mirror the orbit if need be."""
    (l, m, k, n), Z, paired = found.lmkn.T, found.amplitude, found.lmkn[:, 1] > 0
    partners = l, -m, -k, -n, (-1.0) ** (l + k)[:, None] * Z.conj(), found.amplitude_error, -found.quanta
    own = l, m, k, n, Z, found.amplitude_error, found.quanta
    rows = Rows(*(np.concatenate([ours, theirs[paired]]) for ours, theirs in zip(own, partners, strict=True)))
    if found.sense < 0:
        rows = rows._replace(k=-rows.k, n=-rows.n, amplitude=rows.amplitude.conj(), quanta=-rows.quanta)
    order = np.lexsort(rows[3::-1])
    return Rows(*(column[order] for column in rows))


class Radiation:
    def __init__(self, found: Harmonics, origin: Origin) -> None:
        self.found, self.origin, self.rows, self.prograde = found, origin, _all_rows(found), found.orbit
        orbit, sense, omega = found.orbit, found.sense, frequencies(found.orbit)
        self.orbit = geodesic_of(orbit, sense)

        mirror = np.array([sense if name in ("L", "x") else 1 for name in RATES])
        actions = np.transpose([sense * self.rows.m, self.rows.k, self.rows.n])  # as the prograde orbit counts them
        self.omega: Array = actions @ np.array(omega)
        self.energy: Array = self.rows.quanta * self.omega[:, None] + 0.0  # [row, end]
        losses = (self.rows.quanta.T @ actions @ rates_per_action(orbit).T) * mirror + 0.0  # [end, observable]
        errors: Array = np.sum(list(found.errors.values()), axis=0)
        self.flux, self.flux_error = (SixFluxes(*values[:, :3].T.ravel().tolist()) for values in (losses, errors))
        rates, rate_errors = (dict(zip(RATES, f.sum(axis=0).tolist(), strict=True)) for f in (0.0 - losses, errors))
        if orbit.marginal:
            rates["p"], rate_errors["p"] = -math.inf, math.inf
        self.rates = Rates(**rates, error=RateValues(**rate_errors))
        self.budget = {cause: float((part.sum(axis=0) / found.scale).max()) for cause, part in found.errors.items()}
        self.relative_error = float((errors.sum(axis=0) / found.scale).max())

    @property
    def notes(self) -> list[str]:
        notes = [] if self.prograde.stable else [UNSTABLE]
        if self.relative_error > (tolerance := self.found.tolerance):
            largest = max(self.budget, key=self.budget.__getitem__)
            more_l = "Raise modes.l_max, or leave it out." if self.found.settings["l_max"] else "It needs l past 100."
            notes.append(
                f"The tolerance {tolerance:g} was not met: the relative error is {self.relative_error:.1e}. "
                f"Its largest part is from: {largest}. {more_l if largest == 'modes' else _TIGHTEST}"
            )
        return notes

    @functools.cached_property
    def _tones(self) -> dict[int, tuple[Array, Array]]:
        """For each m, its frequencies and the waveform's amplitudes[frequency, l] in the spherical harmonics."""
        rows, s, tones = self.rows, self.found.spin, {}
        radiated = rows.amplitude[:, 1] != 0
        for m in np.unique(rows.m[radiated]).tolist():
            own = radiated & (rows.m == m)
            (omega, places), l = np.unique(self.omega[own], return_inverse=True), rows.l[own] - lowest_l(s, m)
            expansions = spheroidal(s, m, rows.l[own].max() + _SPARE_L, self.orbit.a * omega).expansions
            by_l = np.zeros(expansions.shape[:2], complex)
            np.add.at(by_l, places, rows.amplitude[own, 1:] * expansions[places, :, l])
            tones[m] = omega, by_l * (2 / omega[:, None] ** 2 if s else 1)  # psi_4 = -(d^2 h/dt^2)/2
        return tones

    def waveform(self, u: Array, theta: Array, phi: Array) -> Array:
        """Return r Phi or r (h_plus - i h_cross), at retarded times and angles that have the same shape."""
        check_polar_angles(theta)
        s, total = self.found.spin, np.zeros(u.size, complex)
        for m, (omega, by_l) in self._tones.items():
            for part in np.array_split(np.arange(u.size), 1 + u.size * len(omega) // _TERMS_AT_ONCE):
                times, of_time = np.unique(u.flat[part], return_inverse=True)
                in_time = (np.exp(-1j * np.outer(times, omega)) @ by_l)[of_time]
                Y = spherical(s, m, lowest_l(s, m) + by_l.shape[1] - 1, theta.flat[part])[lowest_l(s, m) :]
                total[part] += (in_time * Y.T).sum(axis=1) * np.exp(1j * m * phi.flat[part])
        seen_charge = self.prograde.mean_motion.redshift  # the static monopole, which is no harmonic
        return np.reshape(total if s else total.real + seen_charge, u.shape)
