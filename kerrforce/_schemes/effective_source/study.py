"""The policy of a convergence study: every mode on each of a few grids, and Richardson extrapolation from those."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.sampling import Sampled

from .budget import Budget
from .kinds.recipe import ASPECT, grid_of
from .rounds import Climb
from .tracks import Progress

_RATIO = 4 / 3  # between grids, as on a run's ladder
_COARSEST, _FINEST = 10, 256  # n_theta: what the stencils need, and what a config allows
_EXTRA_SETTLING = 10  # modes must settle much further than one grid would need, or the differences show only that
_FIRST_MODES, _MORE_MODES, _MOST_MODES = 12, 4, 48  # they are added until the grids limit the error


class Extrapolation(NamedTuple):
    """What a study has found, for the orbit that moves towards larger phi."""

    forces: list[Sampled]  # on each grid, and then extrapolated
    error: Array
    scale: Array


class GridStudy:
    """Uses this many grids of one shape. One that the config gives is the second."""

    found: Extrapolation  # after a round

    def __init__(self, progress: Progress, levels: int) -> None:
        self._progress, recipe, settings = progress, progress.recipe, progress.settings
        if not recipe.study_grids:
            raise InputError(f"converge is for bound orbits. To check an unbound one, {recipe.second_opinion}.")
        second = settings.n_theta or recipe.study_grids[settings.order]
        sizes = [max(2 * round(second * _RATIO**k / 2), _COARSEST) for k in range(-1, levels - 1)]
        if sizes[-1] > _FINEST:
            raise InputError(
                f"The finest grid would have n_theta = {sizes[-1]}, past {_FINEST}. Lower --levels or grid.n_theta."
            )
        self.grids = [grid_of(size, settings.n_r / second if settings.n_r else ASPECT) for size in sizes]
        progress.start_again(replace(settings, tolerance=recipe.goal / _EXTRA_SETTLING))

    def _round(self, modes: int) -> Climb:
        return Climb(self._progress, self.grids, [len(self.grids)] * modes)

    def first_round(self) -> Climb:
        m_max = self._progress.settings.m_max
        return self._round(_FIRST_MODES if m_max is None else m_max + 1)

    def next_round(self, finished: Climb) -> Climb | None:
        progress, settings, count = self._progress, self._progress.settings, len(finished.heights)
        budget = Budget(progress, [progress.tracks[m].rungs for m in range(count)], settings.tail)
        forces = np.sum(budget.by_rung, axis=0)
        forces = forces - forces[-1] + budget.force
        extrapolated, error = _richardson(np.array([grid.n_theta for grid in self.grids]), forces, settings.order + 2)
        others = sum(part for name, part in budget.parts.items() if name != "grid")
        sampled = [Sampled(force, progress.recipe.sampling) for force in (*forces, extrapolated)]
        self.found = Extrapolation(sampled, error + others, budget.scale)
        enough = (budget.parts["modes"] / budget.scale).max() < (error / budget.scale).max()
        done = settings.m_max is not None or enough or count >= _MOST_MODES
        return None if done else self._round(count + _MORE_MODES)


def _richardson(sizes: Array, forces: Array, order: int) -> tuple[Array, Array]:
    """Remove the errors in h^order and h^(order + 2). The error is how much the lesser fits differ.

    Three grids leave none to check the fit with, so then the grids' own distances from it count. The coarsest's is
    scaled to the middle grid, since that may lie close by chance.
    """

    def fit(levels: slice) -> Array:
        h = sizes[-1] / sizes[levels]
        powers = h[:, None] ** np.array([0, order, order + 2])[: len(h)]
        return np.tensordot(np.linalg.inv(powers)[0], forces[levels], 1)

    best = fit(slice(-3, None))
    gaps = [fit(slice(-2, None)) - best]
    if len(sizes) > 3:
        gaps.append(fit(slice(-4, -1)) - best)
    else:
        gaps += [forces[1] - best, (forces[0] - best) * (sizes[0] / sizes[1]) ** order]
    return best, abs(np.array(gaps)).max(axis=(0, 1))
