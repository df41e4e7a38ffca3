"""A clock labels the moments of an orbit, and a sampling interpolates and averages between its uniform readings."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from ..orbits.base import F_PHI, F_T, Event, Motion
from ..values import Value, remembered
from . import fourier


def pace(now: Motion) -> Array:
    """Return the dynamical times that pass in a unit of a chart's time.

    A dynamical time is r^(3/2) of proper time. On a bound orbit, ln(r) and phi change by about 1 at most in that.
    """
    return np.asarray(now.proper_dot / now.r**1.5)


@dataclass(frozen=True)
class Clock(Value, ABC):
    """A label for the moments of an orbit. It reads 0 at periapsis, and advances by 2 pi in a *period*.

    A period is one repetition of the field, or the whole of an unbound passage.
    """

    orbit: Any  # an `Orbit` of the kind that the clock is for

    start: ClassVar[float] = math.pi
    """The reading at which an evolution begins, where the particle is farthest."""

    tuned: ClassVar[tuple[str, ...]] = ()
    """The fields whose values were found by trial. A run stores them, so that later tuning cannot move its samples."""

    @abstractmethod
    def motion(self, reading: ArrayLike, chart: Chart | None = None) -> Motion:
        """Return the motion at these readings."""

    @abstractmethod
    def elapsed(self, reading: ArrayLike, chart: Chart | None = None) -> Array:
        """Return the time, the azimuth and the proper time that have been gained, along the first axis."""

    @abstractmethod
    def events(self, readings: Array) -> list[Event]:
        """Return the event at each of these readings."""

    @abstractmethod
    def phases(self, reading: Array) -> dict[str, Array]:
        """Return the phases that users know the orbit by: chi, and on an inclined orbit psi."""

    @property
    def period(self) -> float:
        """The time in which the clock advances by 2 pi."""
        return float(self.orbit.mean_motion.period)

    @property
    def farthest(self) -> float:
        """The greatest r that the particle reaches in a period."""
        return float(self.orbit.apoapsis)

    def check_covered(self, name: str, times: Array, chart: Chart | None = None) -> None:
        """Refuse any of these times that the clock does not reach. The message calls them by this name."""

    @property
    def segments(self) -> int:
        """How many equal parts a period has. No time step may straddle two, since the motion turns round or jumps."""
        return 2

    @property
    def dynamical_times(self) -> float:
        """How many dynamical times pass in a period, at the pace that the clock has at periapsis."""
        now = self.motion(0)
        return 2 * np.pi * float(pace(now) / now.clock_dot)


class PhaseClock(Clock):
    """A clock that follows one orbit, and is a function of that orbit's own phase."""

    @abstractmethod
    def phase(self, reading: ArrayLike) -> tuple[Array, Array | float]:
        """Return the orbit's own phase at these readings, and its derivative by the reading."""

    @abstractmethod
    def reading(self, phase: ArrayLike) -> Array:
        """Return the readings at these values of the orbit's own phase."""

    def motion(self, reading: ArrayLike, chart: Chart | None = None) -> Motion:
        phase, slope = self.phase(reading)
        now: Motion = self.orbit.motion(phase, chart)
        return now._replace(clock_dot=now.clock_dot / slope)

    def elapsed(self, reading: ArrayLike, chart: Chart | None = None) -> Array:
        return np.asarray(self.orbit.elapsed(self.phase(reading)[0], chart))

    def events(self, readings: Array) -> list[Event]:
        return list(map(self.orbit.event, self.phase(readings)[0]))

    def phases(self, reading: Array) -> dict[str, Array]:
        return {"chi": self.orbit.radial_phase(self.phase(reading)[0])}


