"""Power series in a few variables, cut at a total degree, with tensor indices.

The coefficients lie along the last axis of an array, in order of degree. The axes before it are tensor
indices, and broadcast as in numpy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .compiler import compiled


class Algebra:
    """The monomials in `variables` unknowns up to degree `top`. Get one from `algebra`."""

    def __init__(self, variables: int, top: int) -> None:
        self.variables, self.top = variables, top
        powers = np.indices((top + 1,) * variables).reshape(variables, -1).T
        by_degree = np.argsort(powers.sum(1), kind="stable")[: math.comb(top + variables, top)]
        self.powers = powers[by_degree]
        self.degree = self.powers.sum(1)
        # A monomial's code is its powers read as digits, so codes add when monomials multiply.
        self.code = by_degree.astype(np.uint32)
        self.slot = np.zeros(len(powers), np.uint32)
        self.slot[self.code] = np.arange(len(self.code))
        # For each variable, where each monomial goes when that is differentiated, if it has any power of it.
        place_values = (top + 1) ** np.arange(variables - 1, -1, -1)
        self.lowered = self.slot[np.maximum(by_degree - place_values[:, None], 0)]
        self.exponents = np.ascontiguousarray(self.powers.T, float)

    def constant(self, value: ArrayLike) -> Series:
        coefficients = np.zeros((*np.shape(value), len(self.code)))
        coefficients[..., 0] = value
        return Series(self, coefficients)

    def unknowns(self) -> Series:
        """The variables themselves, as a vector."""
        return Series(self, 1.0 * ((self.degree == 1) & (self.powers.T == 1)))


algebra = functools.cache(Algebra)


class Series:
    """An array of truncated power series."""

    __array_ufunc__ = None  # makes numpy leave `array * series` to this class

    def __init__(self, algebra: Algebra, coefficients: Array) -> None:
        self.algebra, self.coefficients = algebra, coefficients

    @property
    def shape(self) -> tuple[int, ...]:
        return self.coefficients.shape[:-1]

    @property
    def value(self) -> Array:
        """The value at the origin."""
        return self.coefficients[..., 0]

    def _like(self, coefficients: Array) -> Series:
        return Series(self.algebra, coefficients)

    def __getitem__(self, index: Any) -> Series:
        return self._like(self.coefficients[index])

    def __add__(self, other: Series | ArrayLike) -> Series:
        addend = other if isinstance(other, Series) else self.algebra.constant(other)
        return self._like(self.coefficients + addend.coefficients)

    def __mul__(self, other: Series | ArrayLike) -> Series:
        if isinstance(other, Series):
            return contract("...,...->...", self, other)
        return self._like(self.coefficients * np.asarray(other)[..., None])

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self._like(-self.coefficients)

    def __sub__(self, other: Any) -> Series:
        return self.__add__(-other)

    def __rsub__(self, other: ArrayLike) -> Series:
        return -self + other

    def __truediv__(self, other: Any) -> Series:
        return self.__mul__(other**-1.0)

    def __rtruediv__(self, other: ArrayLike) -> Series:
        return self**-1.0 * other

    def __pow__(self, exponent: float) -> Series:
        """Any real power of a series whose constant term is not zero."""
        rows, tables = self._rows(), self.algebra
        out = _power(rows, float(exponent), tables.degree, tables.code, tables.slot)
        return self._like(out.reshape(self.coefficients.shape))

    def _rows(self) -> Array:
        return np.ascontiguousarray(self.coefficients.reshape(-1, self.coefficients.shape[-1]))

    def rearranged(self, indices: str, *arrays: ArrayLike) -> Series:
        """`numpy.einsum` on the tensor indices: a transpose, a trace, or a product with plain arrays."""
        inputs, output = indices.split("->")
        first, *others = inputs.split(",")
        spec = ",".join([first + "Z", *others]) + f"->{output}Z"
        return self._like(np.einsum(spec, self.coefficients, *map(np.asarray, arrays)))

    def keep(self, monomials: Array) -> Series:
        """Only the terms picked by a mask over the algebra's monomials."""
        return self._like(self.coefficients * monomials)

    def to(self, top: int) -> Series:
        """Return this series in the algebra of another degree: cut, or padded with zeros."""
        out = algebra(self.algebra.variables, top).constant(np.zeros(self.shape))
        shared = min(out.coefficients.shape[-1], self.coefficients.shape[-1])
        out.coefficients[..., :shared] = self.coefficients[..., :shared]
        return out

    def at_zero(self, axis: int) -> Series:
        """The series in the other variables, with this one set to zero."""
        smaller = algebra(self.algebra.variables - 1, self.algebra.top)
        return Series(smaller, self.coefficients[..., self.algebra.powers[:, axis] == 0])

    def derivative(self, axis: int = 0) -> Series:
        return self._derivatives(slice(axis, axis + 1))[0]

    def gradient(self) -> Series:
        """The derivatives by each variable; the new index comes first."""
        return self._derivatives(slice(None))

    def _derivatives(self, axes: slice) -> Series:
        out = _differentiate(self._rows(), self.algebra.exponents[axes], self.algebra.lowered[axes])
        return self._like(out.reshape(-1, *self.coefficients.shape))

    def integral(self, axis: int = 0) -> Series:
        exponents, lowered = self.algebra.exponents[axis], self.algebra.lowered[axis]
        return self._like(np.where(exponents > 0, self.coefficients[..., lowered] / np.maximum(exponents, 1), 0))

    def substitute(self, axis: int, replacement: Series) -> Series:
        """Put a series with no constant term in place of one variable."""
        derivatives = [self]
        for n in range(1, self.algebra.top + 1):
            derivatives.append(derivatives[-1].derivative(axis) / n)
        free = self.algebra.powers[:, axis] == 0
        return polynomial([term.keep(free) for term in derivatives], replacement)


