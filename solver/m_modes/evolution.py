"""The evolution of one m-mode, from its start until it has settled, whatever the driver."""

import dataclasses
import functools
import math
import time

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import NotFinite
from kerrforce.source.kerr import horizon
from kerrforce.source.sampling import fourier
from kerrforce.source.stopping import Stop, never

from ..fluxes import fluxes
from ..stepping.contracts import Checkpoint, Diverged, Driver, Samples
from .grid import Resolution
from .mode import Mode, squares
from .problem import Problem

MOST_SAMPLES, MOST_PER_SEGMENT = 4096, 256  # in one period; past both, what they miss is left to the error bar
_OVERFLOW = 1e100  # a field this large is on its way to infinity
_SAMPLING_SHARE = 0.2  # of what a mode may be unsettled by. It is small because samples are cheap
# What the samples seem to miss may be kinks between steps, or a transient. These factors on the two errors were
# enough to cover that on every orbit tried.
_KINKS_PER_STEP_ERROR, _JUMP_PER_UNSETTLED = 3, 0.5
# The two lowest modes have slow power-law tails, and would take most of a run's time. So they may keep this many
# times the others' share of the error. Both are empirical.
_ALLOWANCE = {0: 16, 1: 5}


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
    cache, least = problem.source.cache, problem.cycle
    doublings = max(math.ceil(math.log2(problem.first_samples / least)), 0)
    problem = problem.with_cycle(resume.cycle if resume else least << doublings)
    evolution = cache.resume((problem, m, resolution)) or Evolution(problem, m, resolution, stop)
    deadline = time.monotonic() + seconds

    def pause() -> bool:
        return stop() or time.monotonic() >= deadline

    mode = resume or evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, pause)
        if mode.finished and evolution.needs_more_samples(mode):
            problem = problem.with_cycle(2 * mode.cycle)
            evolution = Evolution(problem, m, resolution)
            mode = evolution.start()
        if not mode.finished and pause():
            cache.pause((problem, m, resolution), evolution)
            return mode
    return evolution.thinned(mode, least)


