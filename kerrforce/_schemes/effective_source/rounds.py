"""The tasks of the effective source: slices of the evolution of modes, and the tails at a few samples."""

import functools
import statistics
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kerrforce._running.tasks import Kept, Task
from kerrforce.regularization import m_modes
from kerrforce.solver.m_modes.evolution import evolve
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.mode import Mode
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits.base import Event
from kerrforce.source.singular import SingularField
from kerrforce.source.stopping import Stop, until

from .tracks import Progress, Track

TAILS = "tails"  # the name of that part of the work. Mode m's is "m" and its number
_TAILS_PER_TASK = 4  # samples


def grid_cost(grid: Resolution) -> float:
    """Return the relative cost of a period on a grid: its nodes, times a measure of its steps and their iteration."""
    return float(grid.n_r * grid.n_theta**2)


def _tails(events: Sequence[Event], chart: Chart, order: int, last: int, stop: Stop) -> Array:
    """Return the tails[n, event, quantity], through [last], of the puncture of this order."""
    fields = (SingularField(event, last, chart=chart) for event in until(stop, events))
    return np.stack([list(m_modes.tails(field, order).values()) for field in fields], axis=1)


@dataclass
class Climb:
    """The round that brings each mode m to heights[m] rungs of a ladder, and computes any tails that are missing."""

    progress: Progress
    ladder: list[Resolution]
    heights: list[int]
    label: str = "Modes"

    def _track(self, m: int) -> Track:
        return self.progress.tracks.get(m, Track())

    def _grids_left(self, m: int) -> list[Resolution]:
        """Return the grids on which mode m is still to be solved."""
        return self.ladder[len(self._track(m).rungs) : self.heights[m]]

    def _problem(self, m: int) -> Problem:
        """Return what mode m solves on its next grid."""
        return self.progress.recipe.on_rung([rung.time_step_error for rung in self._track(m).rungs])

    def _missing_tails(self) -> list[int]:
        return list(map(int, np.flatnonzero(np.isnan(self.progress.tails[0, :, 0]))))

    def tasks(self, busy: Collection[Hashable], seconds: Callable[[int], float]) -> Iterator[Task]:
        """What is under way is finished first, and modes that share a table are taken together.

        Otherwise the costliest go first, so that the workers end at about the same time. The tails are small, and so
        they fill the gaps at the end.
        """
        recipe = self.progress.recipe

        def turn(m: int) -> tuple[int, ...]:
            track = self._track(m)
            return not track.checkpoint, m // recipe.modes_per_table, -len(self._grids_left(m)), -len(track.rungs), m

        for m in sorted((m for m in range(len(self.heights)) if m not in busy and self._grids_left(m)), key=turn):
            track, problem, grid = self._track(m), self._problem(m), self._grids_left(m)[0]
            if track.mode:  # a finer grid needs as many samples
                problem = problem.with_cycle(track.mode.cycle)
            resume = track.checkpoint if track.checkpoint and track.checkpoint.resolution == grid else None
            size = sum(values.nbytes for values in resume.interim.values()) if resume else 0
            yield Task(m, functools.partial(evolve, problem, m, grid, resume, seconds(size)))
        under_way = {sample for name in busy if isinstance(name, tuple) for sample in name}
        missing, sampling = [n for n in self._missing_tails() if n not in under_way], recipe.tail_sampling
        for first in range(0, len(missing), _TAILS_PER_TASK):
            samples, (count, total, _) = missing[first : first + _TAILS_PER_TASK], self.progress.tails.shape
            events = [sampling.clock.events(reading)[0] for reading in sampling.readings(total)[samples, None]]
            job = functools.partial(_tails, events, recipe.problem.source.chart, recipe.settings.order, 2 * count)
            yield Task(tuple(samples), job)

    def keep(self, name: int | tuple[int, ...], result: Mode | Array) -> Kept:
        if not isinstance(result, Mode):
            self.progress.tails[:, name] = result[..., : self.progress.tails.shape[2]]
            return Kept(TAILS)
        track, problem = self._track(result.m), self.progress.recipe.problem
        self.progress.tracks[result.m] = track.extended(result)
        periods = self._periods(result) - self._periods(track.checkpoint)
        least = (not result.finished) / problem.schedule.samples  # for a slice that has ended between two samples
        return Kept(f"m{result.m}", max(periods, least) * grid_cost(result.resolution))

    def left(self) -> int:
        grids = sum(len(self._grids_left(m)) for m in range(len(self.heights)))
        return grids + -(-len(self._missing_tails()) // _TAILS_PER_TASK)

    def _periods(self, mode: Mode | None) -> float:
        return float(mode.tau[-1] / self.progress.recipe.sampling.clock.period) if mode else 0.0

    def cost_left(self) -> float:
        """A mode with no set duration is taken to settle as it did on its last grid, or else as the others have."""
        evolved = {m: self._periods(track.mode) for m, track in self.progress.tracks.items() if track.evolved}
        typical, total = statistics.median(evolved.values() or [1]), 0.0
        for m in filter(self._grids_left, range(len(self.heights))):
            duration, period = self._problem(m).schedule.duration, self.progress.recipe.sampling.clock.period
            periods = evolved.get(m, typical) if duration is None else duration / period
            costs = list(map(grid_cost, self._grids_left(m)))
            total += periods * sum(costs) - min(self._periods(self._track(m).checkpoint), periods) * costs[0]
        return total

    def bytes_held(self, slots: int) -> tuple[float, str]:
        problem, finest = self.progress.recipe.problem, self.ladder[max(self.heights) - 1]
        field = (finest.n_r + 1) * problem.source.grid(finest).rows * np.dtype(complex).itemsize
        modes = min(slots, len(self.heights)) * problem.method.fields_held(problem.source, finest) * field
        tables = 2 * problem.source.table_bytes(finest)  # a cache holds the last two
        return float(modes + tables), f"its grid of {finest.n_r} x {finest.n_theta}"


class LastEvolution(Climb):
    """The round that evolves each mode on its last rung, where the rungs themselves were steady solutions."""

    def _grids_left(self, m: int) -> list[Resolution]:
        track = self._track(m)
        return [] if track.evolved else [self.ladder[len(track.rungs) - 1]]

    def _problem(self, m: int) -> Problem:
        return self.progress.recipe.problem
