"""The evolution of one m-mode, from its start until it has settled, whatever the stepper."""

import dataclasses
import functools
import math
import time

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.errors import NotFinite
from kerrforce.source.kerr import horizon
from kerrforce.source.stopping import Stop, never

from .equations import Equations
from .grid import Resolution
from .mode import Mode, fluxes
from .problem import Problem
from .sharing import Shelf
from .steppers.base import Samples, State, Stepper
from .timeline import MOST_PER_STRAND, MOST_SAMPLES

_OVERFLOW = 1e100  # a field this large is on its way to infinity
_SAMPLING_SHARE = 0.2  # of what a mode may be unsettled by. It is small because samples are cheap
# What the samples seem to miss may be kinks between steps, or a transient. These factors on the two errors were
# enough to cover that on every orbit tried.
_KINKS_PER_STEP_ERROR, _JUMP_PER_UNSETTLED = 3, 0.5
# The two lowest modes have slow power-law tails, and would take most of a run's time. So they may keep this many
# times the others' share of the error. Both are empirical.
_ALLOWANCE = {0: 16, 1: 5}

paused: Shelf["Evolution"] = Shelf()
"""Evolutions between their slices, so that each builds its operator and its forcing once."""


def evolve(
    problem: Problem,
    m: int,
    resolution: Resolution,
    resume: Mode | None = None,
    seconds: float = math.inf,
    stop: Stop = never,
) -> Mode:
    """Evolve until the mode is finished, the time is up or a stop is asked for. Resuming changes no bit.

    A mode that turns out to vary too fast for its samples starts again with twice as many. One that was given more
    samples than it needs loses them at the end.
    """
    least = problem.timeline.cycle
    least_per_strand = least // problem.source.worldline.strands
    problem = problem.with_cycle(resume.cycle if resume else problem.method.samples(problem.source, least))
    evolution = paused.take((problem, m, resolution)) or Evolution(problem, m, resolution, stop)
    deadline = time.monotonic() + seconds

    def pause() -> bool:
        return stop() or time.monotonic() >= deadline

    mode = resume or evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, pause)
        if mode.finished and (cycle := evolution.samples_needed(mode)) > mode.cycle:
            problem = problem.with_cycle(cycle)
            evolution = Evolution(problem, m, resolution)
            mode = evolution.start()
        if not mode.finished and pause():
            paused.put((problem, m, resolution), evolution)
            return mode
    return evolution.thinned(mode, least_per_strand * problem.source.worldline.strands)


