"""Fourth-order Runge-Kutta steps on the worldline's clock, as long as stability allows."""

import math
from dataclasses import dataclass

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop

from ..equations import Equations
from ..grid import Resolution
from ..mode import Mode
from ..operator import Operator
from ..tables import Source
from ..timeline import Timeline
from .base import Samples, State, Stepper, Targets
from .explicit_packing import Marcher

_STABLE_STEP = 2.8  # the reach of fourth-order Runge-Kutta along the imaginary axis
_NODE_STEPS_AT_ONCE = 3_000_000  # about a tenth of a second, after which a stop is noticed
_STEPS_PER_SAMPLE = 8  # with fewer, what the samples miss is the steps' own ripple, and more would not help
_SAME_PHASE = 1e-13  # a sample this close to a step is on it
_COPIES = 4  # of the field for each entry of its tables, from the peak memory of runs
_BOUND_DEGREE = 6  # of the smooth bound on the rates: a higher one follows them closer, and ripples more
_TYPICAL_M, _SECONDS_PER_NODE_STEP = 4, 4e-8  # for the forecast; measured on one core of a 2.5 GHz server


@dataclass(frozen=True)
class Explicit:
    courant: float  # the step, as a fraction of the longest stable one

    def stepper(self, equations: Equations, targets: Targets) -> "ExplicitStepper":
        return ExplicitStepper(equations, self.courant)

    def samples(self, source: Source, least: int) -> int:
        return least

    def bytes_per_mode(self, source: Source, resolution: Resolution) -> float:
        """The forcing is tabulated round the orbit."""
        return float(_COPIES * source.tabulated * resolution.n_r * resolution.n_theta * np.dtype(complex).itemsize)

    def seconds_per_period(self, source: Source, timeline: Timeline, resolution: Resolution) -> float:
        operator = Operator(source.geometry(resolution, source.tabulated), _TYPICAL_M)
        steps = len(step_phases(operator.fastest_rates(), timeline.samples, self.courant))
        return _SECONDS_PER_NODE_STEP * steps * resolution.n_r * resolution.n_theta


class ExplicitStepper(Stepper):
    def __init__(self, equations: Equations, courant: float) -> None:
        self._equations, self._timeline = equations, equations.timeline
        self.remedy = f"The time step is too long for this grid: lower evolution.courant from {courant}."
        grid, timeline = equations.grid, equations.timeline
        operator, forcing = equations.tabulated(equations.source.tabulated)
        self.marcher = Marcher(operator, forcing * operator.c.clock[..., :1], equations.table.tube.columns.start)
        chi = step_phases(operator.fastest_rates(), timeline.samples, courant)
        sampled = timeline.spacing * np.arange(timeline.samples + 1)
        self._last_step_before = np.searchsorted(chi, sampled + _SAME_PHASE) - 1
        self._step_at_sample = np.diff(chi)[self._last_step_before[:-1]]
        self.chi = np.interp(np.arange(2 * len(chi) - 1) / 2, np.arange(len(chi)), chi)  # with the half steps
        self._burst = max(_NODE_STEPS_AT_ONCE // ((grid.n_r + 1) * grid.n_theta), 1)
        self._interim: dict[str, Array] = {}

    def save(self) -> State:
        return State(self.marcher.field, self._interim)

    def restore(self, state: State) -> None:
        self.marcher.field, self._interim = state

    def last_field(self, sample: int) -> Array:
        return self.marcher.field

    def advance(self, sample: int, until: int, pause: Stop) -> Samples | None:
        readings = []
        for begin in range(sample, until):
            if reading := self._cross(begin, pause):
                readings.append(reading)
            if not reading or pause():
                break
        if not readings:
            return None
        equator, far, outflow = map(np.array, zip(*readings, strict=True))
        new = sample + 1 + np.arange(len(readings))
        force = self._equations.force_from_equator(new, equator)
        return Samples(
            force, equator[:, 0, [0, -1]], far, outflow, list(equator[self._timeline.takes_snapshot(new), 0])
        )

    def _cross(self, sample: int, pause: Stop) -> tuple[Array, Array, Array] | None:
        """The next sample falls between two steps, and is reached by a short step that is then taken back."""
        segment = self._timeline.phase(sample)
        first, last = self._last_step_before[segment : segment + 2]
        (step,) = self._interim.get("step", [first])
        outflow: Array = self._interim.get("squares", np.zeros(6)).reshape(2, 3)
        while True:
            end = min(step + self._burst, last)
            outflow = outflow + self._march(sample, self.chi[2 * step : 2 * end + 1])
            if (step := end) == last:
                break
            if pause():
                self._interim = {"step": np.array([step]), "squares": outflow.ravel()}
                return None
        self._interim = {}
        reached = self.chi[2 * last]
        with self.marcher.taken_back():
            if (rest := (segment + 1) * self._timeline.spacing - reached) > _SAME_PHASE:
                self._march(sample, reached + rest * np.array([0, 0.5, 1]))
            return self.marcher.equator, self.marcher.far, outflow

    def _march(self, sample: int, chi: Array) -> Array:
        timeline = self._timeline
        if self._equations.ramp_is_over(timeline.time(sample)):
            return self.marcher.march(chi, np.ones_like(chi))
        tau = timeline.within(sample, chi / timeline.spacing - timeline.phase(sample))
        return self.marcher.march(chi, self._equations.drive(tau))

    def step_error(self, mode: Mode) -> Array:
        """The last term that a step keeps, step^4/24 times the force's fourth derivative, bounds those it drops.

        Samples finer than the tables would magnify the steps' ripple, and are passed over.
        """
        tabulated = slice(None, mode.cycle, mode.cycle // self._equations.source.tabulated)
        fourth = mode.last_cycle()[tabulated]
        for _ in range(4):
            fourth = fourier.derivative(fourth).real
        return np.asarray((abs(fourth) * self._step_at_sample[tabulated, None] ** 4 / 24).max(axis=0))

    def trusted(self) -> Array:
        return np.asarray(_STEPS_PER_SAMPLE * self._step_at_sample < self._timeline.spacing)


def step_phases(rates: Array, samples: int, courant: float) -> Array:
    """The phases of one period's steps, given the fastest rates at uniform phases.

    The step follows a smooth bound on the rates, since any ripple in it would make the wall of the worldtube
    radiate. Apoapsis, where a run starts, is on a step.
    """
    if len(rates) == 1:
        per_sample = math.ceil(2 * np.pi * rates[0] / (samples * courant * _STABLE_STEP))
        return np.linspace(0, 2 * np.pi, samples * per_sample + 1)
    from scipy.interpolate import CubicSpline  # slow to import

    half = len(rates) // 2
    either_way = np.maximum(rates, np.roll(rates[::-1], 1))[: half + 1]
    cosines, logarithms = np.cos(np.linspace(0, np.pi, half + 1)), np.log(either_way)
    fit = np.polynomial.Chebyshev.fit(cosines, logarithms, min(_BOUND_DEGREE, half))
    chi = np.linspace(0, np.pi, 257)
    bound = np.exp(fit(np.cos(chi)) + (logarithms - fit(cosines)).max())
    count = CubicSpline(chi, bound / (courant * _STABLE_STEP), bc_type="clamped").antiderivative()(chi)
    outward = CubicSpline(count, chi, bc_type="natural")(np.linspace(0, count[-1], math.ceil(count[-1]) + 1))
    return np.concatenate([outward[:-1], 2 * np.pi - outward[::-1]])
