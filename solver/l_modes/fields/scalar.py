"""The field of a unit scalar charge."""

from dataclasses import dataclass

import numpy as np
from scipy.special import sph_legendre_p

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart, horizon

from ..path import Moments, OnSphere, Path


@dataclass(frozen=True)
class Scalar:
    """The `Field` of spin 0. For each unit of Mino time its source is -4 pi (r + a^2 cos^2(theta)/r) Y*."""

    spin = 0

    def extra_terms(self, chart: Chart, r: Array) -> dict[int, Array]:
        return {}

    def parts(self, path: Path, now: Moments) -> Array:
        return np.stack([now.r, 1 / now.r], axis=1)

    def strengths(self, path: Path, m: int, l: Array, sphere: OnSphere) -> Array:
        Y = sph_legendre_p(l[:, None], m, sphere.theta)[0] * np.exp(-1j * m * sphere.ahead)
        parts: Array = np.stack([Y, Y * (path.chart.a * np.cos(sphere.theta)) ** 2], axis=1)
        return np.asarray(-4 * np.pi * parts[:, None])

    def near_field(self, path: Path, now: Moments, m: int, l: Array, sphere: OnSphere) -> Array:
        by_part = self.strengths(path, m, l, sphere)[:, 0] * [[1], [now.r.item() ** -2]]
        return np.asarray(by_part / (2 * l + 1)[:, None, None])

    def quanta(self, a: float, m: int, omega: Array, eigenvalue: Array) -> Array:
        at_each_end = np.broadcast_arrays(2 * horizon(a) * omega - m * a, omega, eigenvalue)[:2]
        return np.asarray(np.array(at_each_end) / (4 * np.pi))
