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
from kerrforce.source.worldlines.base import Motion

from .equations import Equations
from .grid import Resolution
from .mode import Mode, fluxes, force_at_particle
from .problem import Problem
from .sharing import Shelf
from .stencils import FIRST, GHOSTS
from .steppers.base import Sample, State, Stepper

_OVERFLOW = 1e100  # a field this large is on its way to infinity
_MOST_SAMPLES = 4096  # in one period; past this, what they miss is left to the error bar
_SAMPLING_SHARE = 0.2  # of what a mode may be unsettled by. It is small because samples are cheap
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

    A mode that turns out to vary too fast for its samples starts again with twice as many.
    """
    problem = problem.with_cycle(resume.cycle) if resume else problem
    evolution = paused.take((problem, m, resolution)) or Evolution(problem, m, resolution, stop)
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
            paused.put((problem, m, resolution), evolution)
            break
    return mode


class Evolution:
    def __init__(self, problem: Problem, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.problem, self.m, self.timeline = problem, m, problem.timeline
        self.equations = Equations(problem.source, self.timeline, m, resolution, stop)
        self.grid, self.chart = self.equations.grid, problem.source.chart

    @functools.cached_property
    def stepper(self) -> Stepper:
        return self.problem.method.stepper(self.equations)

    def start(self) -> Mode:
        field, timeline = self.equations.first_field, self.timeline
        psi, pi = field[:, :, [0, -1]]
        squares = self.grid.polar_weights @ np.array([abs(pi) ** 2, (pi.conj() * psi).imag, abs(psi) ** 2])
        waveform = np.zeros((timeline.cycle, self.grid.n_theta), complex)
        waveform[timeline.phase(0) % timeline.cycle] = psi[:, 1]
        return Mode(
            m=self.m,
            z=self.grid.z,
            theta=np.pi / 2 - self.grid.latitude,
            field=field,
            tau=np.zeros(1),
            force=self._force(np.array([0]), field[None, :, 0]),
            signal=psi[:1],
            flux=fluxes(self.chart.a, self.m, squares.T)[None],
            waveform=waveform,
            snapshot_tau=np.zeros(0),
            snapshots=np.zeros((0, self.grid.n_r + 1), complex),
            unsettled=np.zeros(4),
            time_step_error=np.zeros(4),
            table_error=self.equations.table_error(),
            finished=timeline.schedule.duration == 0,
            interim={},
        )

    def advance(self, mode: Mode, pause: Stop) -> Mode:
        """Go on to the next check of whether the mode has settled, or as far as time allows."""
        timeline, begin = self.timeline, len(mode.tau) - 1
        check, samples = timeline.next_check(begin), list[Sample]()
        self.stepper.restore(State(mode.field, mode.interim))
        while begin + len(samples) < check:
            samples += self.stepper.advance(begin + len(samples), pause)
            if pause():
                break
        field, interim = self.stepper.save()
        reached = begin + len(samples)
        if not abs(field).max() < _OVERFLOW:
            raise NotFinite(
                f"The field of mode m = {self.m} stopped being finite by tau = {timeline.time(reached):.0f}. "
                f"{self.stepper.remedy}"
            )
        mode = dataclasses.replace(self._recorded(mode, samples) if samples else mode, field=field, interim=interim)
        if reached < timeline.last and not (reached >= check and self._has_settled(mode)):
            return mode
        unsettled, stepping = timeline.unsettled(mode.force), self.stepper.step_error(mode)
        return dataclasses.replace(mode, unsettled=unsettled, time_step_error=stepping, finished=True, interim={})

    def _recorded(self, mode: Mode, samples: list[Sample]) -> Mode:
        """The mode with these samples added to its records."""
        timeline = self.timeline
        tau = timeline.time(np.arange(len(mode.tau) + len(samples)))
        new = np.arange(len(mode.tau), len(tau))
        equator, far, outflow = map(np.array, zip(*samples, strict=True))
        squares = outflow / (tau[new] - tau[new - 1])[:, None, None]
        waveform = mode.waveform.copy()
        waveform[timeline.phase(new[-timeline.cycle :]) % timeline.cycle] = far[-timeline.cycle :]
        kept = [i for i, sample in enumerate(new) if timeline.takes_snapshot(int(sample))]
        return dataclasses.replace(
            mode,
            tau=tau,
            force=np.vstack([mode.force, self._force(new, equator)]),
            signal=np.vstack([mode.signal, equator[:, 0, [0, -1]]]),
            flux=np.vstack([mode.flux, fluxes(self.chart.a, self.m, squares)]),
            waveform=waveform,
            snapshot_tau=np.append(mode.snapshot_tau, tau[new[kept]]),
            snapshots=np.vstack([mode.snapshots, *(self._snapshot(new[i], equator[i, 0]) for i in kept)]),
        )

    def _force(self, samples: Array, equator: Array) -> Array:
        """From (Psi, Pi) on the equator: [sample, 2, r]."""
        now = Motion(*(value[self.timeline.phase(samples)] for value in self.timeline.motion))
        node, psi, pi = self.grid.particle, equator[:, 0], equator[:, 1]
        dr = (now.r - horizon(self.chart.a)) * self.grid.dz[node]
        slope = (psi[:, node - GHOSTS : node + GHOSTS + 1] * FIRST).sum(axis=1) / dr
        return force_at_particle(self.chart, now, self.m, psi[:, node], slope, pi[:, node])

    def _snapshot(self, sample: int, psi: Array) -> Array:
        """Psi on the equator, with the puncture put back."""
        timeline, tube, whole = self.timeline, self.equations.tube, psi.copy()
        puncture = fourier.interpolate(tube.equator(self.m), timeline.spacing * timeline.phase(sample))
        whole[tube.columns] += self.equations.drive(timeline.time(sample)) * puncture
        return whole

    def _has_settled(self, mode: Mode) -> bool:
        timeline = self.timeline
        earliest = timeline.time(timeline.compared_from(len(mode.force)))
        if timeline.schedule.duration is not None or earliest < self.equations.ramp_felt_until:
            return False
        allowed = _ALLOWANCE.get(self.m, 1) * np.array(self.problem.targets.force)
        return bool((timeline.unsettled(mode.force) <= allowed).all())

    def needs_more_samples(self, mode: Mode) -> bool:
        """Whether the last cycle's force or waveform has harmonics that its samples cannot hold."""
        if not 1 < mode.cycle <= _MOST_SAMPLES // 2:
            return False
        curable = self.stepper.trusted()[self.timeline.phase(np.arange(len(mode.tau))[-mode.cycle :])]

        def missed(record: Array) -> Array:
            """A transient keeps the cycle from closing, which is no fault of the samples."""
            closed = record[-mode.cycle - 1 :]
            drift = np.linspace(closed[0], closed[-1], len(closed))
            return np.asarray(fourier.unresolved((closed - drift)[1:])[curable].max(axis=0, initial=0))

        targets = self.problem.targets
        allowed = np.maximum(_SAMPLING_SHARE * np.maximum(targets.force, mode.unsettled), mode.table_error)
        return bool((missed(mode.force.real) > allowed).any() or missed(mode.signal[:, 1]) > targets.wave)
