"""What a run of the mode sum has computed so far."""

from dataclasses import replace

import numpy as np

from kerrforce.regularization import l_table
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.l_modes.path import Path
from kerrforce.solver.l_modes.terms import Terms, total
from kerrforce.solver.sharing import RunCache
from kerrforce.source.arrays import Array

from .kinds import Recipe
from .settings import Plan, Settings


class Progress:
    """`terms` is the sum of the finished shells, and `blocks` has what is done of the others."""

    def __init__(self, settings: Settings, recipe: Recipe) -> None:
        self.settings, self.recipe, self.cache = settings, recipe, RunCache()
        self.terms: Terms | None = None
        self.blocks: dict[Block, Terms] = {}
        self.tables: dict[l_table.Size, Array] = {size: l_table.blank(recipe.orbit, size) for size in self.plan.tables}

    @property
    def plan(self) -> Plan:
        assert self.settings.plan
        return self.settings.plan

    @property
    def path(self) -> Path:
        return self.recipe.path(self.plan.edges)

    @property
    def wanted(self) -> list[Block]:
        """The blocks of the shells that are not yet in the sum."""
        plan, parities = self.plan, self.recipe.polar.parities
        shells = list(zip([0, *np.add(plan.shells, 1).tolist()], plan.shells, strict=False))[plan.finished :]
        blocks = (
            Block(m, parity, first, last) for first, last in shells for m in range(last + 1) for parity in parities
        )
        return [block for block in blocks if len(block.summed)]

    def finish_shells(self) -> None:
        """Add the blocks, once all are done, to the sum."""
        parts = [self.blocks[block] for block in self.wanted]
        self.terms, self.blocks = total([self.terms, *parts] if self.terms else parts), {}
        self.settings = replace(self.settings, plan=replace(self.plan, finished=len(self.plan.shells)))

    def adopt(self, plan: Plan) -> None:
        """Go on with another plan, and drop whatever that has no use for."""
        self.settings = replace(self.settings, plan=plan)
        self.terms = self.terms if plan.finished else None
        self.tables = {size: l_table.blank(self.recipe.orbit, size) for size in plan.tables} | {
            size: values for size, values in self.tables.items() if size in plan.tables
        }
