"""Carries out a run's plan: hands the modes to workers, a few seconds at a time, and keeps what comes back."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np

from kerrforce._accuracy.plan import StartAgain, rounds
from kerrforce._accuracy.record import Record, Track
from kerrforce._config.recipe import AnyRecipe
from kerrforce._config.resolve import recipe_for
from kerrforce._config.settings import Settings
from kerrforce._storage.folder import Folder
from kerrforce.regularization import m_modes
from kerrforce.solver.evolution import evolve
from kerrforce.solver.tables import Source
from kerrforce.source.arrays import Array
from kerrforce.source.errors import Unfinished
from kerrforce.source.singular import SingularField
from kerrforce.source.stopping import Interrupted, Stop, until

from .control import Control
from .cost import announce, warn_of_memory
from .faults import ClusterLost
from .jobs import Job
from .workers import Workers

_SAVE_EVERY = 0.5  # seconds
_GRACE = 2.2  # seconds to wait, after a stop, for the slices in hand
_PHASES_PER_JOB = 4  # of the tails: about half a second

Task = int | tuple[int, ...]  # a mode's m, or the phases of some tails


def _tails(source: Source, last: int, count: int, phases: Sequence[int], stop: Stop) -> Array:
    """At some of this many uniform readings of the clock."""
    worldline = source.worldline.sampled_at(count)
    events = map(worldline.event, until(stop, worldline.readings(count)[list(phases)]))
    fields = (SingularField(event, last, chart=source.chart) for event in events)
    tails = np.stack([list(m_modes.tails(field, source.order).values()) for field in fields], axis=1)
    return tails[..., : worldline.quantities]


@dataclasses.dataclass(frozen=True)
class _Goal:
    """Each mode m on heights[m] rungs, and perhaps then evolved on the last."""

    heights: list[int]
    then_evolve: bool

    def steps_left(self, m: int, track: Track) -> int:
        return max(self.heights[m] - len(track.rungs), 0) + (self.then_evolve and not track.evolved)


class Runner:
    def __init__(self, record: Record, workers: Workers, control: Control, folder: Folder | None = None) -> None:
        self.record, self.workers, self.control, self.folder = record, workers, control, folder
        self.ladder = record.recipe.ladder
        self._running: dict[Future[Any], Task] = {}
        self._unsaved: set[int | None] = set()  # values of m; None stands for the tails
        self._saved_at, self._ending, self._warned = time.monotonic(), False, False

    @property
    def recipe(self) -> AnyRecipe:
        return self.record.recipe

    def run(self) -> None:
        while not self.record.complete:
            try:
                self._follow_the_plan()
            except StartAgain as verdict:
                self._start_again(verdict.settings)

    def _start_again(self, settings: Settings) -> None:
        self.record.recipe, self.record.tracks = recipe_for(settings), {}
        self._unsaved.clear()
        if self.folder:
            self.folder.rewrite(self.record)

    def _follow_the_plan(self) -> None:
        recipe, tracks = self.recipe, self.record.tracks
        announce(recipe, self.workers.slots)
        for number, heights in enumerate(rounds(self.record)):
            self.climb(heights, "Modes" if number == 0 else "Refining")
        while len(tracks.get(len(heights), Track()).rungs) > 1:  # another release's plan may have asked for more
            heights = [*heights, len(tracks[len(heights)].rungs)]
        if recipe.evolves_afterwards:
            announce(recipe, self.workers.slots, heights)
            self.climb(heights, "Evolving", then_evolve=True)
        self.record.tracks = {m: tracks[m] for m in range(len(heights))}
        self.record.complete = True

    def climb(self, heights: list[int], label: str, then_evolve: bool = False) -> None:
        """Bring each mode m to heights[m] rungs, and compute any tails that are missing."""
        goal = _Goal(heights, then_evolve)
        for m in range(len(heights)):
            self.record.tracks.setdefault(m, Track())
        if self.workers.local and not self._warned:
            self._warned = warn_of_memory(
                self.recipe, self.ladder[max(heights) - 1], min(self.workers.slots, len(heights))
            )
        try:
            self._work_towards(goal, label)
        except ClusterLost as error:
            self._wind_down(0)
            raise ClusterLost(error.cause, self._how_to_go_on()) from None
        except BaseException:
            self._wind_down(_GRACE)
            raise
        if self._running or self._waiting(goal) or self._missing_tails():
            self._wind_down(0 if self.workers.absent() else _GRACE)
            raise Unfinished(f"Stopped before the end. {self._how_to_go_on()}")

    def _how_to_go_on(self) -> str:
        return "The work is saved: run the same command to go on." if self.folder else "Run the command again."

    def _stopping(self) -> bool:
        return self._ending or self.control.stopping

    def _work_towards(self, goal: _Goal, label: str) -> None:
        def steps_left() -> int:
            return sum(goal.steps_left(m, self.record.tracks[m]) for m in range(len(goal.heights)))

        total = steps_left()
        while not self._stopping():
            self._fill_slots(goal)
            self.control.progress(label, total - steps_left(), total)
            if not self._running:
                return
            ended = wait(self._running, _SAVE_EVERY, FIRST_COMPLETED).done
            for future in ended:
                self._keep(future)
            self.workers.check()
            if self.control.overdue and not ended and self.workers.absent():
                self.control.stop.set()  # no progress can be waited for
            if self.control.overdue or time.monotonic() > self._saved_at + _SAVE_EVERY:
                self._save()

    def _wind_down(self, seconds: float) -> None:
        """Tell the jobs in flight to end, wait this long for them, and save what they have done."""
        self._ending = True
        try:
            for future in wait(self._running, seconds).done:
                if not future.cancelled() and future.exception() is None:
                    self._keep(future)
        finally:
            self._running.clear()
            self._save()

    def _waiting(self, goal: _Goal) -> list[int]:
        """Finish what is under way first, and take together the modes that share a table.

        m = 0 runs ahead: it is the slowest, and builds each grid's table while the others are busy. Fine grids go
        before coarse ones, so that the workers end at about the same time.
        """
        tracks, block = self.record.tracks, self.recipe.modes_per_table

        def turn(m: int) -> tuple[int, ...]:
            return not tracks[m].checkpoint, m > 0, m // block, -goal.steps_left(m, tracks[m]), -len(tracks[m].rungs), m

        idle = (m for m in range(len(goal.heights)) if m not in self._running.values())
        return sorted((m for m in idle if goal.steps_left(m, tracks[m])), key=turn)

    def _missing_tails(self) -> list[tuple[int, ...]]:
        busy = {phase for task in self._running.values() if isinstance(task, tuple) for phase in task}
        missing = [int(phase) for phase in np.flatnonzero(np.isnan(self.record.tails[0, :, 0])) if phase not in busy]
        return [tuple(missing[start : start + _PHASES_PER_JOB]) for start in range(0, len(missing), _PHASES_PER_JOB)]

    def _fill_slots(self, goal: _Goal) -> None:
        """One mode goes first, to build the table. The tails, which need none, fill the other slots meanwhile."""
        modes = self._waiting(goal)
        ahead = 0 if self._running else 1
        tasks: list[Task] = [*modes[:ahead], *self._missing_tails(), *modes[ahead:]]
        for task in tasks[: self.workers.slots - len(self._running)]:
            self._running[self.workers.submit(self._job(task, goal), self._stopping)] = task

    def _job(self, task: Task, goal: _Goal) -> Job:
        if isinstance(task, tuple):
            recipe = self.recipe
            return functools.partial(_tails, recipe.problem.source, recipe.last_stored_tail, recipe.tail_phases, task)
        track = self.record.tracks[task]
        new_rung = len(track.rungs) < goal.heights[task]
        step_errors = [rung.time_step_error for rung in track.rungs]
        problem = self.recipe.next_rung(step_errors) if new_rung else self.recipe.problem
        if track.mode:  # a finer grid needs as many samples
            problem = problem.with_cycle(track.mode.cycle)
        resolution = self.ladder[len(track.rungs) - (not new_rung)]
        resume = track.checkpoint if track.checkpoint and track.checkpoint.resolution == resolution else None
        size = sum(values.nbytes for values in resume.interim.values()) if resume else 0
        return functools.partial(evolve, problem, task, resolution, resume, self.control.seconds(size))

    def _keep(self, future: Future[Any]) -> None:
        task = self._running.pop(future)
        try:
            outcome = self.workers.outcome(future)
        except Interrupted:
            return
        if isinstance(task, tuple):
            self.record.tails[:, task] = outcome
            self._unsaved.add(None)
        else:
            self.record.tracks[task] = self.record.tracks[task].extended(outcome)
            self._unsaved.add(task)

    def _save(self) -> None:
        unsaved, self._unsaved = self._unsaved, set()
        if self.folder:
            self.folder.checkpoint(self.record, unsaved)
        if unsaved:
            self.control.advanced.set()
        self._saved_at = time.monotonic()
