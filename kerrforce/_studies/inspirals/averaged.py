"""An inspiral in the mean elements (p, e, chi, phi), whose steps span many turns."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from .averaging import CHI, PHI, E, Expansion, P, expand, geodesic_phase, osculating
from .drive import Drive
from .track import Track

_RELATIVE, _ABSOLUTE = 1e-10, 1e-10  # for each step
_FIRST_STEP = 0.05  # of the time in which p or e would change by its size, so that no ratio takes more steps
_LONGEST = 300  # such times. An orbit that has met no edge by then never will
_START_ERROR = 1e-13  # in the mean elements
_FEWEST_PHASES, _MOST_PHASES, _UNRESOLVED = 64, 2048, 1e-6  # the last is for the highest harmonics, relatively
_SAMPLES_AT_ONCE = 64


def phases_for(drive: Drive, e: float) -> int:
    """Enough to hold the rates on the table's innermost orbit with this e, which an inspiral seldom exceeds."""
    p, phases = float(drive.fit.region.least_p(e)), _FEWEST_PHASES
    while phases < _MOST_PHASES:
        free, forced = drive.rates(np.array([p]), np.array([e]), fourier.uniform_phases(phases))
        spectra = abs(np.fft.rfft(np.array([forced[0], forced[1], np.ones((1, phases))]) / free[0]))[:, 0]
        if (spectra[:, -2:].max(axis=1) <= _UNRESOLVED * spectra.max(axis=1)).all():
            break
        phases *= 2
    return phases


class Averaged:
    def __init__(self, drive: Drive, p: float, e: float, duration: float | None) -> None:
        self._drive, self._phases = drive, phases_for(drive, e)
        start = self._mean_start(p, e)
        rates = self._rates(0, start)
        self.period = 2 * math.pi / abs(float(rates[CHI]))
        pace = max(abs(rates[P]) / p, abs(rates[E]))
        if not (pace or duration):
            raise InputError("With ratio = 0 and no other rates the orbit never changes. Give a duration.")
        last = duration or _LONGEST / pace
        self._solution = solution = solve_ivp(
            self._rates,
            (0, last),
            start,
            "DOP853",
            dense_output=True,
            events=drive.edge_event(self._shape, start),
            first_step=min(last, _FIRST_STEP / pace) if pace else last,
            rtol=_RELATIVE,
            atol=_ABSOLUTE,
        )
        if not solution.success:
            raise Track.failure(solution.message)
        if not (solution.status or duration):
            raise InputError(f"The orbit is still inside the table at t = {last:.3g}. Give a duration.")
        final = solution.y[:, -1]
        self.duration, self.turns = float(solution.t[-1]), float(final[CHI] - start[CHI]) / (2 * math.pi)
        self.end = drive.nearest_edge(*self._shape(final)) if solution.status else "duration"
        self.haste = float(self._expansion(np.c_[start, final], shifted=False).haste.max())

    def _expansion(self, mean: Array, shifted: bool = True) -> Expansion:
        p, e = np.transpose([self._drive.within_reach(p, max(e, 0)) for p, e in mean[:2].T])
        phases = self._phases if shifted else self._phases // 2  # a mean needs half as many as a function
        return expand(self._drive, p.copy(), e.copy(), phases, shifted)

    def _rates(self, t: float, mean: Array) -> Array:
        return self._expansion(mean[:, None], shifted=False).rates[:, 0]

    def _true(self, mean: Array) -> tuple[Array, Array, Array]:
        expansion = self._expansion(mean)
        return osculating(expansion, mean, geodesic_phase(expansion, mean[CHI]))

    def _shape(self, mean: Array) -> tuple[float, float]:
        p, z, _ = self._true(mean[:, None])
        return p[0], abs(z[0])

    def _mean_start(self, p: float, e: float) -> Array:
        """The mean elements whose true ones are these, at periapsis. They are sought in the plane of alpha and beta."""

        wanted = np.array([p, e, 0])

        def tried(offset: Array) -> tuple[Array, Array]:
            """What the true elements miss by, and the mean ones. The solver scales its steps by the offset, so
            that counts from 1."""
            mean_p, alpha, beta = wanted + offset - 1
            mean, chi = np.array([[mean_p], [math.hypot(alpha, beta)], [0], [0]]), np.array([math.atan2(beta, alpha)])
            expansion = self._expansion(mean)
            (true_p,), (true_z,), (phi,) = osculating(expansion, mean, chi)
            mean[CHI], mean[PHI] = chi - fourier.interpolate(expansion.swings[0, 0], chi), -phi
            return np.array([true_p, true_z.real, true_z.imag]) - wanted, mean[:, 0]

        return tried(root(lambda offset: tried(offset)[0], np.ones(3), tol=_START_ERROR).x)[1]

    def mean_phi(self, times: Array) -> Array:
        """NaN past the end."""
        within = times <= self.duration * (1 + _RELATIVE)
        return np.where(within, self._solution.sol(np.minimum(times, self.duration))[PHI], np.nan)

    def at(self, times: Array) -> Track:
        times = np.unique(np.minimum(times, self.duration))
        batches = np.array_split(times, math.ceil(len(times) / _SAMPLES_AT_ONCE))
        p, z, phi = map(np.concatenate, zip(*(self._true(self._solution.sol(batch)) for batch in batches), strict=True))
        return Track(times, p, abs(z), phi, self.end)
