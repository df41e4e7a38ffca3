"""The `Stepper` of a block of harmonics.

A state is complex, [harmonic, column]. Its columns are Psi at each node, the momentum at each node, and the readings.
Those go with it so that a step has them at its start, even where a driver has combined several states.
"""

import functools
from collections.abc import Callable

import numpy as np

from kerrforce.source.arrays import Array

from ..stepping.contracts import Demand, Step
from ..stepping.lanes import aligned_zeros
from . import kernel
from .elements import Elements
from .equations import Prepared
from .harmonics import Harmonics
from .layout import READINGS, Memory
from .stages import PARTS

_SPARE_NODES = 3  # which the kernel spoils
_NO_GUESS = np.zeros((0, 0, PARTS))


class HarmonicStepper:
    """`prepare` gives the equations of some steps on these elements. The blocks of a run share those."""

    def __init__(self, elements: Elements, harmonics: Harmonics, prepare: Callable[..., list[Prepared]]) -> None:
        self.elements, self.harmonics, self.prepare = elements, harmonics, prepare
        self.corrections = 0  # of one harmonic, in all. It is for benchmarks
        count, self.size = len(harmonics.l), sum(elements.counts)
        psi, slope, moving, pi = aligned_zeros(4, count + 1, self.size + _SPARE_NODES, PARTS)
        self._memory = Memory(
            psi=psi,
            slope=slope,
            moving=moving,
            pi=pi,
            source=aligned_zeros(*harmonics.coupled.source.shape[:2], PARTS),
            scratch=aligned_zeros(4, self.size + _SPARE_NODES, PARTS),
            changes=aligned_zeros(2, self.size, PARTS, dtype=np.float32),
            factors=aligned_zeros(count, sum(n * n for n in elements.counts), PARTS, dtype=np.float32),
            readings=aligned_zeros(count, READINGS, PARTS),
            end=np.zeros((count, 2 * (2 * self.size + READINGS))),
        )

    @property
    def no_field(self) -> Array:
        """The state in which every harmonic vanishes."""
        return np.zeros((len(self.harmonics.l), 2 * self.size + READINGS), complex)

    def state_of(self, field: Array) -> Array:
        return field

    def step(self, prepared: Prepared, state: Array, delay: float, guess: Array | None, demand: Demand) -> Step | None:
        """Take a step. Its error is what the iteration leaves; the truncation error is measured later, on the sum."""
        arguments = prepared.equations, self.elements.nodes, self.harmonics.coupled, state
        guess = _NO_GUESS if guess is None else guess
        left, corrections, end, change, dense = kernel.solve(*arguments, guess, demand.tolerance, self._memory)
        self.corrections += corrections
        return Step(end, change, dense, np.array([left])) if np.isfinite(left) else None

    def converters(self, coarser: "HarmonicStepper") -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Return functions that bring the states, and the guesses, of a stepper with fewer nodes and harmonics here."""
        theirs, ours = (harmonics.l + 1j * harmonics.k for harmonics in (coarser.harmonics, self.harmonics))
        rows, matrix = np.searchsorted(ours, theirs), self.elements.interpolation_from(coarser.elements)

        def placed(convert: Callable[[Array], Array], values: Array) -> Array:
            converted = convert(values)
            whole = np.zeros((len(ours), *converted.shape[1:]), converted.dtype)
            whole[rows] = converted
            return whole

        def state(values: Array) -> Array:
            psi, momentum, readings = np.hsplit(values, [coarser.size, 2 * coarser.size])
            return np.hstack([psi @ matrix.T, momentum @ matrix.T, readings])

        return functools.partial(placed, state), functools.partial(placed, functools.partial(np.matmul, matrix))
