"""Fourth-order Runge-Kutta steps, as long as stability allows. They are so many that a compiled loop takes them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kerrforce.solver.stepping.contracts import Checkpoint, Driver, Samples, Targets
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits.base import Motion
from kerrforce.source.sampling import Sampling, fourier
from kerrforce.source.stopping import Stop

from ..equations import Equations
from ..grid import Resolution
from ..operator import Geometry, Operator
from ..tables import Source
from .explicit_packing import Marcher

_STABLE_STEP = 2.8  # the reach of fourth-order Runge-Kutta along the imaginary axis
_NODE_STEPS_AT_ONCE = 3_000_000  # about a tenth of a second, after which a stop is noticed
_STEPS_PER_SAMPLE = 8  # with fewer, what the samples miss is the steps' own ripple, and more would not help
_SAME_PHASE = 1e-13  # a sample this close to a step is on it
_COPIES = 4  # of the field for each entry of its tables, from the peak memory of runs
_BOUND_DEGREE = 6  # of the smooth bound on the rates: a higher one follows them closer, and ripples more


@dataclass(frozen=True)
class Explicit:
    courant: float  # the step, as a fraction of the longest stable one
    spacing: Callable[[Array, int, float], Array]  # `equal_steps` or `smooth_steps`

    @property
    def remedy(self) -> str:
        return f"The time step is too long for this grid: lower evolution.courant from {self.courant}."

    def driver_for(self, equations: Equations, targets: Targets) -> "ExplicitDriver":
        return ExplicitDriver(equations, self)

    def table_error(self, equations: Equations) -> Array:
        """Return the error from the source's table, and from the table of the clock's rate that these steps read."""
        source, table, m = equations.source, equations.table, equations.m
        of_the_clock = clock_error(source.sampling, source.chart, _tabulated(source)) * np.median(abs(table.psi(m)))
        return equations.table_error(table.missed(m) + of_the_clock)

    def fields_held(self, source: Source, resolution: Resolution) -> float:
        return _COPIES * _tabulated(source)


def _tabulated(source: Source) -> int:
    """Return the entries in the tables of the operator and the forcing, which have more harmonics than the puncture."""
    return source.sampling.distinct(2 * source.entries.count)


def clock_error(sampling: Sampling, chart: Chart, entries: int) -> float:
    """Return the share of d tau/d(reading) that a table with this many entries misses. A whirl sharpens it."""
    rate = 1 / sampling.clock.motion(sampling.readings(2 * entries), chart).clock_dot
    return float(abs(fourier.refine(rate[::2], len(rate)) / rate - 1).max())


class ExplicitDriver(Driver):
    """Takes the same steps in every period of an equatorial orbit."""

    def __init__(self, equations: Equations, method: Explicit) -> None:
        self._equations, self.timeline = equations, equations.timeline
        source, grid, timeline, tube = equations.source, equations.grid, equations.timeline, equations.table.tube
        motion = source.sampling.clock.motion(source.sampling.readings(_tabulated(source)), source.chart)
        operator = Operator(Geometry(source.chart, grid, motion), equations.m)
        terms = fourier.refine(equations.terms.swapaxes(0, 1), _tabulated(source)).swapaxes(0, 1)
        self.marcher = Marcher(operator, tube.forcing(operator, terms) * operator.c.clock[..., :1], tube.columns.start)
        clock = method.spacing(operator.fastest_rates(), timeline.samples, method.courant)
        sampled = timeline.spacing * np.arange(timeline.samples + 1)
        self._last_step_before = np.searchsorted(clock, sampled + _SAME_PHASE) - 1
        self._step_at_sample = np.diff(clock)[self._last_step_before[:-1]]
        self.clock = np.interp(np.arange(2 * len(clock) - 1) / 2, np.arange(len(clock)), clock)  # with the half steps
        self._burst = max(_NODE_STEPS_AT_ONCE // ((grid.n_r + 1) * grid.n_theta), 1)
        self._interim: dict[str, Array] = {}

    def save(self) -> Checkpoint:
        return Checkpoint(self.marcher.field, self._interim)

    def restore(self, checkpoint: Checkpoint) -> None:
        self.marcher.field, self._interim = checkpoint

    def last_field(self, sample: int) -> Array:
        return self.marcher.field

    def advance(self, sample: int, until: int, pause: Stop) -> list[Samples]:
        readings = []
        for begin in range(sample, until):
            if reading := self._cross(begin, pause):
                readings.append(reading)
            if not reading or pause():
                break
        if not readings:
            return []
        equator, far, outflow = map(np.array, zip(*readings, strict=True))
        phases = self.timeline.phase(sample + 1 + np.arange(len(readings)))
        force = self._equations.force(Motion(*(value[phases] for value in self.timeline.motion)), equator)
        snapshots = equator[self.timeline.takes_snapshot(sample + 1, len(readings)), :, None]  # only this row is needed
        return [Samples(np.hstack([force, equator[:, 0, [0, -1]], far]), outflow.reshape(-1, 6), list(snapshots))]

    def _cross(self, sample: int, pause: Stop) -> tuple[Array, Array, Array] | None:
        """The next sample falls between two steps, and is reached by a short step that is then taken back."""
        segment = self.timeline.phase(sample)
        first, last = self._last_step_before[segment : segment + 2]
        (step,) = self._interim.get("step", [first])
        outflow: Array = self._interim.get("squares", np.zeros(6)).reshape(2, 3)
        while True:
            end = min(step + self._burst, last)
            outflow = outflow + self._march(sample, self.clock[2 * step : 2 * end + 1])
            if (step := end) == last:
                break
            if pause():
                self._interim = {"step": np.array([step]), "squares": outflow.ravel()}
                return None
        self._interim = {}
        reached = self.clock[2 * last]
        with self.marcher.taken_back():
            if (rest := (segment + 1) * self.timeline.spacing - reached) > _SAME_PHASE:
                self._march(sample, reached + rest * np.array([0, 0.5, 1]))
            return self.marcher.equator, self.marcher.far, outflow

    def _march(self, sample: int, clock: Array) -> Array:
        timeline = self.timeline
        tau = timeline.within(sample, clock / timeline.spacing - timeline.phase(sample))
        return self.marcher.march(clock, self._equations.drive(tau))

    def step_error(self, last_cycle: Array) -> Array:
        """The last term that a step keeps, step^4/24 times the force's fourth derivative, bounds those it drops.

        Samples finer than the tables would magnify the steps' ripple, and are passed over.
        """
        tabulated = slice(None, len(last_cycle), len(last_cycle) // _tabulated(self._equations.source))
        fourth = last_cycle[tabulated]
        for _ in range(4):
            fourth = fourier.derivative(fourth).real
        return np.asarray((abs(fourth) * self._step_at_sample[tabulated, None] ** 4 / 24).max(axis=0))

    def trusted(self) -> Array:
        return np.asarray(_STEPS_PER_SAMPLE * self._step_at_sample < self.timeline.spacing)


def equal_steps(rates: Array, samples: int, courant: float) -> Array:
    """Return the readings at one period's steps, given the one fastest rate of a circular orbit."""
    per_sample = math.ceil(2 * np.pi * rates[0] / (samples * courant * _STABLE_STEP))
    return np.linspace(0, 2 * np.pi, samples * per_sample + 1)


def smooth_steps(rates: Array, samples: int, courant: float) -> Array:
    """Return the readings at one period's steps, given the fastest rates at uniform readings.

    The step follows a smooth bound on the rates, since any ripple in it would make the wall of the worldtube
    radiate. Apoapsis, where a run starts, is on a step.
    """
    from scipy.interpolate import CubicSpline  # slow to import

    half = len(rates) // 2
    either_way = np.maximum(rates, np.roll(rates[::-1], 1))[: half + 1]
    cosines, logarithms = np.cos(np.linspace(0, np.pi, half + 1)), np.log(either_way)
    fit = np.polynomial.Chebyshev.fit(cosines, logarithms, min(_BOUND_DEGREE, half))
    clock = np.linspace(0, np.pi, 257)
    bound = np.exp(fit(np.cos(clock)) + (logarithms - fit(cosines)).max())
    count = CubicSpline(clock, bound / (courant * _STABLE_STEP), bc_type="clamped").antiderivative()(clock)
    outward = CubicSpline(count, clock, bc_type="natural")(np.linspace(0, count[-1], math.ceil(count[-1]) + 1))
    return np.concatenate([outward[:-1], 2 * np.pi - outward[::-1]])
