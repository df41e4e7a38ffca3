"""The wave equation for mode m on the grid, in the frame that turns with the particle.

The unknowns are Psi = r Phi_m exp(i m phi_p), and Pi, which is the same with d Phi_m/d tau at fixed r. In this
frame the solution repeats with the radial period, and is constant on a circular orbit.
"""

from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart, horizon
from kerrforce.source.orbits.base import Motion
from kerrforce.source.puncture import stretching

from .banded import solve_shifted
from .grid import Grid
from .stencils import CLOSURE, FIRST, GHOSTS, PULL, ROUGHNESS, SECOND, WIDTH

DISSIPATION = 0.3
"""The rate at which the shortest radial waves decay, in units of the rate at which light crosses a cell. It was found
by trial: more shortens the explicit step and damps real waves, and less leaves noise that is slow to settle."""

_FASTEST_WAVES = np.pi * np.array([-1, -0.8, -0.7, -0.6, 0.6, 0.7, 0.8])  # per node: near the peaks of the stencils


class Coefficients(NamedTuple):
    """Arrays [phase, 1, r] for these equations, in which D1, D2 and D8 are differences in the radial index:

    d Psi/d tau = Pi + drift D1 Psi + i spin Psi
    d Pi/d tau = drift D1 Pi + i spin Pi + (curvature D2 Psi + slope D1 Psi + potential Psi + Laplacian Psi
                 + transport D1 Pi + friction Pi + viscosity D8 Pi) / (inertia - a^2 sin^2)

    Where the polar nodes slide, both gain ds_p/d tau times their own derivative by s.
    """

    curvature: Array
    slope: Array
    potential: Array
    transport: Array
    friction: Array
    viscosity: Array
    inertia: Array
    drift: Array
    clock: Array  # d tau per unit of the clock
    spin: Array


class Geometry:
    """All that the modes share of the operator, at some moments of the motion. Arrays are [phase, 1, r].

    With `at_fixed_z`, the nodes are taken to stay at the z where they are.
    """

    def __init__(self, chart: Chart, grid: Grid, motion: Motion, at_fixed_z: bool = False) -> None:
        self.chart, self.grid, self.motion = chart, grid, motion
        self.now = Motion(*(np.reshape(value, (-1, 1, 1)) for value in motion))
        self.gap = self.now.r - horizon(chart.a)
        nodes = grid.radial.at(self.gap[..., 0])
        self.r, self.dr, self.bend = horizon(chart.a) + self.gap * nodes.z, self.gap * nodes.dz, nodes.bend
        self.z, self.speed = nodes.z, self.now.r_dot * (nodes.z if at_fixed_z else nodes.speed)  # dr/d tau of each node
        self.wave = chart.wave_operator(self.r)
        self.stretch = stretching(np.ravel(motion.s), grid.y)  # [phase, row]
        self.nbytes = self.r.nbytes * (len(self.wave) + len(nodes) + 1)


