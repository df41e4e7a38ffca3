"""One collocation step, compiled: the residual of the true equations, and a separable inverse to iterate with.

Fields are arrays [r, part, stage, wave]. The parts are real and imaginary, and the waves are the eigenvectors of the
polar Laplacian, padded to whole lanes. Time is counted in steps, and a slope in time is the collocation's.

The equation for Psi gives Pi outright, so Psi alone is iterated on, until the equation for Pi holds too:

    Pi = (slope of Psi)/clock - drift D1 Psi - i spin Psi - forcing + (the pull at null infinity)
    lag = drift D1 Pi + i spin Pi + forcing - (slope of Pi)/clock
    residual = curvature D2 Psi + ... + viscosity D8 Pi + (inertia - a^2 sin^2) lag

The inverse only steers the iteration, so it is in single precision, which is twice as fast.
"""

from typing import Any

import numpy as np

from kerrforce.solver.stepping import lanes
from kerrforce.solver.stepping.lanes import LANES, SINGLE_LANES, load, reciprocal, spread, store, width, zeros
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import Array

from .. import stencils as _stencils
from ..stencils import CLOSURE, GHOSTS, PULL, WIDTH

ROWS = 8  # that a product of matrices keeps in registers; the stages are a multiple of it
HALF = GHOSTS + CLOSURE - 1  # the half-width of a product of two stencils, at the ends of the grid
BAND = 2 * HALF + 1

# The stencils at each node and stage. The first is complex; the rest are real.
ON_PSI_RE, ON_PSI_IM, ON_PI, DRIFT, DRIFT_AND_PULL = range(5)
KINDS = 5
_X_RE, _X_IM, _TILT, _LAPLACIAN = range(4)  # what tells the banded systems apart

_MOST_ROUNDS = 24  # past this, two steps of half the length are quicker
_FASTEST = 0.1  # the least factor by which the changes are trusted to go on falling
_STALLED, _ROUNDING = 0.5, 1e-11  # a change that falls more slowly than this, and is this small, is rounding


vectorised = lanes.vectorised_with(_stencils)


@vectorised
def _window(i: int, nodes: int) -> int:
    """The first node of the stencils at node i."""
    return min(max(i - GHOSTS, 0), nodes - WIDTH)


@vectorised
def fill_stencils(step: Any, stencils: Array) -> None:
    c, nodes = step.c, len(stencils)
    for i in range(nodes):
        here = i - _window(i, nodes)
        for j in range(STAGES):
            for k in range(WIDTH):
                D1, D2, D8 = step.differences[0, i, k], step.differences[1, i, k], step.differences[2, i, k]
                stencils[i, ON_PSI_RE, j, k] = c.curvature[j, i] * D2 + c.slope[j, i].real * D1
                stencils[i, ON_PSI_IM, j, k] = c.slope[j, i].imag * D1
                stencils[i, ON_PI, j, k] = c.transport[j, i] * D1 + c.viscosity[j, i] * D8
                stencils[i, DRIFT, j, k] = stencils[i, DRIFT_AND_PULL, j, k] = c.drift[j, i] * D1
                if i == nodes - 1:
                    stencils[i, DRIFT_AND_PULL, j, k] -= step.pull / c.clock[j, i] * PULL[k]
            stencils[i, ON_PSI_RE, j, here] += c.potential[j, i].real
            stencils[i, ON_PSI_IM, j, here] += c.potential[j, i].imag
            stencils[i, ON_PI, j, here] += c.friction[j, i].real


