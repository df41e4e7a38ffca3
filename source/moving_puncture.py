"""The puncture at any moment of an orbit, with its derivatives by time, and the effective source that it gives.

Its shape is tabulated along the orbit. So a moment costs no new series, and the derivatives by time are those of the
coefficients of a polynomial. Everything here is in Boyer-Lindquist coordinates.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import TINY, Array
from .orbits import Orbit
from .orbits.base import Motion
from .puncture import Fractions, PunctureShape, fraction_derivative, shape_of, stretching
from .series import Series, algebra, stack
from .singular import SingularField

Around = Callable[[Fractions, Array, Array, Array], Array]
"""From some fractions, their numerators, x and y, to their derivatives[0 to 2 by phi, function, ..., point]."""

_WIDEST_PANEL = math.pi / 4  # in the orbit's phase
_NODES = chebyshev.chebpts1(24)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_OVERLAP = 1.3  # a panel's nodes reach this far past it, since derivatives are noisy at their ends
_RESOLVED, _MOST_HALVINGS = 3e-14, 12  # the last Chebyshev terms, relative to the largest coefficient of their kind
_PANELS_KEPT = 256


class Moment(NamedTuple):
    """The particle's motion, and the puncture's shape, with their derivatives by t."""

    now: Motion
    accelerations: Array  # of r, s and phi
    shapes: list[PunctureShape]  # the shape itself, and its first two derivatives


class ShapeTable:
    """The puncture's shape along an orbit, as Chebyshev series on panels. Each is built when it is first needed."""

    def __init__(self, orbit: Orbit, order: int, period: float) -> None:
        self._orbit, self._order, self._period = orbit, order, period
        self._algebra = algebra(3, 3 * order + 7 + 2 * bool(orbit.tilt))  # sliding in y raises the degree
        self._panels: dict[tuple[float, int], Array | None] = {}

    def _flat(self, phase: float) -> Array:
        """Return what is tabulated: the shape's two series, its shears, and the rates of r, s, phi and the phase."""
        shape = shape_of(SingularField(self._orbit.event(phase), self._order), self._order)
        series, now = stack([shape.numerator, shape.rho2]).to(self._algebra.top), self._orbit.motion(phase)
        return np.hstack([series.coefficients.ravel(), shape.shears, now.r_dot, now.s_dot, now.phi_dot, now.clock_dot])

    def _panel(self, width: float, place: int) -> Array | None:
        """Return a panel's Chebyshev series[term, entry], or None if it is too wide for that to converge."""
        if (width, place) not in self._panels:
            if len(self._panels) >= _PANELS_KEPT:
                del self._panels[next(iter(self._panels))]
            middle = (place + 0.5) * width
            values = np.array([self._flat(phase) for phase in middle + _OVERLAP * width / 2 * _NODES])
            series = _TO_SERIES @ (values - values[0])  # the differences have less rounding
            series[0] += values[0]
            narrowest = width <= _WIDEST_PANEL / 2**_MOST_HALVINGS
            self._panels[width, place] = series if narrowest or self._is_resolved(series, middle) else None
        return self._panels[width, place]

    def _is_resolved(self, series: Array, phase: float) -> bool:
        """Compare the numerator's terms of each degree, with x in units of r. The rest is smoother than they are."""
        powers, degree = self._algebra.powers, self._algebra.degree
        sizes = abs(series[:, : len(degree)]) * self._orbit.motion(phase).r ** powers[:, 0]
        largest = np.zeros(degree.max() + 1)
        np.maximum.at(largest, degree, sizes.max(axis=0))
        noise = _RESOLVED * max(abs(phase), 1)  # a large phase is itself rounded
        return bool((sizes[-2:] <= noise * largest[degree] + TINY).all())

    def _by_phase(self, phase: float) -> Array:
        """Return what `_flat` does, and its first two derivatives by the phase."""
        if self._orbit.stationary:
            return np.outer([1, 0, 0], self._flat(phase))
        phase, width = phase % self._period if math.isfinite(self._period) else phase, _WIDEST_PANEL
        while (series := self._panel(width, math.floor(phase / width))) is None:
            width /= 2
        place = (phase / width - math.floor(phase / width) - 0.5) * 2 / _OVERLAP
        per_phase = 2 / (_OVERLAP * width)
        polynomials = chebyshev.chebvander(place, len(_NODES) - 1) @ _derivative_matrices()
        return np.asarray(per_phase ** np.arange(3)[:, None] * polynomials[:, 0] @ series)

    def at(self, phase: float) -> Moment:
        value, slope, bend = self._by_phase(phase)
        now = self._orbit.motion(phase)
        by_time = value, now.clock_dot * slope, now.clock_dot * (now.clock_dot * bend + slope[-1] * slope)
        shapes = []
        for flat in by_time:
            numerator, rho2 = (Series(self._algebra, part) for part in np.split(flat[:-6], 2))
            shapes.append(PunctureShape(numerator, rho2, flat[-6:-4]))
        return Moment(now, by_time[1][-4:-1], shapes)


@functools.cache
def _derivative_matrices() -> Array:
    """Return the matrices that take a Chebyshev series to itself and to its first two derivatives."""
    first = np.vstack([chebyshev.chebder(np.eye(len(_NODES))), np.zeros(len(_NODES))])
    return np.array([np.eye(len(_NODES)), first, first @ first])


