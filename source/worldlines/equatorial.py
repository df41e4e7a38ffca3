"""What circular and eccentric orbits share. The particle moves towards larger phi; a negative spin is retrograde."""

import decimal
import functools
import math
from abc import abstractmethod
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..kerr import Chart, check_spin, light_ring
from .base import Event, Motion, Worldline
from .integrals import PhaseIntegrals

# Near the separatrix the radial motion hangs on a difference that would lose up to 12 digits of a float.
_EXTRA_DIGITS = decimal.Context(prec=40)
_WIDEST_SEPARATRIX = 13  # it lies at p = 11.7 for a = -1 and e = 1
ON_THE_LIMIT = 1e-12  # a p this close, relatively, to the light ring or the separatrix counts as on it


def stability(spin: float, size: float, eccentricity: float) -> tuple[float, float]:
    """D = (p - a^2)^2/(L - a E)^2, and D times p^2 - (L - a E)^2 (1 + e)(3 - e), which vanishes on the separatrix.

    D is from Glampedakis and Kennefick, gr-qc/0203086, appendix A. Their root is rationalised here, so it holds
    for either sense and as a or e goes to 0.
    """
    with decimal.localcontext(_EXTRA_DIGITS):
        a, p, e = (Decimal(float(value)) for value in (spin, size, eccentricity))
        inner, outer = (p * p - 2 * p * s + (a * s) ** 2 for s in (1 + e, 1 - e))
        root = (max(inner * outer, Decimal(0)) / p**3).sqrt()
        D = p - 3 - e * e + a * a * (1 + (1 + 3 * e * e) / p) + 2 * a * root
        return float(D), float(p * p * D - (p - a * a) ** 2 * (1 + e) * (3 - e))


@functools.lru_cache(256)
def separatrix(a: float, e: float) -> float:
    """The least p of a stable orbit. At e = 0 it is the ISCO."""
    from scipy.optimize import brentq

    return float(brentq(lambda p: stability(a, p, e)[1], light_ring(a) * (1 + e), _WIDEST_SEPARATRIX, xtol=1e-14))


def check_eccentricity(e: float) -> None:
    if not 0 <= e < 1:
        raise InputError(f"e = {e:g} is no bound orbit. Choose 0 <= e < 1.")


@dataclass(frozen=True)
class EquatorialOrbit(Worldline):
    """r = p/(1 + e cos chi)."""

    p: float
    e: float

    def __post_init__(self) -> None:
        check_spin(self.a)
        check_eccentricity(self.e)
        limit, name, elements = self._inner_limit()
        if not limit * (1 + ON_THE_LIMIT) < self.p < math.inf:
            sense = "a retrograde orbit" if self.a < 0 else "a prograde orbit" if self.a > 0 else "either sense"
            raise InputError(
                f"p = {self.p:.10g} is at or inside the {name}, which lies at p = {limit:.6g} for {sense} with "
                f"{elements}. Choose a larger p."
            )

    @abstractmethod
    def _inner_limit(self) -> tuple[float, str, str]:
        """The least p of this kind of orbit, the name of that limit, and the elements that it depends on."""

    @abstractmethod
    def _clock_rate(self, chi: Array, phi_rate: Array) -> Array:
        """d chi/d(Mino time), given d phi/d(Mino time) at a turning point."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The shape, for a title."""

    @abstractmethod
    def element_rates(self, chi: Array, E_rate: Array, L_rate: Array, u_r_rate: Array) -> tuple[Array, Array]:
        """dp/dt and de/dt, under a force that changes E, L and u_r at these rates."""

    def frequency_shift(self, F_r: float) -> float | None:
        """The change of ln(Omega) at fixed r under this force, for an orbit that has a fixed r."""
        return None

    @property
    def margin(self) -> float:
        """How far p lies outside the separatrix."""
        return self.p - separatrix(self.a, self.e)

    @property
    def stable(self) -> bool:
        return self.margin >= -ON_THE_LIMIT * self.p

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e)

    @property
    def size(self) -> float:
        return self.p

    @functools.cached_property
    def X(self) -> float:
        """L - a E."""
        return (self.p - self.a**2) / math.sqrt(stability(self.a, self.p, self.e)[0])

    @property
    def E(self) -> float:
        binding = (1 - self.e**2) / self.p
        return math.sqrt(1 - binding * (1 - self.X**2 * binding / self.p))

    @property
    def L(self) -> float:
        return self.X + self.a * self.E

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        a, X, chi = self.a, self.X, np.asarray(chi, float)
        r = self.p / (1 + self.e * np.cos(chi))
        R = r * r + a * a
        delta = R - 2 * r
        # First the rates in Mino time, which is proper time over r^2.
        P = self.E * R - a * self.L
        chi_rate = self._clock_rate(chi, X + a * P / delta)
        r_rate = r * r * self.e * np.sin(chi) / self.p * chi_rate
        tilt = 1 - (chart or Chart(a)).slicing(r)[0]
        tilted = (P - tilt * r_rate) / delta
        t_rate = a * X + R * tilted
        phi_rate = X + a * tilted
        return Motion(r, r_rate / t_rate, phi_rate / t_rate, chi_rate / t_rate, r * r / t_rate)

    def u_r(self, chi: ArrayLike) -> Array:
        now = self.motion(chi)
        g_rr = now.r**2 / (now.r**2 - 2 * now.r + self.a**2)
        return np.asarray(g_rr * now.r_dot / now.proper_dot)

    def event(self, chi: float) -> Event:
        u = -self.E, float(self.u_r(chi)), 0.0, self.L
        return Event(self.a, float(self.motion(chi).r), u, stationary=self.stationary)

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        return _integrals(self, chart)(chi)

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        return _integrals(self, chart).invert_first(t)

    @property
    def period(self) -> float:
        return float(_integrals(self, None).per_turn[0])

    @property
    def omega_phi(self) -> float:
        return float(_integrals(self, None).per_turn[1]) / self.period

    @property
    def mean_redshift(self) -> float:
        return float(_integrals(self, None).per_turn[2]) / self.period


@functools.lru_cache(16)
def _integrals(orbit: EquatorialOrbit, chart: Chart | None) -> PhaseIntegrals:
    def rates(chi: Array) -> Array:
        now = orbit.motion(chi, chart)
        return np.asarray(np.array([np.ones_like(now.r), now.phi_dot, now.proper_dot]) / now.chi_dot)

    return PhaseIntegrals(rates)