@vectorised
def multiply(a: Array, a_row: int, b: Array, b_row: int, out: Array, out_row: int, rows: int, band: int = 0) -> None:
    """A product of matrices that stay in the cache. Each begins at the given row of its array. Given a `band`, b
    vanishes further than that from its diagonal."""
    for i in range(0, rows, ROWS):
        n = a_row + i
        for j in range(0, b.shape[1], width(b)):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros(b)
            first, last = (max(j - band, 0), min(j + width(b) + band, a.shape[1])) if band else (0, a.shape[1])
            for k in range(first, last):
                x = load(b, (b_row + k, j))
                s0, s1 = s0 + spread(a, (n, k)) * x, s1 + spread(a, (n + 1, k)) * x
                s2, s3 = s2 + spread(a, (n + 2, k)) * x, s3 + spread(a, (n + 3, k)) * x
                s4, s5 = s4 + spread(a, (n + 4, k)) * x, s5 + spread(a, (n + 5, k)) * x
                s6, s7 = s6 + spread(a, (n + 6, k)) * x, s7 + spread(a, (n + 7, k)) * x
            totals = s0, s1, s2, s3, s4, s5, s6, s7
            for row in range(ROWS):
                store(out, (out_row + i + row, j), totals[row])


@vectorised
def rates(f: Array, variable: int, start: Array, step: Any, drive: Array, memory: Any, out: Array) -> None:
    """(slope of f)/clock - drift D1 f - i spin f - forcing: for Psi that is Pi, and for Pi it is minus the lag.

    The slope is taken of the changes since the start, which keeps a steady field exactly steady.
    """
    nodes, waves = len(f), f.shape[3]
    stencils, work, slopes, spin, forcing = memory.stencils, memory.node, step.slopes, step.c.spin, step.forcing
    kind = DRIFT if variable else DRIFT_AND_PULL
    for i in range(nodes):
        for part in range(2):
            for j in range(STAGES):
                for w in range(0, waves, LANES):
                    store(work, (j, w), load(f, (i, part, j, w)) - load(start, (variable, i, part, w)))
            multiply(slopes, 0, work, 0, work, (1 + part) * STAGES, STAGES)
        first, forced = _window(i, nodes), i - step.forced_from
        for j in range(STAGES):
            for w in range(0, waves, LANES):
                re = load(work, (STAGES + j, w)) + spread(spin, (j, 0)) * load(f, (i, 1, j, w))
                im = load(work, (2 * STAGES + j, w)) - spread(spin, (j, 0)) * load(f, (i, 0, j, w))
                if 0 <= forced < forcing.shape[1]:
                    re = re - spread(drive, (j,)) * load(forcing, (variable, forced, 0, j, w))
                    im = im - spread(drive, (j,)) * load(forcing, (variable, forced, 1, j, w))
                for k in range(WIDTH):
                    drift = spread(stencils, (i, kind, j, k))
                    re = re - drift * load(f, (first + k, 0, j, w))
                    im = im - drift * load(f, (first + k, 1, j, w))
                store(out, (i, 0, j, w), re)
                store(out, (i, 1, j, w), im)


@vectorised
def add_radial_terms(i: int, psi: Array, pi: Array, values: Array, c: Any, memory: Any) -> None:
    """Complete the residual at node i, in the memory's node. That holds its polar terms, but for `values` times Psi,
    and the memory's field holds minus the lag."""
    stencils, work, lead = memory.stencils, memory.node, memory.field
    first = _window(i, len(psi))
    for j in range(STAGES):
        friction, inertia = c.friction[j, i].imag, c.inertia[j, i]
        for w in range(0, psi.shape[3], LANES):
            re = load(values, (w,)) * load(psi, (i, 0, j, w)) - friction * load(pi, (i, 1, j, w))
            im = load(values, (w,)) * load(psi, (i, 1, j, w)) + friction * load(pi, (i, 0, j, w))
            pi_re = load(work, (j, w)) - inertia * load(lead, (i, 0, j, w))
            pi_im = load(work, (STAGES + j, w)) - inertia * load(lead, (i, 1, j, w))
            cross_re = cross_im = zeros(psi)
            for k in range(WIDTH):
                u_re, u_im = load(psi, (first + k, 0, j, w)), load(psi, (first + k, 1, j, w))
                real, imaginary = spread(stencils, (i, ON_PSI_RE, j, k)), spread(stencils, (i, ON_PSI_IM, j, k))
                re, cross_re = re + real * u_re, cross_re - imaginary * u_im
                im, cross_im = im + real * u_im, cross_im + imaginary * u_re
                on_pi = spread(stencils, (i, ON_PI, j, k))
                pi_re = pi_re + on_pi * load(pi, (first + k, 0, j, w))
                pi_im = pi_im + on_pi * load(pi, (first + k, 1, j, w))
            store(work, (j, w), re + cross_re + pi_re)
            store(work, (STAGES + j, w), im + cross_im + pi_im)


