"""The gravitational waves of a unit mass: psi = (r - i a cos(theta))^4 psi_4, in Kinnersley's tetrad.

The sign of psi_4 is that of the signature (-+++), as in pybhpt: far away it is minus half of d^2 h/dt^2.

The equation, its source and the fluxes are those of Teukolsky, Astrophys. J. 185, 635 (1973), and of Teukolsky and
Press, Astrophys. J. 193, 443 (1974). docs/flux-method.md writes them out in the form that is used here.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.kerr import COMPLEX_STEP, Chart, horizon
from kerrforce.source.sampling import fourier
from kerrforce.source.spherical import spherical

from ..layout import FRICTION, GRADIENT, MASS, TILT, TWIST
from ..path import Moments, OnSphere, Path

_NEAR = 4  # the radius within which the friction is computed in the form that keeps its digits at the horizon
_TABLE_ERROR, _MOST_ENTRIES = 1e-12, 4096  # of the source's table along the radial motion
_VALUES_AT_ONCE = 50_000  # of one coefficient of the source, so that they stay in the processor's cache


@dataclass(frozen=True)
class Gravity:
    """The `Field` of spin -2. The parts of its source are tabulated, at uniform readings of the orbit's clock."""

    spin = -2

    def extra_terms(self, chart: Chart, r: Array) -> dict[int, Array]:
        a, R, (lack, K) = chart.a, r * r + chart.a**2, chart.slicing(r)
        lean = K / lack  # (1 + h)/Delta
        far_away = (2 * (r * r - a * a) - lack * (r - 1) * R) / np.maximum(R - 2 * r, 1)
        friction = np.where(r < _NEAR, (r - 1) * R * lean - 2 * r, far_away)
        terms = {FRICTION: friction, TILT: -a + 0 * r, GRADIENT: 1 - r, TWIST: a * (r - 1) * lean, MASS: -1 / r}
        return {kind: 2 * self.spin * term for kind, term in terms.items()}

    def parts(self, path: Path, now: Moments) -> Array:
        return fourier.interpolate(np.eye(len(_table(path.uncut).r)), now.reading).swapaxes(1, 2)

    def strengths(self, path: Path, m: int, l: Array, sphere: OnSphere) -> Array:
        return _Source(path, _table(path.uncut), m, sphere).of(l)

    def near_field(self, path: Path, now: Moments, m: int, l: Array, sphere: OnSphere) -> Array:
        r, strengths = now.r.item(), _Source(path, now, m, sphere).of(l)[:, :, 0]
        per_derivative = (l[:, None] / r) ** np.arange(strengths.shape[1])
        return np.asarray(strengths * (per_derivative / (r * (2 * l[:, None] + 1)))[..., None])

    def quanta(self, a: float, m: int, omega: Array, eigenvalue: Array) -> Array:
        plus, c, lam = horizon(a), a * omega, eigenvalue
        kappa, epsilon = omega - m * a / (2 * plus), (plus - 1) / (4 * plus)
        starobinsky = ((lam + 2) ** 2 + 4 * c * (m - c)) * (lam**2 + 36 * c * (m - c))
        starobinsky += (2 * lam + 3) * 48 * c * (2 * c - m) + 144 * omega**2 * (1 - a * a)
        absorbed = 256 * (2 * plus) ** 5 * kappa * (kappa**2 + 4 * epsilon**2) * (kappa**2 + 16 * epsilon**2)
        radiated = omega / (omega**4 + TINY)
        return np.asarray(np.array(np.broadcast_arrays(absorbed / starobinsky, radiated)) / (4 * np.pi))


@functools.lru_cache(8)
def _table(path: Path) -> Moments:
    """Return enough uniform readings of the clock to interpolate the source: [entry, 1]."""
    a, count = path.chart.a, 1 if path.steady else 16
    while True:
        now = path.at(fourier.uniform_phases(count)[:, None], 1.0)
        lack, K = path.chart.slicing(now.r)
        sharpest = np.hstack([now.r_rate / (now.r**2 - 2 * now.r + a * a), K / lack * now.r**2, now.t_rate**-2])
        missed = fourier.highest(sharpest)[0] / (abs(sharpest).max(axis=0) + TINY)
        if count in (1, _MOST_ENTRIES) or missed.max() < _TABLE_ERROR:
            return now
        count = min(8 * round(1.4 * count / 8), _MOST_ENTRIES)


