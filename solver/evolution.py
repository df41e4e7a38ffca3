"""The evolution of one m-mode, from its start until it has settled."""

import dataclasses
import functools
import math
import time

import numpy as np
from scipy.special import erfc

from ..source.common import Array, NotFinite
from ..source.fourier import derivative, interpolate, unresolved
from ..source.kerr import horizon
from ..source.orbit import Motion
from ..source.stopping import Stop, never
from .kernel import FIRST, GHOSTS
from .mode import Mode, Resolution, fluxes, folding, force_at_particle
from .operator import Operator
from .problem import Problem
from .stepper import Stepper, step_phases
from .timeline import Timeline

_RAMP_WIDTHS = 10  # the ramp is an error function, and this many of its widths long
_MOST_SAMPLES = 4096  # in one period; past this, what they miss is left to the error bar
_STEPS_PER_SAMPLE = 8  # with fewer, what the samples miss is the steps' own ripple, and more would not help
_SAMPLING_SHARE = 0.2  # of what a mode may be unsettled by. It is small because samples are cheap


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
    evolution = _Evolution(problem.sampled_like(resume), m, resolution, stop)
    deadline = time.monotonic() + seconds

    def pause() -> bool:
        return stop() or time.monotonic() >= deadline

    mode = resume or evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, pause)
        if mode.finished and evolution.needs_more_samples(mode):
            problem = dataclasses.replace(problem, oversampling=2 * evolution.problem.oversampling)
            evolution = _Evolution(problem, m, resolution, never)
            mode = evolution.start()
        if pause():
            break
    return mode


def node_steps_per_period(problem: Problem, resolution: Resolution) -> float:
    """The work in one period of a typical mode."""
    operator = Operator(problem.chart, problem.grid(resolution), problem.motion(problem.tabulated), 4)
    steps = len(step_phases(operator.fastest_rates(), problem.samples, problem.courant))
    return float(steps * resolution.n_r * resolution.n_theta)


