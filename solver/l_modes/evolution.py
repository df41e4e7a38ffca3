"""The evolution of one block on one set of elements: to a steady field, until it repeats, or through one passage."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import NotFinite
from kerrforce.source.stopping import Interrupted, Stop

from ..stepping import radau
from ..stepping.collocation import CollocationDriver, Course, Span
from ..stepping.contracts import Checkpoint, Demand, Diverged, Step, Targets
from ..stepping.drivers import PassageDriver, PeriodicDriver
from .elements import Elements
from .harmonics import Block, Harmonics
from .layout import INFINITY, PSI
from .path import Path
from .problem import Problem
from .stages import packed, unpacked
from .stepper import HarmonicStepper

# Shares of the error that a block may keep. The change between two sets of elements sees both, so they are small.
_ITERATION_SHARE, _SETTLING_SHARE = 0.2, 0.4
_ROUGH_START = 1e-5  # the iteration's tolerance for a steady start, whose transient is larger still
_ROUGH_CHARGE = 1e-2  # the same for the monopole's own size, however little it matters
_SAFETY = 2  # on the change from one period to the next, which bounds the transient if that halves in a period
_MOST_PERIODS = 40
_GUESS_ROOM = 100e6  # bytes


class Taken(NamedTuple):
    """What is kept of a step."""

    readings: Array  # [point, harmonic, reading]
    psi: Array  # at its end: [harmonic, node]
    left: float  # by the iteration


@dataclass
class Evolution:
    """One block's field, evolved on one set of elements. Its errors are weighted sums over the harmonics."""

    problem: Problem
    block: Block
    elements: Elements
    harmonics: Harmonics
    stop: Stop
    taken: dict[Span, Taken] = field(default_factory=dict)  # the steps of the last period
    guesses: dict[Span, Array] = field(default_factory=dict)  # for the same steps on finer elements
    history: list[tuple[float, Span, Array]] = field(default_factory=list)  # the time, and Psi at the particle
    unsettled: float = 0

    def __post_init__(self) -> None:
        problem = self.problem
        self.stepper = HarmonicStepper(self.elements, self.harmonics, functools.partial(problem.steps, self.elements))
        self.shares, self.state = problem.shares(self.block), self.stepper.no_field

    def steady(self, tolerance: float, guess: Array | None = None) -> Step:
        """Solve for the field that is steady at the start, and make that the state.

        Where a high harmonic is negligible the iteration may not remove a guess's noise. It then starts from no field.
        """
        start, demand = self.problem.steady_start(self.elements), Demand(self.shares, tolerance, 0)
        for first in guess, self.stepper.no_field:
            if first is not None and (step := self.stepper.step(start, first, 0, None, demand)):
                self.state = step.end
                return step
        raise self._failure(0)

    def start(self, kind: type[CollocationDriver]) -> None:
        """Put the state under a driver, at the start of the period."""
        path, every_step = self.problem.path, range(self.problem.path.steps)
        course = Course(
            clock=path.clock,
            count=path.steps,
            stages=lambda steps, places: (steps, places),
            together=lambda steps, place: every_step,
            targets=Targets(force=(_ITERATION_SHARE / self.problem.gain,)),
            sensitivity=self.shares[:, None],
            guess_room=_GUESS_ROOM,
        )
        self.driver = kind(self.stepper, course)
        self.driver.restore(Checkpoint(self.state, {}))

    def advance(self) -> tuple[Taken | None, Taken]:
        """Take the next step. Return what was kept of it in the period before, if anything, and what is kept now."""
        if self.stop():
            raise Interrupted
        try:
            while not (step := self.driver.attempt()):
                pass
        except Diverged as error:
            raise self._failure(error.args[0]) from None
        span, path = self.driver.span, self.problem.path
        before = self.taken.get(span)
        self.keep(span, step)
        if span in self.guesses or len(self.guesses) * step.guess.nbytes < _GUESS_ROOM:
            self.guesses[span] = step.guess
        tau = self.driver.period * path.times[-1] + path.times[(span.place >> span.halvings) + 1]
        self.history.append((tau, span, step.dense[-1, :, PSI].copy()))
        self.driver.move_on(step)
        if not self.driver.span.place:
            self.state = self.driver.state
        return before, self.taken[span]

    def keep(self, span: Span, step: Step) -> None:
        self.taken[span] = Taken(step.dense, step.end[:, : self.stepper.size].copy(), step.error[0])

    def take_guesses(self, coarser: "Evolution") -> None:
        """Begin each step's iteration from its solution on coarser elements, which then let go of it."""
        _, convert = self.stepper.converters(coarser.stepper)
        guesses = {span: convert(coarser.guesses.pop(span)) for span in list(coarser.guesses)}
        self.driver.take_over(coarser.driver, guesses)

    def resume_on_other_steps(self, coarser: "Evolution") -> None:
        """Start from where a period began on coarser elements and longer steps, with guesses from its last steps."""
        convert_state, convert_guess = self.stepper.converters(coarser.stepper)
        self.state, path = convert_state(coarser.state), self.problem.path
        self.start(PeriodicDriver)
        self.driver.period = 1
        if coarser.guesses.keys() >= set(spans := coarser.driver.spans):
            changes = np.array([unpacked(coarser.guesses[span]) for span in spans])
            ends = np.array([coarser.taken[span].psi for span in spans])
            at_points = np.insert(changes, 0, 0, axis=-1) + (ends - changes[..., -1])[..., None]
            theirs, by_point = coarser.path_of(spans), np.ascontiguousarray(np.moveaxis(at_points, -1, 1))
            for step, readings in enumerate(path.whole.reading):
                psi = np.moveaxis(theirs.interpolate(by_point, readings), 0, -1)
                self.driver.keep_guess(Span(0, step), convert_guess(packed(psi[..., 1:] - psi[..., :1])))

    def path_of(self, spans: list[Span]) -> Path:
        """Return the path whose steps are these spans."""
        path = self.problem.path
        places = [span.place / 2**span.halvings for span in spans] + [path.steps]
        edges = tuple(map(float, np.interp(places, np.arange(path.steps + 1), path.edges)))
        return path if len(spans) == path.steps else replace(path, edges=edges)

    def _failure(self, tau: float) -> NotFinite:
        where = f"m = {self.block.m} and l up to {self.block.last}, at tau = {tau:.0f}"
        return NotFinite(f"The steps do not converge for {where}. Try a looser accuracy.tolerance, or a lower l_max.")

    def results(self, spans: list[Span]) -> tuple[Array, Array]:
        """Return the readings[step, point, harmonic, reading] on the path's own steps, and what each iteration left."""
        steps = self.problem.path.steps
        readings, left = np.empty((steps, *self.taken[spans[0]].readings.shape), complex), np.zeros(steps)
        for span in spans:
            (step, part), taken = divmod(span.place, 1 << span.halvings), self.taken[span]
            left[step], within = max(left[step], taken.left), radau.POINTS * 2**span.halvings - part
            if span.halvings:  # because its iteration failed
                inside = (within >= 0) & (within <= 1)
                readings[step, inside] = np.tensordot(radau.values_at(within[inside]), taken.readings, 1)
            else:
                readings[step] = taken.readings
        return readings, left


