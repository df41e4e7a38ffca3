"""Circular equatorial orbits, stable or not."""

import math

import numpy as np

from ..arrays import Array
from ..kerr import light_ring
from .equatorial import ON_THE_LIMIT, EquatorialOrbit


class CircularOrbit(EquatorialOrbit):
    """There is no radial phase, so the clock advances with phi."""

    stationary = True

    def _inner_limit(self) -> tuple[float, str, str]:
        return light_ring(self.a), "light ring", f"|a| = {abs(self.a):g}"

    def _clock_rate(self, chi: Array, phi_rate: Array) -> Array:
        return phi_rate

    @property
    def description(self) -> str:
        return f"circular, r = {self.p:.10g}"

    def element_rates(self, chi: Array, E_rate: Array, L_rate: Array, u_r_rate: Array) -> tuple[Array, Array]:
        """The orbit stays circular. On the ISCO, where E is least, its radius falls infinitely fast."""
        a, r = self.a, self.p
        if abs(self.margin) <= ON_THE_LIMIT * r:
            return np.full_like(E_rate, -math.inf), np.zeros_like(E_rate)
        dE_dr = (r * r - 6 * r + 8 * a * r**0.5 - 3 * a * a) / (2 * r**1.75 * (r**1.5 - 3 * r**0.5 + 2 * a) ** 1.5)
        return E_rate / dE_dr, np.zeros_like(E_rate)

    def frequency_shift(self, F_r: float) -> float:
        """From the radial equation, d/dr (g_tt + 2 Omega g_tphi + Omega^2 g_phiphi) = -2 F_r/(u^t)^2."""
        a, r, omega = self.a, self.p, self.omega_phi
        slope_by_omega = 4 * (a / r**2 + omega * (r - a * a / r**2))
        return -2 * F_r * self.mean_redshift**2 / (omega * slope_by_omega)