@vectorised
def _residual(psi: Array, pi: Array, start: Array, step: Any, polar: Any, drive: Array, memory: Any) -> None:
    """Put the residual into the memory's `decoupled`, in the basis that decouples the stages."""
    work, decouple, flat = memory.node, step.decouple, polar.flat
    rates(pi, 1, start, step, drive, memory, memory.field)
    lead = memory.field.reshape(-1, psi.shape[3])  # minus the lag
    decoupled = memory.decoupled.reshape(lead.shape)
    for i in range(len(psi)):
        row = 2 * STAGES * i
        multiply(lead, row, flat, 0, work, 0, 2 * STAGES)
        add_radial_terms(i, psi, pi, polar.values, step.c, memory)
        multiply(decouple, 0, work, 0, decoupled, row, 2 * STAGES)


@vectorised
def _frozen_bands(step: Any, stencils: Array) -> Array:
    """The residual's response to Psi with the coefficients frozen, as banded matrices [power, tilt, r, band].

    With x for the slope in time and t for a^2 sin^2, it is the sum of x^power t^tilt times these, and the Laplacian.
    """
    nodes, share, clock = len(stencils), 1 / STAGES, step.c.clock[:, 0]
    bands = np.zeros((3, 2, nodes, BAND), np.complex128)
    drift = np.zeros((2, nodes, WIDTH))  # per step, without the pull and with it
    on_psi, on_pi = np.zeros((2, nodes, WIDTH), np.complex128)
    inertia, unit = np.zeros(nodes), (clock**-2).mean()
    for i in range(nodes):
        for j in range(STAGES):
            per_step, per_tau = share * clock[j], share / clock[j]
            inertia[i] += step.c.inertia[j, i] * per_tau / clock[j]
            on_pi[i, i - _window(i, nodes)] += 1j * step.c.friction[j, i].imag * per_tau
            for k in range(WIDTH):
                on_psi[i, k] += complex(share * stencils[i, ON_PSI_RE, j, k], share * stencils[i, ON_PSI_IM, j, k])
                on_pi[i, k] += stencils[i, ON_PI, j, k] * per_tau
                drift[0, i, k] += stencils[i, DRIFT, j, k] * per_step
                drift[1, i, k] += stencils[i, DRIFT_AND_PULL, j, k] * per_step
    # Per step, Pi is (x - drift) Psi, and the residual has (rest - mass x) times that.
    for i in range(nodes):
        first = _window(i, nodes)
        for tilt in range(2):
            mass = -unit if tilt else inertia[i]
            bands[2, tilt, i, HALF] = -mass
            for k in range(WIDTH):
                node = first + k
                rest = mass * (drift[0, i, k] + (step.growth if node == i else 0)) + (0 if tilt else on_pi[i, k])
                bands[0, tilt, i, HALF + node - i] += 0 if tilt else on_psi[i, k]
                bands[1, tilt, i, HALF + node - i] += rest + mass * drift[1, i, k]
                for n in range(WIDTH):
                    offset = _window(node, nodes) + n - i
                    if -HALF <= offset <= HALF:  # the rest are zero
                        bands[0, tilt, i, HALF + offset] -= rest * drift[1, node, n]
    return bands


@vectorised
def _half_width(i: int, nodes: int) -> int:
    """Of the factors, in row i."""
    return HALF if min(i, nodes - 1 - i) < 2 * HALF - 2 * GHOSTS else 2 * GHOSTS


