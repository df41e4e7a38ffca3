"""What every kind of geodesic can tell: its state at any phase, and the time and azimuth that it has gained."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from ..values import Value, remembered
from . import formulas
from .integrals import Integrals

QUANTITIES = ("Phi", "F_t", "F_r", "F_phi", "F_theta")
"""The order of a force's entries. Those of an equatorial orbit end before F_theta."""

F_T, F_R, F_PHI, F_THETA = range(1, len(QUANTITIES))

FLUXES = ("energy_horizon", "energy_infinity", "angular_momentum_horizon", "angular_momentum_infinity")
"""The order of the four fluxes."""

TIME_REVERSAL = np.array([1, -1, 1, -1, 1])
"""What running the orbit backwards does to the `QUANTITIES`: t and phi turn round."""


@dataclass(frozen=True)
class Event:
    """A point of a geodesic, with the covariant Boyer-Lindquist four-velocity (t, r, theta, phi) there."""

    a: float
    r: float
    u: tuple[float, float, float, float]
    cos_theta: float = 0.0
    stationary: bool = False  # whether r, theta and u stay as they are along the geodesic

    @property
    def lorentz_factor(self) -> float:
        """The particle's Lorentz factor, for an observer with no angular momentum."""
        a, r, sin2 = self.a, self.r, 1 - self.cos_theta**2
        R, sigma = r * r + a * a, r * r + (a * self.cos_theta) ** 2
        delta, (_, u_r, u_theta, L) = R - 2 * r, self.u
        g_phi_phi = (R * R - a * a * delta * sin2) * sin2 / sigma
        return math.sqrt(1 + (delta * u_r**2 + u_theta**2) / sigma + L * L / g_phi_phi)


class Motion(NamedTuple):
    """The position, and rates of change per unit of a chart's time. s = artanh(cos theta) is Mercator's latitude."""

    r: Array
    r_dot: Array
    phi_dot: Array
    clock_dot: Array  # of whatever labels the moments: an orbit's own phase, or the reading of a clock
    proper_dot: Array
    s: Array
    s_dot: Array


class Point(NamedTuple):
    """The position in r and theta, and the rates of both by Mino time."""

    r: Array
    r_rate: Array
    cos_theta: Array
    cos_rate: Array
    sin_theta: Array  # which keeps its digits near the axis


def motion_through(point: Point, phase_rate: Array, E: float, L: float, chart: Chart) -> Motion:
    """Return the motion of a geodesic with these constants. `phase_rate` is by Mino time."""
    a, r, cos = chart.a, point.r, point.cos_theta
    sin2, tilt = point.sin_theta**2, 1 - chart.slicing(r)[0]
    radial, polar = formulas.radial_rates(a, E, L, r, tilt * point.r_rate), formulas.polar_rates(a, E, L, sin2)
    t_rate, phi_rate = radial[0] + polar[0], radial[1] + polar[1]
    dots = (rate / t_rate for rate in (point.r_rate, phi_rate, phase_rate, r * r + (a * cos) ** 2))
    return Motion._make([r, *dots, np.arcsinh(cos / point.sin_theta), point.cos_rate / (sin2 * t_rate)])


def covariant_velocity(a: float, E: float, L: float, point: Point) -> tuple[Any, ...]:
    """Return (u_t, u_r, u_phi, u_theta), in the order of a force."""
    u_r = point.r_rate / (point.r**2 - 2 * point.r + a * a)
    return -E, u_r, L, 0.0 - point.cos_rate / point.sin_theta


def event_at(a: float, E: float, L: float, point: Point, stationary: bool = False) -> Event:
    """Return one point of a geodesic with these constants, as the series of the singular field take it."""
    u_t, u_r, u_phi, u_theta = map(float, covariant_velocity(a, E, L, point))
    return Event(a, float(point.r), (u_t, u_r, u_theta, u_phi), float(point.cos_theta) + 0.0, stationary)


@dataclass(frozen=True)
class Orbit(Value, ABC):
    """A geodesic that moves towards larger phi, so a negative spin is retrograde.

    Each kind labels its points by a *phase* that grows with time and is 0 at periapsis. Times are Boyer-Lindquist's,
    or those of a chart if one is given. An orbit can be a key, or go to another process.
    """

    a: float

    quantities: ClassVar[tuple[str, ...]] = QUANTITIES[:4]
    stationary: ClassVar[bool] = False  # whether every moment is like every other

    tilt: ClassVar[Any] = 0.0  # the largest cos(theta)

    @property
    @abstractmethod
    def E(self) -> float:
        """The energy, -u_t."""

    @property
    @abstractmethod
    def L(self) -> float:
        """The angular momentum, u_phi."""

    @property
    @abstractmethod
    def periapsis(self) -> float:
        """The least r."""

    @abstractmethod
    def point(self, phase: ArrayLike) -> tuple[Point, Array]:
        """Return the points at these phases, and the phase's own rate by Mino time."""

    @abstractmethod
    def radial_phase(self, phase: ArrayLike) -> Array:
        """Return the chi, with r = p/(1 + e cos chi), at these phases."""

    @abstractmethod
    def point_with(self, chi: ArrayLike, psi: ArrayLike) -> Point:
        """Return the points that have these radial and polar phases, which broadcast."""

    @abstractmethod
    def _integrated(self, rates: Callable[[Array], Array]) -> Integrals:
        """Return the integrals over the phase of some rates."""

    def motion(self, phase: ArrayLike, chart: Chart | None = None) -> Motion:
        """Return the motion at these phases."""
        return motion_through(*self.point(phase), self.E, self.L, chart or Chart(self.a))

    def event(self, phase: float) -> Event:
        """Return the event at one phase."""
        return event_at(self.a, self.E, self.L, self.point(phase)[0], self.stationary)

    def projected(self, point: Point, force: Array) -> tuple[Array, tuple[Array, ...]]:
        """From force[..., quantity] at some points, return u^a F_a and (f_t, f_r, f_phi, f_theta), orthogonal to u."""
        now = motion_through(point, point.r, self.E, self.L, Chart(self.a))
        u_up = np.array([np.ones_like(now.r), now.r_dot, now.phi_dot, -now.s_dot / np.cosh(now.s)]) / now.proper_dot
        gradient = [*np.moveaxis(force, -1, 0), 0][1:5]  # an equatorial orbit has no F_theta
        return formulas.project(u_up, covariant_velocity(self.a, self.E, self.L, point), gradient)

    def elapsed(self, phase: ArrayLike, chart: Chart | None = None) -> Array:
        """Return the time, the azimuth and the proper time gained since periapsis, along the first axis."""
        return self._gains(chart)(phase)

    def phase_at(self, t: ArrayLike, chart: Chart | None = None) -> Array:
        """Return the phases at these times since periapsis."""
        return self._gains(chart).invert_first(t)

    @remembered
    def _gains(self, chart: Chart | None) -> Integrals:
        def rates(phase: Array) -> Array:
            now = self.motion(phase, chart)
            return np.asarray(np.array([np.ones_like(now.r), now.phi_dot, now.proper_dot]) / now.clock_dot)

        return self._integrated(rates)
