"""Everything that fixes the evolution of a block, and what an error in its harmonics does to the force."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kerrforce.source.arrays import Array

from ..sharing import RunCache
from .elements import Elements
from .equations import Prepared, Steps
from .fields import SCALAR, Field
from .harmonics import Block
from .layout import PSI
from .path import Moments, Path


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    path: Path
    evolve: Callable[..., Any]  # one of the functions of `evolution`
    field: Field = SCALAR
    gain: float = 1  # by which what an iteration leaves may grow in later steps
    cache: RunCache = dataclasses.field(default_factory=RunCache)

    watched: ClassVar[tuple[int, ...]]
    """The readings of Psi from which the result comes."""

    slowest_l: ClassVar[int] = -1
    """Up to this l, power-law tails matter. Their size shows only once a period has been accelerated."""

    @abstractmethod
    def shares(self, block: Block) -> Array:
        """Return, for each step, the share of what a block is allowed that a unit error in its harmonics would use."""

    def steps(self, elements: Elements, cut: tuple[int, range]) -> list[Prepared]:
        """Return the equations of the steps at some places, once the period has been cut into this many."""
        path = self.path

        def build() -> Steps:
            moments = path.whole if cut == (path.steps, range(path.steps)) else path.moments(*cut)
            return Steps(path, self.field, elements, moments)

        return self.cache.geometry.get((path, elements, cut), build)

    def steady_start(self, elements: Elements) -> Prepared:
        """Return the equations of the field that is steady if the particle moves on as it does at the start."""
        path = self.path
        start = Moments(*(np.full((1, part.shape[1]), part[0, 0]) for part in path.whole))
        build = functools.partial(Steps, path, self.field, elements, start, True)
        return self.cache.geometry.get((path, elements), build)[0]


@dataclass(frozen=True, kw_only=True)
class ForceProblem(Problem):
    psi: Array  # the polar phases at which the force is wanted
    weights: Array  # of the force in each of its integrals along the orbit: [step, point, quantity, integral]
    window: Array  # how much the fluxes count: [step, point]
    allowed: Array  # the error that a block may keep in each *observable*: the quantities, and then the integrals
    allowed_in_steps: Array  # an error of the force that keeps it within those, whatever its signs: [step, quantity]
    allowed_flux: Array  # the same for its `FLUXES`, integrated over the period
    least_wave: float  # the amplitude at null infinity below which a harmonic is left out of the waveform

    watched, slowest_l = (PSI,), 2

    def shares(self, block: Block) -> Array:
        return np.asarray((self.sensitivity(block) / self.allowed_in_steps).max(axis=1))

    def observed(self, change: Array) -> Array:
        """Return the size of each observable of a change[..., step, point, column, quantity] in the force."""
        integrals = np.tensordot(change.mean(axis=-2), self.weights, 3)
        return np.concatenate([abs(change).max(axis=(-4, -3, -2)), abs(integrals)], axis=-1)

    def bound(self, errors: Array) -> Array:
        """Return the errors of the observables, from the force's errors[step, quantity]."""
        return np.append(errors.max(axis=0), np.tensordot(errors, abs(self.weights).sum(axis=1), 2))

    def sensitivity(self, block: Block) -> Array:
        """Return the most that a unit error in a block does to the force: [step, quantity].

        The error is a sum over the harmonics with their weights, which include a factor l + 1 for a derivative.
        """
        orbit, r = self.path.clock.orbit, self.path.whole.r.min(axis=1)
        speed = np.sqrt(max(1 - orbit.E**-2, 0) + 2 / r)
        across = 1 if block.parity else min((block.last + 1) * orbit.tilt, 1)  # even harmonics are flat at the equator
        per_field = [1 / (block.summed[0] + 1), speed / r, r / self.path.chart.metric(r).rr, 1, across]
        return np.transpose([factor / r for factor in per_field[: len(orbit.quantities)]])
