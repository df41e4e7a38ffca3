"""Bound equatorial geodesics. The particle moves towards larger phi; a negative spin is retrograde."""

import decimal
import functools
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import fourier
from .common import Array, InputError
from .integrals import PhaseIntegrals
from .kerr import Chart, horizon

# Near the separatrix the radial motion hangs on a difference that would lose up to 12 digits of a float.
_EXTRA_DIGITS = decimal.Context(prec=40)
_FINE = 4096  # phases that resolve the motion of any orbit that can be evolved


@dataclass(frozen=True)
class Event:
    """A point of a geodesic, with the covariant Boyer-Lindquist four-velocity (t, r, theta, phi) there."""

    a: float
    r: float
    u: tuple[float, float, float, float]
    cos_theta: float = 0.0
    circular: bool = False


class Motion(NamedTuple):
    """The radius, and rates of change per unit of a chart's time."""

    r: Array
    r_dot: Array
    phi_dot: Array
    chi_dot: Array
    proper_dot: Array


def light_ring(a: float) -> float:
    return 2 + 2 * math.cos(2 / 3 * math.acos(-a))


def _denominator(a: Decimal, p: Decimal, e: Decimal) -> Decimal:
    """(p - a^2)^2 / (L - a E)^2, from Glampedakis and Kennefick, gr-qc/0203086, appendix A.

    Their root is rationalised here, so it holds for either sense and as a or e goes to 0.
    """
    inner, outer = (p * p - 2 * p * s + (a * s) ** 2 for s in (1 + e, 1 - e))
    root = (max(inner * outer, Decimal(0)) / p**3).sqrt()
    return p - 3 - e * e + a * a * (1 + (1 + 3 * e * e) / p) + 2 * a * root


def _stability(spin: float, size: float, eccentricity: float) -> tuple[float, float]:
    """`_denominator`, and that times p^2 - (L - a E)^2 (1 + e)(3 - e), which vanishes on the separatrix."""
    with decimal.localcontext(_EXTRA_DIGITS):
        a, p, e = (Decimal(float(value)) for value in (spin, size, eccentricity))
        denominator = _denominator(a, p, e)
        return float(denominator), float(p * p * denominator - (p - a * a) ** 2 * (1 + e) * (3 - e))


@functools.lru_cache(256)
def separatrix(a: float, e: float) -> float:
    """The least p of a stable orbit. At e = 0 it is the ISCO."""
    from scipy.optimize import brentq

    return float(brentq(lambda p: _stability(a, p, e)[1], light_ring(a) * (1 + e), 13, xtol=1e-14))


