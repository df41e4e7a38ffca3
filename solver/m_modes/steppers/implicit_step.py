"""The equations of one long step, laid out for the kernel, and the iteration that solves them."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from kerrforce.solver.stepping.lanes import LANES, SINGLE_LANES, aligned, aligned_zeros
from kerrforce.solver.stepping.radau import SLOPES, STAGES
from kerrforce.source.arrays import Array

from ..grid import Grid
from ..operator import Coefficients, Operator
from ..stencils import WIDTH
from . import implicit_kernel as kernel


class Polar(NamedTuple):
    """The eigenvalues of the polar Laplacian, and a^2 sin^2 in the basis of its eigenvectors, the waves."""

    values: Array
    flat: Array  # it acts from the right
    flat_diagonal: Array


def eigenbasis(laplacian: Array, weights: Array, m: int) -> tuple[Array, Array]:
    """Return the polar Laplacian's eigenvalues, and eigenvectors as columns whose squares sum to a sphere's mean."""
    values, vectors = (part.real for part in np.linalg.eig(laplacian))
    if m == 0:
        values[np.argmin(abs(values))] = 0
    return values, vectors / np.sqrt(abs(weights) @ vectors**2)


class PolarEigenbasis:
    """Changes between fields [..., theta] and the kernel's [part, ..., wave]. The columns of `vectors` are waves."""

    def __init__(self, vectors: Array, lanes: int = LANES) -> None:
        self.count = -(-len(vectors) // lanes) * lanes
        self.padding = (0, self.count - len(vectors))
        self.synthesis = np.pad(vectors.T, (self.padding, (0, 0)))  # [wave, theta]
        self.analysis = np.pad(np.linalg.inv(vectors).T, ((0, 0), self.padding))

    def matrix(self, on_rows: Array) -> Array:
        """Return a linear map on the grid's rows as one on the eigenbasis. It acts from the right."""
        return aligned(self.synthesis @ on_rows.T @ self.analysis)

    def packed(self, field: Array) -> Array:
        """From [..., theta, r] to [..., r, part, wave]. The field may lack the last polar nodes, where it is zero."""
        parts = np.stack([field.real, field.imag], axis=-3)
        by_row = np.ascontiguousarray(np.moveaxis(parts, -1, -3))
        waves = by_row.reshape(-1, field.shape[-2]) @ self.analysis[: field.shape[-2]]
        return np.reshape(waves, (*by_row.shape[:-1], -1))

    def unpacked(self, parts: Array) -> Array:
        """From [..., r, part, wave] to [..., theta, r]."""
        values = parts @ self.synthesis
        return np.asarray((values[..., 0, :] + 1j * values[..., 1, :]).swapaxes(-1, -2))

    def adopted(self, values: Array, synthesis: Array) -> Array:
        """Flat values[..., wave] that were saved with this `synthesis`, in these waves.

        Another kind of processor may have other lanes, and its eigenvectors another order or sign.
        """
        theirs = synthesis.reshape(-1, len(self.analysis))
        if np.array_equal(theirs, self.synthesis):
            return values
        return np.ravel(values.reshape(-1, len(theirs)) @ (theirs @ self.analysis))


class Step(NamedTuple):
    """All that the kernel needs of one step."""

    c: Coefficients  # [stage, r]
    differences: Array  # D1, D2 and D8: [3, r, node of the stencil]
    pull: float  # per step, on Psi at null infinity
    forcing: Array  # [variable, r, part, stage, wave], from the node `forced_from`
    forced_from: int
    growth: float  # of ln(clock), over the step
    slopes: Array  # from the changes since the start to the rates per unit tau
    shifts: Array  # the eigenvalues of the slope in the frame that turns with the particle
    decouple: Array  # from [part and stage] to its eigenvectors
    recouple: Array


def _as_real(matrices: Array) -> Array:
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def steps_from(operator: Operator, forcing: Array, forced_from: int, waves: PolarEigenbasis, pull: float) -> list[Step]:
    """`operator` and `forcing` are at the points of several steps in turn, and their clock counts steps."""
    count = len(operator.c.clock) // (STAGES + 1)
    at_points = Coefficients(*(part.reshape(count, STAGES + 1, -1) for part in operator.c))
    c = Coefficients(*(part[:, 1:].copy() for part in at_points))
    parts = forcing.view(float).reshape(2, count, STAGES + 1, *forcing.shape[2:], 2)[:, :, 1:]
    by_theta = np.ascontiguousarray(parts.transpose(1, 0, 4, 5, 2, 3))  # [step, variable, r, part, stage, theta]
    pushes = by_theta.reshape(-1, by_theta.shape[-1]) @ waves.analysis[: by_theta.shape[-1]]
    pushes = pushes.reshape(*by_theta.shape[:-1], -1)
    W, clock, spin = SLOPES[1:, 1:], c.clock[..., 0], c.spin[..., 0]
    growth = np.log(at_points.clock[:, -1, 0] / at_points.clock[:, 0, 0])
    shifts, vectors = np.linalg.eig(W - 1j * (spin * clock)[:, None] * np.eye(STAGES))
    decouple, recouple = _as_real(np.linalg.inv(vectors)), _as_real(vectors)
    return [
        Step(
            c=Coefficients(*(part[n] for part in c)),
            differences=operator.grid.radial_stencils,
            pull=pull,
            forcing=pushes[n],
            forced_from=int(forced_from),
            growth=float(growth[n]),
            slopes=W / clock[n, :, None],
            shifts=shifts[n].copy(),
            decouple=decouple[n].copy(),
            recouple=recouple[n].copy(),
        )
        for n in range(count)
    ]


class Solved(NamedTuple):
    psi: Array  # at the stages, as the kernel has them
    pi: Array
    change: Array  # of Psi since the start: the best guess for the same step of the next period
    remainder: float  # a bound on what the iteration has left in Psi


class Memory(NamedTuple):
    """What the kernel works in."""

    stencils: Array  # [r, kind, stage, node of the stencil]
    factors: Array
    field: Array
    decoupled: Array  # a field in single precision
    node: Array


def memory_for(nodes: int, waves: int) -> Memory:
    return Memory(
        stencils=np.zeros((nodes, kernel.KINDS, STAGES, WIDTH)),
        factors=aligned_zeros(STAGES * waves // SINGLE_LANES, nodes, kernel.BAND, 2, SINGLE_LANES, dtype=np.float32),
        field=aligned_zeros(nodes, 2, STAGES, waves),
        decoupled=aligned_zeros(nodes, 2, STAGES, waves, dtype=np.float32),
        node=aligned_zeros(3 * STAGES, waves),
    )


class Iteration(Protocol):
    """Solves the steps of one mode on one grid."""

    waves: PolarEigenbasis
    rounds: int  # in all, for benchmarks

    def __init__(self, grid: Grid, m: int, a: float) -> None: ...

    def steps(self, operator: Operator, forcing: Array, forced_from: int, pull: float) -> list[Any]:
        """Lay out the equations of several steps for the kernel, from the arguments of `steps_from`."""

    def solve(
        self, step: Any, start: Array, drive: Array, guess: Array, tolerance: float, reduction: float
    ) -> Solved | None:
        """Solve a step, or return None if the iteration does not converge.

        `start` is [variable, r, part, wave], `drive` scales the forcing, and `guess` is like `Solved.change`.

        An iteration whose digits are costly may stop short of the tolerance, once the guess's error has fallen by the
        `reduction`. The next call overwrites the Psi and Pi that this one gives.
        """


class PlanarIteration:
    """The polar Laplacian is the same at every stage, so the field stays in its eigenbasis."""

    def __init__(self, grid: Grid, m: int, a: float) -> None:
        values, vectors = eigenbasis(grid.polar_laplacian(m), grid.polar_weights, m)
        self.waves, self.rounds = PolarEigenbasis(vectors), 0
        flat = self.waves.matrix(np.diag(a * a * grid.sin2))
        self._polar = Polar(np.pad(values, self.waves.padding, constant_values=-1), flat, np.diag(flat).copy())
        self._memory = memory_for(grid.n_r + 1, self.waves.count)
        self._answer = aligned_zeros(2, *self._memory.field.shape)
        self._factorised: Step | None = None

    def steps(self, operator: Operator, forcing: Array, forced_from: int, pull: float) -> list[Step]:
        return steps_from(operator, forcing, forced_from, self.waves, pull)

    def solve(
        self, step: Step, start: Array, drive: Array, guess: Array, tolerance: float, reduction: float
    ) -> Solved | None:
        psi, pi = self._answer
        change = np.empty(psi.shape)
        fresh, self._factorised = step is not self._factorised, step
        remainder, rounds = kernel.solve(
            step, self._polar, start, drive, tolerance, fresh, self._memory, guess, change, psi, pi
        )
        self.rounds += rounds
        return Solved(psi, pi, change, remainder) if np.isfinite(remainder) else None
