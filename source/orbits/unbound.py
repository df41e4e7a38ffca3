"""Equatorial geodesics that come from infinity and go back to it. docs/scattering.md has the formulas."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..kerr import COMPLEX_STEP, check_spin, light_ring, sense_in_words
from . import formulas
from .base import Orbit, Point
from .integrals import Integrals

# The edges of the integrals' panels, in the anomaly. They are closest near the hole, and beyond the last one phi
# changes by less than rounding.
_PANELS = np.r_[np.arange(0.4, 8, 0.4), np.arange(8, 46)]
_NEAREST = 1e-6  # to the critical b, relatively; any closer, and two roots of the potential merge in rounding


def _energy(v: float) -> float:
    return 1 / math.sqrt(1 - v * v)


def critical_b(a: float, v: float) -> float:
    """Return the b of the orbit that ends on an unstable circle (Bardeen, Press and Teukolsky 1972, Eq. 2.12)."""
    from scipy.optimize import brentq

    def excess(r: float) -> float:
        """This vanishes where the circular orbit's energy is 1/sqrt(1 - v^2), and stays finite as v goes to 1."""
        return float(r**1.5 * (r**1.5 - 3 * r**0.5 + 2 * a) - (1 - v * v) * (r**1.5 - 2 * r**0.5 + a) ** 2)

    # The root runs from the marginally bound orbit in to the light ring. Rounding may put it just beyond either.
    ends = light_ring(a), 2 - a + 2 * math.sqrt(1 - a)
    bracketed = excess(ends[0]) < 0 < excess(ends[1])
    r = brentq(excess, *ends, xtol=1e-14) if bracketed else ends[excess(ends[0]) < 0]
    return float((r * r - 2 * a * r**0.5 + a * a) / (r**1.5 - 2 * r**0.5 + a) / v)


class Shape(NamedTuple):
    """The radial potential is k r (r - periapsis)(r - inner)(r - negative), with k = E^2 - 1.

    Then r = inner + (periapsis - inner) cosh^2(anomaly/2). The numbers may be complex, for their derivatives.
    """

    a: float
    E: Any
    L: Any
    k: Any
    negative: Any
    inner: Any
    periapsis: Any

    @classmethod
    def of(cls, a: float, k: Any, L: Any) -> "Shape":
        E = (1 + k) ** 0.5
        cubic = np.array([k, 2, a * a * k - L * L, 2 * (L - a * E) ** 2])
        roots = np.sort(np.roots(cubic.real).real)
        for _ in range(2):  # Newton's method restores their last digits, and gives them their imaginary parts
            roots = roots - np.polyval(cubic, roots) / np.polyval(np.polyder(cubic), roots)
        return cls(a, E, L, k, *roots)

    @property
    def amplitude(self) -> Any:
        """dr/d(anomaly) is this times sinh(anomaly)."""
        return (self.periapsis - self.inner) / 2

    def radius(self, anomaly: Array) -> Array:
        return np.asarray(self.periapsis + 2 * self.amplitude * np.sinh(anomaly / 2) ** 2)

    def anomaly(self, rise: ArrayLike) -> Array:
        """Return the anomaly at which sqrt(r - periapsis), with the sign of dr/dt, is `rise`."""
        return np.asarray(2 * np.arcsinh(np.divide(rise, math.sqrt(2 * self.amplitude))))

    def rate(self, r: Array) -> Array:
        """Return the rate of the anomaly by Mino time."""
        return np.asarray(np.sqrt(self.k * r * (r - self.negative)))

    def turning(self, anomaly: Array) -> Array:
        """Return d phi/d(anomaly)."""
        a, r = self.a, self.radius(anomaly)
        phi_rate = formulas.radial_rates(a, self.E, self.L, r, 0)[1] + formulas.polar_rates(a, self.E, self.L, 1)[1]
        return np.asarray(phi_rate / self.rate(r))


