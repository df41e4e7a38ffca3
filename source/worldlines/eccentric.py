"""Bound eccentric equatorial orbits."""

import functools

import numpy as np

from ..arrays import Array
from .equatorial import EquatorialOrbit, separatrix, stability


class EccentricOrbit(EquatorialOrbit):
    """The clock is the radial phase chi."""

    stationary = False

    def _inner_limit(self) -> tuple[float, str, str]:
        return separatrix(self.a, self.e), "separatrix", f"|a| = {abs(self.a):g} and e = {self.e:g}"

    @functools.cached_property
    def _whirl(self) -> float:
        """The square of the clock's rate at periapsis. It vanishes on the separatrix."""
        D, excess = stability(self.a, self.p, self.e)
        return excess / (D * self.p)

    def _clock_rate(self, chi: Array, phi_rate: Array) -> Array:
        return np.asarray(np.sqrt(self._whirl + 4 * self.e / self.p * (self.X * np.sin(chi / 2)) ** 2))

    @property
    def description(self) -> str:
        return f"p = {self.p:.10g}, e = {self.e:.10g}"

    def element_rates(self, chi: Array, E_rate: Array, L_rate: Array, u_r_rate: Array) -> tuple[Array, Array]:
        """Each turning point moves so as to stay a root of the radial potential.

        The potential over r is (Delta u_r)^2/r = (1 - E^2)(r_apo - r)(r - r_peri)(r - third). Its change at a turning
        point is of order e. That is formed from its change at the particle, so that nothing cancels as e goes to 0.
        """
        a, p, e, E, L = self.a, self.p, self.e, self.E, self.L
        r = self.motion(chi).r
        turning, side = np.array([[self.periapsis], [self.apoapsis]]), np.array([[1], [-1]])
        third = 2 * self.X**2 / ((1 - E * E) * self.periapsis * self.apoapsis)
        # These three are over e.
        change_at_particle = 2 * (r * r - 2 * r + a * a) ** 2 * (self.u_r(chi) / e) * u_r_rate / r
        distance = r * turning * (np.cos(chi) - side) / p
        slope = side * (1 - E * E) * (turning - third) * 2 * p / (1 - e * e)
        change_per_distance = 2 * E * (turning**2 + turning * r + r * r + a * a) * E_rate - 2 * L * L_rate
        change = change_at_particle + distance * change_per_distance
        inner, outer = change / (slope * turning**2)  # d/dt of (1 + e)/p and (1 - e)/p
        p_rate = -p * p * (inner + outer) / 2
        return p_rate, p * (inner - outer) / 2 + e * p_rate / p
