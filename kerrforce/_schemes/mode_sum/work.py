"""The mode sum as a scheme: what the planner, the storage and the analysis each ask of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from kerrforce._config.schema import Config
from kerrforce._outcome import Outcome
from kerrforce._planning.planner import Policy

from . import layout
from .guesses import first_plan
from .kinds import recipe_for, resolve
from .outcome import outcome_of
from .progress import Progress
from .refinement import Refinement
from .rounds import part_of


class ModeSum(Progress):
    savings = "A looser accuracy.tolerance is quicker.", "Lower --jobs, or loosen accuracy.tolerance."

    @classmethod
    def begin(cls, config: Config) -> Self:
        settings = resolve(config)
        recipe = recipe_for(settings)
        return cls(replace(settings, plan=first_plan(settings, recipe)), recipe)

    @classmethod
    def read(cls, file: Any, stored: dict[str, Any], version: int) -> Self:
        settings = layout.read_settings(stored)
        work = cls(settings, recipe_for(settings))
        layout.read_into(work, file)
        return work

    def write(self, file: Any, part: str | None, chosen: frozenset[str]) -> None:
        layout.write(file, self, part is None, [block for block in self.blocks if part in (None, part_of(block))])

    def absorb(self, checkpoint: Self) -> None:
        if replace(checkpoint.settings, l_max=self.settings.l_max) == self.settings:
            self.blocks |= checkpoint.blocks
            for size, values in self.tables.items():
                np.copyto(values, checkpoint.tables[size], where=np.isnan(values))

    def extend(self, changes: dict[str, tuple[Any, Any]]) -> bool:
        """Only a larger l_max leaves the work so far as it is."""
        _, l_max = changes.get("l_max", (None, None))
        if len(changes) > 1 or l_max is None or l_max < self.plan.shells[-1]:
            return False
        self.settings = replace(self.settings, l_max=l_max)
        return True

    def policies(self) -> Iterator[Policy]:
        yield Refinement(self)

    def release(self) -> None:
        self.cache.clear()

    def outcome(self, chosen: frozenset[str], tail: int | None = None, last_mode: int | None = None) -> Outcome:
        return outcome_of(self, tail, last_mode)
