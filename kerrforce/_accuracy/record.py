"""All that a run has computed. This is what modes.h5 holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from kerrforce._config.recipe import AnyRecipe
from kerrforce._config.settings import Settings
from kerrforce._version import VERSION
from kerrforce.solver.mode import Mode
from kerrforce.source.arrays import Array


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


@dataclass
class Record:
    name: str
    given: str
    chosen: frozenset[str]  # the settings that the user gave; the others are defaults
    recipe: AnyRecipe
    tails: Array  # parameters [2], [4], ... of the terms the puncture drops: [n, phase, quantity]; NaN until known
    tracks: dict[int, Track] = field(default_factory=dict)
    complete: bool = False
    versions: tuple[str, ...] = (VERSION,)  # of kerrforce: the one that began the run, and any that went on

    @classmethod
    def blank(cls, name: str, given: str, chosen: frozenset[str], recipe: AnyRecipe) -> Self:
        tails = np.full((recipe.last_stored_tail // 2, recipe.tail_phases, recipe.orbit.quantities), np.nan)
        return cls(name, given, chosen, recipe, tails)

    @property
    def settings(self) -> Settings:
        return self.recipe.settings

    def changes(self, wanted: "Record") -> dict[str, tuple[object, object]]:
        """The settings that differ by the user's doing. A default that a release has changed is not among them."""
        differences, chosen = self.settings.differences(wanted.settings), self.chosen | wanted.chosen
        if "courant" in chosen:  # it chooses the explicit stepper
            chosen |= {"stepper"}
        return {key: values for key, values in differences.items() if key in chosen}

    def shown_phases(self, modes: Iterable[Mode]) -> dict[str, Array]:
        """The axes of a result. They hold these modes, unless the user has fixed their length."""
        least = self.recipe.problem.timeline.cycle
        cycles = [] if "phases" in self.chosen and self.recipe.orbit.planar else [mode.cycle for mode in modes]
        return self.recipe.shown_phases(max(cycles, default=least))

    def tails_at(self, phases: int) -> dict[int, Array]:
        return {2 * n + 2: self.recipe.worldline.resampled(tail, phases) for n, tail in enumerate(self.tails)}
