"""From an outcome to the solution for its kind of orbit."""

from kerrforce._outcome import Outcome
from kerrforce.source.orbits import CircularOrbit, EccentricOrbit, InclinedOrbit, Orbit, SphericalOrbit, UnboundOrbit

from .bound import Circular, Eccentric, Inclined
from .passage import Unbound
from .solution import Origin, Solution

SOLUTIONS: dict[type[Orbit], type[Solution]] = {
    CircularOrbit: Circular,
    EccentricOrbit: Eccentric,
    SphericalOrbit: Inclined,
    InclinedOrbit: Inclined,
    UnboundOrbit: Unbound,
}


def solution_of(outcome: Outcome, origin: Origin) -> Solution:
    return SOLUTIONS[type(outcome.force.sampling.clock.orbit)](outcome, origin)
