"""Any repeating worldline, on a clock that keeps pace with the motion."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from .base import Event, Motion, Worldline, pace
from .integrals import PhaseIntegrals


@dataclass(frozen=True)
class Paced(Worldline):
    """The clock counts dynamical times, scaled so that a period is 2 pi.

    The radial phase skips most of the time near a distant apoapsis, and all of a long whirl. On this clock the
    motion is smooth in both.
    """

    geodesic: Worldline
    stationary = False

    @classmethod
    def of(cls, geodesic: Worldline) -> Self:
        return cls(geodesic.a, geodesic)

    @functools.cached_property
    def _counted(self) -> PhaseIntegrals:
        def rates(chi: Array) -> Array:
            now = self.geodesic.motion(chi)
            return (pace(now) / now.chi_dot)[None]

        return PhaseIntegrals(rates)

    @property
    def _scale(self) -> float:
        """Dynamical times for each unit of the clock."""
        return float(self._counted.whole[0]) / (2 * np.pi)

    def radial_phase(self, clock: ArrayLike) -> Array:
        return self._counted.invert_first(np.multiply(clock, self._scale))

    def reading(self, chi: ArrayLike) -> Array:
        return np.asarray(self._counted(chi)[0] / self._scale)

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        now = self.geodesic.motion(self.radial_phase(chi), chart)
        return now._replace(chi_dot=pace(now) / self._scale)

    def event(self, chi: float) -> Event:
        return self.geodesic.event(float(self.radial_phase(chi)))

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        return self.geodesic.elapsed(self.radial_phase(chi), chart)

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        return self.reading(self.geodesic.phase_at(t, chart))

    @property
    def periapsis(self) -> float:
        return self.geodesic.periapsis

    @property
    def apoapsis(self) -> float:
        return self.geodesic.apoapsis

    @property
    def size(self) -> float:
        return self.geodesic.size

    @property
    def period(self) -> float:
        return self.geodesic.period

    @property
    def mean_redshift(self) -> float:
        return self.geodesic.mean_redshift