class MovingPuncture(Fractions):
    """The puncture f at one moment. T stands for the derivative by t at fixed r, theta and Q.

    Its fractions are f, T f, df/dx and df/dy, and then T T f, d2f/dx2 and d2f/dy2, all at fixed Q. The angle in Q is
    phi less the particle's and less the shear, so a derivative at fixed phi adds a term in df/d phi.
    """

    def __init__(self, a: float, moment: Moment, order: int) -> None:
        self._a, self._moment, n = a, moment, 2 * order + 3
        tops, squares, shears = zip(*moment.shapes, strict=True)
        x, y, _ = (tops[0].algebra.unknowns()[i] for i in range(3))
        self._sin2 = 1 - y * y
        (top, top_t, top_tt), (rho2, rho2_t, rho2_tt) = self._by_time(*tops), self._by_time(*squares)

        f_x, f_y = (fraction_derivative(top, rho2, n, axis) for axis in (0, 1))
        f_t = top_t * rho2 - top * rho2_t * (n / 2)
        f_t_by_time = top_tt * rho2 + top_t * rho2_t * (1 - n / 2) - top * rho2_tt * (n / 2)
        first = stack([top * rho2, f_t, f_x, f_y]) * rho2
        second = [f_t_by_time * rho2 - f_t * rho2_t * (n / 2 + 1)]
        second += [fraction_derivative(f_x, rho2, n + 2, 0), fraction_derivative(f_y, rho2, n + 2, 1)]
        super().__init__(stack([*(first[i] for i in range(4)), *second]), n + 4, moment.shapes[0])

        _, *shear_rates = self._by_time(*(float(by_x) * x + float(by_y) * y for by_x, by_y in shears))
        self._turning = stack(shear_rates) + np.array([moment.now.phi_dot, moment.accelerations[2]])

    def _by_time(self, g: Series, rate: Series, second_rate: Series) -> tuple[Series, Series, Series]:
        """Return a polynomial g, T g and T T g, given the derivatives of its coefficients."""
        now, (r_acceleration, s_acceleration, _) = self._moment.now, self._moment.accelerations

        def carried(h: Series, r_rate: Array, s_rate: Array) -> Series:
            along_r = h.derivative(0) * r_rate
            return along_r + h.derivative(1) * self._sin2 * s_rate if s_rate else along_r

        first = rate - carried(g, now.r_dot, now.s_dot)
        second = second_rate - carried(rate + first, now.r_dot, now.s_dot) - carried(g, r_acceleration, s_acceleration)
        return g, first, second

    def _turning_at(self, x: Array, y: Array) -> Array:
        """Return T and T T of the phi at which Q vanishes: [those two, point]."""
        used = self._turning.coefficients.any(axis=0)
        monomials = np.array([x**i * y**j for i, j, _ in self._turning.algebra.powers[used]])
        return np.asarray(self._turning.coefficients[:, used] @ monomials)

    def value(self, x: Array, y: Array, around: Around) -> Array:
        """Return the puncture, off the particle."""
        return np.asarray(around(self, self.numerators(x, y)[:, :1], x, y)[0, 0])

    def gradient(self, x: Array, y: Array, around: Around) -> Array:
        """Return the puncture's derivatives by t, r, theta and phi, along the first axis."""
        (_, f_t, f_x, f_y), (f_phi, *_), _ = around(self, self.numerators(x, y)[:, :4], x, y)
        y_by_theta = -np.sqrt((1 - y * y) * stretching(self._moment.now.s, y))
        by_time = f_t - self._turning_at(x, y)[0] * f_phi
        return np.array([by_time, f_x - self.shear_x * f_phi, y_by_theta * (f_y - self.shear_y * f_phi), f_phi])

    def source(self, x: Array, y: Array, around: Around) -> Array:
        """Return minus Box of the puncture. Its terms are gathered by their derivatives in phi, and then evaluated."""
        a, r, stretch = self._a, self._moment.now.r + x, stretching(self._moment.now.s, y)
        turn, turn_rate = self._turning_at(x, y)
        delta, sin2, shear_x, shear_y = r * r - 2 * r + a * a, (1 - y * y) / stretch, self.shear_x, self.shear_y
        tt, tp, pp = a * a * sin2 - (r * r + a * a) ** 2 / delta, -4 * a * r / delta, 1 / sin2 - a * a / delta
        by_r, yy, by_y = 2 * (r - 1), stretch * (1 - y * y), -2 * y * stretch

        f, f_t, f_x, f_y, f_tt, f_xx, f_yy = self.numerators(x, y).swapaxes(0, 1)
        plain = tt * f_tt + delta * f_xx + by_r * f_x + yy * f_yy + by_y * f_y
        once = (tp - 2 * tt * turn) * f_t - 2 * delta * shear_x * f_x - 2 * yy * shear_y * f_y
        once -= (tt * turn_rate + by_r * shear_x + by_y * shear_y) * f
        twice = (tt * turn**2 - tp * turn + pp + delta * shear_x**2 + yy * shear_y**2) * f
        box = np.trace(around(self, np.stack([plain, once, twice], axis=1), x, y))
        return np.asarray(-box / (r * r + a * a * (1 - sin2)))


def at_angles(w: Array) -> Around:
    """Return the way to evaluate fractions at one value of phi - phi_p for each point."""
    return lambda fractions, numerators, x, y: fractions.at_angles(numerators, x, y, w)


def in_modes(m: Array) -> Around:
    """Return the way to find some m-modes of fractions, about the particle's own phi: [..., m, point]."""

    def around(fractions: Fractions, numerators: Array, x: Array, y: Array) -> Array:
        modes = fractions.in_modes(lambda block: numerators[..., block], x, y, m)
        return np.asarray((1j * m[:, None]) ** np.arange(3)[:, None, None, None] * modes)

    return around
