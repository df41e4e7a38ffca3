"""The size of the source's table. Its error needs no evolution, so it is measured, and the table enlarged, first."""

import functools
import math
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from kerrforce._config.schema import MOST_PHASES, MOST_STRANDS
from kerrforce._running.tasks import Kept, Task
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.source.arrays import TINY, Array
from kerrforce.source.sampling.strands import settling_count
from kerrforce.source.stopping import Stop

from .kinds import recipe_for
from .kinds.recipe import Recipe
from .settings import Settings
from .tracks import Progress

_DIRECTIONS = "phases", "strands"  # of a table, by the settings that give their sizes
_MODES = 8  # whose errors are summed. The higher ones add little
# That sum may be this many times what one mode may be unsettled by: about a tenth of the goal. A larger table is far
# cheaper than the finer grids that would have to make up for it.
_ALLOWED = 3
_NOISY = 1000  # an excess below this, which a larger table has not halved, is rounding
_MOST_GROWTH = 3  # of a size, from one trial to the next


def _table_error(problem: Problem, m: int, grid: Resolution, stop: Stop) -> Array:
    """Return the error[direction, quantity] that the table leaves, and as a last row that of having no table at all."""
    equations = problem.equations(m, grid, stop)
    whole = abs(equations.table.psi(m)).max(axis=-1, keepdims=True)[None]
    return np.vstack([problem.method.table_error(equations), equations.table_error(whole)])


@dataclass
class Trial:
    """The round that measures the error of one size of table, on the coarsest grid."""

    recipe: Recipe
    errors: dict[int, Array] = field(default_factory=dict)  # by m, from `_table_error`
    label: str = "Sizing the source's table"

    def tasks(self, busy: Collection[Hashable], seconds: Callable[[int], float]) -> Iterator[Task]:
        for m in range(_MODES):
            if m not in busy and m not in self.errors:
                yield Task(m, functools.partial(_table_error, self.recipe.problem, m, self.recipe.ladder[0]))

    def keep(self, name: int, result: Array) -> Kept:
        self.errors[name] = result
        return Kept(None)

    def left(self) -> int:
        return _MODES - len(self.errors)

    def cost_left(self) -> float:
        return 0

    def bytes_held(self, slots: int) -> tuple[float, str]:
        return self.recipe.problem.source.table_bytes(self.recipe.ladder[0]), "the source's table"

    def excess(self) -> dict[str, float]:
        """Return how many times too large the error is in each direction of the table, and with "none" at all."""
        total = np.sum([self.errors[m] for m in range(_MODES)], axis=0)
        allowed = _ALLOWED * np.array(self.recipe.problem.targets.force)
        *by_direction, none = (total / allowed).max(axis=1).tolist()
        return dict(zip(_DIRECTIONS, by_direction, strict=False), none=none)


class TableSizing:
    """The policy that enlarges the table until its error is small enough, or stops falling."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._before: dict[str, tuple[int, float]] = {}  # for each direction, its last smaller size and that's excess

    def first_round(self) -> Trial | None:
        progress = self._progress
        return Trial(progress.recipe) if progress.settings.sizing and not progress.tracks else None

    def next_round(self, finished: Trial) -> Trial | None:
        recipe, excess = finished.recipe, finished.excess()
        growth = {
            name: self._growth(name, getattr(recipe.settings, name), excess[name], excess["none"])
            for name in recipe.settings.sizing
        }
        larger = recipe_for(enlarged(recipe, growth), recipe.cache)
        if larger.settings != recipe.settings and larger.fits:
            return Trial(larger)
        still_free = tuple(name for name in recipe.settings.sizing if excess[name] <= 1)  # the rest can do no better
        self._progress.start_again(replace(recipe.settings, sizing=still_free))
        return None

    def _growth(self, name: str, size: int, excess: float, with_none: float) -> float:
        """Return the factor on a size at which its error will do, if that goes on falling exponentially."""
        smaller, before = self._before.get(name, (0, with_none))
        if excess <= 1 or size == smaller or (smaller and before / 2 < excess < _NOISY):
            return 1
        self._before[name] = size, excess
        fall = max(math.log(before / excess), TINY) / (size - smaller)
        return min(1 + math.log(excess) / (fall * size), _MOST_GROWTH)


def enlarged(recipe: Recipe, growth: dict[str, float]) -> Settings:
    """Return a recipe's settings, with the sizes of its table multiplied by at least these factors."""
    settings = recipe.settings
    settings = replace(settings, phases=min(8 * math.ceil(settings.phases * growth.get("phases", 1) / 8), MOST_PHASES))
    if settings.strands and growth.get("strands", 1) > 1:
        strands = min(settling_count(recipe.sampling.clock, settings.strands * growth["strands"]), MOST_STRANDS)
        settings = replace(settings, strands=strands, more_strands=None)
    return settings
