"""The division of labour in an evolution.

A *stepper* takes one step, given the motion and the forcing at its stages. It knows nothing of periods, strands or
files. A *driver* chooses the steps, repeats them along the orbit, and samples what they give.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.orbits.base import Motion
from kerrforce.source.stopping import Stop

from .timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The errors that one mode may keep."""

    force: tuple[float, ...]  # the change in each quantity of the force that counts as none
    wave: float = math.inf  # and that in Psi at null infinity


class Stages(NamedTuple):
    """The particle at the collocation points of some steps, one step after another."""

    motion: Motion  # its clock counts steps
    tau: Array
    read: Callable[[Array], Array]  # interpolates a table of the source to these moments
    falloff: Array  # the unit in which errors of the force are measured
    window: Array  # how much the force counts, from 0 to 1
    share: float  # the steps' length, over that of a step which has not been halved
    key: Hashable  # equal keys mean the same moments, so that modes can share what depends on those alone


class Demand(NamedTuple):
    """How well a step's equations are to be solved."""

    sensitivity: Array  # the most that a unit error in Psi does to each quantity of the force
    tolerance: float  # the error that the iteration may leave in Psi
    reduction: float  # the factor on its first remainder at which a costly iteration may stop instead


class Step(NamedTuple):
    """A step that has been solved."""

    end: Array  # the state
    guess: Array  # what to start from, if a step like it is solved again
    dense: Array  # the outputs at the collocation points. The polynomial through them holds in between
    error: Array  # a bound for each quantity of the force
    too_long: bool = False  # whether that misses the targets
    # A stepper gives these two if its steps are to be read at uniform samples.
    rates: Any = None  # at the stages, of the outputs that are to be integrated over the step
    field_at: Any = None  # a function of weights on the points. It holds until the next step is solved


class Stepper(Protocol):
    """Solves single collocation steps. A *state* is a field in the stepper's own layout, and is linear in it."""

    def prepare(self, stages: Any) -> list[Any]:
        """Return the equations of each step, from the motion at its points. Their attribute `tau` has those times."""

    def step(self, prepared: Any, state: Array, delay: float, guess: Array | None, demand: Demand) -> Step | None:
        """Take a prepared step, this much later than its own times. Return None if its iteration fails."""

    def state_of(self, field: Array) -> Array:
        """Return the state that holds a field."""


class FullStepper(Stepper, Protocol):
    """One that finds some steps too long, serves a torus, and can be saved between any two steps."""

    basis: Array  # of its layout, which may depend on the processor

    def halved(self, guess: Array) -> list[Array]:
        """Return the guesses for the two halves of a step, from its own."""

    def mirrored(self, state: Array) -> Array:
        """Return a state's reflection in the equator."""

    def field_of(self, state: Array) -> Array:
        """Return the field that a state holds."""

    def adopted(self, values: Array, basis: Array) -> Array:
        """Return flattened states or guesses that were saved with another `basis`, in our own."""


class Samples(NamedTuple):
    """What is read from the field at some of the timeline's samples in a row, which are the first axis."""

    outputs: Array
    integrals: Array  # over tau, since the sample before
    snapshots: list[Array]  # the field, at those of the samples that take one


class Checkpoint(NamedTuple):
    """All that a driver needs to go on, and end with the same bits."""

    field: Array
    interim: dict[str, Array]  # anything else, as flat arrays. It is empty at the start


class Diverged(Exception):
    """No step, however short, converges at this time."""


class Driver(ABC):
    """Advances one field along a timeline."""

    timeline: Timeline

    @abstractmethod
    def advance(self, sample: int, until: int, pause: Stop) -> list[Samples]:
        """Go on from one sample to a later one, or until a pause is asked for, and return the samples that are passed.

        Even if a pause is asked for at once, some progress is made.
        """

    @abstractmethod
    def last_field(self, sample: int) -> Array:
        """Return the field at the sample that was last reached, or less than a short step before."""

    @abstractmethod
    def save(self) -> Checkpoint:
        """Return the present state. Later steps do not change it."""

    @abstractmethod
    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a state that any driver of the same equations has saved."""

    @abstractmethod
    def step_error(self, last_cycle: Array) -> Array:
        """Return a bound on what the steps did to each quantity of the force in its last cycle[phase, quantity]."""

    def trusted(self) -> Array:
        """Return, for each phase of a cycle, whether the steps resolve much more than the samples there do."""
        return np.ones(self.timeline.cycle, bool)

    def unsettled(self, record: Array) -> Array:
        """Return a bound on the transient in the last cycle of a record."""
        return self.timeline.change(record)

    def detrended(self, cycle: Array) -> Array:
        """Return a cycle of a record, and the sample before it, less the drift of any transient."""
        return np.asarray(cycle - np.linspace(cycle[0], cycle[-1], len(cycle)))
