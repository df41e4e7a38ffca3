"""What the two methods share: how they take a step, and what they give."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853, DenseOutput

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError


class Trajectory(NamedTuple):
    """The osculating elements, and the particle's own unwrapped phases."""

    t: Array
    p: Array
    e: Array
    phi: Array
    chi: Array
    end: str


def unwrapped(z: Array, guide: Array) -> Array:
    """Return the angle of z = e exp(i chi) that is nearest to a guide, which counts the turns."""
    return np.asarray(guide + np.angle(z * np.exp(-1j * guide)))


def next_step(solver: DOP853) -> DenseOutput:
    """Advance the solver by one step, and return its state during that step as a function of time."""
    if message := solver.step():
        raise failure(message)
    return solver.dense_output()


def failure(message: str) -> InputError:
    return InputError(f"The integrator failed: {message} Check that any added rates are smooth, or lower the ratio.")
