"""Reading collocation steps at the uniform samples of a timeline, from their polynomials."""

import functools
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop

from . import radau
from .collocation import CollocationDriver
from .contracts import Checkpoint, Driver, Samples, Step
from .timeline import Timeline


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


class Sampler(Driver):
    def __init__(self, driver: CollocationDriver, timeline: Timeline) -> None:
        self.driver, self.timeline = driver, timeline

    def restore(self, checkpoint: Checkpoint) -> None:
        self.driver.restore(checkpoint)
        self._integral: Array = checkpoint.interim.get("integral", np.zeros(1))  # since the last sample
        self._taken: _Taken | None = None

    def save(self) -> Checkpoint:
        field, interim = self.driver.save()
        return Checkpoint(field, interim | {"integral": self._integral})

    def _take(self) -> _Taken | None:
        driver, samples = self.driver, self.timeline.samples
        if not (step := driver.attempt()):
            return None
        first, values, integrals = _weights(driver.course.count << driver.span.halvings, driver.span.place, samples)
        integrals = integrals @ step.rates
        integrals[0] += self._integral
        return _Taken(step, first + driver.period * samples, values, values @ step.dense, integrals)

    def advance(self, sample: int, until: int, pause: Stop) -> list[Samples]:
        batches: list[Samples] = []
        while True:
            taken = self._taken = self._taken or self._take()
            if taken:
                due = slice(sample + 1 - taken.first, min(until + 1 - taken.first, len(taken.outputs)))
                if due.start < due.stop:
                    wanted = taken.weights[due][self.timeline.takes_snapshot(sample + 1, due.stop - due.start)]
                    snapshots = list(map(taken.step.field_at, wanted))
                    batches.append(Samples(taken.outputs[due], taken.integrals[due], snapshots))
                    sample = taken.first + due.stop - 1
                if sample == until:
                    return batches
                self._taken, self._integral = None, taken.integrals[-1]
                self.driver.move_on(taken.step)
            if pause():
                return batches

    def last_field(self, sample: int) -> Array:
        assert self._taken
        return np.asarray(self._taken.step.field_at(self._taken.weights[sample - self._taken.first]))

    def step_error(self, last_cycle: Array) -> Array:
        assert self._taken
        return self.driver.worst_error(self._taken.step)

    def unsettled(self, record: Array) -> Array:
        return super().unsettled(record) * self.driver.settles

    def detrended(self, cycle: Array) -> Array:
        return super().detrended(cycle) if self.driver.drifts else cycle
