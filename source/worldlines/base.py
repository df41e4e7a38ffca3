"""A worldline is all that the solver may ask about the particle."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import fourier
from ..arrays import Array
from ..kerr import Chart, horizon

FINE = 4096
"""Readings of the clock that resolve the motion of any orbit that can be evolved."""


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
        """That which an observer with no angular momentum sees."""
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
    chi_dot: Array
    proper_dot: Array
    s: Array
    s_dot: Array


class Sampling(Protocol):
    """Functions of a clock, from uniform samples. The modules `fourier` and `splines` are the two kinds."""

    def uniform_phases(self, count: int) -> Array: ...
    def interpolate(self, f: Array, chi: ArrayLike) -> Array: ...
    def refine(self, f: Array, count: int) -> Array: ...
    def derivative(self, f: Array) -> Array: ...
    def highest(self, f: Array) -> Array: ...
    def unresolved(self, f: Array) -> Array: ...


def pace(now: Motion) -> Array:
    """Dynamical times per unit of a chart's time. One of them is r^(3/2) of proper time, and in it neither
    ln(r) nor phi changes by much more than 1 on a bound orbit."""
    return np.asarray(now.proper_dot / now.r**1.5)


@dataclass(frozen=True)
class Worldline(ABC):
    """A geodesic, labelled by a clock chi that reads 0 at periapsis. Times are Boyer-Lindquist's, or a chart's.

    A worldline is a value: the tables that modes share are filed under it.
    """

    a: float

    stationary: ClassVar[bool]
    """Whether every moment is like every other, in the frame that turns with the particle."""

    repeats: ClassVar[bool] = True
    """Whether the motion has the period 2 pi on the clock. If not, an evolution ends when it has advanced by that."""

    start: ClassVar[float] = math.pi
    """The reading at which an evolution begins, where the particle is farthest."""

    planar: ClassVar[bool] = True
    """Whether it stays in the equatorial plane. If not, the field has no mirror symmetry, and the force an F_theta."""

    @property
    def sampling(self) -> Sampling:
        return fourier

    def readings(self, count: int) -> Array:
        """Uniform ones, from periapsis."""
        return self.sampling.uniform_phases(count)

    # The state at any reading of the clock

    @abstractmethod
    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion: ...

    @abstractmethod
    def event(self, chi: float) -> Event: ...

    @abstractmethod
    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        """Time, azimuth and proper time gained since periapsis, along the first axis."""

    @abstractmethod
    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        """The inverse of the first row of `elapsed`."""

    def radial_phase(self, clock: ArrayLike) -> Array:
        """The chi that users know the orbit by. Most clocks are just that."""
        return np.asarray(clock)

    def reading(self, chi: ArrayLike) -> Array:
        """The inverse of `radial_phase`."""
        return np.asarray(chi)

    # A single orbit

    @property
    def path(self) -> "Worldline":
        """The orbit that a particle follows. Most worldlines are just that."""
        return self

    def along_path(self, f: Array, image: Array, clock: Array) -> Array:
        """From f at uniform readings, and what reflection in the equator makes of it, to the clock of the `path`."""
        return self.sampling.interpolate(f, clock)

    # The extent

    @property
    @abstractmethod
    def periapsis(self) -> float: ...

    @property
    @abstractmethod
    def apoapsis(self) -> float: ...

    @property
    @abstractmethod
    def size(self) -> float:
        """A typical radius, which sets the length of the waves."""

    @property
    def tilt(self) -> float:
        """The largest cos(theta)."""
        return 0.0

    @property
    def quantities(self) -> int:
        """How many of (Phi, F_t, F_r, F_phi, F_theta) a force has."""
        return 4 if self.planar else 5

    @property
    def gap(self) -> float:
        """The distance from the horizon to periapsis."""
        return self.periapsis - horizon(self.a)

    @property
    def dynamical_times(self) -> float:
        """How many pass while the clock advances by 2 pi, if it keeps pace with them."""
        now = self.motion(0)
        return 2 * np.pi * float(pace(now) / now.chi_dot)

    def falloff(self, chi: Array) -> Array:
        """Errors in the force are measured in this unit, which is 1 at periapsis: [phase, 1]."""
        return np.ones((len(chi), 1))

    def resampled(self, force: Array, count: int) -> Array:
        """At more or fewer uniform readings, along the first axis. The falloff is taken out meanwhile."""
        if len(force) % count == 0:
            return force[:: len(force) // count]
        given, wanted = (self.falloff(self.readings(n))[:, 0] for n in (len(force), count))
        return np.asarray((self.sampling.refine((force.T / given).T, count).T * wanted).T)

    def credit(self, chi: Array) -> Array:
        """From 0 to 1, how much the force and the fluxes count at these readings. The start's noise gets none."""
        return np.ones(len(chi))

    # Repetition

    @property
    @abstractmethod
    def period(self) -> float:
        """The time in which the clock advances by 2 pi."""

    @property
    @abstractmethod
    def mean_redshift(self) -> float:
        """Proper time over t, in the long run. It is also the charge seen from far away."""

    def __getstate__(self) -> dict[str, object]:
        """Only its fields go to another process. What it has cached is large, and holds functions."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def strands(self) -> int:
        """The smooth stretches of orbit, equal on the clock, that make up a period."""
        return 1

    @property
    def joints(self) -> Array:
        """The field at the start of each strand, from those at the ends of all: [start, end]."""
        return np.ones((1, 1))

    def sampled_at(self, count: int) -> Self:
        """The one whose clock this many samples are uniform on. Their number tells how many strands they lie on."""
        return self

    @property
    def tabulated(self) -> Self:
        """The one whose clock the source's table is uniform on."""
        return self

    def between_strands(self, force: Array) -> Array:
        """A bound on the error of each quantity from having no more of them, given the force at uniform readings."""
        return np.zeros(force.shape[1])

    def mean(self, values: Array) -> Array:
        """Over t, of values at uniform readings of the clock along the first axis."""
        return np.tensordot(_weights(self, len(values)), values, 1)


@functools.lru_cache(32)
def _weights(worldline: Worldline, count: int) -> Array:
    """They give the mean of the values' Fourier series, even if dt/d(clock) is much sharper than that."""
    rate = 1 / worldline.motion(worldline.readings(max(FINE, 2 * count))).chi_dot
    weights = np.fft.irfft(np.fft.rfft(rate)[: count // 2 + 1], count) if count > 1 else np.ones(1)
    return np.asarray(weights / weights.sum())
