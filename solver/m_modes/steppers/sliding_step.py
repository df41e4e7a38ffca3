"""The equations of one long step on a grid whose polar nodes slide, laid out for `sliding_kernel`."""

from typing import NamedTuple

import numpy as np

from kerrforce.solver.stepping.lanes import SINGLE_LANES, aligned, aligned_zeros
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import Array

from ..grid import Grid
from ..operator import Operator
from . import sliding_kernel as kernel
from .implicit_step import Polar, PolarEigenbasis, Solved, Step, eigenbasis, memory_for, steps_from

# The iteration's remainder is the root mean square over the grid, times this. That covers its value at the particle,
# and its roughness there: with a smaller factor, modes took twice as long to settle.
_PEAK_OVER_MEAN = 10
# What it leaves at null infinity is short polar waves, which never come back. It counts this many times less.
_FAR_DISCOUNT = 30


class Basis(NamedTuple):
    """The eigenvectors of the polar Laplacian at one moment. The matrices act from the right."""

    polar: Polar
    analysis: Array
    synthesis: Array


class SlidingStep(NamedTuple):
    radial: Step
    s_dot: Array  # [stage]
    stretch: Array  # [stage, row]
    flat: Array  # a^2 sin^2: [stage, row]
    basis: Basis


class Fixed(NamedTuple):
    """What all the steps share."""

    laplacian: Array  # with the particle on the equator. It acts from the right
    slope: Array  # d/ds
    zeros: Array  # [row]
    weights: Array  # of each radial node in the remainder
    spare: Array  # room for one node
    single: Array  # and for two, in single precision
    corrections: Array  # the last few
    corrected: Array  # the offsets from the guess that they led to


class SlidingIteration:
    """The waves are the nodes themselves, from south to north, scaled so that their squares sum to a mean.

    The offset from the guess is kept in single precision, so one call gains six digits at most.
    """

    def __init__(self, grid: Grid, m: int, a: float) -> None:
        self._grid, self._m, self._flat = grid, m, a * a * grid.sin2
        self._northwards, self.rounds = np.argsort(grid.height), 0
        self.waves = PolarEigenbasis(np.diag(abs(grid.polar_weights) ** -0.5)[:, self._northwards], SINGLE_LANES)
        self._memory = memory_for(grid.n_r + 1, self.waves.count)
        shape = self._memory.field.shape
        history = kernel.DEPTH, shape[0], self._memory.field[0].size
        outwards = np.interp(np.arange(grid.n_r + 1), [grid.particle, grid.n_r], [0, 1])
        weights = _PEAK_OVER_MEAN / np.sqrt(STAGES * len(outwards)) * float(_FAR_DISCOUNT) ** -outwards
        self._fixed = Fixed(
            laplacian=self.waves.matrix(grid.polar_laplacian(m)),
            slope=self.waves.matrix(grid.polar_slope(m)),
            zeros=np.zeros(self.waves.count),
            weights=weights.astype(np.float32),
            spare=aligned_zeros(2 * STAGES, self.waves.count),
            single=aligned_zeros(4 * STAGES, self.waves.count, dtype=np.float32),
            corrections=aligned_zeros(*history, dtype=np.float32),
            corrected=aligned_zeros(*history, dtype=np.float32),
        )
        self._answer = aligned_zeros(2, *shape)
        self._bases: dict[bytes, Basis] = {}  # the same step of every strand has the same

    def _basis(self, stretch: Array) -> Basis:
        if (key := stretch.tobytes()) not in self._bases:
            grid, padding = self._grid, self.waves.padding
            laplacian = stretch[:, None] * grid.polar_laplacian(self._m)
            values, vectors = eigenbasis(laplacian, grid.polar_weights / stretch, self._m)
            waves = PolarEigenbasis(vectors, SINGLE_LANES)
            flat = waves.matrix(np.diag(self._flat / stretch))
            self._bases[key] = Basis(
                Polar(np.pad(values, padding, constant_values=-1), flat, np.diag(flat).copy()),
                analysis=aligned(self.waves.synthesis @ waves.analysis, np.float32),
                synthesis=aligned(waves.synthesis @ self.waves.analysis, np.float32),
            )
        return self._bases[key]

    def steps(self, operator: Operator, forcing: Array, forced_from: int, pull: float) -> list[SlidingStep]:
        radial = steps_from(operator, forcing, forced_from, self.waves, pull)
        s_dots = operator.s_dot.reshape(len(radial), -1)[:, 1:]
        stretches = operator.stretch.reshape(len(radial), STAGES + 1, -1)[:, 1:]
        padding = (0, 0), self.waves.padding
        return [
            SlidingStep(
                radial=step,
                s_dot=s_dot.copy(),
                stretch=np.pad(stretch.take(self._northwards, 1), padding),
                flat=np.pad((self._flat / stretch).take(self._northwards, 1), padding),
                basis=self._basis(np.sqrt(stretch[0] * stretch[-1])),
            )
            for step, s_dot, stretch in zip(radial, s_dots, stretches, strict=True)
        ]

    def solve(
        self, step: SlidingStep, start: Array, drive: Array, guess: Array, tolerance: float, reduction: float
    ) -> Solved | None:
        psi, pi = self._answer
        change = np.empty(psi.shape)
        remainder, rounds = kernel.solve(
            step, self._fixed, start, drive, tolerance, reduction, self._memory, guess, change, psi, pi
        )
        self.rounds += rounds
        # What an early stop leaves beyond the tolerance shows as a change from one pass to the next.
        return Solved(psi, pi, change, min(remainder, tolerance)) if np.isfinite(remainder) else None