@dataclass(frozen=True)
class UnboundOrbit(Orbit):
    """v is the speed at infinity, and b = L/(E v). It has r = p/(1 + e cos chi) too, with e > 1.

    Its phase is the *anomaly*, which keeps pace with a whirl near the hole, and far away is ln(r).
    """

    v: float
    b: float

    def __post_init__(self) -> None:
        check_spin(self.a)
        if not 0 < self.v < 1:
            raise InputError(f"v = {self.v:g} is no speed at infinity. Choose 0 < v < 1.")
        if not (limit := critical_b(self.a, self.v)) * (1 + _NEAREST) < self.b:
            sense = sense_in_words(self.a)
            raise InputError(
                f"With b = {self.b:.10g} the particle is captured: the critical b is {limit:#.6g} for {sense} with "
                f"|a| = {abs(self.a):g} and v = {self.v:g}. Choose a larger b."
            )

    @property
    def E(self) -> float:
        return _energy(self.v)

    @property
    def L(self) -> float:
        return self.b * self.v * self.E

    @functools.cached_property
    def shape(self) -> Shape:
        return Shape.of(self.a, (self.v * self.E) ** 2, self.L)

    @property
    def periapsis(self) -> float:
        return float(self.shape.periapsis)

    @property
    def p(self) -> float:
        return float(2 / (1 / self.periapsis + 1 / self.shape.negative))

    @property
    def e(self) -> float:
        return self.p / self.periapsis - 1

    def point(self, phase: ArrayLike) -> tuple[Point, Array]:
        r = self.shape.radius(np.asarray(phase, float))
        rate = self.shape.rate(r)
        return Point(r, self.shape.amplitude * np.sinh(phase) * rate, 0 * r, 0 * r, 0 * r + 1), rate

    def point_with(self, chi: ArrayLike, psi: ArrayLike) -> Point:
        return self.point(self.anomaly_at(np.broadcast_arrays(chi, psi)[0]))[0]

    def _integrated(self, rates: Callable[[Array], Array]) -> Integrals:
        return Integrals(rates, _PANELS)

    def radial_phase(self, phase: ArrayLike) -> Array:
        shape, anomaly = self.shape, np.asarray(phase)
        rise = np.sinh(anomaly / 2) * math.sqrt(2 * shape.amplitude * (self.e + 1))  # its square has r - periapsis
        return np.asarray(2 * np.arctan2(rise, np.sqrt((shape.radius(anomaly) - shape.negative) * (self.e - 1))))

    def anomaly_at(self, chi: ArrayLike) -> Array:
        """Return the anomaly at these radial phases, which must lie between the asymptotes."""
        chi, asymptote = np.asarray(chi), math.acos(-1 / self.e)
        if not (abs(chi) < asymptote).all():
            raise InputError(f"|chi| = {abs(chi).max():g} is never reached. On this orbit |chi| < {asymptote:.8g}.")
        r = self.p / (1 + self.e * np.cos(chi))
        return self.shape.anomaly(np.sin(chi / 2) * np.sqrt(2 * self.e * r * self.periapsis / self.p))

    @property
    def angle(self) -> float:
        """The scattering angle: the whole change of phi, less pi."""
        return float(self._gains(None).whole[1]) - math.pi

    def deflection(self, anomaly: Array) -> Array:
        """Return how far the final direction turns for a unit kick to each of (E, u_r, L) here: [3, anomaly].

        A kick leaves r alone. It changes the orbit's shape, and the anomaly at which the particle is on it; that
        follows from Delta u_r = amplitude rate(r) sinh(anomaly).
        """
        shape = self.shape
        r, turning = shape.radius(anomaly), shape.turning(anomaly)
        speed = shape.amplitude * shape.rate(r)

        def for_a_change(dk: float, dL: float) -> Array:
            kicked = Shape.of(self.a, shape.k + 1j * COMPLEX_STEP * dk, self.L + 1j * COMPLEX_STEP * dL)
            more = self._integrated(lambda along: kicked.turning(along).imag[None] / COMPLEX_STEP)
            still_to_come = more.whole[0] / 2 - more(anomaly)[0]
            faster = (kicked.amplitude * kicked.rate(r)).imag / COMPLEX_STEP / speed
            return np.asarray(still_to_come + turning * faster * np.tanh(anomaly))

        by_u_r = -turning * (r * r - 2 * r + self.a**2) / (speed * np.cosh(anomaly))
        return np.array([for_a_change(2 * self.E, 0), by_u_r, for_a_change(0, 1)])