class Evolution:
    def __init__(self, problem: Problem, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.problem, self.m, self.timeline = problem, m, problem.timeline
        self.equations = Equations(problem.source, self.timeline, m, resolution, stop)
        self.grid, self.chart = self.equations.grid, problem.source.chart

    @functools.cached_property
    def stepper(self) -> Stepper:
        return self.problem.method.stepper(self.equations, self.problem.targets)

    def start(self) -> Mode:
        field, timeline = self.equations.first_field, self.timeline
        psi, pi = field[:, :, [0, -1]]
        waveform = np.zeros((timeline.cycle, self.grid.rows), complex)
        waveform[timeline.phase(0) % timeline.cycle] = psi[:, 1]
        force, stretch = (
            self.equations.first_force(),
            self.problem.source.geometry_at_start(self.equations.resolution).stretch,
        )
        return Mode(
            m=self.m,
            z=self._z(np.array([0]))[0],
            theta=np.pi / 2 - self.grid.latitude,
            field=field,
            tau=np.zeros(1),
            force=force,
            signal=psi[:1],
            flux=fluxes(self.chart.a, self.m, self.equations.squares(psi.T, pi.T, stretch[0]))[None],
            waveform=waveform,
            snapshot_tau=np.zeros(0),
            snapshots=np.zeros((0, self.grid.n_r + 1), complex),
            snapshot_z=np.zeros((0, self.grid.n_r + 1)),
            unsettled=np.zeros(force.size),
            time_step_error=np.zeros(force.size),
            table_error=self.equations.table_error(),
            finished=timeline.schedule.duration == 0,
            interim={},
        )

    def advance(self, mode: Mode, pause: Stop) -> Mode:
        """Go on to the next check of whether the mode has settled, or as far as time allows."""
        timeline, begin = self.timeline, len(mode.tau) - 1
        check = timeline.next_check(begin)
        self.stepper.restore(State(mode.field, mode.interim))
        samples = self.stepper.advance(begin, check, pause)
        field, interim = self.stepper.save()
        if not abs(field).max() < _OVERFLOW:
            raise NotFinite(
                f"The field of mode m = {self.m} stopped being finite by tau = {timeline.time(check):.0f}. "
                f"{self.stepper.remedy}"
            )
        if samples:
            mode = self._recorded(mode, samples)
        reached = len(mode.tau) - 1
        if reached < timeline.last and not (reached == check and self._has_settled(mode)):
            return dataclasses.replace(mode, field=field, interim=interim)
        return dataclasses.replace(
            mode,
            z=self._z(np.array([reached]))[0],
            field=self.stepper.last_field(reached),
            unsettled=timeline.unsettled(mode.force),
            time_step_error=self.stepper.step_error(mode),
            finished=True,
            interim={},
        )

    def _recorded(self, mode: Mode, samples: Samples) -> Mode:
        """The mode with these samples added to its records."""
        timeline = self.timeline
        new = len(mode.tau) + np.arange(len(samples.force))
        tau = np.append(mode.tau, timeline.time(new))
        worldline = self.problem.source.worldline
        credit = worldline.credit(worldline.start + timeline.spacing * (new - 0.5))
        squares = samples.outflow * (credit / (tau[new] - tau[new - 1]))[:, None, None]
        waveform = mode.waveform.copy()
        waveform[timeline.phase(new[-timeline.cycle :]) % timeline.cycle] = samples.far[-timeline.cycle :]
        mode = dataclasses.replace(
            mode,
            tau=tau,
            force=np.vstack([mode.force, samples.force]),
            signal=np.vstack([mode.signal, samples.signal]),
            flux=np.vstack([mode.flux, fluxes(self.chart.a, self.m, squares)]),
            waveform=waveform,
        )
        return self._with_snapshots(mode, new[timeline.takes_snapshot(new)], samples.equators)

    def _z(self, samples: Array) -> Array:
        gap = self.timeline.motion.r[self.timeline.phase(samples)] - horizon(self.chart.a)
        return np.array(self.grid.radial.at(gap).z)

    def _with_snapshots(self, mode: Mode, samples: Array, equators: list[Array]) -> Mode:
        """They get the puncture put back."""
        if not equators:
            return mode
        timeline, table, whole = self.timeline, self.equations.table, np.array(equators)
        puncture = table.tube.left_out(table.psi(self.m))
        for psi, sample in zip(whole, samples, strict=True):  # one at a time, so that a pause changes no bit
            left_out = fourier.interpolate(puncture, timeline.spacing * timeline.phase(sample))
            psi[table.tube.columns] += self.equations.drive(timeline.time(sample)) * left_out
        return dataclasses.replace(
            mode,
            snapshot_tau=np.append(mode.snapshot_tau, timeline.time(samples)),
            snapshots=np.vstack([mode.snapshots, whole]),
            snapshot_z=np.vstack([mode.snapshot_z, *(self._z(sample[None]) for sample in samples)]),
        )

    def _has_settled(self, mode: Mode) -> bool:
        timeline = self.timeline
        earliest = timeline.time(timeline.compared_from(len(mode.force)))
        if timeline.schedule.duration is not None or earliest < self.equations.ramp_felt_until:
            return False
        allowed = _ALLOWANCE.get(self.m, 1) * np.array(self.problem.targets.force)
        return bool((timeline.unsettled(mode.force) <= allowed).all())

    def samples_needed(self, mode: Mode) -> int:
        """More than it has, if the last cycle's force or waveform has harmonics that those cannot hold."""
        most = max(MOST_SAMPLES, MOST_PER_STRAND * self.problem.source.worldline.strands)
        may_double = 1 < mode.cycle <= most // 2
        return 2 * mode.cycle if may_double and not self._resolves(mode, _noise(mode)) else mode.cycle

    def thinned(self, mode: Mode, least: int) -> Mode:
        """With the fewest samples that hold it, or that hold it nearly as well as all do."""
        if mode.cycle <= least:
            return mode
        noise = np.minimum(2 * self._missed_of_the_force(mode), _noise(mode))
        while mode.cycle > least and len(mode.tau) % 2 and self._resolves(fewer := mode.thinned(), noise):
            mode = fewer
        return mode

    def _resolves(self, mode: Mode, noise: Array) -> bool:
        targets = self.problem.targets
        share = _SAMPLING_SHARE * np.array(targets.force)
        holds_force = self._missed_of_the_force(mode) <= np.max([share, mode.table_error, noise], axis=0)
        waves = mode.signal[:, 1]
        last_cycle, before = waves[-mode.cycle :], waves[-2 * mode.cycle : -mode.cycle]
        transient = abs(last_cycle - before).max() if len(before) == mode.cycle else 0
        allowed = max(targets.wave, _SAMPLING_SHARE * transient)
        return bool(holds_force.all() and self._missed(mode, waves).max() <= allowed)

    def _missed(self, mode: Mode, record: Array) -> Array:
        """What the samples miss of one of the mode's records, in its last cycle: [phase, ...]."""
        stride = self.timeline.cycle // mode.cycle
        phases = self.timeline.phase(np.arange(len(record))[-mode.cycle :] * stride)
        closed = record[-mode.cycle - 1 :]
        worldline = self.problem.source.worldline
        if worldline.planar:  # take off the drift of a transient, which is no fault of the samples
            closed = closed - np.linspace(closed[0], closed[-1], len(closed))
        missed = worldline.sampling.unresolved(closed[1:][np.argsort(phases)])
        return np.asarray((missed.T * self.stepper.trusted()[::stride]).T)

    def _missed_of_the_force(self, mode: Mode) -> Array:
        worldline = self.problem.source.worldline
        readings = worldline.readings(mode.cycle)
        weight = worldline.credit(readings)[:, None] / worldline.falloff(readings)
        return np.asarray((self._missed(mode, mode.force.real) * weight).max(axis=0))


def _noise(mode: Mode) -> Array:
    """The roughness that no number of samples would cure."""
    return np.asarray(np.maximum(_KINKS_PER_STEP_ERROR * mode.time_step_error, _JUMP_PER_UNSETTLED * mode.unsettled))