def stack(parts: Sequence[Series]) -> Series:
    return Series(parts[0].algebra, np.stack([part.coefficients for part in parts]))


def polynomial(coefficients: Sequence[Any], argument: Series) -> Series:
    """The sum of coefficients[n] * argument^n."""
    total: Series = 0.0 * argument + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * argument + coefficient
    return total


def cos_sin(angle: Series) -> tuple[Series, Series]:
    """The cosine and sine of a series with no constant term."""
    taylor = [(-1) ** (n // 2) / math.factorial(n) for n in range(angle.algebra.top + 2)]
    square = angle * angle
    return polynomial(taylor[::2], square), angle * polynomial(taylor[1::2], square)


def arcsin(sine: Series) -> Series:
    """The arcsine of a series with no constant term."""
    taylor = [math.comb(2 * n, n) / 4**n / (2 * n + 1) for n in range(sine.algebra.top // 2 + 1)]
    return sine * polynomial(taylor, sine * sine)


def matrix_inverse(matrix: Series) -> Series:
    """By Newton's iteration, each round of which doubles the degree that is right."""
    inverse = matrix.algebra.constant(np.linalg.inv(matrix.value))
    for _ in range(matrix.algebra.top.bit_length()):
        inverse = 2 * inverse - contract("ab,bc->ac", inverse, contract("ab,bc->ac", matrix, inverse))
    return inverse


def contract(indices: str, p: Series, q: Series) -> Series:
    """The product of two series, with their tensor indices treated as by `numpy.einsum`."""
    shape, triples = _pairings(indices, p.shape, q.shape)
    tables = p.algebra
    out = np.zeros((math.prod(shape), len(tables.code)))
    _multiply(p._rows(), q._rows(), triples, out, tables.degree, tables.code, tables.slot)
    return Series(tables, out.reshape(*shape, -1))


@functools.lru_cache(maxsize=1024)
def _pairings(indices: str, p: tuple[int, ...], q: tuple[int, ...]) -> tuple[tuple[int, ...], Array]:
    """The shape of a contraction, and for each product in it the rows of both factors and of the result."""
    inputs, output = indices.split("->")
    summed = "".join(sorted(set(inputs) - set(output) - set(",.")))
    ones = np.ones(p, int), np.ones(q, int)
    rows = np.arange(math.prod(p)).reshape(p), np.arange(math.prod(q)).reshape(q)
    shape = np.einsum(indices, *ones).shape
    left = np.einsum(indices + summed, rows[0], ones[1]).ravel()
    right = np.einsum(indices + summed, ones[0], rows[1]).ravel()
    result = np.arange(len(left)) // (len(left) // math.prod(shape))
    return shape, np.stack([left, right, result], axis=1)


@compiled
def _differentiate(rows: Array, exponents: Array, lowered: Array) -> Array:
    out = np.zeros((len(exponents), *rows.shape))
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            if rows[row, i] != 0:
                for axis in range(len(exponents)):
                    out[axis, row, lowered[axis, i]] += exponents[axis, i] * rows[row, i]
    return out


@compiled
def _nonzero(rows: Array, degree: Array, code: Array) -> tuple[Array, Array, Array]:
    """Each row's nonzero coefficients, their codes, and how many there are below each degree."""
    values, codes = np.empty_like(rows), np.empty(rows.shape, np.uint32)
    below = np.zeros((len(rows), degree[-1] + 2), np.uint64)
    for row in range(len(rows)):
        count = 0
        for i in range(len(code)):
            if rows[row, i] != 0:
                values[row, count], codes[row, count] = rows[row, i], code[i]
                count += 1
            below[row, degree[i] + 1] = count
    return values, codes, below


@compiled
def _multiply(p: Array, q: Array, triples: Array, out: Array, degree: Array, code: Array, slot: Array) -> None:
    """Symmetries leave most coefficients zero, so only pairs of nonzero ones are visited."""
    top = degree[-1]
    p_values, p_codes, p_below = _nonzero(p, degree, code)
    q_values, q_codes, q_below = _nonzero(q, degree, code)
    for n in range(len(triples)):
        a, b, total = triples[n, 0], triples[n, 1], out[triples[n, 2]]
        values, codes = q_values[b], q_codes[b]
        for d in range(top + 1):
            for i in range(p_below[a, d], p_below[a, d + 1]):
                factor, shift = p_values[a, i], p_codes[a, i]
                for j in range(q_below[b, top - d + 1]):
                    total[slot[shift + codes[j]]] += factor * values[j]


@compiled
def _power(p: Array, exponent: float, degree: Array, code: Array, slot: Array) -> Array:
    """f = p^exponent obeys p E f = exponent f E p, where E multiplies each term by its degree."""
    top = degree[-1]
    values, codes, below = _nonzero(p, degree, code)
    out = np.zeros_like(p)
    for row in range(len(p)):
        f = out[row]
        for i in range(len(code)):
            f[i] = f[i] / (degree[i] * p[row, 0]) if i else p[row, 0] ** exponent
            if f[i] != 0:
                for d in range(1, top - degree[i] + 1):
                    for j in range(below[row, d], below[row, d + 1]):
                        f[slot[code[i] + codes[row, j]]] += (exponent * d - degree[i]) * values[row, j] * f[i]
    return out
