"""The solver's problems, without a config."""

from kerrforce.solver.problem import Problem
from kerrforce.solver.steppers.base import Targets
from kerrforce.solver.steppers.explicit import Explicit
from kerrforce.solver.steppers.implicit import Implicit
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
