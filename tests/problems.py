"""The solver's problems, without a config, and a plain long step."""

import numpy as np

from kerrforce.solver.problem import Problem
from kerrforce.solver.steppers.base import Targets
from kerrforce.solver.steppers.explicit import Explicit
from kerrforce.solver.steppers.implicit import Implicit
from kerrforce.solver.steppers.radau import SLOPES, STAGES
from kerrforce.solver.tables import Source
from kerrforce.solver.timeline import Schedule
from kerrforce.source.worldlines.paced import Paced


def problem_for(
    orbit, order=2, phases=1, tube=0.4, courant=0.9, steady=False, settled=(0.0,) * 4, step=None, **schedule
):
    """With a `step`, it is for the implicit stepper."""
    worldline = Paced.of(orbit) if step and not orbit.stationary else orbit
    return Problem(
        source=Source(worldline=worldline, order=order, tube=tube, phases=phases, long_steps=bool(step)),
        schedule=Schedule(samples=32 if orbit.stationary else 2 * phases, steady_start=steady, **schedule),
        method=Implicit(step) if step else Explicit(courant),
        targets=Targets(force=settled),
    )


def plain_step(operator, start, forcing, pull):
    """The twin of the kernel: all the stages as one dense system. Arrays are [variable, point, theta, r]."""

    def defect(field):
        rates = operator.c.clock * np.moveaxis(operator.rates(field[..., 0, :, :, :], field[..., 1, :, :, :]), 0, -4)
        rates[..., 0, :, :, -1] -= pull * np.diff(field[..., 0, :, :, -7:], 6)[..., 0]
        return (np.einsum("ij,...jtr->...itr", SLOPES, field) - rates)[..., 1:, :, :]

    shape = (2, STAGES, *start.shape[1:])
    units = np.pad(np.eye(np.prod(shape)).reshape(-1, *shape), [(0, 0), (0, 0), (1, 0), (0, 0), (0, 0)])
    known = np.pad(start[:, None], [(0, 0), (0, STAGES), (0, 0), (0, 0)])
    source = (operator.c.clock * forcing)[:, 1:] - defect(known)
    return np.linalg.solve(defect(units).reshape(len(units), -1).T, source.ravel()).reshape(shape)
