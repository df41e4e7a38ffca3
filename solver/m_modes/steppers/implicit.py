"""Implicit steps, by collocation. They follow the field and not the grid, so an orbit takes only tens of them."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from kerrforce.solver.stepping.collocation import CollocationDriver, Course
from kerrforce.solver.stepping.contracts import Targets
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.solver.stepping.sampler import Sampler
from kerrforce.source.arrays import Array
from kerrforce.source.sampling import Clock

from ..equations import Equations
from ..grid import Resolution
from ..tables import Source
from .collocation import Collocation
from .implicit_step import Iteration

REFERENCE_GRID = 16  # the n_theta to which `Implicit.step` refers
# The weight of the table's uncancelled terms in the error of each quantity. On the orbits tried, 3 was enough. Their
# field is even about the particle, and hardly shows in F_r or F_theta.
_UNCANCELLED = np.array([4, 4, 0.5, 4, 0.5])
_WORKING_COPIES, _COPIES_PER_STEP = 30, 3  # of the field at the stages of a step, from the peak memory of runs


@dataclass(frozen=True)
class Implicit:
    step: float  # the longest, in dynamical times. Finer grids take shorter ones, so refining tests the step too
    driver: type[CollocationDriver]
    iteration: type[Iteration]

    remedy = "Implicit steps fail on this grid: change grid.n_r or grid.n_theta."

    def count(self, clock: Clock, n_theta: int) -> int:
        """Return the number of whole steps in a period."""
        longest = self.step * math.cbrt(REFERENCE_GRID / n_theta)
        return clock.segments * math.ceil(clock.dynamical_times / longest / clock.segments)

    def driver_for(self, equations: Equations, targets: Targets) -> Sampler:
        source, count = equations.source, self.count(equations.source.sampling.clock, equations.grid.n_theta)
        timeline, per_psi = equations.timeline, equations.force_per_psi(count)  # an error differs from step to step
        edges = timeline.samples * np.arange(count + 1) // count
        in_each_step = (timeline.phase(np.arange(first, last + 1)) for first, last in itertools.pairwise(edges))
        course = Course(
            clock=source.sampling.clock,
            count=count,
            stages=functools.partial(source.stages, count),
            together=source.entries.together,
            targets=targets,
            sensitivity=np.array([per_psi[phases].max(axis=0) for phases in in_each_step]),
            repeats_from=equations.ramp_end,
        )
        return Sampler(self.driver(Collocation(equations, self.iteration, targets), course), timeline)

    def table_error(self, equations: Equations) -> Array:
        """Return the error from the source's table. These steps interpolate it before its large terms cancel."""
        table, m, quantities = equations.table, equations.m, equations.source.sampling.clock.orbit.quantities
        return equations.table_error(table.missed(m) + _UNCANCELLED[: len(quantities)] * table.uncancelled(m))

    def fields_held(self, source: Source, resolution: Resolution) -> float:
        steps = source.sampling.distinct(self.count(source.sampling.clock, resolution.n_theta))
        return STAGES * (_WORKING_COPIES + _COPIES_PER_STEP * steps)
