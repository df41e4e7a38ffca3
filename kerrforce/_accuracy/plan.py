"""Which modes to compute on which grids: refine what limits the result, until it meets the goal."""

import math
from collections.abc import Iterator

import numpy as np

from kerrforce._config.recipe import AnyRecipe
from kerrforce._config.settings import Settings
from kerrforce.source.arrays import TINY, Array

from .budget import Budget
from .flux_budget import FluxBudget
from .record import Record

# These were found by trial. They decide how soon a run meets its goal; the error that it states is measured.
_MODES_PER_DIGIT, _LEAST_M_MAX = 2, 7  # the first guess. Too few cost a round, and too many are wasted
_MOST_MODES, _MOST_NEW_MODES = 96, 8  # in all, and in one round
_MODES_SHARE = 0.1  # of the goal, for the modes left out while more can be added
_GRID_SHARE_PER_MODE = 1 / 10  # of the goal, where there is no tolerance
_WAVES_SHARE = 1 / 3  # of the goal, for what the grid damps of one mode's flux
_RUNGS_FOR_WAVES = 4  # the most that a mode climbs for that alone. No tolerance bounds the fluxes, and more cost dearly
_GAIN_PER_RUNG = 0.85  # the share of a mode's grid error that one more rung is counted on to remove
# If the goal is out of reach, a part of the error is brought down to this share of the rest, and no further.
_GRID_FLOOR, _MODES_FLOOR = 0.2, 0.3
_LEAST_ROOM_FOR_MODES = 0.1  # of the goal
_ROOM_AT_THE_TOP = 1.5  # times the error of the modes that can climb no further
_LOST_IN_GRID_ERROR = 0.5  # a mode whose grid error is above this share of it tells nothing of those to come
_LAST_MODES = 3  # those from which the rest are estimated


class StartAgain(Exception):
    """The modes so far are to be dropped, and found again with other settings."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings


def rounds(record: Record) -> Iterator[list[int]]:
    """Yield, round after round, how many rungs of the ladder each m needs. The caller computes them.

    A decision rests only on the rungs asked for so far, so a resumed run makes the same ones.
    """
    recipe, m_max = record.recipe, record.settings.m_max
    least = min(recipe.least_rungs, len(recipe.ladder))
    first_guess = max(_MODES_PER_DIGIT * math.ceil(-math.log10(recipe.goal)) + 1, _LEAST_M_MAX)
    heights = [least] * (1 + (first_guess if m_max is None else m_max))
    while True:
        yield heights
        ladders = [record.tracks[m].rungs[:height] for m, height in enumerate(heights)]
        budget = Budget(record, ladders, record.settings.tail)
        if settings := _revised(budget):
            raise StartAgain(settings)
        can_climb = np.array(heights) < len(recipe.ladder)
        for_waves = _loses_waves(budget) & can_climb & (np.array(heights) < _RUNGS_FOR_WAVES)
        coarse = _too_coarse(budget, heights, can_climb) | for_waves
        wanted = [height + int(refine) for height, refine in zip(heights, coarse, strict=True)]
        if m_max is None and wanted == heights:
            wanted = _with_more_modes(budget, heights, least)
        if wanted == heights:
            return
        heights = wanted


def _revised(budget: Budget) -> Settings | None:
    last = budget.on_rungs.sum(axis=0)
    below = np.sum([forces[-2] if len(forces) > 1 else forces[-1] for forces in budget.by_rung], axis=0)
    return budget.recipe.revised(last, last - below, budget.scale)


def _loses_waves(budget: Budget) -> Array:
    """Which modes are too coarse for their flux. The lowest set the scale, since they are there whatever m_max is."""
    if not budget.recipe.loses_waves:
        return np.zeros(len(budget.ladders), bool)
    fluxes = FluxBudget(budget)
    allowed = _WAVES_SHARE * budget.recipe.goal * abs(fluxes.local_losses[:3]).sum(axis=0)
    lost = (fluxes.lost_waves() > allowed).any(axis=1)
    lost[:2] = False  # their waves are long, and what they lack is time to settle
    return np.asarray(lost)


def _too_coarse(budget: Budget, heights: list[int], can_climb: Array) -> Array:
    """Which modes should climb a rung: those that gain most for their cost, until the grid fits in what is left."""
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
    room = np.maximum(recipe.planned_error - others, _GRID_FLOOR * np.maximum(others, recipe.goal))
    room = np.maximum(room, _ROOM_AT_THE_TOP * shares[~can_climb].sum(axis=0))
    return _cheapest_climb(recipe, heights, shares, grid, room) > heights


def _cheapest_climb(recipe: AnyRecipe, heights: list[int], shares: Array, error: Array, room: Array) -> Array:
    """The heights at which the error, of which the modes have these shares, is expected to fit in the room.

    It looks several rungs ahead, so that a few coarse modes do not drag all the others up with them.
    """
    planned, shares, top = np.array(heights), shares.copy(), len(recipe.ladder)
    rung_cost = np.array([grid.n_theta for grid in recipe.ladder]) ** 3.0  # nodes times steps
    mode_cost = np.append(recipe.cost_of_lowest_modes, np.ones(len(heights)))[: len(heights)]
    while (error > room).any() and (planned < top).any():
        gain = (shares / room)[:, error > room].sum(axis=1) / (mode_cost * rung_cost[planned - 1])
        m = np.argmax(np.where(planned < top, gain, -1))
        planned[m] += 1
        error = error - _GAIN_PER_RUNG * shares[m]
        shares[m] *= 1 - _GAIN_PER_RUNG
    return planned


def _with_more_modes(budget: Budget, heights: list[int], least: int) -> list[int]:
    """Add modes if those left out limit the result. If the last ones are lost in grid error, refine them first."""
    recipe, count = budget.recipe, len(heights)
    others = sum(part for name, part in budget.parts.items() if name != "modes") / budget.scale
    room = np.maximum(recipe.planned_error - others, _LEAST_ROOM_FOR_MODES * recipe.goal)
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
