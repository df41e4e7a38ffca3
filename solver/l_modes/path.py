"""The particle as the harmonics meet it: its radial motion at the points of each step, and its polar motion.

In Mino time the two are independent. The *polar phase* q is uniform in it. The azimuth is that of a *frame*, whose rate
depends on r alone, and a periodic function of q. The rate of the time is a function of r plus one of q.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits import formulas
from kerrforce.source.orbits.base import Point
from kerrforce.source.sampling import lattice
from kerrforce.source.values import Value

from ..stepping import radau

POLAR_SAMPLES = 32  # of q. They resolve the rate of the time, whose harmonics fall as (a/2r)^k


class OnSphere(NamedTuple):
    """Where the particle is at some polar phases."""

    q: Array
    theta: Array
    ahead: Array  # its azimuth less the frame's
    t_rate: Array  # the polar part of dt/d(Mino time)
    delay: Array  # the integral of that, less its mean growth
    u_theta: Array


@dataclass(frozen=True)
class Equator(Value):
    """The polar motion of an orbit that has none."""

    orbit: Any
    parities: ClassVar[tuple[int, ...]] = (0,)  # of l - m. The odd harmonics vanish on the equator

    @property
    def rates(self) -> tuple[float, float]:
        """By Mino time, the mean of the polar part of phi's rate, and the rate of q."""
        return formulas.polar_rates(self.orbit.a, self.orbit.E, self.orbit.L, 1.0)[1], 0.0

    def at(self, psi: ArrayLike) -> OnSphere:
        """Return the particle's place at these values of the orbit's own psi."""
        zeros, t_rate = np.zeros(np.shape(psi)), formulas.polar_rates(self.orbit.a, self.orbit.E, self.orbit.L, 1.0)[0]
        return OnSphere(zeros, zeros + np.pi / 2, zeros, zeros + t_rate, zeros, zeros)

    def uniform(self, count: int) -> OnSphere:
        """Return the particle's place at this many uniform values of q, or at one if all are alike."""
        return self.at(np.zeros(1))

    def smooth_components(self, psi: Array, F_phi: Array, F_theta: Array) -> tuple[Array, ...]:
        """Return the angular components of a force that are smooth along the orbit."""
        return (F_phi,)


class Tilted(Equator):
    """The polar motion of an inclined orbit."""

    parities = 0, 1

    @functools.cached_property
    def rates(self) -> tuple[float, float]:
        mino_time, _, precession, _ = map(float, self.orbit.polar.whole)
        return (2 * np.pi + precession) / mino_time, 2 * np.pi / mino_time

    def at(self, psi: ArrayLike) -> OnSphere:
        orbit, (phi_rate, q_rate) = self.orbit, self.rates
        point, (mino_time, t, precession, _) = orbit.point_with(0, psi), orbit.polar(psi)
        ahead = orbit.great_circle(psi) + precession - phi_rate * mino_time
        t_rate = formulas.polar_rates(orbit.a, orbit.E, orbit.L, point.sin_theta**2)[0]
        theta, u_theta = np.arctan2(point.sin_theta, point.cos_theta), -point.cos_rate / point.sin_theta
        delay = t - mino_time * orbit.polar.whole[1] / orbit.polar.whole[0]
        return OnSphere(q_rate * mino_time, theta, ahead, t_rate, delay, u_theta)

    def uniform(self, count: int) -> OnSphere:
        return self.at(self.orbit.polar.invert_first(2 * np.pi * (np.arange(count) + 0.5) / count / self.rates[1]))

    def smooth_components(self, psi: Array, F_phi: Array, F_theta: Array) -> tuple[Array, ...]:
        return lattice.to_great_circle(self.orbit, psi, F_phi, F_theta)


class Moments(NamedTuple):
    """The radial motion at the points of some steps: [step, point]. Rates are by Mino time."""

    reading: Array  # of the clock
    chi: Array
    r: Array
    r_rate: Array
    t_rate: Array  # its radial part, on the chart's slices
    phi_rate: Array  # of the frame
    mino: Array  # the Mino time in a step, at the pace of this point


def equal_shares(edges: Array, steps: Array) -> tuple[float, ...]:
    """Return the edges of new steps, given how many there should be between each pair of some other edges."""
    counted = np.r_[0, np.cumsum(steps)]
    return tuple(map(float, np.interp(np.linspace(0, counted[-1], math.ceil(counted[-1]) + 1), counted, edges)))


