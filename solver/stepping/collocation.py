"""What every driver of collocation steps does: it halves steps that err, and samples their polynomials.

A period is cut into equal steps of the clock. One that errs too much, or whose iteration fails, is halved, and stays so
in the periods that follow. So each mode has steps of its own, which are short only where it rings.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop

from . import radau
from .contracts import Checkpoint, Demand, Diverged, Driver, Samples, Stages, Step, Stepper, Targets
from .timeline import Timeline

_MOST_HALVINGS = 10  # a step that fails after these is no slow iteration, but a fault
_STEEPEST = 2  # more halvings than the step before has; one is too few as a close periapsis nears
_ITERATION_SHARE = 0.5  # of a mode's target, for what the iteration leaves
_FIELD = "field_"  # begins the name of whatever a checkpoint holds in the stepper's basis


@dataclass(frozen=True, kw_only=True)
class Course:
    """What a driver needs to know of the equations, beside the stepper that solves them."""

    timeline: Timeline
    count: int  # of whole steps in a period
    stages: Callable[[int, range], Stages]  # of the steps at these places, when a period has this many
    together: Callable[[int, int], range]  # of this many steps, the one at this place and others best prepared with it
    targets: Targets
    sensitivity: Array  # what a unit error in Psi does to the force: [phase, quantity]
    repeats_from: float  # the time after which the forcing is the same in every period


class Span(NamedTuple):
    """The step at this place among those that a period has after this many halvings, from the clock's start."""

    halvings: int
    place: int

    def halves(self) -> list["Span"]:
        return [Span(self.halvings + 1, 2 * self.place + half) for half in (0, 1)]


class _Taken(NamedTuple):
    """A step that is solved, and whose samples are being handed out."""

    step: Step
    first: int  # of its samples
    weights: Array  # of its points, for each sample
    outputs: Array
    integrals: Array  # up to each sample, and then up to the step's end


@functools.lru_cache(4096)
def _weights(steps: int, place: int, samples: int) -> tuple[int, Array, Array]:
    """Return the first sample that falls in a step, and the weights for values at them and integrals between them."""
    first, last = samples * place // steps + 1, samples * (place + 1) // steps
    fractions = np.arange(first, last + 1) * steps / samples - place
    return first, radau.values_at(fractions), np.diff(radau.integrals_to(np.r_[0, fractions, 1]), axis=0)


def demand_for(sensitivity: Array, targets: Targets, reduction: float = 0) -> Demand:
    """Return how well steps must be solved, if errors in Psi reach the force with sensitivity[phase, quantity]."""
    largest = sensitivity.max(axis=0)
    felt = largest > 0
    return Demand(largest, _ITERATION_SHARE * float(np.min(np.array(targets.force)[felt] / largest[felt])), reduction)


