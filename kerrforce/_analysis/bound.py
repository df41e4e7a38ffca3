"""The solution on a bound orbit. What is shown is uniform in chi."""

import functools

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.worldlines import EquatorialOrbit
from kerrforce.source.worldlines.base import Worldline

from . import effects
from .solution import Solution
from .values import Geodesic


class Bound(Solution):
    worldline: EquatorialOrbit
    periapsis = 0
    flux_time = 1.0

    def _geodesic(self) -> Geodesic:
        settings, orbit, x = self.settings, self.worldline, self.settings.x
        return Geodesic(settings.a, settings.p, settings.e, x, orbit.E, x * orbit.L, orbit.period, x * orbit.omega_phi)

    def shown(self, fine: Array) -> Array:
        return on_phases(self.clock, fine, len(self.chi))

    def highlights(self, count: int) -> range:
        return range(0, len(self.chi), len(self.chi) // count)

    def _times_and_radii(self) -> tuple[Array, Array]:
        return self.worldline.elapsed(self.chi)[0], self.worldline.motion(self.chi).r

    def _losses(self) -> tuple[Array, Array]:
        clock = self.clock
        redshift = clock.motion(clock.readings(len(self.fine))).proper_dot
        _, F_t, _, F_phi = clock.mean(self.fine * redshift[:, None])
        return np.array([F_t, -F_phi]), clock.mean_redshift * np.array([self.error.F_t, self.error.F_phi])

    def _backwards(self) -> Array:
        return np.asarray(self.force[-np.arange(len(self.force))])

    def reading(self, chi: Array | None = None, t: Array | None = None) -> Array:
        return self.clock.reading(self.worldline.phase_at(np.asarray(t)) if chi is None else chi)

    @functools.cached_property
    def effects(self) -> effects.Effects:
        fine, shown = self.fine * self.mirror, self.force * self.mirror
        return effects.effects(self.worldline, self.clock, fine, shown, np.array(self.error), self.orbit.x)

    def _notes_on_the_orbit(self) -> list[str]:
        return [] if self.worldline.stable else ["This circular orbit is unstable: it lies inside the ISCO."]


def on_phases(clock: Worldline, fine: Array, count: int) -> Array:
    """From uniform readings of a clock to this many uniform phases chi, along the first axis."""
    chi = fourier.uniform_phases(count)
    readings = clock.reading(chi)
    return fine[:: len(fine) // count] if np.array_equal(readings, chi) else fourier.interpolate(fine, readings)