@vectorised
def _fill_row(bands: Array, i: int, systems: Array, first: int, lu: Array) -> None:
    """Write row i of the systems from the `first` on, each of which has its own x and t."""
    x_re, x_im, tilt = load(systems, (_X_RE, first)), load(systems, (_X_IM, first)), load(systems, (_TILT, first))
    half = _half_width(i, len(lu))
    for at in range(HALF - half, HALF + half + 1):
        re = im = zeros(lu)
        for power in range(2 if at == HALF else 1, -1, -1):  # x^2 is only on the diagonal
            more_re = spread(bands, (power, 0, i, 2 * at)) + tilt * spread(bands, (power, 1, i, 2 * at))
            more_im = spread(bands, (power, 0, i, 2 * at + 1)) + tilt * spread(bands, (power, 1, i, 2 * at + 1))
            re, im = more_re + re * x_re - im * x_im, more_im + re * x_im + im * x_re
        store(lu, (i, at, 0, 0), re)
        store(lu, (i, at, 1, 0), im)


@vectorised
def _factorise_lanes(bands: Array, systems: Array, first: int, lu: Array) -> None:
    nodes = len(lu)
    for i in range(nodes):
        half = _half_width(i, nodes)
        _fill_row(bands, i, systems, first, lu)
        for back in range(min(half, i), 0, -1):
            l_re, l_im = load(lu, (i, HALF - back, 0, 0)), load(lu, (i, HALF - back, 1, 0))
            for at in range(HALF + 1, HALF + 1 + _half_width(i - back, nodes)):
                u_re, u_im = load(lu, (i - back, at, 0, 0)), load(lu, (i - back, at, 1, 0))
                store(lu, (i, at - back, 0, 0), load(lu, (i, at - back, 0, 0)) - l_re * u_re + l_im * u_im)
                store(lu, (i, at - back, 1, 0), load(lu, (i, at - back, 1, 0)) - l_re * u_im - l_im * u_re)
        pivot = load(lu, (i, HALF, 0, 0)) + load(systems, (_LAPLACIAN, first))
        inverse_re, inverse_im = reciprocal(pivot, load(lu, (i, HALF, 1, 0)))
        store(lu, (i, HALF, 0, 0), inverse_re)
        store(lu, (i, HALF, 1, 0), inverse_im)
        for at in range(HALF + 1, HALF + 1 + half):
            re, im = load(lu, (i, at, 0, 0)), load(lu, (i, at, 1, 0))
            store(lu, (i, at, 0, 0), re * inverse_re - im * inverse_im)
            store(lu, (i, at, 1, 0), re * inverse_im + im * inverse_re)