class _Evolution:
    def __init__(self, problem: Problem, m: int, resolution: Resolution, stop: Stop = never) -> None:
        self.problem, self.m, self.grid = problem, m, problem.grid(resolution)
        self.timeline = Timeline.of(problem)
        self.tube = problem.worldtube(resolution, m, stop)
        self.operator = Operator(problem.chart, self.grid, problem.motion(problem.tabulated), m)
        self.forcing = self.tube.forcing(self.operator)
        self.motion = problem.motion(problem.samples)
        self.probes = np.r_[0, self.grid.n_r, self.grid.particle + np.arange(-GHOSTS, GHOSTS + 1)]
        # Waves of high m leave quickly and ring little, so their ramp can be short.
        self.ramp = problem.orbit.p * (0.3 + 2 / (m + 1))
        if problem.duration:
            self.ramp = min(self.ramp, problem.duration / (2 * _RAMP_WIDTHS))

    @functools.cached_property
    def stepper(self) -> Stepper:
        forcing, start = self.forcing * self.operator.c.clock[..., :1], self.tube.columns.start
        return Stepper(self.operator, forcing, start, self.problem.samples, self.problem.courant)

    @functools.cached_property
    def initial(self) -> tuple[Array, float]:
        """The first field, and the share of the forcing that holds it steady."""
        field: Array = np.zeros((2, self.grid.n_theta, self.grid.n_r + 1), complex)
        if self.m and not self.problem.steady:
            return field, 0.0
        apoapsis = self.problem.tabulated // 2
        field[1, self.tube.rows, self.tube.columns] = self.forcing[1, apoapsis]
        field = self.operator.steady_state(field[1], apoapsis)
        if self.problem.orbit.circular:
            return field, 1.0
        # The monopole conserves a Newman-Penrose constant. Unless it starts with the orbit's mean charge, it
        # creeps in as 1/tau^2.
        share = self.problem.orbit.mean_redshift / (self.grid.polar_weights @ field[0, :, -1].real)
        return share * field, share

    def start(self) -> Mode:
        field = self.initial[0]
        psi, pi = field[:, :, [0, -1]]
        squares = (self.grid.polar_weights @ np.array([abs(pi) ** 2, (pi.conj() * psi).imag, abs(psi) ** 2])).T
        waveform = np.zeros((self.problem.cycle, self.grid.n_theta), complex)
        waveform[self.problem.cycle // 2] = psi[:, 1]
        return Mode(
            m=self.m,
            z=self.grid.z,
            theta=np.pi / 2 - self.grid.latitude,
            field=field,
            tau=np.zeros(1),
            force=self._force(np.array([0]), field[None, :, 0][..., self.probes]),
            signal=psi[:1],
            flux=fluxes(self.problem.orbit.a, self.m, squares)[None],
            waveform=waveform,
            snapshot_tau=np.zeros(0),
            snapshots=np.zeros((0, self.grid.n_r + 1), complex),
            unsettled=np.zeros(4),
            time_step_error=np.zeros(4),
            table_error=self._table_error(),
            finished=self.problem.duration == 0,
            interim={},
        )

    def _force(self, samples: Array, equator: Array) -> Array:
        """From (Psi, Pi) at the probes on the equator: [sample, 2, probe]."""
        now = Motion(*(value[self.timeline.phase(samples)] for value in self.motion))
        psi, pi = equator[:, 0, 2:], equator[:, 1, 2:]
        dr = (now.r - horizon(self.problem.orbit.a)) * self.grid.dz[self.grid.particle]
        slope = (psi * FIRST).sum(axis=1) / dr
        return force_at_particle(self.problem.chart, now, self.m, psi[:, GHOSTS], slope, pi[:, GHOSTS])

    def _drive(self, sample: int, fraction: Array) -> Array:
        """The share of the forcing that is on, at these fractions of the way to the next sample."""
        if self.timeline.time(sample) > (_RAMP_WIDTHS + 1) * self.ramp:
            return np.ones_like(fraction)
        widths = self.timeline.within(sample, fraction) / self.ramp
        return np.asarray(1 - (1 - self.initial[1]) * erfc(widths - _RAMP_WIDTHS / 2) / 2)

    def _snapshot(self, sample: int) -> Array:
        psi, chi = (
            self.stepper.sampled()[0, 0],
            2 * np.pi * self.timeline.phase(sample) / self.problem.samples,
        )
        psi[self.tube.columns] += self._drive(sample, np.zeros(1)) * interpolate(self.tube.equator(self.m), chi)
        return np.asarray(psi)

    def advance(self, mode: Mode, pause: Stop) -> Mode:
        """Go on to the next check of whether the mode has settled, or as far as time allows."""
        problem, timeline = self.problem, self.timeline
        stride, sample = problem.samples // 8, len(mode.force) - 1
        if problem.duration is not None:  # no checks are due, and a long record is costly to extend
            stride *= 1 + sample // 256
        stop = min((sample // stride + 1) * stride, timeline.last)
        self.stepper.field, self.stepper.interim = mode.field, mode.interim
        probes, squares, snapshots, waveform = [], [], {}, mode.waveform.copy()
        while sample < stop:
            outflow = self.stepper.cross(timeline.phase(sample), functools.partial(self._drive, sample), pause)
            if outflow is None:
                break
            squares.append(outflow / (timeline.time(sample + 1) - timeline.time(sample)))
            sample += 1
            probes.append(self.stepper.sampled(self.probes))
            waveform[timeline.phase(sample) % problem.cycle] = probes[-1][0, :, 1]
            if timeline.takes_snapshot(sample):
                snapshots[timeline.time(sample)] = self._snapshot(sample)
            if pause():
                break
        field = self.stepper.field
        if not abs(field).max() < 1e100:
            raise NotFinite(
                f"The field of mode m = {self.m} stopped being finite by tau = {timeline.time(sample):.0f}. "
                f"The time step is too long for this grid: lower evolution.courant from {problem.courant}."
            )
        mode = dataclasses.replace(mode, field=field, interim=self.stepper.interim)
        if not probes:
            return mode
        equator = np.array(probes)[:, :, 0]
        mode = dataclasses.replace(
            mode,
            tau=timeline.time(np.arange(sample + 1)),
            force=np.vstack([mode.force, self._force(np.arange(len(mode.force), sample + 1), equator)]),
            signal=np.vstack([mode.signal, equator[:, 0, :2]]),
            flux=np.vstack([mode.flux, fluxes(problem.orbit.a, self.m, np.array(squares))]),
            waveform=waveform,
            snapshot_tau=np.append(mode.snapshot_tau, list(snapshots)),
            snapshots=np.vstack([mode.snapshots, *snapshots.values()]),
        )
        if sample == timeline.last or (sample == stop and self._has_settled(mode)):
            unsettled, stepping = timeline.unsettled(mode.force), self._time_step_error(mode)
            return dataclasses.replace(mode, unsettled=unsettled, time_step_error=stepping, finished=True)
        return mode

    def _has_settled(self, mode: Mode) -> bool:
        ramp_end = 0 if self.initial[1] == 1 else 0.8 * _RAMP_WIDTHS * self.ramp
        earliest = self.timeline.time(self.timeline.compared_from(len(mode.force)))
        if self.problem.duration is not None or earliest < ramp_end:
            return False
        allowance = (16, 5, 1)[min(self.m, 2)]  # the two lowest modes have slow power-law tails
        return bool((self.timeline.unsettled(mode.force) <= allowance * np.array(self.problem.settled)).all())

    def needs_more_samples(self, mode: Mode) -> bool:
        """Whether the last cycle's force or waveform has harmonics that its samples cannot hold."""
        if not 1 < mode.cycle <= _MOST_SAMPLES // 2:
            return False
        steps = self.stepper.steps[self.timeline.phase(np.arange(len(mode.tau))[-mode.cycle :])]
        curable = _STEPS_PER_SAMPLE * steps < 2 * np.pi / mode.cycle

        def missed(record: Array) -> Array:
            """A transient keeps the cycle from closing, which is no fault of the samples."""
            closed = record[-mode.cycle - 1 :]
            drift = np.linspace(closed[0], closed[-1], len(closed))
            return np.asarray(unresolved((closed - drift)[1:])[curable].max(axis=0, initial=0))

        allowed = np.maximum(_SAMPLING_SHARE * np.maximum(self.problem.settled, mode.unsettled), mode.table_error)
        return bool((missed(mode.force.real) > allowed).any() or missed(mode.signal[:, 1]) > self.problem.wave_error)

    def _table_error(self) -> Array:
        """The harmonics that the table lacks are smaller than its last, which vary at about this frequency."""
        now, psi = self.motion, folding(self.m) * self.tube.missed(self.m, self.problem.clock_error)
        frequency = self.m * abs(now.phi_dot) + self.problem.phases / 2 * now.chi_dot
        tortoise = (now.r**2 + self.problem.orbit.a**2) / self.problem.chart.metric(now.r).rr
        slopes = np.array([1 + 0 * now.r, frequency, frequency * tortoise + (self.m + 1) / now.r, self.m + 0 * now.r])
        return np.asarray((psi * slopes / now.r).max(axis=1))

    def _time_step_error(self, mode: Mode) -> Array:
        """The last term that a step keeps, step^4/24 times the force's fourth derivative, bounds those it drops."""
        tabulated = slice(None, mode.cycle, self.problem.oversampling)  # finer samples would magnify the ripple
        fourth = mode.last_cycle()[tabulated]
        for _ in range(4):
            fourth = derivative(fourth).real
        return np.asarray((abs(fourth) * self.stepper.steps[tabulated, None] ** 4 / 24).max(axis=0))
