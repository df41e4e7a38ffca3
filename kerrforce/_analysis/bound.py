"""The solutions on bound orbits. What is shown is uniform in chi, and on an inclined orbit in psi too."""

import dataclasses
import functools
import math

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.worldlines import EquatorialOrbit, InclinedOrbit
from kerrforce.source.worldlines.base import Worldline
from kerrforce.source.worldlines.strands import Strands

from . import effects
from .solution import Solution
from .values import Geodesic, InclinedGeodesic


class Bound(Solution):
    worldline: EquatorialOrbit | InclinedOrbit
    flux_time = 1.0

    def _geodesic(self) -> Geodesic:
        given, orbit, sense = self.settings, self.worldline, self.sense
        return Geodesic(
            given.a, given.p, given.e, given.x, orbit.E, sense * orbit.L, orbit.period, sense * orbit.omega_phi
        )

    def shown(self, fine: Array) -> Array:
        return on_phases(self.clock, fine, self.phases)

    def highlights(self, count: int) -> range:
        return range(0, len(self.chi), max(len(self.chi) // count, 1))

    def _losses(self) -> tuple[Array, Array]:
        clock = self.clock
        redshift = clock.motion(clock.readings(len(self.fine))).proper_dot
        _, F_t, _, F_phi, *_ = clock.mean(self.fine * redshift[:, None])
        return np.array([F_t, -F_phi]), clock.mean_redshift * np.array([self.error.F_t, self.error.F_phi])

    def _backwards(self) -> Array:
        return np.asarray(self.force[np.ix_(*(-np.arange(len(axis)) for axis in self.phases.values()))])

    def _effects(self, shown: effects.Response, fine: effects.Response, shift_per_F_r: float | None) -> effects.Effects:
        forces = (shown, self.force * self.mirror), (fine, self.fine * self.mirror)
        return effects.effects(*forces, np.array(self.error), self.clock.mean, self.sense, shift_per_F_r)


class Equatorial(Bound):
    worldline: EquatorialOrbit
    periapsis = 0

    def _times_and_radii(self) -> tuple[Array, Array]:
        return self.worldline.elapsed(self.chi)[0], self.worldline.motion(self.chi).r

    def at_phases(self, chi: Array, psi: Array | None) -> Array:
        return fourier.interpolate(self.fine, self.clock.reading(chi))

    def at_times(self, t: Array) -> Array:
        return self.at_phases(self.worldline.phase_at(t), None)

    @functools.cached_property
    def effects(self) -> effects.Effects:
        orbit, fine_chi = self.worldline, self.clock.radial_phase(self.clock.readings(len(self.fine)))
        shown, fine = (functools.partial(effects.in_the_plane, orbit, chi) for chi in (self.chi, fine_chi))
        return self._effects(shown, fine, orbit.frequency_shift(1.0))

    def _notes_on_the_orbit(self) -> list[str]:
        return [] if self.worldline.stable else ["This circular orbit is unstable: it lies inside the ISCO."]


class Inclined(Bound):
    """Times are those of the orbit that has chi = psi = 0 at t = 0."""

    worldline: InclinedOrbit
    clock: Strands
    periapsis = 0, 0

    def _geodesic(self) -> InclinedGeodesic:
        orbit = self.worldline
        common = dataclasses.asdict(super()._geodesic()) | {"period": orbit.radial_period if orbit.e else orbit.period}
        omega_r, omega_theta = 2 * math.pi / orbit.radial_period, 2 * math.pi / orbit.period
        return InclinedGeodesic(**common, Q=orbit.Q, omega_r=omega_r, omega_theta=omega_theta)

    def _times_and_radii(self) -> tuple[Array, Array]:
        orbit = self.worldline
        return orbit.gained(self.chi, orbit.psi_reaching(self.chi))[0], orbit.motion_at(self.chi, 0).r

    def at_phases(self, chi: Array, psi: Array | None) -> Array:
        if psi is None:
            raise InputError("On an inclined orbit the force depends on psi too. Give both, as in at(1.0, psi=0.5).")
        return self.clock.at_phases(self.fine, chi, psi)

    def at_times(self, t: Array) -> Array:
        return self.at_phases(*self.worldline.phases_at(t))

    @functools.cached_property
    def effects(self) -> effects.Effects:
        mesh, samples = np.meshgrid(*self.phases.values(), indexing="ij"), self.clock.sample_phases(len(self.fine))
        shown, fine = (functools.partial(effects.on_the_torus, self.worldline, *at) for at in (mesh, samples))
        return self._effects(shown, fine, None)


def on_phases(clock: Worldline, fine: Array, phases: dict[str, Array]) -> Array:
    """From uniform readings of a clock along the first axis, to an axis for each of the phases."""
    if isinstance(clock, Strands):
        return clock.on_mesh(fine, **phases)
    chi = phases["chi"]
    readings = clock.reading(chi)
    return fine[:: len(fine) // len(chi)] if np.array_equal(readings, chi) else fourier.interpolate(fine, readings)
