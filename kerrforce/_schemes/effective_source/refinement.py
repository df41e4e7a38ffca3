"""The policy of a run: which modes to compute on which grids, until the result meets its goal."""

import math
from dataclasses import replace

import numpy as np

from kerrforce._planning.spending import cheapest_levels
from kerrforce.source.arrays import TINY, Array

from .budget import Budget
from .flux_budget import FluxBudget
from .kinds import recipe_for
from .rounds import Climb, LastEvolution
from .settings import Settings
from .sizing import enlarged
from .tracks import Progress, Track

# These were found by trial. They decide how soon a run meets its goal; the error that it states is measured.
_MODES_PER_DIGIT, _LEAST_M_MAX = 2, 7  # the first guess. Too few cost a round, and too many are wasted
_MOST_MODES, _MOST_NEW_MODES = 96, 8  # in all, and in one round
_MODES_SHARE = 0.1  # of the goal, for the modes left out while more can be added
_GRID_SHARE_PER_MODE = 1 / 10  # of the goal, where there is no tolerance
_WAVES_SHARE = 1 / 3  # of the goal, for what the grid damps of one mode's flux
_TABLE_SHARE, _TABLE_GROWTH = 0.5, 1.5  # of the goal, past which the source's table is enlarged; and by how much
_GAIN_PER_RUNG = 0.85  # the share of a mode's grid error that one more rung is counted on to remove
# If the goal is out of reach, a part of the error is brought down to this share of the rest, and no further.
_GRID_FLOOR, _MODES_FLOOR = 0.2, 0.3
_LEAST_ROOM_FOR_MODES = 0.1  # of the goal
_ROOM_AT_THE_TOP = 1.5  # times the error of the modes that can climb no further
_LOST_IN_GRID_ERROR = 0.5  # a mode whose grid error is above this share of it tells nothing of those to come
_LAST_MODES = 3  # those from which the rest are estimated


class Refinement:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    @property
    def _least(self) -> int:
        """The rungs that every mode has."""
        return min(self._progress.recipe.least_rungs, len(self._progress.recipe.ladder))

    def first_round(self) -> Climb:
        recipe, m_max = self._progress.recipe, self._progress.settings.m_max
        first_guess = max(_MODES_PER_DIGIT * math.ceil(-math.log10(recipe.goal)) + 1, _LEAST_M_MAX)
        return Climb(self._progress, recipe.ladder, [self._least] * (1 + (first_guess if m_max is None else m_max)))

    def next_round(self, finished: Climb) -> Climb | None:
        if isinstance(finished, LastEvolution):
            return None
        progress, heights = self._progress, finished.heights
        budget = Budget(
            progress, [progress.tracks[m].rungs[:height] for m, height in enumerate(heights)], progress.settings.tail
        )
        if settings := _revised(budget):
            progress.start_again(settings)
            return self.first_round()
        can_climb = np.array(heights) < len(finished.ladder)
        coarse = _too_coarse(budget, heights, can_climb) | (_loses_waves(budget, heights) & can_climb)
        wanted = [height + int(refine) for height, refine in zip(heights, coarse, strict=True)]
        if progress.settings.m_max is None and coarse.sum() <= 1:  # one mode alone would leave the other cores idle
            more = _with_more_modes(budget, heights, self._least)
            wanted = [*map(max, wanted, more), *more[len(wanted) :]]
        return self._last_round(heights) if wanted == heights else replace(finished, heights=wanted, label="Refining")

    def _last_round(self, heights: list[int]) -> LastEvolution | None:
        """Keep the modes that have an error estimate, and evolve them if the rungs have not."""
        progress, tracks = self._progress, self._progress.tracks
        while len(tracks.get(len(heights), Track()).rungs) > 1:  # another release's plan may have asked for more
            heights = [*heights, len(tracks[len(heights)].rungs)]
        progress.tracks = {m: tracks[m] for m in range(len(heights))}
        recipe = progress.recipe
        return LastEvolution(progress, recipe.ladder, heights, "Evolving") if recipe.evolves_afterwards else None


