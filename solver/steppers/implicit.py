"""Long steps, by collocation. They follow the field and not the grid, so an orbit takes only tens of them.

A period is cut into equal steps of the worldline's clock. One that errs too much, or whose iteration fails, is halved,
and stays so in the periods that follow. So each mode has steps of its own, which are short only where it rings.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import NotFinite
from kerrforce.source.stopping import Stop

from ..equations import Equations
from ..grid import Resolution
from ..mode import Mode
from ..stencils import FIRST, GHOSTS
from ..tables import Source
from ..timeline import MOST_PER_STRAND, MOST_SAMPLES, Timeline
from . import radau
from .base import Samples, State, Stepper, Targets, joined
from .implicit_spans import Prepared, Preparer, Span
from .implicit_step import Iteration, PlanarIteration, Solved
from .mixing import Mixing
from .radau import STAGES
from .sliding_step import SlidingIteration

_MOST_HALVINGS = 10  # a step that fails after these is no slow iteration, but a fault
_STEEPEST = 2  # more halvings than the step before has; one is too few as a close periapsis nears
_ITERATION_SHARE = 0.5  # of a mode's target, for what the iteration leaves
_STEP_SHARE = 1.0  # and for the step's own error
# A wave that a step damps shows in its last term at half its size, and the errors of a few steps add up. On orbits that
# ring, the true error was up to 2.8 times that term.
_ERROR_PER_TERM = 3
# Three times the noise measured in that term, as Psi, whose singular part is about 1 on any orbit. The field's own
# falls with m, and grows on grids with more radial nodes than this. The puncture's is the same for all.
_FIELD_ROUNDING, _NODES_FOR_MORE, _PUNCTURE_ROUNDING = 1e-14, 112, 2e-15
_SLOPE_ROUNDING = 2e-13  # the same for the puncture's change in a step. It kicks Pi, the harder the shorter the step
_SPINNING_UP = 100  # times as much may be left in the first half period, where the start's transient is larger still
_GUESSES_KEPT = 32e6  # bytes. Last period's stages save most of the iteration, but go into every checkpoint
_REDUCTION = 1e-3  # of its first remainder, that is enough for a step that will be solved again next period
_SAMPLES_PER_STEP = 32  # enough for a step that is halved twice; they are thinned afterwards
_SAMPLES_PER_PASSAGE = 16384  # after a whirl the field rings for hundreds of M, while the clock speeds up as ln(r)
_PERIOD_SECONDS_PER_NODE_STEP = 2e-6  # for the forecast; measured on one core of a 2.5 GHz server
_WORKING_COPIES, _COPIES_PER_STEP = 30, 2.5  # of the field at the stages of a step, from the peak memory of runs
_REFERENCE_GRID = 16  # the n_theta to which `Implicit.step` refers


@dataclass(frozen=True)
class Implicit:
    step: float  # the longest, in dynamical times. Finer grids take shorter ones, so the ladder tests the step too

    def stepper(self, equations: Equations, targets: Targets) -> "ImplicitStepper":
        return ImplicitStepper(equations, targets, self._count(equations.source, equations.grid.n_theta))

    def _count(self, source: Source, n_theta: int) -> int:
        """Steps in a period. Every turning point of a planar orbit, and every joint, is at the end of one."""
        longest = self.step * math.cbrt(_REFERENCE_GRID / n_theta)
        parts = 2 if source.worldline.planar else source.worldline.strands
        return parts * math.ceil(source.worldline.dynamical_times / longest / parts)

    def samples(self, source: Source, least: int) -> int:
        if source.worldline.stationary:
            return least
        most = max(MOST_SAMPLES / 2, MOST_PER_STRAND * source.worldline.strands)
        wanted = min(_SAMPLES_PER_STEP * self._count(source, _REFERENCE_GRID), most)
        if not source.worldline.repeats:
            wanted = _SAMPLES_PER_PASSAGE
        return int(least * 2 ** max(math.ceil(math.log2(wanted / least)), 0))

    def bytes_per_mode(self, source: Source, resolution: Resolution) -> float:
        """Each step keeps its forcing and its guess, and a checkpoint copies the guesses."""
        stages = STAGES * (resolution.n_r + 1) * source.grid(resolution).rows * np.dtype(complex).itemsize
        steps = 1 if source.worldline.stationary else self._count(source, resolution.n_theta)
        return float(stages * (_WORKING_COPIES + steps * _COPIES_PER_STEP * (1 if source.worldline.planar else 3)))

    def seconds_per_period(self, source: Source, timeline: Timeline, resolution: Resolution) -> float:
        nodes = resolution.n_r * resolution.n_theta
        return _PERIOD_SECONDS_PER_NODE_STEP * nodes * self._count(source, resolution.n_theta)


class _Taken(NamedTuple):
    """A step that is solved, and whose samples are being read."""

    solved: Solved
    force: Array  # at the points
    ends: Array  # Psi at the horizon and at null infinity: [point, end, theta]
    outflow: Array  # the rates of `Samples.outflow` per step, at the stages
    error: Array
    too_long: bool


@functools.lru_cache(4096)
def _sampling(steps: int, place: int, samples: int) -> tuple[int, Array, Array]:
    """The first sample that falls in a step, and the weights for their values and for the integrals between them."""
    first, last = samples * place // steps + 1, samples * (place + 1) // steps
    fractions = np.arange(first, last + 1) * steps / samples - place
    return first, radau.values_at(fractions), np.diff(radau.integrals_to(np.r_[0, fractions, 1]), axis=0)


class ImplicitStepper(Stepper):
    remedy = "Implicit steps fail on this grid: change grid.n_r or grid.n_theta."

    def __init__(self, equations: Equations, targets: Targets, count: int) -> None:
        self._equations, self._targets, self._count = equations, targets, count
        self._timeline, self._tube, grid = equations.timeline, equations.table.tube, equations.grid
        kind = SlidingIteration if grid.whole else PlanarIteration
        self.iteration: Iteration = kind(grid, equations.m, equations.source.chart.a)
        self._waves, self._worldline = self.iteration.waves, equations.source.worldline
        self._polar_slope = grid.polar_slope(equations.m)[: int(grid.whole)]  # at the particle, if it has any
        self._mirror = self._waves.matrix(np.eye(grid.rows)[grid.row_at(-grid.height)])
        self._probes = np.r_[0, grid.n_r, grid.particle + np.arange(-GHOSTS, GHOSTS + 1)]
        self._prepared = Preparer(equations, self.iteration, count)
        self._by_phase = equations.force_per_psi(count)  # an error differs from one step to the next
        in_the_field = _FIELD_ROUNDING * max(grid.n_r / _NODES_FOR_MORE, 1) / max(equations.m, 1)
        self._rounding = max(in_the_field, _PUNCTURE_ROUNDING)
        self._limits: dict[int, tuple[Array, float]] = {}  # a cached method would keep the stepper alive
        self._cycles = self._timeline.repeats and self._timeline.cycle > 1  # whether a period is run many times
        self._spin_up = self._timeline.period / 2 if self._cycles else 0
        self._saved: State | None = None

    # The state

    def restore(self, state: State) -> None:
        if self._saved is not None and state.interim is self._saved.interim:
            return
        interim, shape = state.interim, self._waves.packed(state.field).shape
        quantities, strands = self._worldline.quantities, self._worldline.strands
        fields = {
            name: self._waves.adopted(values, interim["waves"])
            for name, values in interim.items()
            if name in ("start", "strand_ends", *Mixing._fields) or name.startswith("guess_")
        }
        self._start = fields["start"].reshape(shape) if interim else self._waves.packed(state.field)
        spans = interim["spans"] if interim else np.r_[[0] * self._count, : self._count]
        halvings, places = spans.reshape(2, -1).tolist()
        self._spans = list(map(Span, halvings, places))
        self._period, self._at = map(int, interim.get("position", np.zeros(2)))
        self._errors = list(interim.get("errors", np.zeros(quantities * self._count)).reshape(-1, quantities))
        self._strand_ends = list(fields.get("strand_ends", np.zeros(0)).reshape(-1, *shape))
        self._outflow: Array = interim.get("outflow", np.zeros(6)).reshape(2, 3)
        remembered = (fields.get(name, np.zeros(0)).reshape(-1, strands * self._start.size) for name in Mixing._fields)
        self._mixing = Mixing(*remembered)
        self._guesses = {int(key[6:]): guess for key, guess in fields.items() if key.startswith("guess_")}
        self._taken: _Taken | None = None

    def save(self) -> State:
        """The field is that at the start of the step in hand, which another process then solves again."""
        interim = {
            "waves": self._waves.synthesis.ravel(),
            "start": self._start.ravel(),
            "strand_ends": np.ravel(self._strand_ends),
            "spans": np.transpose(self._spans).ravel(),
            "position": np.array([self._period, self._at]),
            "errors": np.ravel(self._errors),
            "outflow": self._outflow.ravel(),
            **{name: fields.ravel() for name, fields in self._mixing._asdict().items()},
            **{f"guess_{key}": guess for key, guess in self._guesses.items()},
        }
        self._saved = State(self._waves.unpacked(self._start), interim)
        return self._saved

    # Stepping

    def _tau(self, span: Span) -> Array:
        """Of the step's points."""
        tau, period = self._prepared[span].tau, self._timeline.period
        alike = span.place if self._timeline.cycle == 1 else 0  # the steps that were prepared as this one
        return np.asarray(tau + self._period * period + alike * tau[-1])

    def _limits_in(self, whole_step: int) -> tuple[Array, float]:
        """The force for a unit error in Psi, and what the iteration may leave in Psi.

        On an orbit that repeats, an error may come back at any phase.
        """
        timeline, by_phase = self._timeline, self._by_phase
        if not timeline.repeats:
            first, last = (timeline.samples * n // self._count for n in (whole_step, whole_step + 1))
            by_phase = by_phase[timeline.phase(np.arange(first, last + 1))]
        force_per_psi = by_phase.max(axis=0)
        felt = force_per_psi > 0
        return force_per_psi, _ITERATION_SHARE * float(
            np.min(np.array(self._targets.force)[felt] / force_per_psi[felt])
        )

    def _attempt(self, span: Span) -> _Taken | None:
        equations, prepared, tau = self._equations, self._prepared[span], self._tau(span)
        drive = np.ones(STAGES + 1) if equations.ramp_is_over(tau[0]) else equations.drive(tau)
        # The step before took the puncture's Pi off by its own slopes, and this one puts it back by its own.
        start = self._start.copy()
        if self._at or self._timeline.repeats:
            taken_off = 0 if self._strand_from(span) is not None else self._taken_off()
            start[1, self._tube.columns] += drive[0] * (taken_off - prepared.puncture_rate[0])
        if (whole_step := span.place >> span.halvings) not in self._limits:
            self._limits[whole_step] = self._limits_in(whole_step)
        force_per_psi, tolerance = self._limits[whole_step]
        if tau[-1] < self._spin_up:
            tolerance *= _SPINNING_UP
        guess = self._guesses.get(self._key(span))
        solved_again = self._timeline.schedule.duration is None and (guess is not None or self._has_room_for_a_guess())
        solved = self.iteration.solve(prepared.step, start, drive[1:], guess, tolerance, _REDUCTION * solved_again)
        if solved and solved_again and not self._worldline.planar:  # any more shows as a change between periods
            solved = solved._replace(remainder=min(solved.remainder, tolerance))
        return solved and self._read(solved, prepared, force_per_psi, span.halvings)

    def _taken_off(self) -> Array:
        return np.asarray(self._prepared[self._spans[self._at - 1]].puncture_rate[1])

    def _strand_from(self, span: Span) -> int | None:
        """The strand of an inclined orbit that begins with this step, if any does."""
        strand, within = divmod(span.place, (self._count << span.halvings) // self._worldline.strands)
        return None if within or self._worldline.planar else strand

    def _key(self, span: Span) -> int:
        return (self._count << span.halvings) + span.place

    def _read(self, solved: Solved, prepared: Prepared, force_per_psi: Array, halvings: int) -> _Taken:
        stages = np.array([solved.psi[self._probes], solved.pi[self._probes]])
        points = np.concatenate([self._start[:, self._probes, :, None], stages], axis=3) @ self._waves.synthesis
        psi, pi = (points[:, :, 0] + 1j * points[:, :, 1]).swapaxes(1, 2)  # [point, probe, theta]
        by_s = self._polar_slope @ psi[:, 2 + GHOSTS].T
        at_particle = np.array([psi[:, 2 + GHOSTS, 0], psi[:, 2:, 0] @ FIRST, pi[:, 2 + GHOSTS, 0], *by_s])
        force = np.einsum("kp,pkq->pq", at_particle, prepared.to_force)
        outflow = self._equations.squares(psi[1:, :2], pi[1:, :2], prepared.stretch) * prepared.clock[:, None, None]
        kick = _SLOPE_ROUNDING / (prepared.tau[-1] - prepared.tau[0]) * abs(prepared.to_force[0, 2]) / prepared.unit[0]
        rounding = np.maximum(self._rounding * 2**halvings * force_per_psi, kick)  # shorter steps only magnify it
        error, too_long = self._judge(prepared.credit * force / prepared.unit, prepared.credit * psi[:, 1, 0], rounding)
        error = error + prepared.credit * solved.remainder * force_per_psi
        return _Taken(solved, force, psi[:, :2], outflow, error, too_long)

    def _judge(self, force: Array, wave: Array, rounding: Array) -> tuple[Array, bool]:
        """The last term of a step's polynomial bounds those that it lacks. Gives that, and whether it is too large.

        A wave that a step is too long for is there at its start and gone from its stages, so it shows in that term.
        """
        last_term = abs(radau.HIGHEST_TERM @ force)
        error = last_term + (_ERROR_PER_TERM - 1) * np.maximum(last_term - rounding, 0)
        spoils_force = (error > np.maximum(_STEP_SHARE * np.array(self._targets.force), rounding)).any()
        return error, bool(spoils_force or abs(radau.HIGHEST_TERM @ wave) > self._targets.wave)

    def _take(self) -> _Taken | None:
        """Try the next step. If it will not do, halve it and give None."""
        span = self._spans[self._at]
        taken = self._attempt(span)
        if taken and not (taken.too_long and self._may_shorten(span)):
            return taken
        if span.halvings == _MOST_HALVINGS:
            raise NotFinite(
                f"The steps of mode m = {self._equations.m} do not converge at tau = {self._tau(span)[0]:.0f}. "
                f"{self.remedy}"
            )
        self._spans[self._at : self._at + 1] = span.halves()
        self._errors.insert(self._at, self._errors[self._at])
        if taken and self._has_room_for_a_guess():
            change = taken.solved.change.reshape(taken.solved.psi.shape)
            self._guesses |= zip(map(self._key, span.halves()), (half.ravel() for half in _halved(change)), strict=True)
        self._guesses.pop(self._key(span), None)
        return None

    def _may_shorten(self, span: Span) -> bool:
        """The first of many periods is all transient. Later, a step stays within reach of the one before: that leaves
        some noise on the grid, which a long step damps, and ever shorter ones would chase. On strands that
        noise is as large as the error, so their steps stay equal."""
        shortest = min(self._spans[self._at - 1].halvings + _STEEPEST, _MOST_HALVINGS)
        varies = self._worldline.planar and self._timeline.cycle > 1
        return varies and (self._period > 0 or not self._cycles) and span.halvings < shortest

    def _has_room_for_a_guess(self) -> bool:
        """Strands keep them all, since their iteration is the slowest."""
        room = _GUESSES_KEPT if self._worldline.planar else math.inf
        return self._timeline.cycle > 1 and len(self._guesses) * STAGES * self._start[0].nbytes < room

    def _finish_step(self, taken: _Taken, outflow: Array) -> None:
        psi, pi = taken.solved.psi, taken.solved.pi
        key = self._key(self._spans[self._at])
        if not self._timeline.repeats:
            self._guesses.pop(key, None)
            self._prepared.forget(self._spans[self._at - 1])
        elif key in self._guesses or self._has_room_for_a_guess():
            self._guesses[key] = taken.solved.change
        self._start, self._outflow = np.array([psi[:, :, -1], pi[:, :, -1]]), outflow
        self._errors[self._at], self._taken = taken.error, None
        self._at += 1
        if self._at == len(self._spans):
            self._period, self._at = self._period + 1, 0
        if (strand := self._strand_from(self._spans[self._at])) is not None:
            self._join(strand)
        elif self._at == 0:
            self._start = self._hastened(self._start)

    def _join(self, strand: int) -> None:
        """Start a strand from the mirror images of the latest ends. The first time round, the last one must do."""
        end, ends = self._start, self._strand_ends
        end[1, self._tube.columns] += self._taken_off()
        before = (strand - 1) % self._worldline.strands
        ends[before : before + 1] = [end @ self._mirror]
        if strand == 0:
            ends[:] = self._hastened(np.array(ends))
        self._start = np.tensordot(self._worldline.joints[strand], ends, 1) if self._period else ends[-1]

    def _hastened(self, field: Array) -> Array:
        """Once the periods are alike, start each from an estimate of the settled field."""
        if not self._cycles or not self._equations.ramp_is_over(self._period * self._timeline.period):
            return field
        self._mixing = self._mixing.after(field.ravel())
        return np.asarray(self._mixing.starts[-1].reshape(field.shape))

    def _samples_in_step(self) -> tuple[int, Array, Array]:
        span, samples = self._spans[self._at], self._timeline.samples
        first, values, integrals = _sampling(self._count << span.halvings, span.place, samples)
        return first + self._period * samples, values, integrals

    def advance(self, sample: int, until: int, pause: Stop) -> Samples | None:
        batches: list[Samples] = []
        while True:
            taken = self._taken = self._taken or self._take()
            if taken:
                first, values, integrals = self._samples_in_step()
                outflow = np.tensordot(integrals, taken.outflow, 1)
                outflow[0] += self._outflow
                due = slice(sample + 1 - first, min(until + 1 - first, len(values)))
                if due.start < due.stop:
                    batches.append(self._sampled(taken, sample, values[due], outflow[due]))
                    sample = first + due.stop - 1
                if sample == until:
                    return joined(batches)
                self._finish_step(taken, outflow[-1])
            if pause():
                return joined(batches)

    def _sampled(self, taken: _Taken, before: int, weights: Array, outflow: Array) -> Samples:
        kept = weights[self._timeline.takes_snapshot(before + 1 + np.arange(len(weights)))]
        equators = [self._field_at(row)[0, 0] for row in kept]
        return Samples(
            weights @ taken.force, weights @ taken.ends[:, :, 0], weights @ taken.ends[:, 1], outflow, equators
        )

    def _field_at(self, weights: Array) -> Array:
        assert self._taken
        stages = np.array([weights[1:] @ self._taken.solved.psi, weights[1:] @ self._taken.solved.pi])
        return self._waves.unpacked(weights[0] * self._start + stages)

    def last_field(self, sample: int) -> Array:
        first, values, _ = self._samples_in_step()
        return self._field_at(values[sample - first])

    def step_error(self, mode: Mode) -> Array:
        """That of the worst step, with what its iteration left."""
        assert self._taken
        if self._timeline.cycle == 1:
            return self._taken.error
        return np.asarray(np.max([*self._errors[: self._at], self._taken.error, *self._errors[self._at + 1 :]], axis=0))

    def trusted(self) -> Array:
        return np.ones(self._timeline.cycle, bool)


def _halved(change: Array) -> list[Array]:
    """From the change of Psi over a step's stages to that over the stages of each half."""
    weights = (radau.values_at((half + radau.POINTS) / 2) for half in (0, 1))
    return [(half[1:, 1:] - half[0, 1:]) @ change for half in weights]
