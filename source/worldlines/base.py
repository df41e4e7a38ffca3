"""A worldline is all that the solver may ask about the particle."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..fourier import uniform_phases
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


class Motion(NamedTuple):
    """The radius, and rates of change per unit of a chart's time."""

    r: Array
    r_dot: Array
    phi_dot: Array
    chi_dot: Array
    proper_dot: Array


@dataclass(frozen=True)
class Worldline(ABC):
    """A geodesic, labelled by a clock chi that reads 0 at periapsis. Times are Boyer-Lindquist's, or a chart's.

    A worldline is a value: the tables that modes share are filed under it.
    """

    a: float

    stationary: ClassVar[bool]
    """Whether every moment is like every other, in the frame that turns with the particle."""

    start: ClassVar[float] = math.pi
    """The reading at which an evolution begins, where the particle is slowest."""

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
    def gap(self) -> float:
        """The distance from the horizon to periapsis."""
        return self.periapsis - horizon(self.a)

    # Repetition

    @property
    @abstractmethod
    def period(self) -> float:
        """The time in which the clock advances by 2 pi and the motion repeats. It is infinite if it never does."""

    @property
    @abstractmethod
    def mean_redshift(self) -> float:
        """Proper time over t, in the long run. It is also the charge seen from far away."""

    def mean(self, values: Array) -> Array:
        """Over t, of values at uniform readings of the clock along the first axis."""
        return np.tensordot(_weights(self, len(values)), values, 1)


@functools.lru_cache(32)
def _weights(worldline: Worldline, count: int) -> Array:
    """They give the mean of the values' Fourier series, even if dt/d(clock) is much sharper than that."""
    rate = 1 / worldline.motion(uniform_phases(max(FINE, 2 * count))).chi_dot
    weights = np.fft.irfft(np.fft.rfft(rate)[: count // 2 + 1], count) if count > 1 else np.ones(1)
    return np.asarray(weights / weights.sum())
