"""Integrals along an orbit, by Chebyshev series on panels. They are exact to rounding."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..arrays import Array

# Round an orbit, panels halve in width towards both turning points. The narrowest, 2e-8, resolves the whirl of the
# closest orbit to the separatrix that double precision can name.
_HALVINGS = 26
# A peak at the turning point is then a singularity a panel's width away, and each term gains a factor of 5.8.
_TERMS = 22


class Integrals:
    """The integrals from 0 of rates(phase)[rate, ...]. `outward` has the panels' far edges, on either side."""

    def __init__(self, rates: Callable[[Array], Array], outward: Array) -> None:
        self.rates = rates
        self._edges = np.r_[-outward[::-1], 0, outward]
        self._centres, self._radii = (self._edges[1:] + self._edges[:-1]) / 2, np.diff(self._edges) / 2
        nodes = chebyshev.chebpts1(_TERMS)
        phase = self._centres + np.outer(nodes, self._radii)
        fitted = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)) @ rates(phase)
        self._series = chebyshev.chebint(fitted.swapaxes(0, 1), lbnd=-1) * self._radii  # [term, rate, panel]
        # Sum outwards from 0, since the far panels may dwarf the near ones.
        earlier, later = np.split(self._series.sum(axis=0), 2, axis=1)
        to_the_start, to_the_end = -np.cumsum(earlier[:, ::-1], axis=1), np.cumsum(later, axis=1)
        self._series[0] += np.hstack([to_the_start[:, ::-1], 0 * later[:, :1], to_the_end[:, :-1]])
        self.whole: Array = to_the_end[:, -1] - to_the_start[:, -1]
        self._table_phase = np.r_[self._edges[0], phase.T.ravel(), self._edges[-1]]
        self._table_first = self._within(self._table_phase)[0]

    def _within(self, phase: Array) -> Array:
        panel = np.searchsorted(self._edges[1:-1], phase)
        place = (phase - self._centres[panel]) / self._radii[panel]
        return np.where(phase == 0, 0, chebyshev.chebval(place, self._series[:, :, panel], tensor=False))

    def __call__(self, phase: ArrayLike) -> Array:
        """The integrals, along the first axis."""
        return self._within(np.asarray(phase, float))

    def guess_first(self, value: ArrayLike) -> Array:
        """Return the inverse of the first integral to about three digits, from a table."""
        value = np.asarray(value, float)
        return np.where(value == 0, 0, np.interp(value, self._table_first, self._table_phase))

    def invert_first(self, value: ArrayLike) -> Array:
        """The phases at which the first integral has these values. Its rate must be positive."""
        phase = self.guess_first(value)
        for _ in range(3):  # Newton's method, from the table's three digits
            phase = phase - (self(phase)[0] - value) / self.rates(phase)[0]
        return np.asarray(phase)


class PhaseIntegrals(Integrals):
    """For rates that have the period 2 pi, however sharply they peak at the turning points."""

    def __init__(self, rates: Callable[[Array], Array]) -> None:
        inner = np.pi / 2 ** np.arange(_HALVINGS + 1, 0, -1)
        super().__init__(rates, np.r_[inner, np.pi - inner[-2::-1], np.pi])

    def __call__(self, phase: ArrayLike) -> Array:
        turns = np.rint(np.asarray(phase, float) / (2 * np.pi))
        rest = np.asarray(phase, float) - 2 * np.pi * turns
        return np.asarray(np.multiply.outer(self.whole, turns) + self._within(rest))

    def guess_first(self, value: ArrayLike) -> Array:
        turns = np.floor((np.asarray(value, float) - self._table_first[0]) / self.whole[0])
        rest = np.asarray(value, float) - turns * self.whole[0]
        return np.asarray(super().guess_first(rest) + 2 * np.pi * turns)
