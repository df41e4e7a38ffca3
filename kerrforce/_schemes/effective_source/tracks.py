"""What is kept of each mode, on its way through successively finer grids."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from kerrforce.solver.m_modes.mode import Mode
from kerrforce.source.arrays import Array

from .kinds import recipe_for
from .kinds.recipe import Recipe
from .settings import Settings


class Rung(NamedTuple):
    """What is kept of a mode on one grid."""

    resolution: Array
    force: Array  # over the last cycle: [phase, quantity]
    flux: Array
    unsettled: Array
    time_step_error: Array
    table_error: Array

    @classmethod
    def of(cls, mode: Mode) -> Self:
        errors = mode.unsettled, mode.time_step_error, mode.table_error
        return cls(np.array(mode.resolution), mode.last_cycle(), mode.mean_flux(), *errors)


@dataclass(frozen=True)
class Track:
    """One m on its way up the ladder of grids. The recipe says what is solved on each."""

    rungs: tuple[Rung, ...] = ()
    mode: Mode | None = None  # on the last rung
    checkpoint: Mode | None = None  # an evolution under way

    @property
    def evolved(self) -> bool:
        return self.mode is not None and len(self.mode.tau) > 1

    def extended(self, mode: Mode) -> "Track":
        if not mode.finished:
            return replace(self, checkpoint=mode)
        same_grid = self.mode is not None and self.mode.resolution == mode.resolution
        return Track(self.rungs if same_grid else (*self.rungs, Rung.of(mode)), mode)


class Progress:
    """All that has been computed with one recipe."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.tracks: dict[int, Track] = {}
        # The parameters [2], [4], ... of the terms that the puncture drops: [n, sample, quantity]. NaN until known.
        self.tails: Array = np.full(
            (recipe.last_stored_tail // 2, recipe.tail_count, len(recipe.orbit.quantities)), np.nan
        )

    @property
    def settings(self) -> Settings:
        return self.recipe.settings

    def start_again(self, settings: Settings) -> None:
        """Drop the modes, and go on with another table or more strands. The tails stay if their samples do."""
        blank, old = Progress(recipe_for(settings, self.recipe.cache)), self.recipe
        if (old.tail_sampling, old.tail_count) != (blank.recipe.tail_sampling, blank.recipe.tail_count):
            self.tails = blank.tails
        self.recipe, self.tracks = blank.recipe, {}
