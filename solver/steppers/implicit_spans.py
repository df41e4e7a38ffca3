"""The steps into which a period may be cut, and one mode's equations on each. They are the same in every period."""

from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import never

from ..equations import Equations
from ..grid import Resolution
from ..mode import force_at_particle
from ..operator import Geometry, Operator
from ..sharing import Shared
from ..tables import Source
from ..worldtube import PROBED
from . import radau
from .implicit_step import Step, Waves, steps_from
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
    step: Step
    tau: Array  # of the points, since the start of the period
    to_force: Array  # from (Psi, its radial difference, Pi) at the particle to the force: [point, 3, quantity]
    puncture_rate: Array  # its Pi inside the tube, at the start and at the end, by the step's own slopes
    unit: Array  # of errors in the force, at the points
    credit: float


class Preparer:
    """Prepares each span when it is first wanted. A period has `count` whole steps."""

    def __init__(self, equations: Equations, waves: Waves, count: int) -> None:
        self._equations, self._waves, self._count = equations, waves, count
        self._prepared: dict[Span, Prepared] = {}

    def __getitem__(self, span: Span) -> Prepared:
        """Whole steps are prepared a few together, and the halves of one in pairs."""
        if self._equations.timeline.cycle == 1:  # every step is alike
            span = Span(span.halvings, 0)
            spans = [span]
        elif span.halvings:
            spans = Span(span.halvings - 1, span.place // 2).halves()
        else:
            first = span.place - span.place % _TOGETHER
            spans = [Span(0, place) for place in range(first, min(first + _TOGETHER, self._count))]
        if span not in self._prepared:
            self._prepared |= zip(spans, self._together(spans), strict=True)
        return self._prepared[span]

    def forget(self, span: Span) -> None:
        """This span is past for good, and so is any that it was cut from."""
        for fewer in range(span.halvings + 1):
            self._prepared.pop(Span(span.halvings - fewer, span.place >> fewer), None)

    def _together(self, spans: list[Span]) -> list[Prepared]:
        equations, count = self._equations, len(spans)
        tube, m, steps = equations.table.tube, equations.m, self._count << spans[0].halvings
        geometry, tau, weights, unit, credit = _at_points(
            equations.source, equations.resolution, steps, spans[0].place, count
        )

        def slope(f: Array) -> Array:
            """The step's own. The puncture's error then cancels against the field's, which gains two digits."""
            by_step = np.ascontiguousarray(f).reshape(count, STAGES + 1, -1)
            return np.asarray(radau.SLOPES @ by_step.view(float)).view(complex).reshape(f.shape)

        modes = (weights @ equations.table.modes(m).view(float)).view(complex)
        (terms,) = tube.terms(geometry, modes[None], np.array([m]), slope, never)
        terms[2, :, PROBED] = weights @ equations.terms[2, :, PROBED]  # there it is a small remainder of large terms
        operator = Operator(geometry, m)
        pull = _PULL * self._count / steps
        packed = steps_from(operator, tube.forcing(operator, terms), tube.columns.start, self._waves, pull)

        pi_at_ends = terms[1].reshape(count, STAGES + 1, -1)[:, [0, -1]]
        rates = self._waves.packed(tube.filled(pi_at_ends) * tube.inside)

        psi, difference, pi = np.multiply.outer(np.eye(3), np.ones(len(tau)))
        dr = geometry.dr[:, 0, equations.grid.particle]
        to_force = force_at_particle(geometry.chart, geometry.motion, m, psi, difference / dr, pi).swapaxes(0, 1)
        return list(
            map(Prepared, packed, np.split(tau, count), np.split(to_force, count), rates, np.split(unit, count), credit)
        )


class _Points(NamedTuple):
    """What all the modes share at the points of some steps."""

    geometry: Geometry  # its clock counts steps
    tau: Array
    weights: Array  # that interpolate the source's table
    falloff: Array
    credit: list[float]  # the most in each step


_points: Shared[_Points] = Shared(128)  # most are pairs of steps, of about 200 kB


def _at_points(source: Source, resolution: Resolution, steps: int, first: int, count: int) -> _Points:
    """For `count` of a period's equal steps."""

    def build() -> _Points:
        worldline, width = source.worldline, 2 * np.pi / steps
        clock = worldline.start + width * (first + np.arange(count)[:, None] + radau.POINTS).ravel()
        times = worldline.elapsed(np.r_[worldline.start, clock], source.chart)[0]
        now = worldline.motion(clock, source.chart)
        geometry = Geometry(source.chart, source.grid(resolution), now._replace(chi_dot=now.chi_dot / width))
        weights = worldline.sampling.interpolate(np.eye(source.phases), clock).copy()
        return _Points(
            geometry,
            times[1:] - times[0],
            weights,
            worldline.falloff(clock),
            worldline.credit(clock).reshape(count, -1).max(axis=1).tolist(),
        )

    return _points.get((source, resolution, steps, first, count), build)