@dataclass(frozen=True)
class Sampling(Value, ABC):
    """How to treat an array whose first axis holds values at uniform readings of a clock, from periapsis.

    The array's length is the number of samples in a period.
    """

    clock: Any  # a `Clock` of the kind that the sampling is for

    def readings(self, count: int) -> Array:
        """Return the clock's readings at this many samples."""
        return fourier.uniform_phases(count)

    @remembered
    def phases(self, count: int) -> dict[str, Array]:
        """Return the phases of this many samples: chi, and on an inclined orbit psi."""
        return dict(self.clock.phases(self.readings(count)))

    def motion(self, count: int) -> Motion:
        """Return the particle's motion at this many samples."""
        now: Motion = self.clock.motion(self.readings(count))
        return now

    def mirrored(self, sense: float) -> "Sampling":
        """Return the sampling for forces whose F_phi has been multiplied by this sign."""
        return self

    def distinct(self, count: int) -> int:
        """Return how many of this many samples in a period can differ from each other."""
        return count

    @abstractmethod
    def refine(self, f: Array, count: int) -> Array:
        """Interpolate to this many samples, which is at least as many as there are."""

    @abstractmethod
    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        """Interpolate to any radial phases, and on an inclined orbit polar ones."""

    @abstractmethod
    def along_orbit(self, f: Array, phase: Array, image: Array | None = None) -> Array:
        """Interpolate to any values of the orbit's own phase.

        `image` is what reflection in the equator makes of f, if f is not a force.
        """

    @abstractmethod
    def highest(self, f: Array) -> Array:
        """Return the size of the shortest waves that the samples hold, around each sample."""

    @abstractmethod
    def unresolved(self, f: Array) -> Array:
        """Return a bound on what interpolation misses around each sample."""

    @abstractmethod
    def weights(self, count: int) -> Array:
        """Return the weight of each of this many samples in a mean over t."""

    def at_times(self, f: Array, t: Array) -> Array:
        """Interpolate to any Boyer-Lindquist times since periapsis."""
        return self.along_orbit(f, self.clock.orbit.phase_at(t))

    def falloff(self, reading: Array) -> Array:
        """Return the unit in which errors of the force are measured at these readings. It is 1 at periapsis."""
        return np.ones(len(reading))

    def window(self, reading: Array) -> Array:
        """Return how much the force and the fluxes count at these readings, from 0 to 1."""
        return np.ones(len(reading))

    def missed_across(self, force: Array) -> Array:
        """Return a bound on what no more samples along the orbit would show of each quantity. Only a torus has any."""
        return np.zeros(force.shape[1])

    def adopted(self, f: "Sampled", count: int) -> Array:
        """Return a function of the same orbit at more or fewer samples. Its falloff is taken out meanwhile."""
        if len(f.values) % count == 0:
            return f.values[:: len(f.values) // count]
        given, wanted = self.falloff(f.readings), self.falloff(self.readings(count))
        return np.asarray((self.refine((f.values.T / given).T, count).T * wanted).T)


@dataclass(frozen=True)
class Sampled:
    """A function along an orbit: values[sample, ...], together with their sampling."""

    values: Array
    sampling: Sampling

    @property
    def readings(self) -> Array:
        """The clock's readings at the samples."""
        return self.sampling.readings(len(self.values))

    @property
    def phases(self) -> dict[str, Array]:
        """The phases at which the samples were taken: chi, and on an inclined orbit psi."""
        return self.sampling.phases(len(self.values))

    @property
    def motion(self) -> Motion:
        """The particle's motion at the samples."""
        return self.sampling.motion(len(self.values))

    def like(self, values: Array) -> Self:
        """Return another function with the same sampling."""
        return type(self)(values, self.sampling)

    def at(self, chi: Array, psi: Array | None = None) -> Array:
        """Return the values at any phases."""
        return self.sampling.at_phases(self.values, chi, psi)

    def at_times(self, t: Array) -> Array:
        """Return the values at any Boyer-Lindquist times since periapsis."""
        return self.sampling.at_times(self.values, t)

    def mean(self) -> Array:
        """Return the mean over t."""
        return np.tensordot(self.sampling.weights(len(self.values)), self.values, 1)


def mean_losses(force: Sampled) -> Array:
    """Return the mean losses of E and L per unit t, along the last axis, that a force[sample, ..., quantity] gives."""
    per_proper_time = force.values[..., [F_T, F_PHI]] * [1, -1]
    return force.like((per_proper_time.T * force.motion.proper_dot).T).mean()
