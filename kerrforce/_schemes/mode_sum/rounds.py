"""The tasks of the mode sum: blocks of harmonics, and a few entries of a table of the parameters."""

import functools
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from kerrforce._running.tasks import Kept, Task
from kerrforce.regularization import l_table
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.l_modes.problem import ForceProblem
from kerrforce.solver.l_modes.refinement import solve_block
from kerrforce.solver.l_modes.terms import Terms
from kerrforce.source.arrays import Array

from .progress import Progress

TAILS = "tails"  # the name of the part of the work that holds the tables
_ENTRIES_PER_TASK = 6
_PADDING = 2  # the harmonics in l that a block typically evolves beside those that it sums
_BYTES_PER_HARMONIC, _BYTES_PER_STEP = 2e5, 2e4  # on typical elements: the kernel's memory, and what a step leaves
_FAINTEST_WAVE = 1e-2  # of the tolerance, for a harmonic of the waveform relative to the dipole


def part_of(block: Block) -> str:
    """Return the name under which a block is saved."""
    return "m{}_{}_{}_{}".format(*block)


class Entries(NamedTuple):
    """Some points of a table."""

    size: l_table.Size
    points: tuple[int, ...]


class Shells:
    """The round that computes whatever a plan still lacks."""

    label = "Modes"

    def __init__(self, progress: Progress) -> None:
        self._progress, self._tilt = progress, float(progress.recipe.orbit.tilt)
        self._blocks = sorted(progress.wanted, key=self._harmonics, reverse=True)

    def _harmonics(self, block: Block) -> float:
        """Return roughly how many harmonics (l, k) a block has."""
        return (len(block.summed) + _PADDING) * (1 + self._tilt * (block.last - block.m / 2))

    @functools.cached_property
    def _problem(self) -> ForceProblem:
        progress, plan, path = self._progress, self._progress.plan, self._progress.path
        observables = progress.recipe.observables(plan.columns)
        readings, allowed = path.whole.reading, np.array(plan.allowed) / len(self._blocks)
        along = observables.allowed_along(allowed, readings.ravel()).reshape(*readings.shape, -1)
        window = observables.sampling.window(readings.ravel()).reshape(readings.shape)
        proper_time, rates = path.mino_weights * path.whole.r**2 * window, observables.rates(readings.ravel())
        return ForceProblem(
            path=path,
            psi=progress.recipe.psi(plan),
            evolve=type(progress.recipe).evolve,
            weights=proper_time[..., None, None] * rates.reshape(*readings.shape, *rates.shape[1:]),
            window=window,
            allowed=allowed,
            allowed_in_steps=along.min(axis=1),
            allowed_flux=np.repeat(observables.losses(allowed, proper_time.sum()), 2),
            least_wave=_FAINTEST_WAVE * progress.settings.tolerance / np.sqrt(path.clock.orbit.periapsis),
            cache=progress.cache,
        )

    def _blocks_left(self) -> list[Block]:
        return [block for block in self._blocks if block not in self._progress.blocks]

    def _entries_left(self) -> Iterator[Entries]:
        for size, values in self._progress.tables.items():
            for first in range(0, len(values), _ENTRIES_PER_TASK):
                if np.isnan(values[first]).any():
                    yield Entries(size, tuple(range(len(values))[first : first + _ENTRIES_PER_TASK]))

    def tasks(self, busy: Collection[Hashable], seconds: Callable[[int], float]) -> Iterator[Task]:
        """The costliest blocks go first. The tables are mostly Python, so one thread at a time works on them."""
        polar, entries = self._progress.recipe.polar, [some for some in self._entries_left() if some not in busy]
        tables = [Task(some, functools.partial(l_table.entries, polar, *some)) for some in entries]
        beside_the_blocks = not any(isinstance(name, Entries) for name in busy)
        yield from tables[:beside_the_blocks]
        for block in self._blocks_left():
            if block not in busy:
                yield Task(block, functools.partial(solve_block, self._problem, block))
        yield from tables[beside_the_blocks:]

    def keep(self, name: Block | Entries, result: Terms | Array) -> Kept:
        if isinstance(name, Entries):
            assert not isinstance(result, Terms)
            self._progress.tables[name.size][list(name.points)] = result
            return Kept(TAILS)
        assert isinstance(result, Terms)
        self._progress.blocks[name] = result
        return Kept(part_of(name), self._cost(name))

    def _cost(self, block: Block) -> float:
        return self._harmonics(block) * self._progress.path.steps

    def left(self) -> int:
        return len(self._blocks_left()) + len(list(self._entries_left()))

    def cost_left(self) -> float:
        return sum(map(self._cost, self._blocks_left()))

    def bytes_held(self, slots: int) -> tuple[float, str]:
        plan, steps = self._progress.plan, self._progress.path.steps
        under_way = sum(map(self._harmonics, self._blocks[:slots])) * (_BYTES_PER_HARMONIC + _BYTES_PER_STEP * steps)
        points = self._progress.path.whole.r.size * plan.columns * len(self._progress.recipe.orbit.quantities)
        done = sum(len(block.summed) for block in self._blocks) * points * np.dtype(float).itemsize
        return under_way + done, f"l up to {plan.shells[-1]} on {steps} steps"
