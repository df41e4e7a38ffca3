"""The clocks and samplings of bound equatorial orbits, whose field repeats with the radial period."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..orbits.integrals import PhaseIntegrals
from ..values import remembered
from . import fourier
from .base import PhaseClock, Sampling

_FINE = 4096  # readings of a clock that resolve the motion of any orbit that can be evolved


class OwnPhase(PhaseClock):
    """The clock is the orbit's own phase: chi, or on a circular orbit the azimuth."""

    def phase(self, reading: ArrayLike) -> tuple[Array, float]:
        return np.asarray(reading), 1.0

    def reading(self, phase: ArrayLike) -> Array:
        return np.asarray(phase)


class DynamicalTime(PhaseClock):
    """The clock counts dynamical times, scaled so that a period is 2 pi.

    The radial phase skips most of the time near a distant apoapsis, and all of a long whirl. On this clock the
    motion is smooth in both.
    """

    def _per_chi(self, chi: Array) -> Array:
        point, chi_rate, _ = self.orbit.point_at(chi, 0)
        return np.asarray(np.sqrt(point.r) / chi_rate)[None]

    @functools.cached_property
    def _counted(self) -> PhaseIntegrals:
        return PhaseIntegrals(self._per_chi)

    @property
    def dynamical_times(self) -> float:
        return float(self._counted.whole[0])

    def phase(self, reading: ArrayLike) -> tuple[Array, Array]:
        per_reading = self.dynamical_times / (2 * np.pi)
        chi = self._counted.invert_first(np.multiply(reading, per_reading))
        return chi, per_reading / self._per_chi(chi)[0]

    def reading(self, phase: ArrayLike) -> Array:
        return np.asarray(self._counted(phase)[0] * (2 * np.pi / self.dynamical_times))


class Periodic(Sampling):
    """Functions are Fourier series in the clock's reading."""

    interpolate = staticmethod(fourier.interpolate)  # to any readings
    derivative = staticmethod(fourier.derivative)  # by the reading
    refine = staticmethod(fourier.refine)
    highest = staticmethod(fourier.highest)
    unresolved = staticmethod(fourier.unresolved)

    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        return self.along_orbit(f, chi)

    def along_orbit(self, f: Array, phase: Array, image: Array | None = None) -> Array:
        return fourier.interpolate(f, self.clock.reading(phase))

    @remembered
    def weights(self, count: int) -> Array:
        """Return the weights of a mean over t. They hold for a Fourier series, however sharp dt/d(reading) is."""
        rate = 1 / self.clock.motion(self.readings(max(_FINE, 2 * count))).clock_dot
        weights = np.fft.irfft(np.fft.rfft(rate)[: count // 2 + 1], count)
        return np.asarray(weights / weights.sum())


class Steady(Periodic):
    """On a circular orbit nothing changes in the frame that turns with the particle, so one sample is enough."""

    def distinct(self, count: int) -> int:
        return 1

    @staticmethod
    def highest(f: Array) -> Array:
        return np.zeros(f.shape)

    def weights(self, count: int) -> Array:
        return np.full(count, 1 / count)
