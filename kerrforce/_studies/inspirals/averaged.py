"""An inspiral in the mean elements (p, e, chi, phi), whose steps span many turns.

The state is those four, and then the *difference* that the conservative force makes to each. That is of the order of
the ratio in p and e, and would be lost to rounding between two inspirals, so it has an equation of its own.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution
from scipy.optimize import root

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.sampling import fourier

from .averaging import CHI, PHI, Drift, E, Expansion, P, drift, expand, geodesic_phase, osculating, shifts_at
from .drive import Drive
from .edges import Edges, gap, within_reach
from .trajectory import Trajectory, failure, next_step, unwrapped

_MEAN, _DIFFERENCE = slice(0, 4), slice(4, 8)  # the parts of the state

# For each step. The difference is as smooth as the mean elements, so it has no say in the steps.
_TOLERANCES = {"rtol": 1e-10, "atol": np.repeat([1e-10, np.inf], 4)}
# The longest step, in units of one over the `_pace`. A step that fails the tolerances is taken again, shorter, and the
# result then jumps as the start is varied. On the example table, a step short of the edge failed in one of 200 random
# inspirals with this length, and in 8 of 30 with 0.07.
_LONGEST_STEP = 0.05
_LONGEST = 300  # in the same units. An orbit that has met no edge by then never will
# An orbit is stuck, as it is where added rates jump in sign, if this many steps change p and e by less than this,
# and cover less than this share of the time that is left. A whole inspiral takes about 30 steps.
_STUCK_STEPS, _STUCK_CHANGE, _STUCK_TIME = 100, 1e-5, 1e-4
_START_ERROR, _WORST_START = 1e-13, 1e-9  # in p and e: what is sought, and what is accepted
_SAMPLES_AT_ONCE = 64


class Averaged:
    """The inspiral from periapsis at the osculating (p, e), with means taken over this many phases of each orbit.

    If no mean orbit passes through that start, as may happen at a ratio near 1, it is not `faithful`.
    """

    def __init__(self, drive: Drive, phases: int, p: float, e: float, duration: float | None) -> None:
        self._drive, self._phases, self._region = drive, phases, drive.region
        mean, chi, miss = self._mean_start(p, e)
        self.faithful = miss < _WORST_START
        start = np.r_[mean, self._first_difference(mean, chi)]
        (true_p,), (true_e,), *_ = self._true(mean[:, None])
        edges = Edges(self._region, true_p, true_e)
        self._solution, crossing = self._integrate(start, edges, duration)
        self.duration, self.end = float(self._solution.t_max), "duration"
        if crossing is not None:
            path = functools.partial(self._shape, self._solution)
            self.duration = edges.first_crossing(path, crossing, self._period(self._solution(crossing)))
            self.end = edges.nearest(path, self.duration)
        final = self._solution(self.duration)
        self.period, self.turns = self._period(start), float(final[CHI] - start[CHI]) / (2 * math.pi)
        self.haste = max(self._drift(state).haste for state in (start, final))

    def _integrate(self, start: Array, edges: Edges, duration: float | None) -> tuple[OdeSolution, float | None]:
        """Return the state as a function of time, and a time in the last step at which it crosses an edge, if any."""
        pace = self._pace(start, self._rates(0, start))
        if not (duration or pace):
            raise InputError("With ratio = 0 and no other rates the orbit never changes. Give a duration.")
        last = duration or _LONGEST / pace
        solver = DOP853(self._rates, 0, start, last, first_step=last, **_TOLERANCES)
        steps, crossing = [], None
        while crossing is None and solver.status == "running":
            solver.max_step = _LONGEST_STEP / max(self._pace(solver.y, solver.f), _LONGEST_STEP / last)
            step = next_step(solver)
            path, mean_path = functools.partial(self._shape, step), functools.partial(_mean_shape, step)
            crossing = edges.crossing(path, mean_path, step.t_old, step.t)
            steps.append(step)
            if len(steps) > _STUCK_STEPS:
                _refuse_if_stuck(steps[-_STUCK_STEPS], step, last)
        if crossing is None and not duration:
            raise InputError(f"The orbit is still inside the table at t = {last:.3g}. Give a duration.")
        return OdeSolution([0, *(step.t for step in steps)], steps), crossing

    def _drift(self, state: Array) -> Drift:
        orbit = within_reach(self._region, state[P], state[E])
        return drift(self._drive, *orbit, self._phases // 2)  # a mean needs half as many phases as a function

    def _rates(self, t: float, state: Array) -> Array:
        found = self._drift(state)
        return np.concatenate([found.rates, found.conservative + found.slopes @ state[_DIFFERENCE][:2]])

    def _period(self, state: Array) -> float:
        return 2 * math.pi / abs(float(self._drift(state).rates[CHI]))

    def _pace(self, state: Array, rates: Array) -> float:
        """Return one over the time in which e would change by 1, or p by its distance from the separatrix."""
        orbit = within_reach(self._region, state[P], state[E])
        (distance,) = gap(self._region, *np.transpose([orbit]))
        return math.hypot(rates[P] / distance, rates[E])

    def _expansion(self, mean: Array, drive: Drive | None = None) -> Expansion:
        p, e = np.transpose([within_reach(self._region, p, e) for p, e in mean[:2].T])
        return expand(drive or self._drive, p.copy(), e.copy(), self._phases)

    def _true(self, mean: Array) -> tuple[Array, Array, Array, Array]:
        """Return the osculating p and e, and the particle's phi and chi, from the mean[element, orbit]."""
        expansion = self._expansion(mean)
        chi = geodesic_phase(expansion, mean[CHI])
        p, z, phi = osculating(expansion, mean, chi)
        return p, abs(z), phi, unwrapped(z, chi + mean[CHI] - mean[CHI] % (2 * np.pi))

    def _shape(self, state_at: Callable[[Array], Array], times: Array) -> tuple[Array, Array]:
        return self._true(state_at(times)[_MEAN])[:2]

    def _mean_start(self, p: float, e: float) -> tuple[Array, Array, float]:
        """Return the mean elements whose true ones are these at periapsis, their geodesic's chi, and what they miss by.

        They are sought in the plane of alpha and beta, as an offset from the true ones. The solver scales its steps
        by the offset, so that counts from 1.
        """
        wanted = np.array([p, e, 0])

        def tried(offset: Array) -> tuple[Array, Array, Array]:
            mean_p, alpha, beta = wanted + (offset - 1)
            mean, chi = np.array([[mean_p], [math.hypot(alpha, beta)], [0], [0]]), np.array([math.atan2(beta, alpha)])
            expansion = self._expansion(mean)
            (true_p,), (true_z,), (phi,) = osculating(expansion, mean, chi)
            mean[CHI], mean[PHI] = chi - fourier.interpolate(expansion.swings[0, 0], chi), -phi
            return mean[:, 0], chi, np.array([true_p, true_z.real, true_z.imag]) - wanted

        guess = 1 - tried(np.ones(3))[2]  # which is right to first order
        mean, chi, miss = tried(root(lambda offset: tried(offset)[2], guess, tol=_START_ERROR).x)
        return mean, chi, float(abs(miss).max())

    def _first_difference(self, mean: Array, chi: Array) -> Array:
        """Return the difference at the start, where the true elements are the same with either force."""
        drives = (dataclasses.replace(self._drive, conservative=acts) for acts in (True, False))
        shifted_with, shifted_without = (shifts_at(self._expansion(mean[:, None], drive), chi) for drive in drives)
        return np.append((shifted_without - shifted_with)[:2, 0], [0, 0])

    def mean_phi(self, t: float) -> float:
        return float(self._solution(t)[PHI])

    def dephasing(self, times: Array) -> Array:
        """Return the difference that the conservative force makes to the mean phi. It is NaN past the end."""
        differences = self._solution(np.minimum(times, self.duration))[_DIFFERENCE]
        return np.where((times <= self.duration) & self.faithful, differences[PHI], np.nan)

    def track(self, samples: int) -> Trajectory:
        """Sample the whole inspiral uniformly in time."""
        times = np.unique(np.linspace(0, self.duration, samples))
        batches = np.array_split(times, math.ceil(len(times) / _SAMPLES_AT_ONCE))
        p, e, phi, chi = np.hstack([self._true(self._solution(batch)[_MEAN]) for batch in batches])
        return Trajectory(times, p, e, phi, chi, self.end)


def _refuse_if_stuck(earlier: DenseOutput, latest: DenseOutput, last: float) -> None:
    before, now = earlier(earlier.t)[:2], latest(latest.t)[:2]
    if abs(now - before).max() < _STUCK_CHANGE and latest.t - earlier.t < _STUCK_TIME * (last - latest.t):
        raise failure(f"The orbit is stuck at p = {now[P]:g} and e = {now[E]:g}.")


def _mean_shape(state_at: Callable[[Array], Array], times: Array) -> tuple[Array, Array]:
    p, e, *_ = state_at(times)
    return p, e
