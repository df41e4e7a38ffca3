"""The l-mode parameters all over an orbit, from their values at a few points.

Times a power of r, a parameter is a smooth function of 1/r, plus dr/dt times another. Both are Chebyshev series in
cos(chi), whatever the orbit's whirls. On an inclined orbit they are Fourier series in psi too, of the components along
and across the great circle. The series lose digits near the axis, and the points avoid it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import fft
from numpy.polynomial import chebyshev

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits.base import TIME_REVERSAL, Point, event_at
from kerrforce.source.sampling import fourier, lattice
from kerrforce.source.sampling.torus import MIRROR
from kerrforce.source.singular import SingularField
from kerrforce.source.stopping import Stop, until

from . import l_modes

_FALLOFF = np.array([1, 2, 2, 1, 1])  # of each quantity's parameters with r
_SAFE_SHARE = 0.9  # of a series' final rate of convergence, that its first terms show
_SLOWEST_FALL = 0.7  # of a series' terms, that is believed


class Size(NamedTuple):
    """A table has the parameters through this order, at this many radii and this many phases in half a polar period."""

    order: int
    rows: int
    columns: int

    @property
    def orders(self) -> list[int]:
        return [-1, *range(0, self.order + 1, 2)]


def _lowest_cosine(orbit: Any) -> float:
    """Return the least cos(chi) that an orbit reaches or tends to."""
    return float(-1 / max(orbit.e, 1))


def _phases(orbit: Any, size: Size) -> tuple[Array, Array]:
    """Return the chi and the psi of a table's points: [row, column]."""
    lowest = _lowest_cosine(orbit)
    chi = np.arccos(lowest + (1 - lowest) * (chebyshev.chebpts1(size.rows) + 1) / 2)
    return tuple(np.meshgrid(chi, lattice.column_phases(size.columns), indexing="ij"))  # type: ignore[return-value]


def digits_gained(orbit: Any) -> tuple[float, float]:
    """Return about how many digits a table gains with each row and with each column. It is infinite if nothing varies.

    The parameters are singular on the horizon, where r^2 + L^2 + Q vanishes, and where Sigma does. A Chebyshev series
    converges as fast as the largest ellipse round its interval that is free of those.
    """
    nearest, farthest = 1 / orbit.periapsis, (1 + orbit.e * _lowest_cosine(orbit)) / orbit.p
    momentum = np.hypot(*event_at(orbit.a, orbit.E, orbit.L, orbit.point_with(0.0, np.pi / 2)).u[2:])
    singular = np.array([1 / horizon(orbit.a), 1j / momentum]) - (nearest + farthest) / 2
    with np.errstate(divide="ignore"):
        by_row = np.log10(abs(singular) + np.sqrt(abs(singular**2 - (nearest - farthest) ** 2 / 4))).min()
        by_row -= np.log10((nearest - farthest) / 2 * bool(orbit.e))
        by_column = -np.log10(abs(orbit.a) * orbit.tilt * nearest / 2)
    return _SAFE_SHARE * float(by_row), float(by_column)


