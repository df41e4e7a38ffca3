"""What is read from a solved collocation step, and how its error is judged. It is compiled, to leave Python free.

Arrays of the field have the layout of `implicit_kernel`, and states that of `collocation`.
"""

from typing import NamedTuple

import numpy as np

from kerrforce.solver.stepping import radau
from kerrforce.solver.stepping.radau import HIGHEST_TERM
from kerrforce.source import compiler
from kerrforce.source.arrays import Array

from .. import mode, stencils
from ..mode import squares
from ..stencils import FIRST, GHOSTS

# A wave that a step damps shows in its last term at half its size, and the errors of a few steps add up. On orbits that
# ring, the true error was up to 2.8 times that term.
_ERROR_PER_TERM = 3


compiled = compiler.compiled_with(radau, mode, stencils)


class Layout(NamedTuple):
    """What is the same in all the steps of a mode."""

    particle: int  # its radial node
    tube: int  # the first radial node of the worldtube
    at_particle: Array  # from waves to the value on the particle's row, and to any slope in s there
    synthesis: Array  # from waves to rows


class Reading(NamedTuple):
    """What one step needs."""

    excess: Array  # of the puncture's Pi by the step's own slopes over the table's, at the start and at the end
    to_force: Array  # from Psi, its radial difference, Pi and any slope in s, at the particle: [point, that, quantity]
    sphere_weights: Array  # of each row in the mean over the sphere, times d tau per step: [stage, row]
    falloff: Array  # the unit of errors in the force, at each point
    window: float
    rounding: float  # of Psi
    kick: Array  # what the rounding of the puncture's slope does to each quantity


@compiled
def start_of_step(state: Array, reading: Reading, drive: float, layout: Layout) -> Array:
    """Return (Psi, Pi) at the start of a step, with the puncture's Pi taken off as that step finds it."""
    start = state[:, :-1].copy()
    start[1, layout.tube : layout.tube + reading.excess.shape[1]] -= drive * reading.excess[0]
    return start


@compiled
def _add_node(start: Array, stages: Array, factor: float, matrix: Array, out: Array) -> None:
    """Add to out[part, point, column] one node's start[part, wave] and stages[part, stage, wave], times a matrix."""
    for part, point, wave in np.ndindex(2, out.shape[1], len(matrix)):
        value = factor * (stages[part, point - 1, wave] if point else start[part, wave])
        for column in range(matrix.shape[1]):
            out[part, point, column] += value * matrix[wave, column]


@compiled
def outputs(
    state: Array, psi: Array, pi: Array, reading: Reading, drive: float, layout: Layout
) -> tuple[Array, Array, Array]:
    """Return the state at the end of a solved step, the outputs at its points, and the `squares` at its stages."""
    particle, to_force, nodes = layout.particle, reading.to_force, len(psi)
    points, kinds, quantities = to_force.shape
    end = np.empty_like(state)
    for node, part, wave in np.ndindex(end.shape[1:]):
        source = node if node < nodes else particle
        end[0, node, part, wave], end[1, node, part, wave] = psi[source, part, -1, wave], pi[source, part, -1, wave]
    end[1, layout.tube : layout.tube + reading.excess.shape[1]] += drive * reading.excess[1]

    near = np.zeros((3, 2, points, layout.at_particle.shape[1]))  # Psi, its radial difference, and Pi
    _add_node(state[0, particle], psi[particle], 1.0, layout.at_particle, near[0])
    for node in range(particle - GHOSTS, particle + GHOSTS + 1):
        _add_node(state[0, node], psi[node], FIRST[node - particle + GHOSTS], layout.at_particle, near[1])
    _add_node(state[1, -1], pi[particle], 1.0, layout.at_particle, near[2])
    parts = np.zeros((2, 2, 2, points, layout.synthesis.shape[1]))
    for side, node in enumerate((0, nodes - 1)):
        _add_node(state[0, node], psi[node], 1.0, layout.synthesis, parts[0, side])
        _add_node(state[1, node], pi[node], 1.0, layout.synthesis, parts[1, side])
    ends = parts[:, :, 0] + 1j * parts[:, :, 1]  # [variable, end, point, theta]

    dense = np.zeros((points, quantities + 2 + ends.shape[3]), np.complex128)
    for point, kind, quantity in np.ndindex(points, kinds, quantities):
        found = near[kind % 3, :, point, kind // 3]  # after those three comes the slope of the first
        dense[point, quantity] += complex(found[0], found[1]) * to_force[point, kind, quantity]
    dense[:, quantities : quantities + 2], dense[:, quantities + 2 :] = ends[0, :, :, 0].T, ends[0, 1]
    return end, dense, squares(ends[:, :, 1:].copy(), reading.sphere_weights)


@compiled
def judged(
    dense: Array, reading: Reading, sensitivity: Array, remainder: float, allowed: Array, allowed_wave: float
) -> tuple[Array, bool]:
    """Return a bound on a step's error in the force, and whether the step is too long for the force or the wave.

    The last term of the step's polynomial bounds those that it lacks. A wave that the step is too long for is there
    at its start and gone from its stages, so it shows in that term. The iteration's `remainder` adds to the error.
    """
    error = np.empty(len(allowed))
    too_long = reading.window * abs((HIGHEST_TERM * dense[:, len(allowed) + 1]).sum()) > allowed_wave
    for quantity in range(len(allowed)):
        last_term = reading.window * abs((HIGHEST_TERM * dense[:, quantity] / reading.falloff).sum())
        rounding = max(reading.rounding * sensitivity[quantity], reading.kick[quantity])
        of_the_step = last_term + (_ERROR_PER_TERM - 1) * max(last_term - rounding, 0)
        too_long |= of_the_step > max(allowed[quantity], rounding)
        error[quantity] = of_the_step + reading.window * remainder * sensitivity[quantity]
    return error, too_long