class CollocationDriver(Driver):
    """Each kind of orbit has a subclass, which says how one step follows another."""

    guess_room: ClassVar[float] = 32e6
    """Bytes for guesses. Last period's stages save most of the iteration, but go into every checkpoint."""

    def __init__(self, stepper: Stepper, course: Course) -> None:
        self.stepper, self.course, self.timeline = stepper, course, course.timeline
        self._prepared: dict[Span, Any] = {}
        self._usual_demand = demand_for(course.sensitivity, course.targets)

    def restore(self, checkpoint: Checkpoint) -> None:
        interim, count, state = checkpoint.interim, self.course.count, self.stepper.state_of(checkpoint.field)
        quantities = len(self.course.targets.force)
        self._fields = {  # flattened: the guess for each span, and whatever a subclass remembers
            name.removeprefix(_FIELD): self.stepper.adopted(values, interim["basis"])
            for name, values in interim.items()
            if name.startswith(_FIELD)
        }
        self._state = self._fields.pop("state", state).reshape(state.shape)
        spans: Array = interim["spans"] if interim else np.r_[[0] * count, :count]
        self.spans = list(map(Span, *spans.reshape(2, -1).tolist()))
        self._period, self._at = map(int, interim.get("position", np.zeros(2)))
        self._errors = list(interim.get("errors", np.zeros(quantities * count)).reshape(-1, quantities))
        self._integral: Array = interim.get("integral", np.zeros(1))  # since the last sample
        self._taken: _Taken | None = None

    def save(self) -> Checkpoint:
        """The state is that at the start of the step in hand, which another process then solves again."""
        interim = {
            "basis": self.stepper.basis.ravel(),
            "spans": np.transpose(self.spans).ravel(),
            "position": np.array([self._period, self._at]),
            "errors": np.ravel(self._errors),
            "integral": self._integral,
        }
        fields = {_FIELD + name: values for name, values in (self._fields | {"state": self._state.ravel()}).items()}
        return Checkpoint(self.stepper.field_of(self._state), interim | fields)

    def _equations(self, span: Span) -> tuple[Any, float]:
        """Return a span as the stepper has prepared it, and how much later than its own times it now comes."""
        if span not in self._prepared:
            steps, pair = self.course.count << span.halvings, span.place // 2 * 2
            places = range(pair, pair + 2) if span.halvings else self.course.together(steps, span.place)
            prepared = self.stepper.prepare(self.course.stages(steps, places))
            self._prepared |= zip((Span(span.halvings, place) for place in places), prepared, strict=True)
        return self._prepared[span], self._period * self.timeline.period

    def _demand(self, span: Span, end: float) -> Demand:
        """Return how well a span that ends at this time must be solved."""
        return self._usual_demand

    def _may_shorten(self, span: Span) -> bool:
        """Return whether a span that misses its targets is to be halved.

        A step stays within reach of the one before. That one leaves some noise on the grid, which a long step damps,
        and ever shorter ones would chase.
        """
        return span.halvings < min(self.spans[self._at - 1].halvings + _STEEPEST, _MOST_HALVINGS)

    def _after(self, span: Span, step: Step) -> Array:
        """Return the state from which the next step starts. The position has already moved on to that."""
        self._keep_guess(span, step.guess)
        return step.end

    def _keep_guess(self, span: Span, guess: Array) -> None:
        name = _guess_of(span)
        if name in self._fields or len(self._fields) * guess.nbytes < self.guess_room:
            self._fields[name] = guess

    def _take(self) -> _Taken | None:
        """Try the next step. If it will not do, halve it and return None."""
        span = self.spans[self._at]
        prepared, delay = self._equations(span)
        demand = self._demand(span, delay + prepared.tau[-1])
        step = self.stepper.step(prepared, self._state, delay, self._fields.get(_guess_of(span)), demand)
        if step and not (step.too_long and self._may_shorten(span)):
            first, values, integrals = _weights(self.course.count << span.halvings, span.place, self.timeline.samples)
            integrals = integrals @ step.rates
            integrals[0] += self._integral
            return _Taken(step, first + self._period * self.timeline.samples, values, values @ step.dense, integrals)
        if span.halvings == _MOST_HALVINGS:
            raise Diverged(delay + prepared.tau[0])
        self.spans[self._at : self._at + 1] = span.halves()
        self._errors.insert(self._at, self._errors[self._at])
        self._forget(span)
        for half, guess in zip(span.halves(), self.stepper.halved(step.guess) if step else (), strict=False):
            self._keep_guess(half, guess)
        return None

    def _forget(self, span: Span) -> None:
        """Free the memory of a span that will not be taken again."""
        self._prepared.pop(span, None)
        self._fields.pop(_guess_of(span), None)

    def _finish(self, taken: _Taken) -> None:
        span, self._taken = self.spans[self._at], None
        self._errors[self._at], self._integral = taken.step.error, taken.integrals[-1]
        periods, self._at = divmod(self._at + 1, len(self.spans))
        self._period += periods
        self._state = self._after(span, taken.step)

    def advance(self, sample: int, until: int, pause: Stop) -> list[Samples]:
        batches: list[Samples] = []
        while True:
            taken = self._taken = self._taken or self._take()
            if taken:
                due = slice(sample + 1 - taken.first, min(until + 1 - taken.first, len(taken.outputs)))
                if due.start < due.stop:
                    wanted = taken.weights[due][self.timeline.takes_snapshot(sample + 1, due.stop - due.start)]
                    batches.append(
                        Samples(taken.outputs[due], taken.integrals[due], [*map(taken.step.field_at, wanted)])
                    )
                    sample = taken.first + due.stop - 1
                if sample == until:
                    return batches
                self._finish(taken)
            if pause():
                return batches

    def last_field(self, sample: int) -> Array:
        assert self._taken
        return self._taken.step.field_at(self._taken.weights[sample - self._taken.first])

    def step_error(self, last_cycle: Array) -> Array:
        """It is that of the worst step, with what its iteration left."""
        assert self._taken
        latest = [*self._errors[: self._at], self._taken.step.error, *self._errors[self._at + 1 :]]
        return np.asarray(np.max(latest, axis=0))


def _guess_of(span: Span) -> str:
    return f"guess_{span.halvings}_{span.place}"
