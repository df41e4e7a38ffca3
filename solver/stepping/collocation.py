"""What every driver of collocation steps does: it takes them in turn, and halves those that err.

A period is cut into equal steps of the clock. One that errs too much, or whose iteration fails, is halved, and stays so
in the periods that follow. So each mode has steps of its own, which are short only where it rings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.sampling import Clock

from .contracts import Checkpoint, Demand, Diverged, Step, Stepper, Targets

_MOST_HALVINGS = 10  # a step that fails after these is no slow iteration, but a fault
_STEEPEST = 2  # more halvings than the step before has; one is too few as a close periapsis nears
_ITERATION_SHARE = 0.5  # of a mode's target, for what the iteration leaves
_FIELD = "field_"  # begins the name of whatever a checkpoint holds in the stepper's basis


@dataclass(frozen=True, kw_only=True)
class Course:
    """What a driver needs to know of the equations, beside the stepper that solves them."""

    clock: Clock
    count: int  # of whole steps in a period
    stages: Callable[
        [int, range], Any
    ]  # for the stepper, those of the steps at these places, when a period has this many
    together: Callable[[int, int], range]  # of this many steps, the one at this place and others best prepared with it
    targets: Targets
    sensitivity: Array  # what a unit error in Psi does to the force: [whole step, quantity]
    repeats_from: float = -math.inf  # the time after which the forcing is the same in every period
    guess_room: float | None = None  # in place of the driver's own


class Span(NamedTuple):
    """The step at this place among those that a period has after this many halvings, from the clock's start."""

    halvings: int
    place: int

    def halves(self) -> list["Span"]:
        return [Span(self.halvings + 1, 2 * self.place + half) for half in (0, 1)]


def demand_for(sensitivity: Array, targets: Targets, reduction: float = 0) -> Demand:
    """Return how well steps must be solved, if errors in Psi reach the force with sensitivity[step, quantity]."""
    largest = sensitivity.max(axis=0)
    felt = largest > 0
    return Demand(largest, _ITERATION_SHARE * float(np.min(np.array(targets.force)[felt] / largest[felt])), reduction)


class CollocationDriver:
    """Each kind of orbit has a subclass, which says how one step follows another."""

    guess_room: ClassVar[float] = 32e6
    """Bytes for guesses. Last period's stages save most of the iteration, but go into every checkpoint."""

    settles: ClassVar[bool] = True  # whether the field comes to repeat itself
    drifts: ClassVar[bool] = True  # whether a period is one stretch of time, in which a transient is a steady drift

    def __init__(self, stepper: Stepper, course: Course) -> None:
        self.stepper: Any = stepper  # some uses need a `FullStepper`
        self.course, self._duration = course, course.clock.period
        self._prepared: dict[Span, Any] = {}
        self._usual_demand = demand_for(course.sensitivity, course.targets)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a state that was saved, or begin with a field that has no `interim`."""
        interim, count, state = checkpoint.interim, self.course.count, self.stepper.state_of(checkpoint.field)
        quantities = len(self.course.targets.force)
        self._fields = {  # flattened: the guess for each span, and whatever a subclass remembers
            name.removeprefix(_FIELD): self.stepper.adopted(values, interim["basis"])
            for name, values in interim.items()
            if name.startswith(_FIELD)
        }
        self.state = self._fields.pop("state", state).reshape(state.shape)
        spans: Array = interim["spans"] if interim else np.r_[[0] * count, :count]
        self.spans = list(map(Span, *spans.reshape(2, -1).tolist()))
        self.period, self._at = map(int, interim.get("position", np.zeros(2)))
        self._errors = list(interim.get("errors", np.zeros(quantities * count)).reshape(-1, quantities))

    @property
    def span(self) -> Span:
        """The step in hand."""
        return self.spans[self._at]

    def take_over(self, other: "CollocationDriver", guesses: dict[Span, Array]) -> None:
        """After `restore`, go on from where a driver of coarser equations has come to, with guesses from its steps."""
        self.spans, self._errors, self.period, self._at = other.spans.copy(), other._errors.copy(), 1, other._at
        self._fields = {_guess_of(span): guess for span, guess in guesses.items()}

    def save(self) -> Checkpoint:
        """The state is that at the start of the step in hand, which another process then solves again."""
        interim = {
            "basis": self.stepper.basis.ravel(),
            "spans": np.transpose(self.spans).ravel(),
            "position": np.array([self.period, self._at]),
            "errors": np.ravel(self._errors),
        }
        fields = {_FIELD + name: values for name, values in (self._fields | {"state": self.state.ravel()}).items()}
        return Checkpoint(self.stepper.field_of(self.state), interim | fields)

    def _equations(self, span: Span) -> tuple[Any, float]:
        """Return a span as the stepper has prepared it, and how much later than its own times it now comes."""
        if span not in self._prepared:
            steps, pair = self.course.count << span.halvings, span.place // 2 * 2
            places = range(pair, pair + 2) if span.halvings else self.course.together(steps, span.place)
            prepared = self.stepper.prepare(self.course.stages(steps, places))
            self._prepared |= zip((Span(span.halvings, place) for place in places), prepared, strict=True)
        return self._prepared[span], self.period * self._duration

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
        self.keep_guess(span, step.guess)
        return step.end

    def keep_guess(self, span: Span, guess: Array) -> None:
        """Keep a guess at the solution of a step, if there is room."""
        name, room = _guess_of(span), self.course.guess_room or self.guess_room
        if name in self._fields or len(self._fields) * guess.nbytes < room:
            self._fields[name] = guess

    def attempt(self) -> Step | None:
        """Try the next step. If it will not do, halve it and return None."""
        span = self.span
        prepared, delay = self._equations(span)
        demand = self._demand(span, delay + prepared.tau[-1])
        step: Step | None = self.stepper.step(prepared, self.state, delay, self._fields.get(_guess_of(span)), demand)
        if step and not (step.too_long and self._may_shorten(span)):
            return step
        if span.halvings == _MOST_HALVINGS:
            raise Diverged(delay + prepared.tau[0])
        self.spans[self._at : self._at + 1] = span.halves()
        self._errors.insert(self._at, self._errors[self._at])
        self._forget(span)
        for half, guess in zip(span.halves(), self.stepper.halved(step.guess) if step else (), strict=False):
            self.keep_guess(half, guess)
        return None

    def _forget(self, span: Span) -> None:
        """Free the memory of a span that will not be taken again."""
        self._prepared.pop(span, None)
        self._fields.pop(_guess_of(span), None)

    def move_on(self, step: Step) -> None:
        """Accept the step that `attempt` has returned."""
        span, self._errors[self._at] = self.span, step.error
        periods, self._at = divmod(self._at + 1, len(self.spans))
        self.period += periods
        self.state = self._after(span, step)

    def worst_error(self, in_hand: Step) -> Array:
        """Return the error of the worst of the last period's steps, with what its iteration left."""
        return np.asarray(np.max([*self._errors[: self._at], in_hand.error, *self._errors[self._at + 1 :]], axis=0))


def _guess_of(span: Span) -> str:
    return f"guess_{span.halvings}_{span.place}"