def _revised(budget: Budget) -> Settings | None:
    """Return settings to start again with, if the strands or the source's table limit the result.

    The table was sized for the force that was expected, and the true one may be smaller. It is enlarged only once.
    """
    recipe, last = budget.recipe, budget.on_rungs.sum(axis=0)
    below = np.sum([forces[-2] if len(forces) > 1 else forces[-1] for forces in budget.by_rung], axis=0)
    if more_strands := recipe.revised(last, last - below, budget.scale):
        return more_strands
    if not recipe.settings.sizing or (budget.of_the_table / budget.scale).max() <= _TABLE_SHARE * recipe.goal:
        return None
    larger = replace(enlarged(recipe, dict.fromkeys(recipe.settings.sizing, _TABLE_GROWTH)), sizing=())
    return larger if recipe_for(larger).fits else None


def _loses_waves(budget: Budget, heights: list[int]) -> Array:
    """Return which modes should climb a rung for their flux, although they may be right at the particle.

    The lowest modes set the scale, since they are there whatever m_max is.
    """
    fluxes = FluxBudget(budget)
    allowed = _WAVES_SHARE * budget.recipe.goal * abs(fluxes.local_losses[:3]).sum(axis=0)
    lost = (fluxes.lost_waves() > allowed).any(axis=1) & (np.array(heights) < budget.recipe.rungs_for_waves)
    lost[:2] = False  # their waves are long, and what they lack is time to settle
    return np.asarray(lost)


def _too_coarse(budget: Budget, heights: list[int], can_climb: Array) -> Array:
    """Return which modes should climb a rung: those that gain most for their cost, until the grid's error fits."""
    recipe, settings = budget.recipe, budget.recipe.settings
    if settings.tolerance is None:  # each mode is judged alone, so raising m_max leaves the others as they are
        errors = (budget.grid_by_mode / (recipe.observables.slack * recipe.observables.natural_scale)).max(axis=1)
        return np.asarray(can_climb & (errors > _GRID_SHARE_PER_MODE * recipe.goal))

    parts = {name: part / budget.scale for name, part in budget.parts.items()}
    if settings.m_max is None:
        parts["modes"] = np.minimum(parts["modes"], _MODES_SHARE * recipe.goal)
    grid = parts.pop("grid")
    shares = budget.grid_by_mode / np.maximum(budget.grid_by_mode.sum(axis=0), TINY) * grid
    # What a rung removes of the errors in time is counted with the grid's.
    in_time = recipe.gain_in_time / _GAIN_PER_RUNG * budget.time_by_mode / budget.scale
    shares, grid = shares + in_time, grid + in_time.sum(axis=0)
    others = sum(parts.values()) - in_time.sum(axis=0)
    room = np.maximum(recipe.goal * (1 - recipe.kept_back) - others, _GRID_FLOOR * np.maximum(others, recipe.goal))
    room = np.maximum(room, _ROOM_AT_THE_TOP * shares[~can_climb].sum(axis=0))
    mode_cost = np.append(recipe.cost_of_lowest_modes, np.ones(len(heights)))[: len(heights)]
    costs = np.outer(mode_cost, np.array([grid.n_theta for grid in recipe.ladder]) ** 3.0)  # nodes times steps
    return cheapest_levels(heights, costs, shares, _GAIN_PER_RUNG, grid - room, room) > heights


def _with_more_modes(budget: Budget, heights: list[int], least: int) -> list[int]:
    """Add modes if those left out limit the result. If the last ones are lost in grid error, refine them first."""
    recipe, count = budget.recipe, len(heights)
    others = sum(part for name, part in budget.parts.items() if name != "modes") / budget.scale
    room = np.maximum(recipe.goal * (1 - recipe.kept_back) - others, _LEAST_ROOM_FOR_MODES * recipe.goal)
    excess = budget.parts["modes"] / budget.scale / np.where(others < recipe.goal, room, _MODES_FLOOR * others)
    worst = excess.argmax()
    if excess[worst] <= 1:
        return heights
    remainder = abs(budget.sum.remainder(budget.tail)[-_LAST_MODES:, :, worst]).max()
    if budget.grid_by_mode[-_LAST_MODES:, worst].max() > _LOST_IN_GRID_ERROR * remainder:
        top = min(max(heights[-_LAST_MODES:]) + 1, len(recipe.ladder))
        return heights[:-_LAST_MODES] + [top] * _LAST_MODES
    slope = max(budget.tail, recipe.settings.order) + 3  # a little steeper than theory, so as not to overshoot
    needed = count * (excess[worst] ** (1 / slope) - 1)
    return heights + [least] * min(2 * math.ceil(needed / 2), _MOST_NEW_MODES, _MOST_MODES - count)