class Evolution:
    """A driver's outputs are the force, Psi on the particle's row at both ends, and Psi on each row at infinity."""

    def __init__(self, problem: Problem, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.problem, self.m, self.timeline = problem, m, problem.timeline
        self.equations = problem.equations(m, resolution, stop)
        self.grid, self.chart = self.equations.grid, problem.source.chart
        self._paused_with: dict[str, Array] | None = None

    @functools.cached_property
    def driver(self) -> Driver:
        return self.problem.method.driver_for(self.equations, self.problem.targets)

    def start(self) -> Mode:
        """Return the mode at its first sample."""
        equations, grid, timeline = self.equations, self.grid, self.timeline
        field, geometry = equations.start[0], equations.first_geometry
        ends = np.ascontiguousarray(field[:, :, None, :: grid.n_r].swapaxes(1, 3))  # [variable, end, moment, theta]
        waveform = np.zeros((timeline.cycle, grid.rows), complex)
        waveform[timeline.phase(0) % timeline.cycle] = field[0, :, -1]
        psi_s = grid.slopes_at_particle(self.m) @ field[0, :, grid.particle, None]
        force = equations.force(geometry.motion, field[None, :, 0], *psi_s)
        return Mode(
            m=self.m,
            z=self._z(0),
            theta=np.pi / 2 - grid.latitude,
            field=field,
            tau=np.zeros(1),
            force=force,
            signal=ends[0, :, :, 0].T,
            flux=fluxes(self.chart.a, self.m, squares(ends, grid.polar_weights / geometry.stretch)),
            waveform=waveform,
            snapshot_tau=np.zeros(0),
            snapshots=np.zeros((0, grid.n_r + 1), complex),
            snapshot_z=np.zeros((0, grid.n_r + 1)),
            unsettled=np.zeros(force.size),
            time_step_error=np.zeros(force.size),
            table_error=self.problem.method.table_error(equations).sum(axis=0),
            finished=timeline.schedule.duration == 0,
            interim={},
        )

    def advance(self, mode: Mode, pause: Stop) -> Mode:
        """Go on until the mode has settled or its time is over, or a pause is asked for."""
        timeline, driver, force = self.timeline, self.driver, mode.force
        if mode.interim is not self._paused_with:
            driver.restore(Checkpoint(mode.field, mode.interim))
        batches: list[Samples] = []
        while True:
            check = timeline.next_check(len(force) - 1)
            new = self._samples_until(len(force) - 1, check, pause)
            batches += new
            force = np.vstack([force, *(batch.outputs[:, : force.shape[1]] for batch in new)])
            reached = len(force) - 1
            if reached == timeline.last or (reached == check and self._has_settled(force)):
                break
            if pause():
                field, self._paused_with = driver.save()
                return dataclasses.replace(self._recorded(mode, batches), field=field, interim=self._paused_with)
        mode = self._recorded(mode, batches)
        return dataclasses.replace(
            mode,
            z=self._z(reached),
            field=driver.last_field(reached),
            unsettled=driver.unsettled(force),
            time_step_error=driver.step_error(mode.last_cycle()),
            finished=True,
            interim={},
        )

    def _samples_until(self, sample: int, until: int, pause: Stop) -> list[Samples]:
        remedy = self.problem.method.remedy
        try:
            batches = self.driver.advance(sample, until, pause)
        except Diverged as error:
            raise NotFinite(
                f"The steps of mode m = {self.m} do not converge at tau = {error.args[0]:.0f}. {remedy}"
            ) from None
        if batches and not abs(batches[-1].outputs[-1]).max() < _OVERFLOW:
            tau = self.timeline.time(until)
            raise NotFinite(f"The field of mode m = {self.m} stopped being finite by tau = {tau:.0f}. {remedy}")
        return batches

    def _recorded(self, mode: Mode, batches: list[Samples]) -> Mode:
        """Return the mode with these samples added to its records."""
        if not batches:
            return mode
        timeline, quantities = self.timeline, mode.force.shape[1]
        force, signal, far = np.hsplit(np.vstack([batch.outputs for batch in batches]), [quantities, quantities + 2])
        new = len(mode.tau) + np.arange(len(force))
        tau = np.append(mode.tau, timeline.time(new))
        per_time = timeline.window_since[(new - 1) % timeline.samples] / (tau[new] - tau[new - 1])
        mean_squares = np.vstack([batch.integrals for batch in batches]) * per_time[:, None]
        waveform = mode.waveform.copy()
        waveform[timeline.phase(new[-timeline.cycle :]) % timeline.cycle] = far[-timeline.cycle :]
        shots = new[timeline.takes_snapshot(new[0], len(new))]
        fields = (field for batch in batches for field in batch.snapshots)
        return dataclasses.replace(
            mode,
            tau=tau,
            force=np.vstack([mode.force, force]),
            signal=np.vstack([mode.signal, signal]),
            flux=np.vstack([mode.flux, fluxes(self.chart.a, self.m, mean_squares)]),
            waveform=waveform,
            snapshot_tau=np.append(mode.snapshot_tau, timeline.time(shots)),
            snapshots=np.vstack([mode.snapshots, *map(self._whole_on_the_equator, fields, shots)]),
            snapshot_z=np.vstack([mode.snapshot_z, *map(self._z, shots)]),
        )

    def _z(self, sample: int) -> Array:
        gap = self.timeline.motion.r[self.timeline.phase(sample), None] - horizon(self.chart.a)
        return np.array(self.grid.radial.at(gap).z[0])

    def _whole_on_the_equator(self, field: Array, sample: int) -> Array:
        """Return Psi on the equator at a sample, with the puncture put back."""
        timeline, table, psi = self.timeline, self.equations.table, field[0, 0].copy()
        left_out = fourier.interpolate(
            table.tube.left_out(table.psi(self.m)), timeline.spacing * timeline.phase(sample)
        )
        psi[table.tube.columns] += self.equations.drive(timeline.time(np.array([sample]))) * left_out
        return np.asarray(psi)

    def _has_settled(self, force: Array) -> bool:
        timeline = self.timeline
        earliest = timeline.time(timeline.compared_from(len(force)))
        if timeline.schedule.duration is not None or earliest < self.equations.ramp_felt_until:
            return False
        allowed = _ALLOWANCE.get(self.m, 1) * np.array(self.problem.targets.force)
        return bool((self.driver.unsettled(force) <= allowed).all())

    def needs_more_samples(self, mode: Mode) -> bool:
        """Return whether the last cycle's force or waveform has harmonics that its samples cannot hold."""
        most = max(MOST_SAMPLES, MOST_PER_SEGMENT * self.timeline.sampling.clock.segments)
        return 1 < mode.cycle <= most // 2 and not self._resolves(mode, _noise(mode))

    def thinned(self, mode: Mode, least: int) -> Mode:
        """Return the mode with the fewest samples that hold it, or that hold it nearly as well as all do."""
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
        """Return what the samples miss of one of the mode's records, in its last cycle: [phase, ...]."""
        stride = self.timeline.cycle // mode.cycle
        phases = self.timeline.phase(np.arange(len(record))[-mode.cycle :] * stride)
        cycle = self.driver.detrended(record[-mode.cycle - 1 :])[1:]
        missed = self.timeline.sampling.unresolved(cycle[np.argsort(phases)])
        return np.asarray((missed.T * self.driver.trusted()[::stride]).T)

    def _missed_of_the_force(self, mode: Mode) -> Array:
        weight = (self.timeline.window / self.timeline.falloff)[:: self.timeline.cycle // mode.cycle]
        return np.asarray((self._missed(mode, mode.force.real) * weight[:, None]).max(axis=0))


def _noise(mode: Mode) -> Array:
    """Return the roughness that no number of samples would cure."""
    return np.asarray(np.maximum(_KINKS_PER_STEP_ERROR * mode.time_step_error, _JUMP_PER_UNSETTLED * mode.unsettled))
