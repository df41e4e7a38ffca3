"""Equatorial geodesics that come from infinity and go back to it. docs/scattering.md has the formulas."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from .. import splines
from ..arrays import Array
from ..errors import InputError
from ..kerr import COMPLEX_STEP, check_spin, light_ring, sense_in_words
from .base import Sampling
from .integrals import Integrals
from .planar import PlanarOrbit, integrals_along

# The clock is a count that follows the anomaly far away. Within about this count of periapsis, where the field changes
# fastest, the anomaly gains only this share of it. Both were found by trial, for the smallest tables.
_DWELLING, _SLOWEST = 12, 0.4
_NEWTON_STEPS = 8  # to find the count from the anomaly. They close in from above, and reach rounding
_INFINITY = 52  # in that count. Beyond it, phi changes by less than rounding
_NEAREST = 1e-6  # to the critical b, relatively; any closer, and two roots of the potential merge in rounding
# Errors in the force fall as 1/r^2 and weigh as r in the angle. Measuring them in units between those two powers bounds
# their integrals, and spares the far steps.
_FALLOFF = 1.5
_FRINGE, _FRINGE_WIDTHS = 3, 8  # the count at each end that gets no credit, and that over the width of its edge


def _energy(v: float) -> float:
    return 1 / math.sqrt(1 - v * v)


def critical_b(a: float, v: float) -> float:
    """That of the orbit which ends on an unstable circle (Bardeen, Press and Teukolsky 1972, Eqs. 2.12 and 2.13)."""
    from scipy.optimize import brentq

    def excess(r: float) -> float:
        """This vanishes where the circular orbit's energy is 1/sqrt(1 - v^2), and stays finite as v goes to 1."""
        return float(r**1.5 * (r**1.5 - 3 * r**0.5 + 2 * a) - (1 - v * v) * (r**1.5 - 2 * r**0.5 + a) ** 2)

    # The root runs from the marginally bound orbit in to the light ring. Rounding may put it just beyond either.
    ends = light_ring(a), 2 - a + 2 * math.sqrt(1 - a)
    bracketed = excess(ends[0]) < 0 < excess(ends[1])
    r = brentq(excess, *ends, xtol=1e-14) if bracketed else ends[excess(ends[0]) < 0]
    return float((r * r - 2 * a * r**0.5 + a * a) / (r**1.5 - 2 * r**0.5 + a) / v)


class _Shape(NamedTuple):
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
    def of(cls, a: float, k: Any, L: Any) -> "_Shape":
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
        """From the root of r - periapsis, with the sign of dr/dt."""
        return np.asarray(2 * np.arcsinh(np.divide(rise, math.sqrt(2 * self.amplitude))))

    def rate(self, r: Array) -> Array:
        """Of the anomaly, in Mino time."""
        return np.asarray(np.sqrt(self.k * r * (r - self.negative)))

    def turning(self, anomaly: Array) -> Array:
        """d phi/d(anomaly)."""
        a, r = self.a, self.radius(anomaly)
        P, delta = self.E * (r * r + a * a) - a * self.L, r * r - 2 * r + a * a
        return np.asarray((self.L - a * self.E + a * P / delta) / self.rate(r))


