"""One mode's equations on one grid, with the way that they start. Every stepper solves these."""

import functools
import math
from collections.abc import Callable

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits.base import Motion
from kerrforce.source.special import erfc
from kerrforce.source.stopping import Stop

from ..fluxes import folding
from ..stepping.timeline import Timeline
from .grid import Resolution
from .mode import force_at_particle
from .operator import Geometry, Operator
from .stencils import FIRST, GHOSTS
from .tables import Source

# The ramp is an error function, ten of its widths long, so it starts and ends at 1e-12. In units of the orbit's
# p its width is _SHORTEST_RAMP + _RAMP_FOR_LOW_M/(m + 1): waves of high m leave quickly and ring little.
# Both are empirical; a shorter ramp leaves more to settle.
_RAMP_WIDTHS = 10
_SHORTEST_RAMP, _RAMP_FOR_LOW_M = 0.3, 2.0
_RAMP_FELT = 0.8  # of its length, after which a mode may be judged to have settled
_GAP_POWERS = np.array([0, 1, 0])[:, None, None]  # with these the puncture's terms are constant far from the hole

Start = Callable[["Equations"], tuple[Array, float]]
"""A way to start. It gives the first field, and the share of the forcing that is on then. A ramp adds the rest."""


class Equations:
    def __init__(
        self, source: Source, timeline: Timeline, start: Start, m: int, resolution: Resolution, stop: Stop
    ) -> None:
        self.source, self.timeline, self.m = source, timeline, m
        self.resolution, self.grid = resolution, source.grid(resolution)
        self.table, self._way_to_start = source.table(resolution, m, stop), start
        self._ramp_width = source.sampling.clock.orbit.p * (_SHORTEST_RAMP + _RAMP_FOR_LOW_M / (m + 1))
        if duration := timeline.schedule.duration:  # the ramp takes half of it at most
            self._ramp_width = min(self._ramp_width, duration / (2 * _RAMP_WIDTHS))

    @functools.cached_property
    def terms(self) -> Array:
        """The puncture's terms at the table's entries."""
        return self.table.terms(self.m)

    @property
    def first_geometry(self) -> Geometry:
        """The grid at the start. A particle that comes from afar has a field that is steady at fixed z."""
        return self.source.geometry(self.resolution, self.source.at_start(), at_fixed_z=True)

    @functools.cached_property
    def start(self) -> tuple[Array, float]:
        """The first field, and the share of the forcing that holds it steady."""
        return self._way_to_start(self)

    @property
    def ramp_felt_until(self) -> float:
        """The time before which a mode cannot be judged to have settled."""
        return 0 if self.start[1] == 1 else _RAMP_FELT * _RAMP_WIDTHS * self._ramp_width

    @property
    def ramp_end(self) -> float:
        """The time after which all of the forcing is on."""
        return -math.inf if self.start[1] == 1 else (_RAMP_WIDTHS + 1) * self._ramp_width

    def drive(self, tau: Array) -> Array:
        """Return the share of the forcing that is on at these rising times."""
        if tau[0] > self.ramp_end:
            return np.ones(len(tau))
        still_off = erfc(tau / self._ramp_width - _RAMP_WIDTHS / 2) / 2
        return np.asarray(1 - (1 - self.start[1]) * still_off)

    def force(self, now: Motion, row: Array, *psi_s: Array) -> Array:
        """Return the force from (Psi, Pi) on the particle's row[moment, 2, r], and any slope of Psi in s there."""
        node, psi, pi = self.grid.particle, row[:, 0], row[:, 1]
        gap = now.r - horizon(self.source.chart.a)
        dr = gap * self.grid.radial.at(gap).dz[:, node]
        slope = (psi[:, node - GHOSTS : node + GHOSTS + 1] * FIRST).sum(axis=1) / dr
        return force_at_particle(self.source.chart, now, self.m, psi[:, node], slope, pi[:, node], *psi_s)

    def force_per_psi(self, harmonic: float) -> Array:
        """Return the most that a unit error in Psi does to the force, if it varies as this harmonic of the clock.

        It is [phase, quantity], in units of the falloff.
        """
        chart, m, now, orbit = self.source.chart, self.m, self.timeline.motion, self.source.sampling.clock.orbit
        Phi = folding(m) / (now.r * self.timeline.falloff)
        frequency = m * abs(now.phi_dot) + harmonic * now.clock_dot
        tortoise = (now.r**2 + chart.a**2) / chart.metric(now.r).rr
        wavenumber = frequency * tortoise + (m + 1) / now.r
        # Only the part of an error that is odd in y shows in F_theta, and that vanishes with the tilt.
        polar = min((m + 1) * orbit.tilt, 1) * (m + 1) * np.cosh(now.s)
        return np.transpose([Phi, frequency * Phi, wavenumber * Phi, m * Phi, polar * Phi][: len(orbit.quantities)])

    def table_error(self, psi: Array) -> Array:
        """Return the error[direction, quantity] of the force, if the table misses psi[direction, entry, 1 or quantity].

        What it misses varies at about the frequency of its last harmonic.
        """
        entries = psi.shape[1]
        nearest = np.rint(np.linspace(0, entries, self.timeline.samples, endpoint=False)).astype(int) % entries
        per_psi = self.timeline.window[:, None] * self.force_per_psi(self.source.entries.last_harmonic)
        return np.asarray((psi[:, nearest] * per_psi).max(axis=1))


def steady(equations: Equations) -> tuple[Array, float]:
    """Start from the field that is steady if the particle's motion is frozen as it is then."""
    grid, table, geometry = equations.grid, equations.table, equations.first_geometry
    operator, tube = Operator(geometry, equations.m), table.tube
    steadier = equations.terms * table.geometry.gap[:, 0] ** _GAP_POWERS
    terms = tube.unfolded(equations.source.at_start().read(steadier)) / geometry.gap[:, 0] ** _GAP_POWERS
    forcing = np.zeros((2, grid.rows, grid.n_r + 1), complex)
    forcing[:, tube.rows, tube.columns] = tube.forcing(operator, terms)[:, 0]
    return operator.steady_state(forcing), 1.0


def steady_with_mean_charge(equations: Equations) -> tuple[Array, float]:
    """Start from the steady field, but give the monopole the orbit's mean charge, and ramp on the difference.

    The monopole conserves a Newman-Penrose constant. With any other charge it would creep in as 1/tau^2.
    """
    field, share = steady(equations)
    if equations.m == 0:
        charge = (equations.grid.polar_weights / equations.first_geometry.stretch[0]) @ field[0, :, -1].real
        share = equations.source.sampling.clock.orbit.mean_motion.redshift / charge
    return share * field, share


def ramped(monopole: Start, equations: Equations) -> tuple[Array, float]:
    """Start from no field, and ramp the forcing on. The monopole would settle too slowly, so it starts another way."""
    if equations.m == 0:
        return monopole(equations)
    return np.zeros((2, equations.grid.rows, equations.grid.n_r + 1), complex), 0.0


def from_rest(equations: Equations) -> tuple[Array, float]:
    """Ramp on the modes of a circular orbit."""
    return ramped(steady, equations)


def from_rest_with_mean_charge(equations: Equations) -> tuple[Array, float]:
    """Ramp on the modes of an eccentric orbit."""
    return ramped(steady_with_mean_charge, equations)