def uniform_phases(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


@dataclass(frozen=True)
class Orbit:
    """r = p/(1 + e cos chi). A circular orbit has no radial phase, so there chi advances with phi."""

    a: float
    p: float
    e: float = 0.0

    def __post_init__(self) -> None:
        a, p, e = self.a, self.p, self.e
        if not abs(a) < 1:
            raise InputError(f"a = {a:g} is no black hole. Choose a spin with |a| < 1.")
        if not 0 <= e < 1:
            raise InputError(f"e = {e:g} is no bound orbit. Choose 0 <= e < 1.")
        limit, name = (separatrix(a, e), "separatrix") if e else (light_ring(a), "light ring")
        if not limit * (1 + 1e-12) < p < math.inf:
            sense = "a retrograde orbit" if a < 0 else "a prograde orbit" if a > 0 else "either sense"
            raise InputError(
                f"p = {p:.10g} is at or inside the {name}, which lies at p = {limit:.6g} for {sense} with "
                f"|a| = {abs(a):g}{f' and e = {e:g}' if e else ''}. Choose a larger p."
            )

    @classmethod
    def prograde(cls, a: float, p: float, e: float, x: float) -> "Orbit":
        """The orbit of sense x = 1 or -1, mirrored if need be so that the particle moves towards larger phi."""
        return cls(a * x + 0.0, p, e)

    @property
    def circular(self) -> bool:
        return self.e == 0

    @property
    def stable(self) -> bool:
        return self.p >= separatrix(self.a, self.e) * (1 - 1e-12)

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e)

    @functools.cached_property
    def _X(self) -> float:
        """L - a E."""
        return (self.p - self.a**2) / math.sqrt(_stability(self.a, self.p, self.e)[0])

    @functools.cached_property
    def _whirl(self) -> float:
        """The square of d chi/d(Mino time) at periapsis."""
        denominator, margin = _stability(self.a, self.p, self.e)
        return margin / (denominator * self.p)

    @property
    def E(self) -> float:
        binding = (1 - self.e**2) / self.p
        return math.sqrt(1 - binding * (1 - self._X**2 * binding / self.p))

    @property
    def L(self) -> float:
        return self._X + self.a * self.E

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        """The motion at these phases, in Boyer-Lindquist time unless a chart is given."""
        a, p, e, E, X = self.a, self.p, self.e, self.E, self._X
        cos, sin = np.cos(chi), np.sin(chi)
        r = p / (1 + e * cos)
        R, delta = r * r + a * a, r * r - 2 * r + a * a
        # First the rates in Mino time, which is proper time over r^2.
        chi_rate = np.sqrt(self._whirl + 4 * e / p * (X * np.sin(np.divide(chi, 2))) ** 2) if e else 0 * r
        r_rate = r * r * e * sin / p * chi_rate
        tilt = 1 - (chart or Chart(a)).slicing(r)[0]
        shared = (E * R - a * self.L - tilt * r_rate) / delta
        t_rate, phi_rate = a * X + R * shared, X + a * shared
        rates = r_rate, phi_rate, chi_rate if e else phi_rate, r * r
        return Motion(r, *(rate / t_rate for rate in rates))

    def u_r(self, chi: ArrayLike) -> Array:
        now = self.motion(chi)
        return np.asarray(now.r_dot / now.proper_dot * now.r**2 / (now.r**2 - 2 * now.r + self.a**2))

    def event(self, chi: float) -> Event:
        r, u_r = float(self.motion(chi).r), float(self.u_r(chi))
        return Event(self.a, r, (-self.E, u_r, 0.0, self.L), circular=self.circular)

    def mean(self, values: Array) -> Array:
        """Over t, of values at uniform phases along the first axis. The weight may be much sharper than they are."""
        if self.circular:
            return np.asarray(values.mean(axis=0))
        fine = fourier.refine(values, max(len(values), _FINE))
        return np.asarray(np.average(fine, axis=0, weights=1 / self.motion(uniform_phases(len(fine))).chi_dot))

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        """Time, azimuth and proper time gained since periapsis, along the first axis."""
        return _integrals(self, chart)(chi)

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        """The inverse of the first row of `elapsed`."""
        return _integrals(self, chart).invert_first(t)

    def bandwidth(self, level: float, chart: Chart) -> int:
        """The last harmonic of chi in which the motion is stronger than `level` times its largest."""
        now = self.motion(uniform_phases(_FINE), chart)
        spectra = abs(np.fft.rfft([1 / now.chi_dot, now.r**3, now.chi_dot, now.phi_dot, now.proper_dot]))
        return int(np.nonzero(spectra > level * spectra.max(axis=1, keepdims=True))[1].max())

    @property
    def _per_period(self) -> Array:
        return _integrals(self, None).per_turn

    @property
    def period(self) -> float:
        """The time in which chi advances by 2 pi."""
        return float(self._per_period[0])

    @property
    def omega_phi(self) -> float:
        return float(self._per_period[1]) / self.period

    @property
    def mean_redshift(self) -> float:
        """Proper time over t, across a period. It is also the charge seen from far away."""
        return float(self._per_period[2]) / self.period

    @property
    def gap(self) -> float:
        """The distance from the horizon to periapsis."""
        return self.periapsis - horizon(self.a)


@functools.lru_cache(16)
def _integrals(orbit: Orbit, chart: Chart | None) -> PhaseIntegrals:
    def rates(chi: Array) -> Array:
        now = orbit.motion(chi, chart)
        return np.asarray(np.array([np.ones_like(now.r), now.phi_dot, now.proper_dot]) / now.chi_dot)

    return PhaseIntegrals(rates)
