"""The errors of the fluxes. They are found without the force's values, so that the balance is a test of both."""

import functools
from collections.abc import Sequence

import numpy as np

from kerrforce._schemes.observables import force_scale
from kerrforce.regularization.sums import BLIND_FACTOR, FEWEST_FOR_A_SLOPE, left_out
from kerrforce.solver.m_modes.mode import Mode
from kerrforce.source.arrays import TINY, Array
from kerrforce.source.sampling import Sampled, mean_losses

from .budget import Budget, grid_error
from .tracks import Rung

# On a close periapsis, fluxes that changed by less than this share between grids were wrong by less than the change.
_DAMPED = 0.1
_EXPLAINED = 0.5  # a change between grids of this share of a mismatch makes the grid its likely cause
_STEEPEST = 12  # fluxes fall exponentially with m, and are continued as a power no steeper than this
_ORDERS = np.linspace(1, 8, 71)  # of convergence, among which that of a flux is sought; the last is the stencils'
_MARGIN = 1.5  # on the change that this order predicts, which at e = 0.99 is itself close to the true error
_TO_INFINITY = slice(1, None, 2)  # of `FLUXES`
_DISSIPATIVE = [1, 3]  # F_t and F_phi, of `QUANTITIES`


def _both_ends(fluxes: Array) -> Array:
    """Sum `FLUXES` over both ends, to give the energy and the angular momentum."""
    return np.asarray(fluxes.reshape(-1, 2, 2).sum(axis=2))


def _still_to_come(ladder: Sequence[Rung]) -> Array:
    """Return how much a mode's fluxes would change on ever finer grids, at the order that its last rungs show.

    That can be far below the stencils' order. On a very eccentric orbit it is about 1.5 for the angular momentum at
    infinity. Two rungs show no order, and then the lowest is taken. An error that changes its sign between rungs
    mimics a high order, as at the horizon near capture, so at least the last change is always returned.
    """
    changes = abs(np.diff([rung.flux for rung in ladder[-3:]], axis=0))
    spacings = 1 / np.array([rung.resolution[1] for rung in ladder[-3:]])
    orders = np.full(changes.shape[1], _ORDERS[0])
    if len(changes) > 1:
        before, last = np.diff(spacings[:, None] ** _ORDERS, axis=0)
        orders = np.interp(changes[0] / (changes[1] + TINY), before / last, _ORDERS)
    at_that_order = changes[-1] / ((spacings[-2] / spacings[-1]) ** orders - 1)
    return np.asarray(np.maximum(at_that_order, changes[-1]))


class FluxBudget:
    def __init__(self, budget: Budget) -> None:
        self._budget, order = budget, budget.recipe.settings.order
        self._fluxes = np.array([ladder[-1].flux for ladder in budget.ladders])
        self._changes = np.array([grid_error(rungs, [rung.flux for rung in rungs], order) for rungs in budget.ladders])

    @functools.cached_property
    def local_losses(self) -> Array:
        """Each mode's mean loss of energy and of angular momentum, from the force: [m, 2]."""
        return mean_losses(Sampled(self._budget.on_rungs.swapaxes(0, 1), self._budget.recipe.sampling))

    def lost_waves(self) -> Array:
        """Return what each mode's waves lose on their way out, where the grid is seen to be the cause: [m, 2].

        Waves too short for the grid are damped on every rung alike, so the rungs alone would not show it. This
        compares with the force, so it guides the refinement and stays out of the errors.
        """
        radiated, changes = _both_ends(self._fluxes), _both_ends(self._changes)
        missing: Array = abs(self.local_losses - radiated)
        return np.where((changes > _EXPLAINED * missing) | (changes > _DAMPED * abs(radiated)), missing, 0)

    def error(self, modes: Sequence[Mode]) -> Array:
        uncovered = self._budget.recipe.observables.flux_left_out(
            mode.flux[1:] * np.diff(mode.tau)[:, None] for mode in modes
        )
        return np.asarray(self._grid() + self._settling(modes) + self._beyond() + uncovered)

    def _grid(self) -> Array:
        """Return the error from the grids. The waves may converge more slowly than the force, and less evenly."""
        to_come = np.array([_still_to_come(ladder) for ladder in self._budget.ladders])
        return np.asarray(np.maximum(self._changes, _MARGIN * to_come).sum(axis=0))

    def _settling(self, modes: Sequence[Mode]) -> Array:
        """Return the error from transients, which linger longer at null infinity than at the particle."""
        budget = self._budget
        from_the_rung = abs(self._fluxes - [mode.mean_flux() for mode in modes]).sum(axis=0)
        share_of_field = (budget.parts["settling"] / budget.scale)[_DISSIPATIVE].max()
        total = from_the_rung + 2 * share_of_field * abs(self._fluxes).sum(axis=0)  # a flux is a square
        if not budget.recipe.evolves_afterwards:  # the rung is then no independent witness
            for mode in modes:
                if (cycles := len(mode.tau) // mode.cycle) > 2:  # a tail falls at least as 1/tau^2
                    total += cycles / 2 * abs(mode.mean_flux() - mode.mean_flux(cycles_back=1))
        return np.asarray(total)

    def _beyond(self) -> Array:
        """Return what the modes left out carry, and what the grids damp of the last modes, from the trend in m."""
        sizes, changes = abs(self._fluxes), self._changes
        missing = left_out(sizes, changes, _STEEPEST)
        damped = np.flatnonzero(changes[:, 1] > _DAMPED * sizes[:, 1])
        if (first := damped[damped > 1].min(initial=len(sizes))) < len(sizes):  # the lowest two have long waves
            lacking = left_out(sizes[:first], changes[:first], _STEEPEST) - sizes[first:].sum(axis=0)
            missing[_TO_INFINITY] = np.maximum(missing, lacking)[_TO_INFINITY]
        if len(sizes) < FEWEST_FOR_A_SLOPE:
            blind = BLIND_FACTOR * np.repeat(force_scale(self._budget.recipe.orbit)[_DISSIPATIVE], 2)
            return np.asarray(np.maximum(missing, blind))
        return missing
