"""The solver's problems, without a config."""

from kerrforce.solver.problem import Problem, Targets
from kerrforce.solver.steppers.explicit import Explicit
from kerrforce.solver.tables import Source
from kerrforce.solver.timeline import Schedule


def problem_for(orbit, order=2, phases=1, tube=0.4, courant=0.9, steady=False, settled=(0.0,) * 4, **schedule):
    return Problem(
        source=Source(worldline=orbit, order=order, tube=tube, phases=phases),
        schedule=Schedule(samples=32 if orbit.stationary else 2 * phases, steady_start=steady, **schedule),
        method=Explicit(courant),
        targets=Targets(force=settled),
    )
