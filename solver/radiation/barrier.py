"""Which harmonics radiate. A wave must tunnel from the particle to either end, and WKB theory says how much does.

This only ranks the harmonics and gives a run its first plan. The errors that it leaves are measured.
"""

import functools
import math

import numpy as np

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.kerr import horizon

from ..l_modes.harmonics import Candidates
from ..l_modes.path import Path

_MIDPOINTS = (np.arange(16) + 0.5) / 16  # of the integrals across the barrier
_SPREAD = 0.45  # of l e d chi/dt at periapsis: what the radial motion adds to a harmonic's frequencies
_SPIKE = 30  # beside the particle a source with derivatives makes Psi this much larger, and so its rounding too
_SLOWEST_FALL = 0.9


def angular_speed(path: Path) -> float:
    """Return the particle's at periapsis."""
    now = path.nearest
    return float(max(abs(now.phi_rate.item()), path.polar.rates[1]) / (now.t_rate + path.polar.at(1).t_rate).item())


def typical_frequency(path: Path, l: Array, turn: Array) -> Array:
    """Return the size of the frequency at which a harmonic radiates most, given its own at periapsis."""
    orbit, t_rate = path.clock.orbit, (path.nearest.t_rate + path.polar.at(1).t_rate).item()
    radial = orbit.e * orbit.point_at(0, 0)[1] / t_rate
    return np.asarray(np.hypot(turn, angular_speed(path) + _SPREAD * l * radial))


def transmission(path: Path, l: Array, m: Array | float, omega: Array) -> Array:
    """Return the share of a wave's power that gets from the periapsis through the barrier, inwards and outwards."""
    a, plus, start = path.chart.a, horizon(path.chart.a), path.clock.orbit.periapsis
    l, m, omega = (np.expand_dims(values, -1) for values in (l, m, omega))
    e_folds = np.log(np.maximum((l + 0.5) / abs(omega) / start, 1.5))
    outer = start * np.exp(e_folds * _MIDPOINTS)
    inner = plus + (start - plus) * _MIDPOINTS**2
    total = np.zeros(())
    for r, dr in (inner, 2 * (start - plus) * _MIDPOINTS), (outer, outer * e_folds):
        delta = r * r - 2 * r + a * a
        height = delta * ((l + 0.5) ** 2 - 2 * a * m * omega) - ((r * r + a * a) * omega - a * m) ** 2
        total = total + np.exp(-2 * (np.sqrt(np.maximum(height, 0)) / delta * dr).mean(axis=-1))
    return total


def falls(path: Path) -> tuple[float, float]:
    """Return the factors by which the flux is expected to fall from one l to the next, and from one m to the next."""
    l, x = np.array([20.0, 28.0]), path.clock.orbit.x
    low, high = transmission(path, l, l * x, typical_frequency(path, l, l * angular_speed(path)))
    by_l = min(float(high / low) ** (1 / 8), _SLOWEST_FALL)
    return by_l, by_l * ((1 + x) / (1 + math.sqrt(1 - (1 - x * x) * by_l))) ** 2  # each l shares its flux binomially


class Radiating(Candidates):
    """The harmonics that a block might need for its fluxes. Sizes times weights are in an arbitrary unit of power."""

    def _frequency(self) -> Array:
        return typical_frequency(self._path, self._l[:, None], self._turn)

    def _own_weights(self) -> tuple[Array, Array]:
        """A harmonic with a k counts for more near the equator, where it alone carries off the polar action."""
        l, orbit, spin = self._l[:, None], self._path.clock.orbit, abs(self.block.spin)
        omega = np.copysign(self._frequency(), self._turn)
        to_a_wave = np.sqrt(transmission(self._path, l, self.block.m, omega))
        to_a_wave *= (abs(omega) * orbit.periapsis / (l + 1)) ** spin
        to_power = abs(omega) ** (2 - 2 * spin) * np.maximum(abs(self._k) / ((l + 1) * (1 - orbit.x) + TINY), 1)
        to_power *= np.where(l, 1, orbit.periapsis**-2)  # the monopole varies by only about v^2 of itself
        if_rough = self._sizes * to_a_wave * to_power
        self._own_power = self._sizes * if_rough * to_a_wave * self._is_summed
        return if_rough * to_a_wave, if_rough

    @functools.cached_property
    def power(self) -> float:
        """What the block is expected to radiate."""
        return float(self._own_power.sum())

    def last_l(self, cut: float) -> int:
        """Return the l past which less than this is expected."""
        beyond = np.cumsum(self._own_power.sum(axis=1)[::-1])[::-1]
        return int(self._l[max((beyond > cut).sum() - 1, 0)])

    @property
    def _whole_if_rough(self) -> float:
        return _SPIKE * float((self._sizes * self._weights_if_rough).sum())
