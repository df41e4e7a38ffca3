"""The drivers of collocation steps, one for each kind of sampling."""

import math
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array

from . import anderson
from .collocation import CollocationDriver, Span, demand_for
from .contracts import Demand, Step

_SPINNING_UP = 100  # times as much may be left in the first half period, where the start's transient is larger still
_REDUCTION = 1e-3  # of its first remainder, that is enough for a step on a strand, since it will be solved again


class SteadyDriver(CollocationDriver):
    """On a circular orbit every step is like every other, and the field tends to a constant."""

    guess_room = 0

    def _equations(self, span: Span) -> tuple[Any, float]:
        if (first := Span(span.halvings, 0)) not in self._prepared:
            stages = self.course.stages(self.course.count << span.halvings, range(1))
            (self._prepared[first],) = self.stepper.prepare(stages)
        prepared, delay = super()._equations(first)
        return prepared, delay + span.place * prepared.tau[-1]

    def _may_shorten(self, span: Span) -> bool:
        return False

    def worst_error(self, in_hand: Step) -> Array:
        return in_hand.error


class PeriodicDriver(CollocationDriver):
    """Runs one period after another, and starts each from an estimate of the settled field."""

    def _demand(self, span: Span, end: float) -> Demand:
        usual = self._usual_demand
        return usual._replace(tolerance=_SPINNING_UP * usual.tolerance) if end < self._duration / 2 else usual

    def _may_shorten(self, span: Span) -> bool:
        """The first period is all transient, so it is no guide."""
        return self.period > 0 and super()._may_shorten(span)

    def _after(self, span: Span, step: Step) -> Array:
        end = super()._after(span, step)
        return end if self._at else self._accelerated(end)

    def _accelerated(self, end: Array) -> Array:
        """Return the field from which a period starts, given that at which the last one ended."""
        if self.period * self._duration <= self.course.repeats_from:
            return end
        names = anderson.History._fields
        history = anderson.History(*(self._fields.get(name, np.zeros(0)).reshape(-1, end.size) for name in names))
        history = anderson.accelerate(history, end.ravel())
        self._fields |= zip(names, map(np.ravel, history), strict=True)
        return np.asarray(history.starts[-1].reshape(end.shape))


class TorusDriver(PeriodicDriver):
    """Runs the strands in turn, pass after pass, and starts each from the mirror images of the latest ends."""

    guess_room = math.inf  # the iteration is slowest here
    drifts = False

    def _demand(self, span: Span, end: float) -> Demand:
        return super()._demand(span, end)._replace(reduction=_REDUCTION)

    def _may_shorten(self, span: Span) -> bool:
        """The noise that a halved step lets through is as large as the error, so the steps stay equal."""
        return False

    def _after(self, span: Span, step: Step) -> Array:
        self.keep_guess(span, step.guess)
        strands: Any = self.course.clock
        following = self.span
        strand, within = divmod(following.place, (self.course.count << following.halvings) // strands.count)
        if within:
            return step.end
        ends = list(self._fields.get("strand_ends", np.zeros(0)).reshape(-1, *step.end.shape))
        ended = (strand - 1) % strands.count
        ends[ended : ended + 1] = [self.stepper.mirrored(step.end)]
        latest = np.array(ends) if strand else self._accelerated(np.array(ends))
        self._fields["strand_ends"] = latest.ravel()
        # In the first pass the later ends are not known, and the last one must do.
        return np.asarray(np.tensordot(strands.joints[strand], latest, 1) if self.period else latest[-1])


class PassageDriver(CollocationDriver):
    """Runs once along an unbound orbit."""

    settles = False  # the error budget counts the start itself

    def _demand(self, span: Span, end: float) -> Demand:
        """An error does not come back at other phases, so only those of its own whole step count."""
        return demand_for(self.course.sensitivity[span.place >> span.halvings, None], self.course.targets)

    def _after(self, span: Span, step: Step) -> Array:
        self._forget(span)
        return step.end
