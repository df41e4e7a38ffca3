"""The implicit stepper: one collocation step of one mode, given the motion and the source at its stages.

Inside the worldtube the unknown Pi lacks the puncture's, which a step finds from its own polynomial through the
puncture. That differs a little from one step to the next. So the *state* between steps lacks the table's Pi instead.
One more radial node at its end keeps the particle's as it was, so that the force is continuous from step to step.
"""

from typing import Any, NamedTuple

import numpy as np

from kerrforce.solver.stepping import radau
from kerrforce.solver.stepping.contracts import Demand, Stages, Step, Targets
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import Array

from ..equations import Equations
from ..mode import force_at_particle
from ..operator import Operator
from ..puncture_terms import puncture_terms
from ..worldtube import PROBED
from . import readout
from .implicit_step import Iteration

_PULL = 1.0  # on null infinity, in each whole step; `stencils.PULL` says why
_STEP_SHARE = 1.0  # of a mode's target, for the step's own error
# Three times the noise measured in that term, as Psi, whose singular part is about 1 on any orbit. The field's own
# falls with m, and grows on grids with more radial nodes than this. The puncture's is the same for all.
_FIELD_ROUNDING, _NODES_FOR_MORE, _PUNCTURE_ROUNDING = 1e-14, 112, 2e-15
_SLOPE_ROUNDING = 2e-13  # the same for the puncture's change in a step. It kicks Pi, the harder the shorter the step


class Prepared(NamedTuple):
    """The equations of one step."""

    packed: Any  # as the iteration has laid them out
    tau: Array  # of the points
    reading: readout.Reading


class Collocation:
    """The `FullStepper` of an m-mode. A state is [variable, r, part, wave], as in `implicit_kernel`."""

    def __init__(self, equations: Equations, iteration: type[Iteration], targets: Targets) -> None:
        grid, m = equations.grid, equations.m
        self._equations = equations
        self.iteration = iteration(grid, m, equations.source.chart.a)
        waves = self.iteration.waves
        self.basis, self.adopted = waves.synthesis, waves.adopted
        self._mirror = waves.matrix(np.eye(grid.rows)[grid.row_at(-grid.height)])
        at_particle = np.vstack([np.eye(1, grid.rows), grid.slopes_at_particle(m)])
        first_in_the_tube = int(equations.table.tube.columns.start)
        self._layout = readout.Layout(
            grid.particle, first_in_the_tube, waves.synthesis @ at_particle.T, self.basis.copy()
        )
        self._allowed = _STEP_SHARE * np.array(targets.force), float(targets.wave)
        self._no_guess = np.zeros((grid.n_r + 1, 2, STAGES, waves.count))
        self._rounding = max(_FIELD_ROUNDING * max(grid.n_r / _NODES_FOR_MORE, 1) / max(m, 1), _PUNCTURE_ROUNDING)

    def state_of(self, field: Array) -> Array:
        return self.iteration.waves.packed(field[..., np.r_[: field.shape[-1], self._layout.particle]])

    def field_of(self, state: Array) -> Array:
        return self.iteration.waves.unpacked(state[:, :-1])

    def mirrored(self, state: Array) -> Array:
        return np.asarray(state @ self._mirror)

    def halved(self, guess: Array) -> list[Array]:
        change = guess.reshape(self._no_guess.shape)
        weights = (radau.values_at((half + radau.POINTS) / 2) for half in (0, 1))
        return [np.ravel((half[1:, 1:] - half[0, 1:]) @ change) for half in weights]

    def prepare(self, stages: Stages) -> list[Prepared]:
        equations, count = self._equations, len(stages.tau) // (STAGES + 1)
        tube, m, grid = equations.table.tube, equations.m, equations.grid
        geometry = equations.source.geometry(equations.resolution, stages)

        def by_step(f: Array) -> Array:
            return f.reshape(count, STAGES + 1, *f.shape[1:])

        def slope(f: Array) -> Array:
            """Differentiate by the step's own polynomial. The puncture's error then cancels against the field's."""
            by_point = f.view(float).reshape(-1, STAGES + 1, 2 * f.shape[-1])
            return np.asarray(radau.SLOPES @ by_point).view(complex).reshape(f.shape)

        terms = puncture_terms(geometry, tube.points, stages.read(equations.table.modes(m)), m, slope)
        # At the probes the source is a small remainder of large terms.
        terms[2, :, PROBED] = stages.read(equations.terms[2, :, PROBED].copy()).mean(axis=0)
        operator = Operator(geometry, m)
        packed = self.iteration.steps(operator, tube.forcing(operator, terms), tube.columns.start, _PULL * stages.share)

        in_the_table = stages.read(equations.terms[1]).reshape(-1, count, STAGES + 1, equations.terms.shape[2])
        excess: Array = by_step(terms[1])[:, ::STAGES] - tube.unfolded(in_the_table[:, :, ::STAGES])
        excess = self.iteration.waves.packed(tube.filled(excess) * tube.inside)

        psi, difference, *rest = np.multiply.outer(
            np.eye(2 + self._layout.at_particle.shape[1]), np.ones(len(stages.tau))
        )
        psi_r = difference / geometry.dr[:, 0, grid.particle]
        to_force = force_at_particle(geometry.chart, geometry.motion, m, psi, psi_r, *rest).swapaxes(0, 1)
        sphere_weights = by_step(grid.polar_weights / (geometry.stretch * geometry.motion.clock_dot[:, None]))[:, 1:]
        tau, falloff, window = by_step(stages.tau), by_step(stages.falloff), by_step(stages.window).max(axis=1)
        to_force = by_step(to_force.copy())
        kick = _SLOPE_ROUNDING / (tau[:, -1:] - tau[:, :1]) * abs(to_force[:, 0, 2]) / falloff[:, :1]
        rounding = np.full(count, self._rounding / stages.share)  # shorter steps magnify it
        readings = map(readout.Reading, excess, to_force, sphere_weights.copy(), falloff, window, rounding, kick)
        return list(map(Prepared, packed, tau, readings))

    def step(self, prepared: Prepared, state: Array, delay: float, guess: Array | None, demand: Demand) -> Step | None:
        drive = self._equations.drive(prepared.tau + delay)
        start = readout.start_of_step(state, prepared.reading, drive[0], self._layout)
        guess = self._no_guess if guess is None else guess.reshape(self._no_guess.shape)
        solved = self.iteration.solve(prepared.packed, start, drive[1:], guess, demand.tolerance, demand.reduction)
        if solved is None:
            return None
        psi, pi, change, remainder = solved
        end, dense, rates = readout.outputs(state, psi, pi, prepared.reading, drive[-1], self._layout)
        error, too_long = readout.judged(dense, prepared.reading, demand.sensitivity, remainder, *self._allowed)

        def field_at(weights: Array) -> Array:
            return self.iteration.waves.unpacked(weights[0] * start + np.array([weights[1:] @ psi, weights[1:] @ pi]))

        return Step(end, change.ravel(), dense, error, too_long, rates, field_at)
