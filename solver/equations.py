"""One mode's equations on one grid, with the way that they start. Every stepper solves these."""

import functools

import numpy as np
from scipy.special import erfc

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.stopping import Stop, never
from kerrforce.source.worldlines.base import Motion

from .grid import Resolution
from .mode import folding, force_at_particle
from .operator import Operator
from .stencils import FIRST, GHOSTS
from .tables import Source
from .timeline import Timeline

# The ramp is an error function, ten of its widths long, so it starts and ends at 1e-12. In units of the orbit's
# size its width is _SHORTEST_RAMP + _RAMP_FOR_LOW_M/(m + 1): waves of high m leave quickly and ring little.
# Both are empirical; a shorter ramp leaves more to settle.
_RAMP_WIDTHS = 10
_SHORTEST_RAMP, _RAMP_FOR_LOW_M = 0.3, 2.0
_RAMP_FELT = 0.8  # of its length, after which a mode may be judged to have settled
# The weight of the table's uncancelled terms in the error of each quantity. On the orbits tried, 3 was enough. Their
# field is even about the particle, and hardly shows in F_r or F_theta.
_UNCANCELLED = np.array([4, 4, 0.5, 4, 0.5])
_GAP_POWERS = np.array([0, 1, 0])[:, None, None]  # with these the puncture's terms are constant far from the hole


class Equations:
    def __init__(self, source: Source, timeline: Timeline, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.source, self.timeline, self.m = source, timeline, m
        self.resolution, self.grid = resolution, source.grid(resolution)
        self.table = source.table(resolution, m, stop)
        self._ramp_width = source.worldline.size * (_SHORTEST_RAMP + _RAMP_FOR_LOW_M / (m + 1))
        if duration := timeline.schedule.duration:  # the ramp takes half of it at most
            self._ramp_width = min(self._ramp_width, duration / (2 * _RAMP_WIDTHS))

    @functools.cached_property
    def terms(self) -> Array:
        """The puncture's, at the table's entries."""
        return self.table.terms(self.m)

    def tabulated(self, phases: int) -> tuple[Operator, Array]:
        """The operator and the forcing, at uniform readings of the clock."""
        operator = Operator(self.source.geometry(self.resolution, phases), self.m)
        terms = fourier.refine(self.terms.swapaxes(0, 1), phases).swapaxes(0, 1)
        return operator, self.table.tube.forcing(operator, terms)

    @functools.cached_property
    def _start(self) -> tuple[Array, float]:
        """The first field, and the share of the forcing that holds it steady."""
        field: Array = np.zeros((2, self.grid.rows, self.grid.n_r + 1), complex)
        source, worldline, tube = self.source, self.source.worldline, self.table.tube
        # Long steps would not resolve a ramp. They damp what a frozen field gets wrong instead.
        frozen = self.timeline.schedule.steady_start or (source.long_steps and not worldline.stationary)
        if self.m and not frozen:
            return field, 0.0
        geometry = source.geometry_at_start(self.resolution)
        operator = Operator(geometry, self.m)
        steadier = self.terms * self.table.geometry.gap[:, 0] ** _GAP_POWERS
        terms = tube.unfolded(source.at_start().read(steadier)) / geometry.gap[:, 0] ** _GAP_POWERS
        field[:, tube.rows, tube.columns] = tube.forcing(operator, terms)[:, 0]
        field = operator.steady_state(field)
        if self.timeline.schedule.steady_start or worldline.stationary or self.m:
            return field, 1.0
        # The monopole conserves a Newman-Penrose constant. Unless it starts with the orbit's mean charge, it
        # creeps in as 1/tau^2.
        charge = (self.grid.polar_weights / geometry.stretch[0]) @ field[0, :, -1].real
        share = worldline.mean_redshift / charge
        return share * field, share

    @property
    def first_field(self) -> Array:
        return self._start[0]

    @property
    def ramp_felt_until(self) -> float:
        return 0 if self._start[1] == 1 else _RAMP_FELT * _RAMP_WIDTHS * self._ramp_width

    def ramp_is_over(self, tau: float) -> bool:
        return self._start[1] == 1 or tau > (_RAMP_WIDTHS + 1) * self._ramp_width

    def drive(self, tau: Array) -> Array:
        """The share of the forcing that is on at these times."""
        still_off = erfc(tau / self._ramp_width - _RAMP_WIDTHS / 2) / 2
        return np.asarray(1 - (1 - self._start[1]) * still_off)

    def force_from_equator(self, samples: Array, equator: Array) -> Array:
        """On a planar orbit, from (Psi, Pi) on the equator at these samples: [sample, 2, r]."""
        now = Motion(*(value[self.timeline.phase(samples)] for value in self.timeline.motion))
        return self._force(now, equator)

    def _force(self, now: Motion, row: Array, psi_s: Array | None = None) -> Array:
        node, psi, pi = self.grid.particle, row[:, 0], row[:, 1]
        gap = now.r - horizon(self.source.chart.a)
        dr = gap * self.grid.radial.at(gap).dz[:, node]
        slope = (psi[:, node - GHOSTS : node + GHOSTS + 1] * FIRST).sum(axis=1) / dr
        return force_at_particle(self.source.chart, now, self.m, psi[:, node], slope, pi[:, node], psi_s)

    def first_force(self) -> Array:
        """[1, quantity]."""
        field, grid = self.first_field, self.grid
        psi_s = grid.polar_slope(self.m)[:1] @ field[0, :, grid.particle] if grid.whole else None
        return self._force(self.source.geometry_at_start(self.resolution).motion, field[None, :, 0], psi_s)

    def squares(self, psi: Array, pi: Array, stretch: Array) -> Array:
        """What `mode.fluxes` takes, from the fields at the two ends, [..., end, theta], and the stretch[..., theta]."""
        products = np.stack([abs(pi) ** 2, (pi.conj() * psi).imag, abs(psi) ** 2], -2)
        return np.asarray(products / stretch[..., None, None, :] @ self.grid.polar_weights)

    def force_per_psi(self, harmonic: float) -> Array:
        """The most that a unit error in Psi does to the force, if it varies as this harmonic of the clock.

        It is [phase, quantity], in units of the falloff.
        """
        chart, m, now = self.source.chart, self.m, self.timeline.motion
        Phi = folding(m) / now.r
        frequency = m * abs(now.phi_dot) + harmonic * now.chi_dot
        tortoise = (now.r**2 + chart.a**2) / chart.metric(now.r).rr
        wavenumber = frequency * tortoise + (m + 1) / now.r
        # Only the part of an error that is odd in y shows in F_theta, and that vanishes with the tilt.
        polar = min((m + 1) * self.source.worldline.tilt, 1) * (m + 1) * np.cosh(now.s)
        force = np.transpose([Phi, frequency * Phi, wavenumber * Phi, m * Phi, polar * Phi])
        return np.asarray(force[:, : self.source.worldline.quantities] / self.timeline.falloff)

    def table_error(self) -> Array:
        """The harmonics that the table lacks are smaller than its last, and vary at about the same frequency."""
        source, table = self.source, self.table
        uncancelled = _UNCANCELLED[: source.worldline.quantities] * table.uncancelled(self.m)
        psi = table.missed(self.m, source.clock_error) + uncancelled
        nearest = np.rint(np.linspace(0, len(psi), self.timeline.samples, endpoint=False)).astype(int) % len(psi)
        credit = source.worldline.credit(source.worldline.readings(len(nearest)))[:, None]
        return np.asarray((credit * psi[nearest] * self.force_per_psi(source.entries.last_harmonic)).max(axis=0))
