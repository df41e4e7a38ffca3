"""The inverse of a step's equations with their coefficients frozen, and without the coupling between harmonics.

In the eigenbasis of the collocation's slopes that leaves one radial system for each harmonic and eigenvalue. It is
dense within each element, and neighbouring elements share a node. It only steers the iteration, so single precision
is enough.
"""

from typing import Any

import numpy as np

from kerrforce.source.arrays import Array

from ..stepping.lanes import vectorised_with
from . import layout, stages
from .stages import PARTS, constant, entry, inverse, load, plus_product, store, times_i

# The diagonal terms. With x for the slope in time, their sum is
#     (inertia + sin^2 flat) x^2 + (friction + i m twist + i cos tilt) x + mass + i m torque - m^2 pp + laplacian area.
INERTIA, FLAT, FRICTION, TWIST, TILT, MASS, TORQUE, PP, AREA = range(9)

_ZERO = np.float32(0)

vectorised = vectorised_with(layout, stages)


@vectorised
def _fill(frozen: Any, block: Any, w: int, first: int, n: int, factors: Array, offset: int) -> None:
    """Write the matrix of the element with n nodes from the `first`, column after column from this `offset`."""
    matrices, terms, m, zero = frozen.matrices, frozen.diagonal, np.float32(block.m), constant(_ZERO, _ZERO)
    turn = np.float32(block.m * frozen.turning[0] + entry(block.k, (w,)) * frozen.turning[1])
    x, one, i_m = load(frozen.shifts, (0,)) - constant(_ZERO, turn), constant(np.float32(1), _ZERO), constant(_ZERO, m)
    square, i_x, cos = plus_product(zero, x, x), times_i(x), np.float32(entry(block.cos, (w, 1)))
    sin2, laplacian = np.float32(entry(block.sin2, (w, 1))), np.float32(entry(block.laplacian, (w,)))
    for column in range(n):
        i, top = first + column, offset + column * n
        for row in range(n):
            value = entry(matrices, (0, i, row)) * one + entry(matrices, (1, i, row)) * i_m
            store(factors, (w, top + row), value + entry(matrices, (2, i, row)) * x)
        potential = entry(terms, (i, MASS)) - m * m * entry(terms, (i, PP)) + laplacian * entry(terms, (i, AREA))
        value = (entry(terms, (i, INERTIA)) + sin2 * entry(terms, (i, FLAT))) * square + entry(terms, (i, FRICTION)) * x
        value = value + (m * entry(terms, (i, TWIST)) + cos * entry(terms, (i, TILT))) * i_x
        value = value + entry(terms, (i, TORQUE)) * i_m + potential * one
        store(factors, (w, top + column), load(factors, (w, top + column)) + value)


@vectorised
def factorise(frozen: Any, starts: Array, block: Any, w: int, factors: Array) -> None:
    """Find the LU factors of one harmonic. There is no pivoting; if that fails, the iteration does not converge.

    The diagonal holds the pivots' inverses. Below it is minus L, and above it minus U over its pivots.
    """
    offset, zero = 0, constant(_ZERO, _ZERO)
    for element in range(len(starts) - 1):
        n = starts[element + 1] - starts[element]
        _fill(frozen, block, w, starts[element], n, factors, offset)
        if element:  # what is left of the last element belongs to the node that the two share
            store(factors, (w, offset), load(factors, (w, offset)) + load(factors, (w, offset - 1)))
        pivots = n if element == len(starts) - 2 else n - 1
        for column in range(n):
            top = offset + column * n
            for earlier in range(min(column, pivots)):
                known, lower = load(factors, (w, top + earlier)), offset + earlier * n
                for row in range(earlier + 1, n):
                    value = plus_product(load(factors, (w, top + row)), load(factors, (w, lower + row)), known)
                    store(factors, (w, top + row), value)
                over_pivot = plus_product(zero, known, load(factors, (w, lower + earlier)))
                store(factors, (w, top + earlier), zero - over_pivot)
            if column < pivots:
                pivot = inverse(load(factors, (w, top + column)))
                store(factors, (w, top + column), pivot)
                for row in range(column + 1, n):
                    store(factors, (w, top + row), plus_product(zero, load(factors, (w, top + row)), zero - pivot))
        offset += n * n


@vectorised
def _change_basis(bases: Array, way: int, changes: Array, count: int) -> None:
    """Go from the stages in the first row of `changes` to the eigenvectors in the second, or the other way."""
    for i in range(count):
        even = odd = constant(_ZERO, _ZERO)
        for part in range(0, PARTS, 2):
            even = even + entry(changes, (way, i, part)) * load(bases, (way, part))
            odd = odd + entry(changes, (way, i, part + 1)) * load(bases, (way, part + 1))
        store(changes, (1 - way, i), even + odd)


@vectorised
def correction(frozen: Any, starts: Array, factors: Array, w: int, changes: Array) -> None:
    """Replace each element's share of a residual, in `changes[0]`, by the change of Psi that causes it."""
    elements, offset, zero = len(starts) - 1, 0, constant(_ZERO, _ZERO)
    _change_basis(frozen.bases, 0, changes, starts[-1])
    for element in range(elements):
        first, n = starts[element], starts[element + 1] - starts[element]
        if element:
            store(changes, (1, first), load(changes, (1, first)) + load(changes, (1, first - 1)))
        for column in range(n if element == elements - 1 else n - 1):
            known, top = load(changes, (1, first + column)), offset + column * n
            for row in range(column + 1, n):
                value = plus_product(load(changes, (1, first + row)), load(factors, (w, top + row)), known)
                store(changes, (1, first + row), value)
            store(changes, (1, first + column), plus_product(zero, known, load(factors, (w, top + column))))
        offset += n * n
    for element in range(elements - 1, -1, -1):
        first, n = starts[element], starts[element + 1] - starts[element]
        offset -= n * n
        if element < elements - 1:
            store(changes, (1, first + n - 1), load(changes, (1, first + n)))
        for column in range(n - 1, 0, -1):
            known, top = load(changes, (1, first + column)), offset + column * n
            for row in range(column - 1, -1, -1):
                value = plus_product(load(changes, (1, first + row)), load(factors, (w, top + row)), known)
                store(changes, (1, first + row), value)
    _change_basis(frozen.bases, 1, changes, starts[-1])
