"""The radial spectral elements. They move with the particle, which is always on a joint between two of them.

Inside it, nodes are placed in the *depth* ln(1 + (r - r+)/throat). The element just outside it keeps its values of
r/r_p. Those beyond are carried along, and stretch little: the steps are unstable if nodes outrun ingoing light.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.values import Value

from .layout import Nodes

_NEAREST_INFINITY = 1e-14  # the last node's `length`/r, at which the coefficients have reached their limits
_SPARE_ROWS = 3  # of a matrix, which the kernel reads and does not use
_WIDEST = 1.5  # of an inner element, over the mean of their widths


@functools.cache
def lobatto(count: int) -> tuple[Array, Array, Array]:
    """Return this many Gauss-Lobatto nodes on (-1, 1), their weights, and the matrix that differentiates on them."""
    top = legendre.Legendre.basis(count - 1)
    x = np.r_[-1, np.sort(top.deriv().roots().real), 1]
    x[1:-1] -= top.deriv()(x[1:-1]) / top.deriv(2)(x[1:-1])  # Newton's method restores the last digits
    x = (x - x[::-1]) / 2
    derivative = np.outer(top(x), 1 / top(x)) / (x[:, None] - x + np.eye(count))
    return x, 2 / (count * (count - 1) * top(x) ** 2), derivative - np.diag(derivative.sum(axis=1))


@functools.cache
def _to_legendre(count: int) -> Array:
    return np.asarray(np.linalg.inv(legendre.legvander(lobatto(count)[0], count - 1)))


def to_legendre(f: Array) -> Array:
    """Return the Legendre coefficients of f[..., node] in one element."""
    return np.asarray(f @ _to_legendre(f.shape[-1]).T)


@functools.cache
def _interpolation(count: int, old_count: int) -> Array:
    return np.asarray(legendre.legvander(lobatto(count)[0], old_count - 1) @ _to_legendre(old_count))


@dataclass(frozen=True, kw_only=True)
class Elements(Value):
    a: float
    inner: tuple[int, ...]  # the nodes of each element, from the horizon to the particle
    outer: tuple[int, ...]  # and from there to null infinity
    throat: float  # the height above the horizon within which nodes are uniform in r
    near: float  # the depth of the element inside the particle, if there is room. Each next one may have twice as much
    beside: float  # the e-folds of r in the element outside the particle
    length: float  # beyond that, nodes are uniform in the logarithm of this plus their distance from it,
    far: float  # for this many e-folds. Then they become uniform in 1/r
    stretch: float  # in units of r_p, what those elements gain between them, so that none is far narrower than r_p

    @property
    def counts(self) -> tuple[int, ...]:
        return self.inner + self.outer

    def with_counts(self, counts: tuple[int, ...]) -> Self:
        """Return the same elements with other numbers of nodes."""
        return replace(self, inner=counts[: len(self.inner)], outer=counts[len(self.inner) :])

    @functools.cached_property
    def nodes(self) -> Nodes:
        starts = np.r_[0, np.cumsum(self.counts)]
        derivative, weak = np.zeros((2, starts[-1] + _SPARE_ROWS, max(self.counts)))
        for first, count in zip(starts, self.counts, strict=False):
            _, weights, matrix = lobatto(count)
            derivative[first : first + count, :count], weak[first : first + count, :count] = matrix, -matrix.T * weights
        weak[0, 0] -= 1
        weak[starts[-1] - 1, self.counts[-1] - 1] += 1
        return Nodes(starts, sum(self.inner), np.concatenate([lobatto(n)[1] for n in self.counts]), derivative, weak)

    def _beyond(self, r_p: Array, way: Array) -> tuple[Array, Array]:
        """Return the distances at these fractions of the way to null infinity, and their derivative."""
        inverse = np.maximum(np.expm1(self.far * (1 - way)) / math.expm1(self.far), _NEAREST_INFINITY)
        slope = self.far * (inverse + 1 / math.expm1(self.far)) / inverse**2
        return self.length * (1 / inverse - 1) + self.stretch * r_p * way, self.length * slope + self.stretch * r_p

    def radii(self, r_p: Array) -> tuple[Array, Array]:
        """Return r and its derivative by each element's own coordinate: [..., node]. r_p may be complex."""
        r_p, plus, parts = r_p[..., None], horizon(self.a), []
        depth = np.log(1 + (r_p - plus) / self.throat)
        natural, widest = self.near * 2.0 ** np.arange(len(self.inner))[::-1], _WIDEST * depth / len(self.inner)
        widths = (natural**-2 + widest**-2) ** -0.5
        widths *= depth / widths.sum(axis=-1, keepdims=True)
        for n, count in enumerate(self.inner):
            width, below = widths[..., n, None], widths[..., :n].sum(axis=-1, keepdims=True)
            height = self.throat * np.exp(below + width * (lobatto(count)[0] + 1) / 2)
            parts.append((plus - self.throat + height, height * width / 2))
        beside = r_p * np.exp(self.beside * (lobatto(self.outer[0])[0] + 1) / 2)
        parts.append((beside, beside * self.beside / 2))
        for n, count in enumerate(carried := self.outer[1:]):
            distance, slope = self._beyond(r_p, (n + (lobatto(count)[0] + 1) / 2) / len(carried))
            parts.append((beside[..., -1:] + distance, slope / (2 * len(carried))))
        r, slope = np.concatenate(parts, axis=-1)
        return r, slope

    def interpolation_from(self, coarser: "Elements") -> Array:
        """Return the matrix that takes values at the nodes of the same elements with other counts to ours."""
        ours, theirs = self.nodes.starts, coarser.nodes.starts
        matrix = np.zeros((ours[-1], theirs[-1]))
        for n, counts in enumerate(zip(self.counts, coarser.counts, strict=True)):
            matrix[ours[n] : ours[n + 1], theirs[n] : theirs[n + 1]] = _interpolation(*counts)
        return matrix

    def last_terms(self, f: Array) -> Array:
        """Return the size of the last two Legendre coefficients of f[..., node] in each element: [..., element]."""
        parts = np.split(f, self.nodes.starts[1:-1], axis=-1)
        return np.stack([abs(part @ _to_legendre(part.shape[-1])[-2:].T).sum(axis=-1) for part in parts], axis=-1)
