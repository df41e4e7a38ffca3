"""The solver's problems, with settings that no config gives, and a plain long step."""

from dataclasses import replace

import numpy as np

from kerrforce._api.runs import blank_record, request_for
from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.entries import Entries
from kerrforce.solver.stepping.contracts import Targets
from kerrforce.solver.stepping.radau import SLOPES, STAGES
from kerrforce.solver.stepping.timeline import Schedule


def recipe_of(**settings):
    return blank_record(request_for(settings)).work.recipe


def problem_for(
    orbit, order=2, phases=1, tube=0.4, courant=0.9, steady=False, settled=(0.0,) * 4, step=None, **schedule
):
    """With a `step`, it is for the implicit stepper. The source's table has exactly `phases` entries."""
    recipe = recipe_of(a=orbit.a, p=orbit.p, e=orbit.e, order=order, **{} if step else {"courant": courant})
    usual = recipe.problem
    method = replace(usual.method, step=step) if step else usual.method
    return replace(
        usual,
        source=replace(usual.source, entries=Entries(recipe.sampling, phases), tube=tube, block=8),
        start=equations.steady if steady else usual.start,
        schedule=Schedule(samples=32 if orbit.stationary else 2 * phases, **schedule),
        targets=Targets(force=settled),
        **recipe._stepped_by(method) if step and orbit.e else {"method": method},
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