class _Source:
    """The stress-energy on the torus, as it acts on a test function v Y*. Arrays are [l, radial entry, q]."""

    def __init__(self, path: Path, now: Moments, m: int, sphere: OnSphere) -> None:
        self._now, self._m, self._sphere, self._q_rate = now, m, sphere, path.polar.rates[1]
        orbit, a, r, sin = path.clock.orbit, path.chart.a, now.r, np.sin(sphere.theta)
        self._t_rate = now.t_rate + sphere.t_rate
        self._rho, self._beta = 1 / (r - 1j * a * np.cos(sphere.theta)), 1j * a * sin

        # The four-velocity along the tetrad's ingoing ray and across it, but for factors that the coefficients have.
        self._N = (orbit.E * (r * r + a * a) - a * orbit.L + now.r_rate) / (r * r - 2 * r + a * a)
        self._M = sphere.u_theta - 1j * (orbit.L / sin - a * orbit.E * sin)

        # The derivative along that ray is J = d/dr + P + W d/dt.
        nudged = r + 1j * COMPLEX_STEP
        lack, K = path.chart.slicing(nudged)
        by_phi, by_t = a * K / lack, -(nudged**2 + a * a) * K / lack
        self._P, self._P_slope = 1j * m * by_phi.real, 1j * m * by_phi.imag / COMPLEX_STEP
        self._W, self._W_slope = by_t.real, by_t.imag / COMPLEX_STEP

    def of(self, l: Array) -> Array:
        """Return the factors on v and on its first two derivatives by r: [l, derivative, entry, q]."""
        sphere, l_ = self._sphere, l[:, None]
        turn, ladder = np.exp(-1j * self._m * sphere.ahead), np.sqrt((l_ + 2) * (l_ - 1))
        Y2, Y1, Y0 = (spherical(s, self._m, l[-1], sphere.theta)[l] * turn for s in (-2, -1, 0))
        raised = np.array([Y2, -ladder * Y1, ladder * np.sqrt(l_ * (l_ + 1)) * Y0])[:, :, None]
        groups = np.array_split(raised, min(1 + len(l) * self._rho.size // _VALUES_AT_ONCE, len(l)), axis=1)
        return np.concatenate([self._without_time_derivatives(self._coefficients(*group)) for group in groups])

    def _coefficients(self, S: Array, LS: Array, LLS: Array) -> dict[str, Array]:
        """Return the coefficients of the derivatives of v/r, given a harmonic with its spin raised 0, 1 and 2 times."""
        N, M, rho, beta, P, W = self._N, self._M, self._rho, self._beta, self._P, self._W
        of_L = 2 * N * (M * 2 * rho.real - N * beta * rho)
        of_J = -2 * N * M * LS - 2 * M * (N * beta * (rho.conj() - rho) + M * rho) * S
        of_J_t, of_JJ = 2 * N * M * beta * S, M * M * S
        by_derivative = {
            "": N * N * LLS + of_L * LS + of_J * P + of_JJ * (P * P + self._P_slope),
            "r": of_J + 2 * of_JJ * P,
            "rr": of_JJ,
            "t": -beta * (2 * N * N * LS + of_L * S) + of_J * W + of_J_t * P + of_JJ * (2 * P * W + self._W_slope),
            "tr": of_J_t + 2 * of_JJ * W,
            "tt": (N * beta) ** 2 * S + of_J_t * W + of_JJ * W * W,
        }
        common = np.pi * rho.conj() / rho
        return {name: common * coefficient for name, coefficient in by_derivative.items()}

    def _without_time_derivatives(self, c: dict[str, Any]) -> Array:
        """Integrate by parts along the orbit, on which d/d(Mino time) = t_rate d/dt + r_rate d/dr. Then expand v/r."""
        for name, rest in ("tt", "t"), ("tr", "r"), ("t", ""):
            per_t = c.pop(name) / self._t_rate
            c[rest] = c[rest] - self._along_the_orbit(per_t)
            c[rest + "r"] = c[rest + "r"] - self._now.r_rate * per_t
        r = self._now.r
        first = c["r"] - 2 * c["rr"] / r
        return np.asarray(np.stack([c[""] - first / r, first, c["rr"]], axis=1) / r)

    def _along_the_orbit(self, f: Array) -> Array:
        """Return the derivative by Mino time of f exp(-i m times the frame's azimuth), over that factor."""
        now = self._now
        by_reading, by_q = (fourier.derivative(f.swapaxes(0, axis)).swapaxes(0, axis) for axis in (1, 2))
        return np.asarray(by_reading / now.mino + self._q_rate * by_q - 1j * self._m * now.phi_rate * f)
