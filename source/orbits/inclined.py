"""Bound geodesics that leave the equatorial plane.

In Mino time the radial and polar motions are independent, and the rates of t and phi are sums of a radial and a polar
part. So each pair (chi, psi) is a point of some orbit with the same constants, and together they form a torus.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from ..values import remembered
from . import formulas
from .base import QUANTITIES, Point
from .bound import BoundOrbit, MeanMotion, polar_sine
from .integrals import PhaseIntegrals

_NEWTON_STEPS = 3  # from a guess with three digits, these reach rounding


class InclinedOrbit(BoundOrbit):
    """An orbit with 0 <= x < 1. Its phase is psi, along the orbit that passes through chi = psi = 0."""

    quantities = QUANTITIES
    _LIMIT = "separatrix, which lies at p = {limit:.6g} for {sense} with |a| = {a:g}, e = {e:g} and |x| = {x:g}"

    @property
    def tilt(self) -> float:
        return math.sqrt(1 - self.x**2)

    def _radial_rates(self, chi: Array, chart: Chart | None) -> Array:
        """Return the derivatives by chi of Mino time, and of the radial parts of t, phi and proper time."""
        point, chi_rate, _ = self.point_at(chi, 0)
        lag = (1 - (chart or Chart(self.a)).slicing(point.r)[0]) * point.r_rate
        parts = formulas.radial_rates(self.a, self.E, self.L, point.r, lag)
        return np.asarray(np.array([np.ones_like(chi_rate), *parts, point.r**2]) / chi_rate)

    def _polar_rates(self, psi: Array) -> Array:
        """Return the derivatives by psi of Mino time, and of the polar parts of t, phi and proper time.

        That of phi is less the `great_circle`'s, and so is smooth even over a pole.
        """
        a, c, (point, _, psi_rate) = self.a, self.constants, self.point_at(0, psi)
        t_rate = formulas.polar_rates(a, c.E, c.L, point.sin_theta**2)[0]
        precession = formulas.precession(a, self.x, c, psi_rate)
        return np.asarray(np.array([np.ones_like(psi_rate), t_rate, precession, (a * point.cos_theta) ** 2]) / psi_rate)

    def great_circle(self, psi: ArrayLike) -> Array:
        """Return the azimuth of a point that has gone this far along a great circle with the orbit's tilt."""
        x, cos, sin = self.x, np.cos(psi), polar_sine(self.x, psi)
        return np.asarray(psi + np.arctan((1 - x) * sin * cos / (x * cos * cos + sin * sin)))

    def heading(self, psi: ArrayLike) -> tuple[Array, Array]:
        """Return the components along theta and phi of the unit vector that points along that great circle."""
        southwards = self.tilt * polar_sine(self.x, psi)
        return southwards / np.hypot(self.x, southwards), self.x / np.hypot(self.x, southwards)

    @remembered
    def radial(self, chart: Chart | None) -> PhaseIntegrals:
        """Return Mino time, and the radial parts of t, phi and proper time, as functions of chi."""
        return PhaseIntegrals(lambda chi: self._radial_rates(chi, chart))

    @functools.cached_property
    def polar(self) -> PhaseIntegrals:
        """Mino time, and the polar parts of t, of phi less the `great_circle` and of proper time, against psi."""
        return PhaseIntegrals(self._polar_rates)

    def gained(self, chi: ArrayLike, psi: ArrayLike, chart: Chart | None = None) -> Array:
        """Return a function whose difference between two points of an orbit is the gain of t, phi and proper time."""
        chi, psi = np.broadcast_arrays(chi, psi)
        gains = self.radial(chart)(chi)[1:] + self.polar(psi)[1:]
        gains[1] += self.great_circle(psi)
        return np.asarray(gains)

    def radial_phase(self, phase: ArrayLike) -> Array:
        return self.radial(None).invert_first(self.polar(phase)[0])

    def point(self, phase: ArrayLike) -> tuple[Point, Array]:
        point, _, psi_rate = self.point_at(self.radial_phase(phase), phase)
        return point, psi_rate

    def elapsed(self, phase: ArrayLike, chart: Chart | None = None) -> Array:
        return self.gained(self.radial_phase(phase), phase, chart)

    def phase_at(self, t: ArrayLike, chart: Chart | None = None) -> Array:
        return self.phases_at(t, chart)[1]

    def phases_at(self, t: ArrayLike, chart: Chart | None = None) -> tuple[Array, Array]:
        """Return (chi, psi) at these times.

        The polar part of t hardly strays from its mean growth, so a first guess that ignores that is good to a fraction
        of M. Newton's method then makes the two motions agree on Mino time, and their parts of t add up.
        """
        radial, polar = self.radial(chart), self.polar
        chi = self._mean_time(chart).guess_first(t)
        psi = polar.guess_first(radial(chi)[0])
        for _ in range(_NEWTON_STEPS):
            (radial_mino, radial_t, *_), (polar_mino, polar_t, *_) = radial(chi), polar(psi)
            by_chi, by_psi = self._radial_rates(chi, chart), self._polar_rates(psi)
            radial_t_rate, polar_t_rate = by_chi[1] / by_chi[0], by_psi[1] / by_psi[0]
            lag = radial_mino - polar_mino
            advance = (t - radial_t - polar_t - lag * polar_t_rate) / (radial_t_rate + polar_t_rate)
            chi, psi = chi + advance / by_chi[0], psi + (advance + lag) / by_psi[0]
        return chi, psi

    @remembered
    def _mean_time(self, chart: Chart | None) -> PhaseIntegrals:
        """Return t as a function of chi, with the polar part of its rate replaced by its mean."""
        weights = np.array([[self.polar.whole[1] / self.polar.whole[0], 1]])
        return PhaseIntegrals(lambda chi: np.tensordot(weights, self._radial_rates(chi, chart)[:2], 1))

    @functools.cached_property
    def mean_motion(self) -> MeanMotion:
        radial, polar = self.radial(None).whole, self.polar.whole
        _, t, phi, proper_time = (radial * polar[0] / radial[0] + polar).tolist()  # in a polar period
        return MeanMotion(t, (phi + 2 * np.pi) / t, proper_time / t)

    @property
    def radial_period(self) -> float:
        return self.mean_motion.period * float(self.radial(None).whole[0] / self.polar.whole[0])


class SphericalOrbit(InclinedOrbit):
    """An inclined orbit with e = 0. Its chi is the phase of a radial oscillation too small to see."""
