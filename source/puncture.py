"""The scalar puncture, in the periodic form of arXiv:1211.6446, and its m-modes.

Its variables are x = r - r_p, y = tanh(s - s_p) and Q = sin(w/2), where w is phi - phi_p less a shear in x and y.
Here s = artanh(cos theta), so y = cos(theta) on an equatorial orbit. The puncture of order N is a polynomial over
rho^(2N + 3), and rho^2 = c_xx x^2 + 2 c_xy x y + c_yy y^2 + c_QQ Q^2.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .arrays import Array
from .compiler import compiled
from .series import Series, algebra, arcsin, cos_sin, stack
from .singular import SingularField

LAST_TAIL = 12
"""Terms odd in Q are made periodic in a way that leaves the m-mode parameters alone through this one."""

# The quadrature in w. The count of its nodes, in eights, is empirical: fewer are quicker, and spoil the high modes.
_WIDEST_CLUSTER = 0.5  # past this the sinh map gains nothing
_LEAST_EIGHTS, _M_PER_EIGHT = 3, 3  # and one more eight for each e-fold of the map
_POINTS_AT_ONCE = 64  # whose integrands stay in the cache


def _binomial(j: int) -> float:
    """Return the coefficient of x^j in (1 + x)^(-1/2)."""
    return float(math.comb(2 * j, j) / (-4) ** j)


def _odd_factor(Q: Any, half_cos: Any) -> Any:
    """A periodic stand-in for Q: Q cos(w/2), times a cut series for 1/cos(w/2)."""
    total = 0 * Q
    for j in range(LAST_TAIL // 2, -1, -1):
        total = total * (-Q * Q) + _binomial(j)
    return Q * half_cos * total


@functools.cache
def _gauss(count: int) -> tuple[Array, Array]:
    """A rule on (0, 1) for even functions.

    The libraries' last weights have only eleven digits, which would add the same error to every high mode.
    So Newton's method polishes the nodes in extended precision.
    """
    degree = 2 * count
    x: Array = leggauss(degree)[0][count:].astype(np.longdouble)
    for _ in range(2):
        below, top = np.ones_like(x), x
        for k in range(2, degree + 1):
            below, top = top, ((2 * k - 1) * x * top - (k - 1) * below) / k
        slope = degree * (below - x * top) / (1 - x * x)
        x = x - top / slope
    return x.astype(float), (2 / ((1 - x * x) * slope**2)).astype(float)


def stretching(s: Array, y: Array) -> Array:
    """Return (1 - y^2)/sin^2(theta) where the particle is at s: [any axis of s, point].

    Sliding in s is a conformal map of the sphere, so the Laplacian is this times that with y in place of cos(theta).
    """
    return np.asarray((np.cosh(s)[..., None] + np.sinh(s)[..., None] * y) ** 2)


class PunctureShape(NamedTuple):
    """The puncture of order N at one moment is the `numerator` over rho^(2N + 3). The series are in (x, y, Q)."""

    numerator: Series
    rho2: Series
    shears: Array  # the angle in Q is phi - phi_p, less the first times x and the second times y


def shape_of(field: SingularField, order: int) -> PunctureShape:
    """Return the singular field through eps^order, in a form that is periodic in phi."""
    cos = field.space.event.cos_theta
    sin = math.sqrt(1 - cos * cos)
    shears = field.shears * [1, -sin]
    both = stack([field.S, field.W]).at_zero(0).to(order + 3)
    x, y, Q = (both.algebra.unknowns()[i] for i in range(3))
    theta = (-sin / (1 + cos * y) * (1 - y * y) ** -0.5).integral(1)
    both = both.substitute(1, theta).substitute(2, 2 * arcsin(Q) + shears[0] * x + shears[1] * y)
    both = both.to(3 * order + 7)  # the degree of the numerators of its second derivatives
    S, product = both[0], both[1]
    degree = both.algebra.degree
    rho2 = S.keep((degree == 2) & (both.algebra.powers[:, 2] != 1))

    # Expand W (rho^2 + dS)^(-1/2) binomially, over a common denominator.
    numerator = 0 * S
    for j in range(order + 2):
        product = product.keep(degree <= order + 1 + 2 * j)
        numerator = numerator * rho2 + _binomial(j) * product
        product = product * S.keep(degree > 2)
    return PunctureShape(numerator, rho2, shears)


def fraction_derivative(top: Series, rho2: Series, power: int, axis: int) -> Series:
    """Return the numerator of a derivative of top/rho^power, over rho^(power + 2)."""
    return top.derivative(axis) * rho2 - top * rho2.derivative(axis) * (power / 2)


class Fractions:
    """Some polynomials in (x, y, Q), each over the same odd power of a puncture's rho."""

    def __init__(self, numerators: Series, power: int, shape: PunctureShape) -> None:
        self.shear_x, self.shear_y = shape.shears
        self._form = shape.rho2.to(2).gradient().gradient().value / 2
        self._power, self._size = power, numerators.algebra.top + 1
        functions, used = np.nonzero(numerators.coefficients)  # most are zero
        self._count, self._coefficients = numerators.shape[0], numerators.coefficients[functions, used]
        self._terms = np.column_stack([functions, numerators.algebra.powers[used]]).astype(np.int8)  # a run has many

    def numerators(self, x: Array, y: Array) -> Array:
        """Return the numerators as even and odd polynomials in Q: [parity, function, power of Q^2, point]."""
        return _collect(self._terms, self._coefficients, self._count, self._size, x.copy(), y.copy())

    def _gap2(self, x: Array, y: Array) -> Array:
        """rho^2 at Q = 0."""
        return np.asarray(self._form[0, 0] * x * x + 2 * self._form[0, 1] * x * y + self._form[1, 1] * y * y)

    def in_modes(self, numerators: Callable[[slice], Array], x: Array, y: Array, m: Array) -> Array:
        """Return the means over phi - phi_p against exp(-i m (phi - phi_p)), off the particle: [function, m, point].

        `numerators` gives any sums of the `numerators`, for a slice of the points. Closed forms cancel badly at large
        m. Gauss nodes under a sinh map do not, and the map that suits the point nearest the particle suits them all.
        """
        gap2 = self._gap2(x, y)
        width = min(2 * np.sqrt(gap2.min() / self._form[2, 2]), _WIDEST_CLUSTER)
        span = np.arcsinh(np.pi / width)
        nodes, weights = _gauss(8 * int(_LEAST_EIGHTS + span + abs(m).max() / _M_PER_EIGHT))
        w = width * np.sinh(span * nodes)
        weights = weights * span * np.hypot(width, w) / np.pi
        Q, angle = np.sin(w / 2), np.outer(m, w)
        even = weights * np.cos(angle)
        odd = weights * _odd_factor(Q, np.cos(w / 2)) * np.sin(angle)
        powers = np.vander(Q * Q, self._size // 2, increasing=True)
        for start in range(0, len(x), _POINTS_AT_ONCE):
            block = slice(start, start + _POINTS_AT_ONCE)
            integrands = powers @ numerators(block)  # [parity, function, node, point]
            integrands *= _inverse_power(self._form[2, 2] * Q * Q, gap2[block], self._power)
            if not start:
                f = np.empty((integrands.shape[1], len(m), len(x)), complex)
            f.real[..., block], f.imag[..., block] = even @ integrands[0], -odd @ integrands[1]
        f *= np.exp(-1j * np.outer(m, self.shear_x * x + self.shear_y * y))
        return f

    def at_angles(self, numerators: Array, x: Array, y: Array, w: Array) -> Array:
        """Return any sums of the fractions where phi - phi_p is w: [0 to 2 derivatives by phi, function, point]."""
        half = (w - self.shear_x * x - self.shear_y * y) / 2
        cos_half, sin_half = np.cos(half), np.sin(half)
        cos, sin = cos_sin(algebra(1, 2).unknowns()[0] / 2)
        Q, half_cos = sin_half * cos + cos_half * sin, cos_half * cos - sin_half * sin
        Q2 = Q * Q
        even, odd = (Series(Q.algebra, _composed(part.copy(), Q2.coefficients)) for part in numerators)
        rho2 = self._gap2(x, y) + self._form[2, 2] * Q2
        taylor = (even + _odd_factor(Q, half_cos) * odd) * rho2 ** (-self._power / 2)
        return np.asarray(np.moveaxis(taylor.coefficients * [1, 1, 2], -1, 0))


class Puncture(Fractions):
    """The singular field through eps^order at one moment, as the solver takes it.

    Its `modes` are of four functions: the puncture f, df/dr, d2f/dr2 and d/dy((1 - y^2) df/dy).
    """

    functions = 4

    def __init__(self, field: SingularField, order: int) -> None:
        top, rho2, _ = shape = shape_of(field, order)
        n = 2 * order + 3
        f_x, f_y = fraction_derivative(top, rho2, n, 0), fraction_derivative(top, rho2, n, 1)
        parts = [top * rho2 * rho2, f_x * rho2, fraction_derivative(f_x, rho2, n + 2, 0)]
        parts += [fraction_derivative(f_y, rho2, n + 2, 1), f_y * rho2, fraction_derivative(f_y, rho2, n + 2, 0)]
        super().__init__(stack(parts[: self.functions + 1]), n + 4, shape)  # the fourth function needs the fifth

    def modes(self, x: Array, y: Array, m: Array) -> Array:
        """Return the m-modes of the puncture's functions, off the particle: [function, point, m]."""

        def numerators(block: slice) -> Array:
            f = self.numerators(x[block], y[block])
            f[:, 3] = (1 - y[block] * y[block]) * f[:, 3] - 2 * y[block] * f[:, 4]
            return np.asarray(f[:, : self.functions])

        return self._unsheared(self.in_modes(numerators, x, y, m), y, 1j * m[:, None]).swapaxes(1, 2)

    def _unsheared(self, f: Array, y: Array, by_phi: Array) -> Array:
        """Turn derivatives at fixed Q into derivatives at fixed phi. `by_phi` is i m."""
        turned, turned_x = by_phi * f[0], by_phi * f[1]
        f_r = f[1] - self.shear_x * turned
        f_rr = f[2] - self.shear_x * (turned_x + by_phi * f_r)
        return np.array([f[0], f_r, f_rr, f[3]])


class TiltedPuncture(Puncture):
    """The puncture of a particle that leaves the equator. Two more functions follow the four: df/ds and d2f/drds."""

    functions = 6

    def _unsheared(self, f: Array, y: Array, by_phi: Array) -> Array:
        _, f_r, f_rr, _ = super()._unsheared(f, y, by_phi)
        turned, sin2 = by_phi * f[0], 1 - y * y
        f_y = f[4] - self.shear_y * turned
        f_ry = f[5] - self.shear_y * (by_phi * f[1]) - self.shear_x * (by_phi * f_y)
        polar = f[3] - self.shear_y * (sin2 * (by_phi * (f[4] + f_y)) - 2 * y * turned)
        return np.array([f[0], f_r, f_rr, polar, sin2 * f_y, sin2 * f_ry])


@compiled
def _collect(terms: Array, coefficients: Array, count: int, size: int, x: Array, y: Array) -> Array:
    """Sum over the powers of x and y. A row of `terms` is a function, and then the powers of (x, y, Q)."""
    x_to, y_to = np.ones((size, len(x))), np.ones((size, len(x)))
    for n in range(1, size):
        for point in range(len(x)):
            x_to[n, point], y_to[n, point] = x_to[n - 1, point] * x[point], y_to[n - 1, point] * y[point]
    out = np.zeros((2, count, size // 2, len(x)))
    for row in range(len(terms)):
        function, i, j, k = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
        total, xs, ys, coefficient = out[k % 2, function, k // 2], x_to[i], y_to[j], coefficients[row]
        for point in range(len(x)):
            total[point] += coefficient * xs[point] * ys[point]
    return out


@compiled
def _inverse_power(by_node: Array, by_point: Array, power: int) -> Array:
    """1/rho^power for an odd power, where rho^2 is the sum of the two: [node, point]."""
    out, inverse = np.empty((len(by_node), len(by_point))), np.empty(len(by_point))
    for node in range(len(by_node)):
        row, offset = out[node], by_node[node]
        for point in range(len(row)):
            inverse[point] = 1 / (offset + by_point[point])
            row[point] = np.sqrt(inverse[point])
        for _ in range(power // 2):
            for point in range(len(row)):
                row[point] *= inverse[point]
    return out


@compiled
def _composed(polynomials: Array, argument: Array) -> Array:
    """Horner's rule for polynomials[function, power, point], on the Taylor coefficients argument[point, 3]."""
    out = np.zeros((len(polynomials), *argument.shape))
    for function in range(len(polynomials)):
        for point in range(len(argument)):
            u0, u1, u2 = argument[point, 0], argument[point, 1], argument[point, 2]
            f0 = f1 = f2 = 0.0
            for power in range(polynomials.shape[1] - 1, -1, -1):
                f0, f1, f2 = (
                    f0 * u0 + polynomials[function, power, point],
                    f0 * u1 + f1 * u0,
                    f0 * u2 + f1 * u1 + f2 * u0,
                )
            out[function, point, 0], out[function, point, 1], out[function, point, 2] = f0, f1, f2
    return out
