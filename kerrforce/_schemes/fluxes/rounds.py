"""The tasks of a run of fluxes, and the policy that chooses them."""

import functools
import math
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import replace

import numpy as np

from kerrforce._running.tasks import Kept, Task
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.radiation.barrier import falls
from kerrforce.solver.radiation.refinement import FluxProblem, solve_block
from kerrforce.solver.radiation.waves import Radiated

from .budget import Budget
from .progress import Plan, Progress

_BLOCKS, _MODES = 2.0, 0.3  # shares of the tolerance. They overlap, since blocks keep well under what they are allowed
_TIGHTER, _MOST_RETRIES = 3, 2  # if they keep too much after all
_NEGLIGIBLE, _SPARE_L, _MOST_L = 1e-3, 4, 100  # of the tolerance: the expected flux of the last l that may be evolved
_FIRST_FALL = 0.7  # from one m to the next. Near a light ring a slower one is measured before it is believed
_MOST_M_UNSEEN = 16  # in the first plan. On a steep orbit the fall is faster than expected, and a high m is costly
_BYTES_PER_HARMONIC = 1e6  # roughly, with its source, its steps and its spectrum


def part_of(block: Block) -> str:
    """Return the name under which a block is saved."""
    return f"m{block.m}_{block.parity}"


class Blocks:
    """The round that computes whatever a plan still lacks."""

    label = "Modes"

    def __init__(self, progress: Progress) -> None:
        self._progress, self._blocks, plan = progress, progress.wanted, progress.plan
        self._problem = FluxProblem(
            path=progress.path,
            field=progress.field,
            evolve=progress.evolve,
            allowed=np.array(plan.allowed),
            cut=plan.cut,
            cache=progress.cache,
        )

    def _left(self) -> list[Block]:
        return [block for block in self._blocks if block not in self._progress.blocks]

    def _harmonics(self, block: Block) -> float:
        """Return roughly how many harmonics (l, k) a block has."""
        count = self._progress.plan.last_m + _SPARE_L - block.m
        return float(count * (1 + self._progress.orbit.tilt * count))

    def tasks(self, busy: Collection[Hashable], seconds: Callable[[int], float]) -> Iterator[Task]:
        """The lowest m are the costliest, and go first."""
        for block in self._left():
            if block not in busy:
                yield Task(block, functools.partial(solve_block, self._problem, block))

    def keep(self, name: Block, result: Radiated) -> Kept:
        self._progress.blocks[name] = result
        return Kept(part_of(name), self._harmonics(name) * bool(self._progress.plan.allowed))

    def left(self) -> int:
        return len(self._left())

    def cost_left(self) -> float:
        return sum(map(self._harmonics, self._left()))

    def bytes_held(self, slots: int) -> tuple[float, str]:
        held = sum(map(self._harmonics, self._blocks[:slots])) * _BYTES_PER_HARMONIC
        return held, f"m up to {self._progress.plan.last_m}"


class Refinement:
    """Takes a glimpse, and then adds modes, or solves blocks again, until the tolerance is met."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def first_round(self) -> Blocks:
        return Blocks(self._progress)

    def next_round(self, finished: Blocks) -> Blocks | None:
        progress, budget = self._progress, Budget(self._progress)
        plan, tolerance = progress.plan, progress.settings.tolerance
        if not plan.allowed:
            progress.adopt(self._first_plan(budget), {})
            return Blocks(progress)
        beyond_reach = budget.relative(budget.more_l)
        if budget.relative(np.sum(list(budget.parts.values()), axis=0)) <= max(tolerance, 2 * beyond_reach):
            return None
        if (excess := budget.relative(budget.more_m) / (_MODES * tolerance)) > 1:
            more = math.ceil(math.log(excess) / -math.log(budget.m_fall))
            last_m = min(plan.last_m + min(max(more, 2), 2 + plan.last_m // 2), plan.last_l)
            progress.adopt(replace(plan, last_m=last_m), progress.blocks)
        elif plan.retries < _MOST_RETRIES:
            allowed = np.minimum(plan.allowed, _BLOCKS * tolerance * budget.scale / len(progress.blocks)) / _TIGHTER
            good = {block: done for block, done in progress.blocks.items() if done.excess(allowed) <= 1}
            tighter = replace(plan, allowed=tuple(map(float, allowed)), cut=plan.cut / _TIGHTER)
            progress.adopt(replace(tighter, retries=plan.retries + 1), good)
        else:
            return None
        return Blocks(progress)

    def _first_plan(self, glimpse: Budget) -> Plan:
        """Return the plan that is expected to meet the tolerance."""
        progress, settings = self._progress, self._progress.settings
        (by_l, by_m), lowest = falls(progress.path), max(abs(progress.field.spin), 1)
        last_l = min(lowest + _SPARE_L + math.ceil(math.log(_NEGLIGIBLE * settings.tolerance, by_l)), _MOST_L)
        last_l = last_l if settings.l_max is None else settings.l_max
        last_m = lowest + max(math.ceil(math.log(_MODES * settings.tolerance, min(by_m, _FIRST_FALL))), 2)
        last_m = min(last_m, last_l)
        share = _BLOCKS * settings.tolerance / ((last_m + 1) * len(progress.path.polar.parities))
        allowed, cut = tuple(map(float, share * glimpse.scale)), share * float(glimpse.radiated.expected)
        return Plan(last_l=last_l, last_m=min(last_m, _MOST_M_UNSEEN), allowed=allowed, cut=cut)
