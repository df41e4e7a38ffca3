"""The clock and the sampling of an unbound orbit, which is followed from far away and out again."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..kerr import Chart
from ..special import erfc
from . import splines
from .base import PhaseClock, Sampling

_NEWTON_STEPS = 8  # to find the count from the anomaly. They close in from above, and reach rounding
# Errors in the force fall as 1/r^2 and weigh as r in the angle. Measuring them in units between those two powers bounds
# their integrals, and spares the far steps.
_FALLOFF = 1.5
_FRINGE_WIDTHS = 8  # the fringe, over the width of the window's edge


@dataclass(frozen=True)
class PassageClock(PhaseClock):
    """The clock reads -pi and pi at r = far. It is proportional to a *count*, which far away follows the anomaly.

    Within about the count `dwelling` of periapsis, where the field changes fastest, the anomaly gains only the share
    `slowest` of the count. Both were found by trial, for the smallest tables. Within the count `fringe` of either end
    the force is left out, since the start is noisy.
    """

    far: float
    dwelling: float = 12
    slowest: float = 0.4
    fringe: float = 3

    start = -math.pi
    tuned = "dwelling", "slowest", "fringe"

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
    def dynamical_times(self) -> float:
        """The count in the whole passage."""
        return 2 * float(self._count_at(self.orbit.shape.anomaly(math.sqrt(self.far - self.orbit.periapsis))))

    def phase(self, reading: ArrayLike) -> tuple[Array, Array]:
        per_reading = self.dynamical_times / (2 * np.pi)
        anomaly, slope = self._anomaly_at(per_reading * np.asarray(reading, float))
        return anomaly, slope * per_reading

    def reading(self, phase: ArrayLike) -> Array:
        return np.asarray(self._count_at(np.asarray(phase)) * (2 * np.pi / self.dynamical_times))

    @functools.cached_property
    def period(self) -> float:
        return 2 * float(self.elapsed(math.pi)[0])

    @property
    def farthest(self) -> float:
        return self.far

    def check_covered(self, name: str, times: Array, chart: Chart | None = None) -> None:
        start, end = self.elapsed([-np.pi, np.pi], chart)[0]
        if (outside := (times < start) | (times > end)).any():
            raise InputError(
                f"{name} = {times[outside].flat[0]:g} is outside the run, which covers {start:.6g} to {end:.6g}. "
                "Ask within that, or raise evolution.start_radius."
            )


class Passage(Sampling):
    """Functions are splines in the clock's reading. Samples run from periapsis to the end, and then from the start."""

    readings = staticmethod(splines.uniform_phases)
    interpolate = staticmethod(splines.interpolate)  # to any readings
    derivative = staticmethod(splines.derivative)  # by the reading
    refine = staticmethod(splines.refine)
    highest = staticmethod(splines.highest)
    unresolved = staticmethod(splines.unresolved)

    def at_phases(self, f: Array, chi: Array, psi: Array | None = None) -> Array:
        anomaly = self.clock.orbit.anomaly_at(chi)
        self.clock.check_covered("The time at chi", self.clock.orbit.elapsed(anomaly)[0])
        return self.along_orbit(f, anomaly)

    def at_times(self, f: Array, t: Array) -> Array:
        self.clock.check_covered("t", t)
        return super().at_times(f, t)

    def along_orbit(self, f: Array, phase: Array, image: Array | None = None) -> Array:
        return splines.interpolate(f, self.clock.reading(phase))

    def weights(self, count: int) -> Array:
        return np.asarray(2 * np.pi / count / self.clock.motion(self.readings(count)).clock_dot / self.clock.period)

    def falloff(self, reading: Array) -> Array:
        return np.asarray((self.clock.orbit.periapsis / self.clock.motion(reading).r) ** _FALLOFF)

    def window(self, reading: Array) -> Array:
        from_the_end = (1 - abs(reading) / np.pi) * self.clock.dynamical_times / 2
        return erfc(_FRINGE_WIDTHS * (1 - from_the_end / self.clock.fringe)) / 2
