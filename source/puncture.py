"""The scalar puncture of an equatorial orbit, in the periodic form of arXiv:1211.6446, and its m-modes.

With x = r - r_p, y = cos(theta) and Q = sin((w - shear x)/2), where w = phi - phi_p, the puncture of order
N is a polynomial over rho^(2N + 3), and rho^2 = c_x x^2 + c_y y^2 + c_Q Q^2.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import binom, roots_legendre

from .arrays import Array
from .series import Series, algebra, arcsin, cos_sin, stack
from .singular import SingularField

LAST_TAIL = 12
"""Terms odd in Q are made periodic in a way that leaves the m-mode parameters alone through this one."""

# The quadrature in w. The count of its nodes, in eights, is empirical: fewer are quicker, and spoil the high modes.
_WIDEST_CLUSTER = 0.5  # past this the sinh map gains nothing
_LEAST_EIGHTS, _M_PER_EIGHT = 3, 3  # and one more eight for each e-fold of the map
_POINTS_AT_ONCE = 128  # whose integrands stay in the cache

PhiDerivative = Callable[[Array], Array]


def _odd_factor(Q: Any, half_cos: Any) -> Any:
    """A periodic stand-in for Q: Q cos(w/2), times a cut series for 1/cos(w/2)."""
    total = 0 * Q
    for j in range(LAST_TAIL // 2, -1, -1):
        total = total * (-Q * Q) + float(binom(-0.5, j))
    return Q * half_cos * total


@functools.cache
def _gauss(count: int) -> tuple[Array, Array]:
    """A rule on (0, 1) for even functions.

    The libraries' last weights have only eleven digits, which would add the same error to every high mode.
    So Newton's method polishes the nodes in extended precision.
    """
    degree = 2 * count
    x = roots_legendre(degree)[0][count:].astype(np.longdouble)
    for _ in range(2):
        below, top = np.ones_like(x), x
        for k in range(2, degree + 1):
            below, top = top, ((2 * k - 1) * x * top - (k - 1) * below) / k
        slope = degree * (below - x * top) / (1 - x * x)
        x = x - top / slope
    return x.astype(float), (2 / ((1 - x * x) * slope**2)).astype(float)


class Puncture:
    """The singular field through eps^order, at one moment.

    `modes` and `values` both give four functions: the puncture f, df/dr, d2f/dr2 and the polar part of its
    Laplacian. Their last axis carries the dependence on phi.
    """

    def __init__(self, field: SingularField, order: int) -> None:
        self.shear = field.shear
        both = stack([field.S, field.W]).at_zero(0).to(order + 3)
        x, y, Q = (both.algebra.unknowns()[i] for i in range(3))
        both = both.substitute(1, -arcsin(y)).substitute(2, 2 * arcsin(Q) + self.shear * x)
        both = both.to(3 * order + 7)  # the degree of the numerators below
        S, product = both[0], both[1]
        degree, unknowns = both.algebra.degree, both.algebra.unknowns()
        self._scales = np.diag(S.gradient().gradient().value) / 2
        rho2 = (unknowns * unknowns).rearranged("i,i->", self._scales)

        # Expand W (rho^2 + dS)^(-1/2) binomially, over a common denominator.
        numerator = 0 * S
        for j in range(order + 2):
            product = product.keep(degree <= order + 1 + 2 * j)
            numerator = numerator * rho2 + float(binom(-0.5, j)) * product
            product = product * S.keep(degree > 2)

        def derivative(top: Series, power: int, axis: int) -> Series:
            """The numerator of a derivative of top/rho^power, over rho^(power + 2)."""
            return top.derivative(axis) * rho2 - top * rho2.derivative(axis) * (power / 2)

        n = 2 * order + 3
        f_x, f_y = derivative(numerator, n, 0), derivative(numerator, n, 1)
        parts = [numerator * rho2 * rho2, f_x * rho2, derivative(f_x, n + 2, 0)]
        self._numerators = stack([*parts, derivative(f_y, n + 2, 1), f_y * rho2])
        self._power = n + 4

    def _in_powers_of_Q(self, x: Array, y: Array) -> Array:
        """The four numerators as polynomials in Q: [function, point, power]."""
        terms = self._numerators.algebra
        size = terms.top + 1
        dense = np.zeros((size, size, 5, size))
        dense[terms.powers[:, 0], terms.powers[:, 1], :, terms.powers[:, 2]] = self._numerators.coefficients.T
        used = dense.any(axis=(2, 3))
        i, j = np.nonzero(used)
        x_powers, y_powers = (np.vander(v, size, increasing=True).T.copy() for v in (x, y))
        monomials = (x_powers[i] * y_powers[j]).T
        f = (monomials @ dense[used].reshape(len(i), -1)).reshape(len(x), 5, size).swapaxes(0, 1)
        f[3] = (1 - y * y)[:, None] * f[3] - 2 * y[:, None] * f[4]
        return np.asarray(f[:4])

    def _unsheared(self, f: Array, d_phi: PhiDerivative) -> Array:
        """Turn derivatives by x at fixed Q into derivatives by r at fixed phi."""
        turn = -self.shear * d_phi(f[0])
        return np.array([f[0], f[1] + turn, f[2] - self.shear * d_phi(2 * f[1] + turn), f[3]])

    def modes(self, x: Array, y: Array, m: Array) -> Array:
        """(1/2 pi) times the integrals against exp(-i m w), off the particle: [function, point, m].

        Closed forms cancel badly at large m. Gauss nodes under a sinh map do not, and the map that suits
        the point nearest the particle suits all the others.
        """
        gap2 = self._scales[0] * x * x + self._scales[1] * y * y
        width = min(2 * np.sqrt(gap2.min() / self._scales[2]), _WIDEST_CLUSTER)
        span = np.arcsinh(np.pi / width)
        nodes, weights = _gauss(8 * int(_LEAST_EIGHTS + span + abs(m).max() / _M_PER_EIGHT))
        w = width * np.sinh(span * nodes)
        weights = weights * span * np.hypot(width, w) / np.pi
        Q, angle = np.sin(w / 2), np.outer(w, m)
        even = weights[:, None] * np.cos(angle)
        odd = (weights * _odd_factor(Q, np.cos(w / 2)))[:, None] * np.sin(angle)
        powers = np.vander(Q * Q, self._numerators.algebra.top // 2 + 1, increasing=True).T
        f = np.zeros((4, len(x), len(m)), complex)
        by_power = self._in_powers_of_Q(x, y)
        for start in range(0, len(x), _POINTS_AT_ONCE):
            block = slice(start, start + _POINTS_AT_ONCE)
            denominator = (gap2[block, None] + self._scales[2] * Q * Q) ** (-self._power / 2)
            for part, parity, kernel in (f.real, 0, even), (f.imag, 1, -odd):
                numerator = np.ascontiguousarray(by_power[:, block, parity::2])
                part[:, block] = (numerator @ powers * denominator) @ kernel
        shift = np.exp(-1j * self.shear * np.outer(x, m))
        return self._unsheared(shift * f, lambda g: 1j * m * g)

    def values(self, x: Array, y: Array, w: Array) -> Array:
        """Taylor coefficients in phi, to second order: [function, point, 3]."""
        half = (w - self.shear * x) / 2
        cos, sin = cos_sin(algebra(1, 2).unknowns()[0] / 2)
        Q, half_cos = np.sin(half) * cos + np.cos(half) * sin, np.cos(half) * cos - np.sin(half) * sin
        by_power, odd, Q2 = self._in_powers_of_Q(x, y), _odd_factor(Q, half_cos), Q * Q
        f = 0 * Q
        for k in range(by_power.shape[2] - 2, -1, -2):
            f = f * Q2 + by_power[..., k] + odd * by_power[..., k + 1]
        rho2 = self._scales[0] * x * x + self._scales[1] * y * y + self._scales[2] * Q2
        return self._unsheared((f * rho2 ** (-self._power / 2)).coefficients, taylor_derivative)


def taylor_derivative(f: Array) -> Array:
    """d/dphi on the Taylor coefficients that `Puncture.values` gives."""
    return Series(algebra(1, 2), f).derivative().coefficients
