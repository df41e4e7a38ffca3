"""What all geodesics in the equatorial plane share. The particle moves towards larger phi; a negative spin is
retrograde."""

import functools
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from .base import Event, Motion, Worldline
from .integrals import Integrals


class PlanarOrbit(Worldline):
    """Each kind gives its constants and its radial motion, in Mino time, which is proper time over r^2."""

    @property
    @abstractmethod
    def E(self) -> float: ...

    @property
    @abstractmethod
    def L(self) -> float: ...

    @property
    def X(self) -> float:
        return self.L - self.a * self.E

    @property
    @abstractmethod
    def description(self) -> str:
        """The shape, for a title."""

    @property
    @abstractmethod
    def unhurried(self) -> float:
        """A change of the clock in which the motion changes by no more than its own size."""

    @abstractmethod
    def _radial(self, chi: Array) -> tuple[Array, Array, Array]:
        """r, and the rates of r and of the clock."""

    @abstractmethod
    def _integrated(self, rates: Callable[[Array], Array]) -> Integrals: ...

    def _potential(self, r: Array) -> tuple[Array, Array]:
        """P and Delta, for which the radial potential is P^2 - Delta (r^2 + X^2)."""
        R = r * r + self.a**2
        return self.E * R - self.a * self.L, R - 2 * r

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        a, X = self.a, self.X
        r, r_rate, chi_rate = self._radial(np.asarray(chi, float))
        P, delta = self._potential(r)
        tilt = 1 - (chart or Chart(a)).slicing(r)[0]
        tilted = (P - tilt * r_rate) / delta
        t_rate = a * X + (r * r + a * a) * tilted
        phi_rate = X + a * tilted
        return Motion(r, r_rate / t_rate, phi_rate / t_rate, chi_rate / t_rate, r * r / t_rate, 0 * r, 0 * r)

    def u_r(self, chi: ArrayLike) -> Array:
        r, r_rate, _ = self._radial(np.asarray(chi, float))
        return np.asarray(r_rate / self._potential(r)[1])

    def event(self, chi: float) -> Event:
        u = -self.E, float(self.u_r(chi)), 0.0, self.L
        return Event(self.a, float(self.motion(chi).r), u, stationary=self.stationary)

    def projected(self, chi: Array, force: Array) -> tuple[Array, Array]:
        """From force[phase, (Phi, F_t, F_r, F_phi)]: u^a F_a, and (f_t, f_r, f_phi), which is orthogonal to u."""
        now, (_, F_t, F_r, F_phi) = self.motion(chi), force.T
        along = (F_t + now.r_dot * F_r + now.phi_dot * F_phi) / now.proper_dot
        return along, np.array([F_t - self.E * along, F_r + self.u_r(chi) * along, F_phi + self.L * along])

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        return integrals_along(self, chart)(chi)

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        return integrals_along(self, chart).invert_first(t)


@functools.lru_cache(16)
def integrals_along(orbit: PlanarOrbit, chart: Chart | None) -> Integrals:
    """Those of `Worldline.elapsed`."""

    def rates(chi: Array) -> Array:
        now = orbit.motion(chi, chart)
        return np.asarray(np.array([np.ones_like(now.r), now.phi_dot, now.proper_dot]) / now.chi_dot)

    return orbit._integrated(rates)