class Operator:
    def __init__(self, geometry: Geometry, m: int) -> None:
        self.grid, self.m = geometry.grid, m
        # The Laplacian and a^2 sin^2 with the particle on the equator. Elsewhere the first is times the stretch, and
        # the second over it.
        self.polar, self.flat = self.grid.polar_laplacian(m), geometry.chart.a**2 * self.grid.sin2
        self.stretch, self.s_dot = geometry.stretch, np.ravel(geometry.motion.s_dot)
        self.polar_slope = self.grid.polar_slope(m)
        c, dr, now = geometry.wave, geometry.dr, geometry.now
        curvature, transport = c.rr / dr**2, c.tr / dr
        coefficients = Coefficients(
            curvature=curvature,
            slope=(c.r + 1j * m * c.rp) / dr - curvature * geometry.bend,
            potential=c.psi + 1j * m * c.p - m * m * c.pp,
            transport=transport,
            friction=c.t + 1j * m * c.tp,
            viscosity=-DISSIPATION * np.sqrt(transport**2 - 4 * c.tt * curvature),
            inertia=-c.tt,
            drift=geometry.speed / dr,
            clock=1 / now.clock_dot,
            spin=m * now.phi_dot,
        )
        self._e_folds = abs(now.r_dot / geometry.gap).flat[0]  # of the grid in unit time, at the first phase
        self.c = Coefficients(*np.broadcast_arrays(*coefficients))

    @property
    def inertia(self) -> Array:
        return np.asarray(self.c.inertia - (self.flat / self.stretch)[..., None])

    def rates(self, psi: Array, pi: Array) -> Array:
        """d(Psi, Pi)/d tau with no forcing, for fields [phase, theta, r]. The kernels are tested against this."""
        c, (D1, D2, D8) = self.c, self.grid.radial_differences.swapaxes(1, 2)
        psi_slope, pi_slope = psi @ D1, pi @ D1
        force = c.curvature * (psi @ D2) + c.slope * psi_slope + c.potential * psi
        force += self.stretch[..., None] * (self.polar @ psi)
        force += c.transport * pi_slope + c.friction * pi + c.viscosity * (pi @ D8)
        slide = self.s_dot[:, None, None] * self.polar_slope
        psi_rate = pi + c.drift * psi_slope + slide @ psi + 1j * c.spin * psi
        return np.array([psi_rate, force / self.inertia + c.drift * pi_slope + slide @ pi + 1j * c.spin * pi])

    def fastest_rates(self) -> Array:
        """For each phase, the largest frequency per unit of the clock of a plane wave anywhere on the grid."""
        waves = np.exp(1j * np.outer(_FASTEST_WAVES, np.arange(-GHOSTS, GHOSTS + 1)))
        D1, D2, D8 = (waves @ stencil[:, None] for stencil in (FIRST, SECOND, ROUGHNESS))
        c, inertia = self.c, self.c.inertia - self.flat[0]
        damping = (c.transport * D1 + c.friction + c.viscosity * D8) / (2 * inertia)
        stiffness = c.curvature * D2 + c.slope * D1 + c.potential + np.linalg.eigvals(self.polar).real.min()
        root = np.sqrt(damping**2 + stiffness / inertia)
        centre = damping + c.drift * D1 + 1j * c.spin
        return np.asarray((c.clock * np.maximum(abs(centre + root), abs(centre - root))).max(axis=(1, 2)))

    def steady_state(self, forcing: Array) -> Array:
        """The (Psi, Pi) that a forcing[variable, theta, r] holds constant, with the coefficients of the first phase.

        The equation separates: one banded radial system for each eigenvalue of the polar matrix. If the nodes drift,
        that needs their share of the term in a^2 sin^2 left out, which falls as 1/r_p^2. Null infinity
        is then pulled as it is by long steps.
        """
        c = Coefficients(*(part[0, 0, :, None] for part in self.c))
        omega, (D1, D2, D8) = c.spin[0, 0], self.grid.radial_differences
        radial = c.curvature * D2 + (c.slope - 1j * omega * c.transport) * D1 - 1j * omega * c.viscosity * D8
        radial += np.diagflat(c.potential - 1j * omega * c.friction + omega**2 * c.inertia)
        drift = pulled = np.zeros(1)
        if moving := c.drift.any():
            drift = c.drift * D1
            pulled = drift.copy()
            pulled[-1, -WIDTH:] -= self._e_folds * PULL
            on_pi = c.transport * D1 + c.viscosity * D8 + np.diagflat(c.friction + 1j * omega * c.inertia)
            radial -= (on_pi + c.inertia * drift) @ pulled + 1j * omega * c.inertia * drift
        half_width = CLOSURE - 1 + (GHOSTS if moving else 0)
        stretch = self.stretch[0]
        values, vectors = np.linalg.eig(stretch[:, None] * self.polar - omega**2 * np.diag(self.flat / stretch))
        if self.m == 0:  # at null infinity the monopole's equation is its regularity condition, times 1/z
            values[np.argmin(abs(values))] = 0

        def solve(push: Array) -> Array:
            source = np.linalg.solve(vectors, -push * self.inertia[0])
            return np.asarray(vectors @ solve_shifted(radial, half_width, values + 0j, source))

        def with_pi(psi: Array) -> Array:
            return np.array([psi, -1j * omega * psi - (psi @ pulled.T + forcing[0] if moving else 0)])

        def residual(psi: Array) -> Array:
            return np.asarray(forcing[1] + self.rates(*with_pi(psi))[1, 0])

        psi = solve(residual(0 * forcing[0]) if moving else forcing[1])
        if self.m == 0:  # it far outweighs the force on a wide orbit, so its rounding is worth a second pass
            left = residual(psi)
            left[:, -1] = 0
            psi += solve(left)
        return with_pi(psi)
