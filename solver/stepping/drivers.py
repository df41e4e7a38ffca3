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
            (self._prepared[first],) = self.stepper.prepare(
                self.course.stages(self.course.count << span.halvings, range(1))
            )
        prepared, delay = super()._equations(first)
        return prepared, delay + span.place * prepared.tau[-1]

    def _may_shorten(self, span: Span) -> bool:
        return False

    def step_error(self, last_cycle: Array) -> Array:
        assert self._taken
        return self._taken.step.error


class PeriodicDriver(CollocationDriver):
    """Runs one period after another, and starts each from an estimate of the settled field."""

    def _demand(self, span: Span, end: float) -> Demand:
        usual = self._usual_demand
        return usual._replace(tolerance=_SPINNING_UP * usual.tolerance) if end < self.timeline.period / 2 else usual

    def _may_shorten(self, span: Span) -> bool:
        """The first period is all transient, so it is no guide."""
        return self._period > 0 and super()._may_shorten(span)

    def _after(self, span: Span, step: Step) -> Array:
        end = super()._after(span, step)
        return end if self._at else self._accelerated(end)

    def _accelerated(self, end: Array) -> Array:
        """Return the field from which a period starts, given that at which the last one ended."""
        if self._period * self.timeline.period <= self.course.repeats_from:
            return end
        names = anderson.History._fields
        history = anderson.History(*(self._fields.get(name, np.zeros(0)).reshape(-1, end.size) for name in names))
        history = anderson.accelerate(history, end.ravel())
        self._fields |= zip(names, map(np.ravel, history), strict=True)
        return np.asarray(history.starts[-1].reshape(end.shape))


class TorusDriver(PeriodicDriver):
    """Runs the strands in turn, pass after pass, and starts each from the mirror images of the latest ends."""

    guess_room = math.inf  # the iteration is slowest here

    def _demand(self, span: Span, end: float) -> Demand:
        return super()._demand(span, end)._replace(reduction=_REDUCTION)

    def _may_shorten(self, span: Span) -> bool:
        """The noise that a halved step lets through is as large as the error, so the steps stay equal."""
        return False

    def _after(self, span: Span, step: Step) -> Array:
        self._keep_guess(span, step.guess)
        strands, following = self.timeline.sampling.clock, self.spans[self._at]
        strand, within = divmod(following.place, (self.course.count << following.halvings) // strands.count)
        if within:
            return step.end
        ends = list(self._fields.get("strand_ends", np.zeros(0)).reshape(-1, *step.end.shape))
        ended = (strand - 1) % strands.count
        ends[ended : ended + 1] = [self.stepper.mirrored(step.end)]
        latest = np.array(ends) if strand else self._accelerated(np.array(ends))
        self._fields["strand_ends"] = latest.ravel()
        # In the first pass the later ends are not known, and the last one must do.
        return np.asarray(np.tensordot(strands.joints[strand], latest, 1) if self._period else latest[-1])

    def detrended(self, cycle: Array) -> Array:
        """The strands are no single stretch of time, so a transient is no steady drift."""
        return cycle


class PassageDriver(CollocationDriver):
    """Runs once along an unbound orbit."""

    def _demand(self, span: Span, end: float) -> Demand:
        """An error does not come back at other phases, so only those of its own whole step count."""
        timeline, whole_step = self.timeline, span.place >> span.halvings
        first, last = (timeline.samples * n // self.course.count for n in (whole_step, whole_step + 1))
        return demand_for(self.course.sensitivity[timeline.phase(np.arange(first, last + 1))], self.course.targets)

    def _after(self, span: Span, step: Step) -> Array:
        self._forget(span)
        return step.end

    def unsettled(self, record: Array) -> Array:
        """Nothing repeats, and the error budget counts the start itself."""
        return np.zeros(record.shape[1:])