@dataclass(frozen=True)
class UnboundOrbit(PlanarOrbit):
    """v is the speed at infinity, and b = L/(E v). The clock reads -pi and pi at r = far.

    It follows the anomaly, which keeps pace with a whirl near the hole, and far away is ln(r).
    """

    v: float
    b: float
    far: float = 1e12
    dwelling: float = _DWELLING
    slowest: float = _SLOWEST
    fringe: float = _FRINGE

    stationary = False
    repeats = False
    start = -math.pi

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
    def sampling(self) -> Sampling:
        return splines

    @property
    def E(self) -> float:
        return _energy(self.v)

    @property
    def L(self) -> float:
        return self.b * self.v * self.E

    @functools.cached_property
    def _shape(self) -> _Shape:
        return _Shape.of(self.a, (self.v * self.E) ** 2, self.L)

    def _anomaly_at(self, count: Array) -> tuple[Array, Array]:
        """Return the anomaly at these counts, and its derivative."""
        lag = np.tanh(count / self.dwelling)
        return count - (1 - self.slowest) * self.dwelling * lag, self.slowest + (1 - self.slowest) * lag**2

    def _count_at(self, anomaly: Array) -> Array:
        count = anomaly / self.slowest
        for _ in range(_NEWTON_STEPS):
            guess, slope = self._anomaly_at(count)
            count = count - (guess - anomaly) / slope
        return count

    @functools.cached_property
    def _scale(self) -> float:
        """The count for each unit of the clock."""
        return float(self._count_at(self._shape.anomaly(math.sqrt(self.far - self.periapsis)))) / math.pi

    def _radial(self, chi: Array) -> tuple[Array, Array, Array]:
        shape, (anomaly, slope) = self._shape, self._anomaly_at(self._scale * chi)
        r = shape.radius(anomaly)
        rate = shape.rate(r)
        return r, shape.amplitude * np.sinh(anomaly) * rate, rate / (slope * self._scale)

    def _integrated(self, rates: Callable[[Array], Array]) -> Integrals:
        return Integrals(rates, np.arange(1, _INFINITY + 1) / self._scale)

    # In the terms of a bound orbit: r = p/(1 + e cos chi)

    @property
    def p(self) -> float:
        return float(2 / (1 / self.periapsis + 1 / self._shape.negative))

    @property
    def e(self) -> float:
        return self.p / self.periapsis - 1

    def radial_phase(self, clock: ArrayLike) -> Array:
        shape, anomaly = self._shape, self._anomaly_at(self._scale * np.asarray(clock))[0]
        rise = np.sinh(anomaly / 2) * math.sqrt(2 * shape.amplitude * (self.e + 1))  # its square has r - periapsis
        return np.asarray(2 * np.arctan2(rise, np.sqrt((shape.radius(anomaly) - shape.negative) * (self.e - 1))))

    def reading(self, chi: ArrayLike) -> Array:
        chi, asymptote = np.asarray(chi), math.acos(-1 / self.e)
        if not (abs(chi) < asymptote).all():
            raise InputError(f"|chi| = {abs(chi).max():g} is never reached. On this orbit |chi| < {asymptote:.8g}.")
        r = self.p / (1 + self.e * np.cos(chi))
        rise = np.sin(chi / 2) * np.sqrt(2 * self.e * r * self.periapsis / self.p)  # its square is r - periapsis
        return np.asarray(self._count_at(self._shape.anomaly(rise)) / self._scale)

    # The extent

    @property
    def description(self) -> str:
        return f"v = {self.v:.10g}, b = {self.b:.10g}"

    @property
    def periapsis(self) -> float:
        return float(self._shape.periapsis)

    @property
    def apoapsis(self) -> float:
        return self.far

    @property
    def size(self) -> float:
        return 2 * self.periapsis

    @property
    def unhurried(self) -> float:
        return 1 / self._scale

    @property
    def dynamical_times(self) -> float:
        return 2 * math.pi * self._scale

    @property
    def period(self) -> float:
        return 2 * float(self.elapsed(math.pi)[0])

    @property
    def mean_redshift(self) -> float:
        return 2 * float(self.elapsed(math.pi)[2]) / self.period

    def falloff(self, chi: Array) -> Array:
        return np.asarray((self.periapsis / self.motion(chi).r[:, None]) ** _FALLOFF)

    def credit(self, chi: Array) -> Array:
        depth = (math.pi - abs(chi)) * self._scale / self.fringe
        return np.asarray(erfc(_FRINGE_WIDTHS * (1 - depth)) / 2)

    def durations(self, count: int) -> Array:
        """The time t that each of these many samples stands for."""
        return 2 * np.pi / count / self.motion(self.readings(count)).chi_dot

    def mean(self, values: Array) -> Array:
        return np.asarray(np.tensordot(self.durations(len(values)), values, 1) / self.period)

    # The deflection

    @property
    def angle(self) -> float:
        """The whole change of phi, less pi."""
        return float(integrals_along(self, None).whole[1]) - math.pi

    def deflection(self, chi: Array) -> Array:
        """How far the final direction turns for a unit kick to each of (E, u_r, L) at these readings: [3, phase].

        A kick leaves r alone. It changes the orbit's shape, and the anomaly at which the particle is on it; that
        follows from Delta u_r = amplitude rate(r) sinh(anomaly).
        """
        shape, anomaly = self._shape, self._anomaly_at(self._scale * chi)[0]
        r, turning = shape.radius(anomaly), shape.turning(anomaly)
        speed = shape.amplitude * shape.rate(r)
        by_constants = []
        for dk, dL in (2 * self.E, 0), (0, 1):
            kicked = _Shape.of(self.a, shape.k + 1j * COMPLEX_STEP * dk, self.L + 1j * COMPLEX_STEP * dL)
            more = self._integrated(functools.partial(self._more_turning, kicked))
            still_to_come = more.whole[0] / 2 - more(chi)[0]
            faster = (kicked.amplitude * kicked.rate(r)).imag / COMPLEX_STEP / speed
            by_constants.append(still_to_come + turning * faster * np.tanh(anomaly))
        by_u_r = -turning * self._potential(r)[1] / (speed * np.cosh(anomaly))
        return np.array([by_constants[0], by_u_r, by_constants[1]])

    def _more_turning(self, kicked: _Shape, chi: Array) -> Array:
        anomaly, slope = self._anomaly_at(self._scale * chi)
        return np.asarray(kicked.turning(anomaly).imag / COMPLEX_STEP * slope * self._scale)[None]