@dataclass(frozen=True)
class Path(Value):
    """A period of a clock, cut into steps at these `edges`, which run from 0 to 1."""

    clock: Any
    chart: Chart
    polar: Equator
    edges: tuple[float, ...]
    steady: ClassVar[bool] = False  # whether the radius is constant

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    @property
    def uncut(self) -> Self:
        """This path with its whole period as one step. It is a key for whatever does not depend on the steps."""
        return replace(self, edges=(0, 1))

    def _radial(self, reading: Array) -> tuple[Point, Array, Array]:
        """Return the points at these readings, their chi, and the Mino time for each unit of the clock."""
        chi, slope = self.clock.phase(reading)
        point, chi_rate, _ = self.clock.orbit.point_at(chi, 0)
        return point, chi, slope / chi_rate

    def moments(self, steps: int, places: range) -> Moments:
        """Return the points of the steps at these places, once each step has been cut to make this many in all."""
        whole, part = np.divmod(np.array(places)[:, None], steps // self.steps)
        length = 2 * np.pi * np.diff(self.edges)[whole] * self.steps / steps
        start = self.clock.start + 2 * np.pi * np.array(self.edges)[whole]
        return self.at(start + length * (part + radau.POINTS), length)

    def at(self, reading: Array, length: Array | float) -> Moments:
        """Return the motion at these readings of the clock, within steps that take this `length` of it."""
        orbit, (point, chi, per_reading) = self.clock.orbit, self._radial(reading)
        lag = (1 - self.chart.slicing(point.r)[0]) * point.r_rate
        t_rate, phi_rate = formulas.radial_rates(orbit.a, orbit.E, orbit.L, point.r, lag)
        frame_rate = phi_rate + self.polar.rates[0]
        return Moments(reading, chi, point.r, point.r_rate, t_rate, frame_rate, per_reading * length)

    @functools.cached_property
    def whole(self) -> Moments:
        """The points of all the steps."""
        return self.moments(self.steps, range(self.steps))

    @property
    def nearest(self) -> Moments:
        """The one of those that is nearest to the hole."""
        return Moments(*(part.flat[self.whole.r.argmin()].reshape(1, 1) for part in self.whole))

    @functools.cached_property
    def mino_weights(self) -> Array:
        """The Mino time that each point stands for in an integral over the period: [step, point]."""
        return np.asarray(self.whole.mino * np.r_[0, radau.integrals_to(np.ones(1))[0]])

    @functools.cached_property
    def times(self) -> Array:
        """The mean time at each edge of the steps, since the start."""
        t_rate = self.whole.t_rate + self.polar.uniform(POLAR_SAMPLES).t_rate.mean()
        return np.asarray(np.r_[0, np.cumsum((self.mino_weights * t_rate).sum(axis=1))])

    def reading_at(self, phase: Array) -> Array:
        """Return the clock's readings at these values of the orbit's own phase."""
        return np.asarray(self.clock.reading(self.clock.orbit.radial_phase(phase)))

    def _fraction(self, reading: Array) -> Array:
        fraction = (reading - self.clock.start) / (2 * np.pi)
        return np.asarray(np.where((fraction < 0) | (fraction > 1), fraction % 1, fraction))

    def step_at(self, reading: Array) -> Array:
        """Return the steps in which these readings of the clock fall."""
        return np.asarray(np.searchsorted(self.edges[1:-1], self._fraction(reading)))

    def interpolate(self, f: Array, reading: Array) -> Array:
        """Return the polynomials through f[step, point, ...] at any readings of the clock: [reading, ...]."""
        step = self.step_at(reading)
        weights = radau.values_at((self._fraction(reading) - np.array(self.edges)[step]) / np.diff(self.edges)[step])
        values = np.empty((len(reading), *f.shape[2:]), f.dtype)
        for n in np.unique(step):
            values[step == n] = np.tensordot(weights[step == n], f[n], 1)
        return values


class SteadyPath(Path):
    """The path of an orbit whose radius is constant. It has one step, whose length does not matter."""

    steady = True

    def _radial(self, reading: Array) -> tuple[Point, Array, Array]:
        point = self.clock.orbit.point_with(0 * reading, 0)
        return point, 0 * reading, 1 / point.r


class UnboundPath(Path):
    def reading_at(self, phase: Array) -> Array:
        return np.asarray(self.clock.reading(phase))

    def _radial(self, reading: Array) -> tuple[Point, Array, Array]:
        anomaly, slope = self.clock.phase(reading)
        point, rate = self.clock.orbit.point(anomaly)
        return point, self.clock.orbit.radial_phase(anomaly), slope / rate