@vectorised
def factorise(step: Any, polar: Any, stencils: Array, factors: Array) -> None:
    """The LU factors of one banded system for each stage and wave: factors[block of those, r, band, part, lane].

    The diagonal holds the pivots' inverses. There is no pivoting; if that fails, the iteration does not converge.
    """
    bands, waves = _frozen_bands(step, stencils).astype(np.complex64).view(np.float32), len(polar.values)
    systems = np.empty((4, STAGES * waves), np.float32)
    for n in range(STAGES * waves):
        x, wave = step.shifts[n // waves], n % waves
        systems[_X_RE, n], systems[_X_IM, n] = x.real, x.imag
        systems[_TILT, n], systems[_LAPLACIAN, n] = polar.flat_diagonal[wave], polar.values[wave]
    for block in range(len(factors)):
        _factorise_lanes(bands, systems, block * SINGLE_LANES, factors[block])


@vectorised
def substitute(factors: Array, field: Array) -> None:
    """Solve the systems in place: forwards through the lower factor, and then backwards through the upper."""
    nodes, x = len(field), field.reshape(len(field), 2, -1)
    for block in range(len(factors)):
        w = block * SINGLE_LANES
        for sense in (1, -1):
            for n in range(nodes):
                i = n if sense > 0 else nodes - 1 - n
                re, im = load(x, (i, 0, w)), load(x, (i, 1, w))
                more_re = more_im = zeros(x)
                for back in range(min(_half_width(i, nodes), n), 0, -1):
                    at, k = HALF - sense * back, i - sense * back
                    f_re, f_im = load(factors, (block, i, at, 0, 0)), load(factors, (block, i, at, 1, 0))
                    x_re, x_im = load(x, (k, 0, w)), load(x, (k, 1, w))
                    re, im = re - f_re * x_re, im - f_re * x_im
                    more_re, more_im = more_re + f_im * x_im, more_im - f_im * x_re
                re, im = re + more_re, im + more_im
                if sense > 0:
                    f_re, f_im = load(factors, (block, i, HALF, 0, 0)), load(factors, (block, i, HALF, 1, 0))
                    re, im = re * f_re - im * f_im, re * f_im + im * f_re
                store(x, (i, 0, w), re)
                store(x, (i, 1, w), im)


@vectorised
def _correct(psi: Array, recouple: Array, memory: Any) -> float:
    """Take the memory's `decoupled`, back in the stages' own basis, from Psi. Return the most that a sphere changes."""
    waves, work, largest = psi.shape[3], memory.node, 0.0
    single, double = memory.decoupled.reshape(-1), memory.field.reshape(-1)
    for n in range(len(single)):
        double[n] = single[n]
    decoupled, rows = memory.field.reshape(-1, waves), psi.reshape(-1, waves)
    for first in range(0, len(rows), 2 * STAGES):
        multiply(recouple, 0, decoupled, first, work, 0, 2 * STAGES)
        squares = zeros(work)
        for row in range(2 * STAGES):
            for w in range(0, waves, LANES):
                change = load(work, (row, w))
                store(rows, (first + row, w), load(rows, (first + row, w)) - change)
                squares = squares + change * change
        store(work, (0, 0), squares)
        total = 0.0
        for lane in range(LANES):
            total += work[0, lane]
        largest = largest if total <= largest or np.isnan(largest) else total
    return float(np.sqrt(largest / STAGES))


@vectorised
def add_start(f: Array, sign: float, start: Array, out: Array) -> None:
    for i in range(len(f)):
        for part in range(2):
            for j in range(STAGES):
                for w in range(0, f.shape[3], LANES):
                    store(out, (i, part, j, w), load(f, (i, part, j, w)) + sign * load(start, (0, i, part, w)))


@vectorised
def solve(
    step: Any,
    polar: Any,
    start: Array,
    drive: Array,
    tolerance: float,
    fresh: bool,
    memory: Any,
    guess: Array,
    change: Array,
    psi: Array,
    pi: Array,
) -> tuple[float, int]:
    """Iterate from a `guess` of Psi's change since the start, and leave the `change`, Psi and Pi at the solution.

    Returns a bound on what is left of the error in Psi, which is infinite if the iteration fails, and the rounds.
    """
    if fresh:
        fill_stencils(step, memory.stencils)
        factorise(step, polar, memory.stencils, memory.factors)
    add_start(guess, 1.0, start, psi)
    sizes, remainder, rounds = np.zeros(_MOST_ROUNDS), np.inf, 0
    while True:
        rates(psi, 0, start, step, drive, memory, pi)
        if remainder <= tolerance:
            add_start(psi, -1.0, start, change)
            return remainder, rounds
        if rounds == _MOST_ROUNDS:
            return np.inf, rounds
        _residual(psi, pi, start, step, polar, drive, memory)
        substitute(memory.factors, memory.decoupled)
        size = sizes[rounds] = _correct(psi, step.recouple, memory)
        ratio = max(size / sizes[rounds - 1], _FASTEST) if rounds else _STALLED
        if ratio > _STALLED and size < _ROUNDING:
            remainder = tolerance = size
        elif not size < (sizes[rounds - 3] if rounds > 2 else np.inf):
            return np.inf, rounds
        else:
            remainder = size * ratio / (1 - ratio) if ratio < 1 else np.inf
        rounds += 1
