"""Integrals round an orbit, which stay exact to rounding however sharply their rates peak at the turning points."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ..arrays import Array

# Panels halve in width towards both turning points. The narrowest, 2e-8, resolves the whirl of the closest
# orbit to the separatrix that double precision can name.
_HALVINGS = 26
# A peak at the turning point is then a singularity a panel's width away, and each term gains a factor of 5.8.
_TERMS = 22


class PhaseIntegrals:
    """The integrals from chi = 0 of rates(chi)[rate, ...], which have the period 2 pi."""

    def __init__(self, rates: Callable[[Array], Array]) -> None:
        self._rates = rates
        inner = np.pi / 2 ** np.arange(_HALVINGS + 1, 0, -1)
        outward = np.r_[inner, np.pi - inner[-2::-1], np.pi]
        self._edges = np.r_[-outward[::-1], 0, outward]
        self._centres, self._radii = (self._edges[1:] + self._edges[:-1]) / 2, np.diff(self._edges) / 2
        nodes = chebyshev.chebpts1(_TERMS)
        chi = self._centres + np.outer(nodes, self._radii)
        fitted = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)) @ rates(chi)
        self._series = chebyshev.chebint(fitted.swapaxes(0, 1), lbnd=-1) * self._radii  # [term, rate, panel]
        gains = self._series.sum(axis=0)
        before = np.cumsum(gains, axis=1) - gains
        self._series[0] += before - before[:, [len(outward)]]
        self.per_turn: Array = gains.sum(axis=1)
        self._table_chi = np.r_[-np.pi, chi.T.ravel(), np.pi]
        self._table_first = self(self._table_chi)[0]

    def __call__(self, chi: ArrayLike) -> Array:
        """The integrals, along the first axis."""
        turns = np.rint(np.asarray(chi, float) / (2 * np.pi))
        rest = np.asarray(chi, float) - 2 * np.pi * turns
        panel = np.searchsorted(self._edges[1:-1], rest)
        within = (rest - self._centres[panel]) / self._radii[panel]
        part = chebyshev.chebval(within, self._series[:, :, panel], tensor=False)
        return np.asarray(np.multiply.outer(self.per_turn, turns) + np.where(rest == 0, 0, part))

    def invert_first(self, value: ArrayLike) -> Array:
        """The phases at which the first integral has these values. Its rate must be positive."""
        turns = np.floor((np.asarray(value, float) - self._table_first[0]) / self.per_turn[0])
        rest = np.asarray(value, float) - turns * self.per_turn[0]
        chi = np.where(rest == 0, 0, np.interp(rest, self._table_first, self._table_chi))
        for _ in range(3):  # Newton's method, from the table's three digits
            chi = chi - (self(chi)[0] - rest) / self._rates(chi)[0]
        return np.asarray(chi + 2 * np.pi * turns)