def blank(orbit: Any, size: Size) -> Array:
    """Return a table[point, order, quantity] with NaN for the values that are to be computed.

    With a constant radius, time reversal gives the second half of the columns.
    """
    columns = size.columns if orbit.e else -(-size.columns // 2)
    return np.full((size.rows * columns, len(size.orders), len(orbit.quantities)), np.nan)


def entries(polar: Any, size: Size, points: Sequence[int], stop: Stop) -> Array:
    """Return a table's values at these of its points. `polar` has the orbit, and its `smooth_components`."""
    orbit, values = polar.orbit, []
    chi, psi = (phases.ravel() for phases in _phases(orbit, size))
    for point in until(stop, points):
        event = event_at(orbit.a, orbit.E, orbit.L, orbit.point_with(chi[point], psi[point]), orbit.stationary)
        found = np.array(list(l_modes.of_the_gradient(SingularField(event, size.order)).values()))
        values.append(np.column_stack([found[:, :3], *polar.smooth_components(psi[point], *found[:, 3:].T)]))
    return np.array(values)


class ParameterTable:
    """`series` holds the Chebyshev coefficients: [part, term, polar phase, order, quantity].

    Its parts are those that are even and odd in dr/dt, and its polar phases cover a whole period.
    """

    def __init__(self, orbit: Any, size: Size, values: Array) -> None:
        self._orbit, self.size, quantities = orbit, size, len(orbit.quantities)
        mirror, reversal = MIRROR[:quantities], TIME_REVERSAL[:quantities]
        values = values.reshape(size.rows, -1, *values.shape[1:])
        reversed_in_time = (values * mirror * reversal)[:, : size.columns - values.shape[1]]
        values = np.concatenate([values, reversed_in_time[:, ::-1]], axis=1)
        point = orbit.point_with(*(phases[:, :1] for phases in _phases(orbit, size)))
        unit, speed = (factor[:, :, None] for factor in self._factors(point))
        forwards = np.concatenate([values, values * mirror], axis=1) / unit
        backwards = forwards[:, ::-1] * reversal  # at the opposite chi
        parts = [(forwards + backwards) / 2, (forwards - backwards) / 2 / np.where(speed, speed, 1)]
        to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size.rows), size.rows - 1))
        self.series: Array = np.einsum("tr,pr...->pt...", to_series, parts)
        self._fastest = abs(speed).max()

    def _factors(self, point: Point | Any) -> tuple[Array, Array]:
        """Return the unit of each quantity at some points, and the factor on the odd part: [..., quantity or 1]."""
        r = point.r[..., None]
        return r ** -_FALLOFF[: len(self._orbit.quantities)].astype(float), point.r_rate[..., None] / r**2

    def at(self, moments: Any, psi: Array) -> dict[int, Array]:
        """Return the parameters[..., psi, quantity] at moments that have `chi`, `r` and `r_rate`, with these psi."""
        lowest, (unit, speed) = _lowest_cosine(self._orbit), self._factors(moments)
        terms = chebyshev.chebvander(2 * (np.cos(moments.chi) - lowest) / (1 - lowest) - 1, self.size.rows - 1)
        by_psi = fourier.interpolate(np.moveaxis(self.series, 2, 0), psi - lattice.column_phases(self.size.columns)[0])
        even, odd = (np.tensordot(terms, part, 1) for part in np.moveaxis(by_psi, 0, 2))
        values = (even + speed[..., None, None] * odd) * unit[..., None, None, :]
        return dict(zip(self.size.orders, np.moveaxis(values, -2, 0), strict=True))

    def missed(self, weights: dict[int, float]) -> Array:
        """Return what more rows, and more columns, would add to this sum of the parameters: [2, quantity].

        It is given for periapsis, where it is largest.
        """
        factors = [weights.get(n, 0) for n in self.size.orders]
        unit = self._orbit.periapsis ** -_FALLOFF[: len(self._orbit.quantities)].astype(float)
        series = np.einsum("ptcnq,n,p->ptcq", self.series, factors, [1, self._fastest]) * unit
        by_row = abs(series).sum(axis=0).max(axis=1)
        by_column = abs(fft.rfft(series, axis=2, norm="forward")).sum(axis=(0, 1))
        in_pairs = 2 * np.maximum(by_column[:-1], by_column[1:])  # a quantity has only the odd ones, or the even
        by_column = in_pairs[self.size.columns % 2 == 0 :: 2]
        return np.array([_continued(by_row), _continued(by_column)])


def _continued(sizes: Array) -> Array:
    """Return twice the sum of the terms after sizes[term, ...], if they go on falling at their mean rate."""
    if len(sizes) == 1:
        return np.zeros(sizes.shape[1:])
    largest = sizes.max(axis=0) + TINY
    falls = [(sizes[term] / largest) ** (1 / term) for term in range(max(len(sizes) - 2, 1), len(sizes))]
    fall = np.minimum(np.max(falls, axis=0), _SLOWEST_FALL)
    return np.asarray(2 * np.maximum(sizes[-1], sizes[-2] * fall) * fall / (1 - fall))
