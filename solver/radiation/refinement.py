"""The waves of one block, with finer elements, shorter steps and more harmonics each time, until they stop changing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import NotFinite
from kerrforce.source.stopping import Stop, never

from ..l_modes.elements import Elements
from ..l_modes.evolution import Evolution
from ..l_modes.harmonics import Block
from ..l_modes.layout import SIDES
from ..l_modes.path import Path
from ..l_modes.problem import Problem
from ..l_modes.refinement import finer_elements
from .barrier import Radiating
from .resolution import first_elements, first_steps, shorter_steps, stable
from .waves import Comparison, Radiated, Solved

_ROUGHEST, _IN_A_GLIMPSE = 0.01, 3e-4  # the relative accuracy that a block has, however little it matters
_TIGHTEST = 1e-14
_FALL, _FAST_FALLS = 8, 2  # by which the first refinements tighten the iteration and the cut. Then it is 2

# These were found by trial.
_FELT = 0.1  # the share of the iteration's errors that reaches the fluxes
_GAIN, _FULL_GAIN_TO_M = 3, 4  # see `_gain`
_ROUGHEST_STEP = 0.5  # of the root of the precision, since a step's last term enters a flux squared
_MOST_REFINEMENTS, _PATIENCE = 8, 2  # in all, and in a row that do not halve the error
_MOST_RETRIES = 4  # of an evolution that diverges


@dataclass(frozen=True, kw_only=True)
class FluxProblem(Problem):
    """With nothing `allowed`, a block is solved once and roughly, to show the size of the fluxes."""

    allowed: Array  # the error that a block may keep in each observable
    cut: float  # the same, in the unit of power of `Radiating`

    watched = SIDES

    @property
    def modulation(self) -> float:
        """Roughly the size of the first radial harmonics, relative to the strongest. They give the rate of e."""
        return float(min(3 * self.path.clock.orbit.e, 1) or 1)

    def shares(self, block: Block) -> Array:
        return np.full(self.path.steps, _FELT / (self.cut * self.modulation))


def _gain(path: Path, block: Block) -> float:
    """Return how much an error may grow on its way in from the apoapsis.

    For gravity an ingoing wave grows as 1/r^4. Long steps damp some of that, and most at a high m.
    """
    orbit, power = path.clock.orbit, _GAIN * min((_FULL_GAIN_TO_M + 1) / (block.m + 1), 1)
    return float((orbit.apoapsis / orbit.periapsis) ** power) if block.spin else 1


def _evolved(evolution: Evolution, coarser: Solved | None, retries: int = _MOST_RETRIES) -> Solved:
    """Evolve a block until it settles. If it is unstable after all, begin again with more nodes and the same steps."""
    try:
        return Solved(evolution, evolution.problem.evolve(evolution, coarser and coarser.evolution))
    except NotFinite:
        if not retries:
            raise
    finer = finer_elements(evolution, by_need=False)
    return _evolved(
        Evolution(evolution.problem, evolution.block, finer, evolution.harmonics, evolution.stop), None, retries - 1
    )


def solve_block(problem: FluxProblem, block: Block, stop: Stop = never) -> Radiated:
    """Return a block's harmonics, and as their error the change since the evolution before."""
    path = problem.cache.small.get(problem.path, lambda: problem.path)  # with what it has cached
    candidates, glimpse = Radiating(path, block, problem.field), not len(problem.allowed)
    power = candidates.power
    precision = max(min(problem.cut / power, _IN_A_GLIMPSE if glimpse else _ROUGHEST), _TIGHTEST)
    last_l = candidates.last_l(precision * power)

    def solved(path: Path, elements: Elements, precision: float, coarser: Solved | None) -> Solved:
        loudness = min(coarser.peak / power, 1) if coarser else 1  # the waves' true size, over what was expected
        own = replace(problem, path=path, cut=precision * power * loudness, gain=_gain(path, block))
        elements = stable(elements, path) if block.spin else elements
        return _evolved(Evolution(own, block, elements, candidates.kept(precision * power), stop), coarser)

    steps, elements = first_steps(path, last_l, precision), first_elements(path, block.spin, last_l, precision)
    fine = solved(steps, elements, precision, None)
    if glimpse:
        return Comparison(fine, fine, problem.allowed, precision).radiated(power)
    tried: list[tuple[float, Radiated]] = []
    for level in range(_MOST_REFINEMENTS):
        roughest = _ROUGHEST_STEP * math.sqrt(precision) * problem.modulation
        steps, elements = shorter_steps(fine, roughest), finer_elements(fine.evolution, by_need=False)
        precision /= _FALL if level < _FAST_FALLS else 2
        coarse, fine = fine, solved(steps, elements, precision, fine)
        radiated = Comparison(fine, coarse, problem.allowed, precision).radiated(power)
        tried.append((radiated.excess(problem.allowed), radiated))
        excesses = [excess for excess, _ in tried]
        if excesses[-1] <= 1 or min(excesses[-_PATIENCE:]) > min(excesses[:-_PATIENCE], default=math.inf) / 2:
            break
    return min(tried, key=lambda pair: pair[0])[1]
