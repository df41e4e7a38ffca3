"""Lays out one mode's field, operator and forcing as the explicit kernel wants them."""

import contextlib
from collections.abc import Iterator

import numpy as np

from kerrforce.solver.stepping.lanes import aligned_zeros
from kerrforce.source.arrays import Array
from kerrforce.source.sampling import fourier

from ..grid import band_of
from ..operator import Operator
from . import explicit_kernel as kernel
from .explicit_kernel import MARGIN, SPLINE_DEGREE


def _whole_rows(count: int) -> int:
    return -(-count // MARGIN) * MARGIN


def _coefficient_table(operator: Operator) -> Array:
    """Return the coefficients of the splines, in the order of the kernel's rows."""
    c, nodes = operator.c, operator.grid.n_r + 1
    rows = [c.curvature, c.slope.real, c.slope.imag, c.potential.real, c.potential.imag, c.transport]
    rows += [c.friction.real, c.friction.imag, c.viscosity, c.inertia, c.drift, c.clock, c.spin]
    table = aligned_zeros(len(c.clock) + 1, len(rows), _whole_rows(nodes))
    table[:, kernel.INERTIA] = 2  # the padding is divided by it too, less a^2 sin^2
    table[:-1, :, :nodes] = fourier.spline_coefficients(np.hstack(rows), SPLINE_DEGREE)
    return table


def _forcing_table(forcing: Array, offset: int) -> Array:
    _, phases, rows, columns = forcing.shape
    table = aligned_zeros(phases + 1, rows, 4, _whole_rows(offset + columns))
    for part, values in enumerate((forcing[0].real, forcing[0].imag, forcing[1].real, forcing[1].imag)):
        table[:-1, :, part, offset : offset + columns] = fourier.spline_coefficients(values, SPLINE_DEGREE)
    return table


def _complex(parts: Array) -> Array:
    return np.asarray(parts[::2] + 1j * parts[1::2])


class Marcher:
    """`forcing` is per unit clock: [2, phase, theta, r], at the operator's phases and the nodes from `start`."""

    def __init__(self, operator: Operator, forcing: Array, start: int) -> None:
        grid, first = operator.grid, start // MARGIN * MARGIN
        nodes = grid.n_r + 1
        tables = _coefficient_table(operator), _forcing_table(forcing, start - first)
        self._arguments = *tables, first, nodes, band_of(operator.polar), operator.flat, grid.polar_weights
        self._work = aligned_zeros(4, grid.n_theta, 4, _whole_rows(nodes) + 2 * MARGIN)
        self._parts = self._work[0, :, :, MARGIN : MARGIN + nodes].swapaxes(0, 1)  # a view: [part, theta, r]

    def march(self, clock: Array, drive: Array) -> Array:
        """See `explicit_kernel.march`."""
        return kernel.march(self._work, clock, drive, *self._arguments)

    @contextlib.contextmanager
    def taken_back(self) -> Iterator[None]:
        """Steps within this leave the field as it was."""
        before = self._work[0].copy()
        yield
        self._work[0] = before

    @property
    def field(self) -> Array:
        """(Psi, Pi): [2, theta, r]."""
        return _complex(self._parts)

    @field.setter
    def field(self, field: Array) -> None:
        self._parts[::2], self._parts[1::2] = field.real, field.imag

    @property
    def equator(self) -> Array:
        return _complex(self._parts[:, 0])

    @property
    def far(self) -> Array:
        """Psi at null infinity."""
        return np.asarray(_complex(self._parts[:2, :, -1])[0])