def steady(evolution: Evolution, coarser: Evolution | None) -> list[Span]:
    """Solve a block of a circular or a spherical orbit. This and the next two return the steps that were taken."""
    guess = evolution.stepper.converters(coarser.stepper)[0](coarser.state) if coarser else None
    step = evolution.steady(_ITERATION_SHARE / evolution.shares[0], guess)
    step.dense[0] = step.dense[1]
    evolution.keep(Span(0, 0), step)
    return list(evolution.taken)


def periodic(evolution: Evolution, coarser: Evolution | None) -> list[Span]:
    """Evolve a block until it repeats, from a steady field at apoapsis or from where coarser elements have left it."""
    if coarser and coarser.problem.path != evolution.problem.path:
        evolution.resume_on_other_steps(coarser)
    elif coarser:
        convert, _ = evolution.stepper.converters(coarser.stepper)
        evolution.state = convert(coarser.driver.state)
        evolution.start(PeriodicDriver)
        evolution.take_guesses(coarser)
    else:
        _start_steadily(evolution)
        evolution.start(PeriodicDriver)
    _settle(evolution)
    return evolution.driver.spans


def _start_steadily(evolution: Evolution) -> None:
    """Make the state a steady field that has the orbit's mean charge.

    The monopole conserves a Newman-Penrose constant. With any other charge it would creep in as 1/tau^2.
    """
    harmonics, orbit = evolution.harmonics, evolution.problem.path.clock.orbit
    monopoles = np.flatnonzero((harmonics.l == 0) & (harmonics.k == 0))
    evolution.steady((_ROUGH_CHARGE * harmonics.coupled.weights[monopoles]).min(initial=_ROUGH_START))
    for monopole in monopoles:
        charge = evolution.state[monopole, 2 * evolution.stepper.size + INFINITY].real / math.sqrt(4 * math.pi)
        evolution.state[monopole] *= orbit.mean_motion.redshift / charge


def _settle(evolution: Evolution) -> None:
    """Go on until the whole field is as it was a period ago, or has been so where it is read for a whole period."""
    problem, driver, weights = evolution.problem, evolution.driver, evolution.harmonics.coupled.weights
    allowed = _SETTLING_SHARE / evolution.shares.max()
    earliest = driver.period + (3 if evolution.block.summed[0] <= problem.slowest_l else 1)
    changes: list[float] = []
    while driver.period < _MOST_PERIODS:
        before, now = evolution.advance()
        if before is None:
            changes.clear()
            continue
        where_read = abs(now.readings[-1][:, problem.watched] - before.readings[-1][:, problem.watched]).max(axis=1)
        everywhere = float(weights @ abs(now.psi - before.psi).max(axis=1))
        changes.append(float(weights @ where_read))
        for_a_period = max(changes[-len(driver.spans) :]) if len(changes) >= len(driver.spans) else math.inf
        evolution.unsettled = _SAFETY * min(everywhere, for_a_period)
        settled = evolution.unsettled <= max(allowed, _SAFETY * (now.left + before.left))
        if settled and driver.period >= earliest and all(span in evolution.taken for span in driver.spans):
            return


def passage(evolution: Evolution, coarser: Evolution | None) -> list[Span]:
    """Evolve a block once along an unbound orbit, from the field that the particle brings from afar."""
    evolution.steady(_ITERATION_SHARE / evolution.shares.max())
    evolution.start(PassageDriver)
    if coarser:
        evolution.take_guesses(coarser)
    last = evolution.driver.period
    while evolution.driver.period == last:
        evolution.advance()
    return evolution.driver.spans
