"""The steps into which a period may be cut, and one mode's equations on each. They are the same in every period."""

from typing import Any, NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import never
from kerrforce.source.worldlines.entries import Stages

from ..equations import Equations
from ..grid import Resolution
from ..mode import force_at_particle
from ..operator import Geometry, Operator
from ..sharing import Shared
from ..tables import Source
from ..worldtube import MIRRORED, PROBED
from . import radau
from .implicit_step import Iteration
from .radau import STAGES

_TOGETHER = 12  # more would spend less time in Python, and take more memory
_PULL = 1.0  # on null infinity, in each whole step; `stencils.PULL` says why


class Span(NamedTuple):
    """The step at this place among those that a period has after this many halvings, from the worldline's start."""

    halvings: int
    place: int

    def halves(self) -> list["Span"]:
        return [Span(self.halvings + 1, 2 * self.place + half) for half in (0, 1)]


class Prepared(NamedTuple):
    step: Any  # as the iteration packs it
    tau: Array  # of the points, since the start of the period
    to_force: Array  # from Psi, its radial difference, Pi and any slope in s, at the particle: [point, that, quantity]
    puncture_rate: Array  # its Pi inside the tube, at the start and at the end, by the step's own slopes
    clock: Array  # d tau per step, at the stages
    stretch: Array  # there too
    unit: Array  # of errors in the force, at the points
    credit: float


class Preparer:
    """Prepares each span when it is first wanted. A period has `count` whole steps."""

    def __init__(self, equations: Equations, iteration: Iteration, count: int) -> None:
        self._equations, self._iteration, self._count = equations, iteration, count
        self._prepared: dict[Span, Prepared] = {}

    def __getitem__(self, span: Span) -> Prepared:
        """Whole steps are prepared a few together, and the halves of one in pairs."""
        if self._equations.timeline.cycle == 1:  # every step is alike
            span = Span(span.halvings, 0)
        if span not in self._prepared:
            if self._equations.timeline.cycle == 1:
                places = range(1)
            elif span.halvings:
                places = range(first := span.place // 2 * 2, first + 2)
            else:
                places = self._equations.source.entries.together(self._count, span.place, _TOGETHER)
            spans = (Span(span.halvings, place) for place in places)
            self._prepared |= zip(spans, self._together(self._count << span.halvings, places), strict=True)
        return self._prepared[span]

    def forget(self, span: Span) -> None:
        """This span is past for good, and so is any that it was cut from."""
        for fewer in range(span.halvings + 1):
            self._prepared.pop(Span(span.halvings - fewer, span.place >> fewer), None)

    def _together(self, steps: int, places: range) -> list[Prepared]:
        equations, count = self._equations, len(places)
        tube, m, grid = equations.table.tube, equations.m, equations.grid
        geometry, stages = _at_points(equations.source, equations.resolution, steps, places)

        def by_step(f: Array) -> Array:
            return f.reshape(count, STAGES + 1, *f.shape[1:])

        def slope(f: Array) -> Array:
            """The step's own. The puncture's error then cancels against the field's, which gains two digits."""
            flat = np.ascontiguousarray(f).reshape(count, STAGES + 1, -1)
            return np.asarray(radau.SLOPES @ flat.view(float)).view(complex).reshape(f.shape)

        modes = tube.unfolded(stages.read(equations.table.modes(m)), MIRRORED)
        (terms,) = tube.terms(geometry, modes[None], np.array([m]), slope, never)
        # At the probes the source is a small remainder of large terms.
        terms[2, :, PROBED] = stages.read(equations.terms[2, :, PROBED].copy()).mean(axis=0)
        operator = Operator(geometry, m)
        pull = _PULL * self._count / steps
        packed = self._iteration.steps(operator, tube.forcing(operator, terms), tube.columns.start, pull)

        pi = terms[1]
        if grid.whole:  # only the excess over the table's own is small enough to pass from one strand to another
            pi = pi - tube.unfolded(stages.read(equations.terms[1]))
        rates = self._iteration.waves.packed(tube.filled(by_step(pi)[:, [0, -1]]) * tube.inside)

        psi, difference, pi, *by_s = np.multiply.outer(np.eye(3 + grid.whole), np.ones(len(stages.tau)))
        psi_r = difference / geometry.dr[:, 0, grid.particle]
        to_force = force_at_particle(geometry.chart, geometry.motion, m, psi, psi_r, pi, *by_s).swapaxes(0, 1)
        clock, stretch = by_step(1 / geometry.motion.chi_dot)[:, 1:], by_step(geometry.stretch)[:, 1:]
        tau, unit, credit = by_step(stages.tau), by_step(stages.falloff), by_step(stages.credit).max(axis=1)
        return list(map(Prepared, packed, tau, by_step(to_force), rates, clock, stretch, unit, credit))


_points: Shared[tuple[Geometry, Stages]] = Shared(128)  # most are pairs of steps, of about 200 kB


def _at_points(source: Source, resolution: Resolution, steps: int, places: range) -> tuple[Geometry, Stages]:
    """What all the modes share at the points of some of a period's equal steps. The geometry's clock counts steps."""

    def build() -> tuple[Geometry, Stages]:
        stages = source.entries.stages(steps, places, radau.POINTS, source.chart)
        now = stages.motion._replace(chi_dot=stages.motion.chi_dot / (2 * np.pi / steps))
        return Geometry(source.chart, source.grid(resolution), now), stages

    return _points.get((source, resolution, steps, places), build)
