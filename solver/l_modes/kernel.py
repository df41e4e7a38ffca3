"""One collocation step of a block of harmonics, compiled: its residual, and the iteration that brings that to zero.

Fields are arrays [harmonic, node, stage], in the layout of `stages`. Each element has its own nodes, so one that two
share is held twice. One more harmonic, the last, stays zero, and stands in for the neighbours that are left out.
Time is counted in steps. With D the derivative within an element, and T* the product with d tau/d(step), which mixes k,

    moving = (slope of Psi) - i turn Psi - drift D Psi = T* Pi
    momentum = tt Pi + flat sin^2 Pi + tr D Psi + i m tp Psi
    flux = tr moving + T* (rr D Psi + i m rp Psi) - drift momentum
    (slope of momentum) - i turn momentum + i m (tp moving + rp T* D Psi) + potential T* Psi + D flux = source.

A field with spin adds (friction + i tilt cos) moving + gradient T* D Psi + i m twist T* Psi to the last equation.
The last equation is solved in its weak form. The tests have a plain twin of all this.
"""

from typing import Any

import numpy as np

from kerrforce.source.arrays import Array

from ..stepping.lanes import vectorised_with
from ..stepping.radau import STAGES
from . import frozen, layout, stages
from .frozen import correction, factorise
from .layout import AREA, DRIFT, FLAT, MASS, PI, PP, PSI, PSI_R, READINGS, RP, RR, SIDES, TP, TR, TT
from .stages import PARTS, constant, entry, in_double, load, one_stage, real, store, times_i

_MOST_SWEEPS = 40  # past this, two steps of half the length are quicker
_LEAK = 0.05  # a generous bound on the share of a harmonic's correction that reaches each of its neighbours
_SPIN_LEAK = 0.15  # the same, for the neighbours at l - 1 and l + 1
_PEAK = 5  # what a rough error does to the readings, over what a smooth one of the same root mean square does
_STALLED, _ROUNDING = 0.6, 1e-12  # a remainder that falls more slowly than this, and is this small, is rounding
_FLUX, _LOCAL, _GAIN, _RESIDUAL = range(4)  # the rows of the memory's scratch

vectorised = vectorised_with(frozen, layout, stages)


@vectorised
def _in_each_element(matrix: Array, starts: Array, f: Array, row: int, out: Array, out_row: int) -> None:
    """Multiply each element's part of f[row] by its matrix. Four nodes go at once, which spoils a few past it."""
    for element in range(len(starts) - 1):
        first, end = starts[element], starts[element + 1]
        for i in range(first, end, 4):
            s0 = s1 = s2 = s3 = constant(0.0, 0.0)
            for j in range(end - first):
                value = load(f, (row, first + j))
                s0, s1 = s0 + entry(matrix, (i, j)) * value, s1 + entry(matrix, (i + 1, j)) * value
                s2, s3 = s2 + entry(matrix, (i + 2, j)) * value, s3 + entry(matrix, (i + 3, j)) * value
            store(out, (out_row, i), s0)
            store(out, (out_row, i + 1), s1)
            store(out, (out_row, i + 2), s2)
            store(out, (out_row, i + 3), s3)


@vectorised
def _slope(slopes: Array, gains: Array, i: int) -> Any:
    """Return the slope in time at node i, from what has been gained there since the start of the step."""
    even = odd = constant(0.0, 0.0)
    for j in range(0, STAGES, 2):
        even = even + real(slopes, (j,)) * one_stage(gains, (_GAIN, i, j))
        odd = odd + real(slopes, (j + 1,)) * one_stage(gains, (_GAIN, i, j + 1))
    return even + odd


@vectorised
def _across_k(bands: Array, neighbours: Array, f: Array, w: int, i: int) -> Any:
    """Return harmonic w of the product of f with a function of the polar phase, whose harmonics are the `bands`."""
    total = real(bands, (0,)) * load(f, (w, i))
    for band in range(neighbours.shape[1]):
        pair = load(f, (entry(neighbours, (w, band, 0)), i)) + load(f, (entry(neighbours, (w, band, 1)), i))
        total = total + real(bands, (band + 1,)) * pair
    return total


@vectorised
def _held(state: Array, w: int, column: int) -> Any:
    """Return an entry of a state at every stage."""
    return constant(entry(state, (w, 2 * column)), entry(state, (w, 2 * column + 1)))


@vectorised
def _turn(step: Any, block: Any, w: int) -> Any:
    return block.m * real(step.turning, (0,)) + entry(block.k, (w,)) * real(step.turning, (1,))


@vectorised
def _differentiate(step: Any, nodes: Any, block: Any, start: Array, memory: Any, w: int) -> None:
    """Bring the derivatives of one harmonic up to date with its Psi."""
    psi, slope, moving, scratch = memory.psi, memory.slope, memory.moving, memory.scratch
    c, slopes, turn = step.c, step.slopes, _turn(step, block, w)
    for i in range(len(c)):
        store(scratch, (_GAIN, i), load(psi, (w, i)) - _held(start, w, i))
    _in_each_element(nodes.derivative, nodes.starts, psi, w, slope, w)
    for i in range(len(c)):
        at_a_node = _slope(slopes, scratch, i) - turn * times_i(load(psi, (w, i)))
        store(moving, (w, i), at_a_node - real(c, (i, DRIFT)) * load(slope, (w, i)))


@vectorised
def _from_one_away(matrix: Array, upper: int, by_one: Array, f: Array, w: int, i: int) -> Any:
    """Return what harmonic w gets from f at l - 1 and l + 1. The entries are its matrix's first and its `upper`."""
    below, above = load(f, (entry(by_one, (w, 0)), i)), load(f, (entry(by_one, (w, 1)), i))
    return entry(matrix, (w, 0)) * below + entry(matrix, (w, upper)) * above


@vectorised
def _residual(step: Any, nodes: Any, block: Any, start: Array, memory: Any, w: int) -> None:
    """Put each element's share of one harmonic's residual, but for the source, into the scratch. Keep its end."""
    psi, slope, moving, pi = memory.psi, memory.slope, memory.moving, memory.pi
    scratch, end = memory.scratch, memory.end
    c, slopes, rate, per_rate, weights = step.c, step.slopes, step.rate, step.per_rate, nodes.weights
    m, by_k, laplacian, turn = block.m, block.by_k, entry(block.laplacian, (w,)), _turn(step, block, w)
    below, above, count = entry(block.by_l, (w, 0)), entry(block.by_l, (w, 1)), len(c)
    from_below, own, from_above = entry(block.sin2, (w, 0)), entry(block.sin2, (w, 1)), entry(block.sin2, (w, 2))
    has_spin, by_one, cos = block.by_one.shape[1] > 0, block.by_one, block.cos
    for i in range(count):
        value, rate_of_change, change = load(psi, (w, i)), _across_k(per_rate, by_k, moving, w, i), load(moving, (w, i))
        timed, timed_slope = _across_k(rate, by_k, psi, w, i), _across_k(rate, by_k, slope, w, i)
        flattened = from_below * load(pi, (below, i)) + own * rate_of_change + from_above * load(pi, (above, i))
        of_the_spin = constant(0.0, 0.0)
        if has_spin:
            flattened = flattened + _from_one_away(block.odd_sin2, 1, by_one, pi, w, i)
            tilted = entry(cos, (w, 1)) * change + _from_one_away(cos, 2, by_one, moving, w, i)
            of_the_spin = times_i(real(c, (i, layout.TILT)) * tilted + m * real(c, (i, layout.TWIST)) * timed)
            of_the_spin = of_the_spin + real(c, (i, layout.FRICTION)) * change
            of_the_spin = of_the_spin + real(c, (i, layout.GRADIENT)) * timed_slope
        tr, tp, rp = real(c, (i, TR)), m * real(c, (i, TP)), m * real(c, (i, RP))
        momentum = real(c, (i, TT)) * rate_of_change + real(c, (i, FLAT)) * flattened
        momentum = momentum + tr * load(slope, (w, i)) + tp * times_i(value)
        flux = tr * change + real(c, (i, RR)) * timed_slope + rp * times_i(timed) - real(c, (i, DRIFT)) * momentum
        potential = real(c, (i, MASS)) - m * m * real(c, (i, PP)) + laplacian * real(c, (i, AREA))
        store(scratch, (_FLUX, i), flux)
        local = times_i(tp * change + rp * timed_slope - turn * momentum) + potential * timed
        store(scratch, (_LOCAL, i), local + of_the_spin)
        store(scratch, (_GAIN, i), momentum - _held(start, w, count + i))
    _in_each_element(nodes.weak, nodes.starts, scratch, _FLUX, scratch, _RESIDUAL)
    for i in range(count):
        local = _slope(slopes, scratch, i) + load(scratch, (_LOCAL, i))
        store(scratch, (_RESIDUAL, i), load(scratch, (_RESIDUAL, i)) + entry(weights, (i,)) * local)
        for part in range(2):
            last_stage = (part + 1) * STAGES - 1
            column = np.uint64(2 * (count + i) + part)
            end[w, np.uint64(2 * i + part)] = entry(psi, (w, i, last_stage))
            end[w, column] = entry(start, (w, column)) + entry(scratch, (_GAIN, i, last_stage))


@vectorised
def _read(step: Any, nodes: Any, block: Any, memory: Any, w: int) -> None:
    """Read one harmonic at the particle and at both ends, once its residual is in the scratch.

    The residuals of the two elements at the particle are minus and plus the flux that the weak form implies there. That
    is far more accurate than the flux of the polynomials, so the radial derivative is corrected to match it.
    """
    psi, slope, pi, scratch, out = memory.psi, memory.slope, memory.pi, memory.scratch, memory.readings
    at, inner, outer = step.at_particle, nodes.particle - 1, nodes.particle
    implied = load(scratch, (_RESIDUAL, outer)) - load(scratch, (_RESIDUAL, inner))
    excess = implied - load(scratch, (_FLUX, inner)) - load(scratch, (_FLUX, outer))
    steeper = real(at.per_flux, (0,)) * excess
    slopes = real(at.per_slope, (0,)) * load(slope, (w, inner)) + real(at.per_slope, (1,)) * load(slope, (w, outer))
    store(out, (w, PSI), load(psi, (w, outer)))
    store(out, (w, PSI_R), 0.5 * (slopes + steeper))
    store(out, (w, PI), 0.5 * (load(pi, (w, inner)) + load(pi, (w, outer)) - real(at.speed, (0,)) * steeper))
    for side in range(2):
        i, first, per_mino = side * (len(step.c) - 1), SIDES[side], real(at.per_mino, (0,))
        store(out, (w, first), load(psi, (w, i)))
        store(out, (w, first + 1), load(pi, (w, i)))
        store(out, (w, first + 2), per_mino * _across_k(step.rate, block.by_k, psi, w, i))
        store(out, (w, first + 3), per_mino * load(memory.moving, (w, i)))


@vectorised
def _improve(step: Any, nodes: Any, block: Any, start: Array, memory: Any, w: int) -> float:
    """Read one harmonic as it stands, and then correct it. Return the size of the correction."""
    psi, scratch, changes, at = memory.psi, memory.scratch, memory.changes, step.at_particle
    _residual(step, nodes, block, start, memory, w)
    _read(step, nodes, block, memory, w)
    derivatives, tested = at.tests.shape[:2]
    for order in range(derivatives):
        for i in range(tested):
            here, source = (_RESIDUAL, nodes.particle - tested + i), load(memory.source, (w, order))
            store(scratch, here, load(scratch, here) - real(at.tests, (order, i)) * source)
    for joint in nodes.starts[1:-1]:  # the two shares nearly cancel, so they are added before they are rounded
        store(scratch, (_RESIDUAL, joint), load(scratch, (_RESIDUAL, joint)) + load(scratch, (_RESIDUAL, joint - 1)))
        store(scratch, (_RESIDUAL, joint - 1), constant(0.0, 0.0))
    count, scale = len(step.c), real(step.frozen.scale, (0,))
    for i in range(count):
        store(changes, (0, i), scale * load(scratch, (_RESIDUAL, i)))
    correction(step.frozen, nodes.starts, memory.factors, w, changes)
    squares = constant(0.0, 0.0)
    for i in range(count):
        change = in_double(load(changes, (0, i)))
        store(psi, (w, i), load(psi, (w, i)) - change)
        squares = squares + change * change
    store(scratch, (_FLUX, 0), squares)
    total = 0.0
    for part in range(PARTS):
        total += entry(scratch, (_FLUX, 0, part))
    return float(_PEAK * np.sqrt(total / (STAGES * count)))


@vectorised
def _disturb(neighbours: Array, size: float, errors: Array) -> None:
    for neighbour in neighbours:
        errors[neighbour] += size


@vectorised
def _sum_source(parts: Array, strengths: Array, w: int, out: Array) -> None:
    """Find one harmonic's source at the stages."""
    for order in range(strengths.shape[1]):
        total = constant(0.0, 0.0)
        for part in range(len(parts)):
            strength = constant(entry(strengths, (w, order, 2 * part)), entry(strengths, (w, order, 2 * part + 1)))
            total = total + real(parts, (part,)) * strength
        store(out, (w, order), total)


@vectorised
def _iterate(step: Any, nodes: Any, block: Any, start: Array, tolerance: float, memory: Any) -> tuple[float, int]:
    """Improve the harmonics in turn, passing over those that are already well within their share of the tolerance."""
    count, weights, by_k, per_rate = len(block.k), block.weights, block.by_k, step.per_rate
    pi, moving, rounding = memory.pi, memory.moving, _ROUNDING * block.whole
    errors, totals, visits = np.full(count + 1, np.inf), np.full(_MOST_SWEEPS + 3, np.inf), 0
    stale = np.ones(count, np.bool_)  # whether Psi has changed since its derivatives were taken
    for sweep in range(3, len(totals)):
        for w in range(count):
            if stale[w]:
                _differentiate(step, nodes, block, start, memory, w)
        for w in range(count):
            for i in range(len(step.c) * stale[w]):
                store(pi, (w, i), _across_k(per_rate, by_k, moving, w, i))
        stale[:] = False
        for w in range(count):
            if not weights[w] * errors[w] <= tolerance / count:
                size = errors[w] = _improve(step, nodes, block, start, memory, w)
                _disturb(block.by_l[w], _LEAK * size, errors)
                _disturb(block.by_one[w], _SPIN_LEAK * size, errors)
                if block.by_k.shape[1]:
                    _disturb(block.by_k[w, 0], _LEAK * size, errors)
                stale[w], visits = True, visits + 1
        total = totals[sweep] = (weights * errors[:count]).sum()
        if total <= tolerance or _STALLED * totals[sweep - 1] < total < rounding or not total < totals[sweep - 3]:
            break
    return total if total <= max(tolerance, rounding) else np.inf, visits


@vectorised
def solve(
    step: Any, nodes: Any, block: Any, state: Array, guess: Array, tolerance: float, memory: Any
) -> tuple[float, int, Array, Array, Array]:
    """Take a step from a state, given a `guess` of Psi's change since its start. An empty guess is no change.

    Return the weighted sum of the errors that are left in the harmonics, which is infinite if the iteration fails, and
    the number of corrections. Then come the next state, Psi's change, and the readings[point, harmonic, reading].
    """
    count, size, psi, start = len(block.k), len(step.c), memory.psi, state.view(np.float64)
    for w in range(count):
        factorise(step.frozen, nodes.starts, block, w, memory.factors)
        _sum_source(step.at_particle.source, block.source, w, memory.source)
        for i in range(size):
            first = _held(start, w, i)
            store(psi, (w, i), first + load(guess, (w, i)) if len(guess) else first)
    left, visits = _iterate(step, nodes, block, start, tolerance, memory)

    end, change = memory.end.view(np.complex128).copy(), np.empty((count, size, PARTS))
    dense, readings = np.empty((STAGES + 1, count, READINGS), np.complex128), memory.readings
    for w in range(count):
        for i in range(size):
            store(change, (w, i), load(psi, (w, i)) - _held(start, w, i))
        for n in range(READINGS):
            for j in range(STAGES):
                dense[j + 1, w, n] = complex(entry(readings, (w, n, j)), entry(readings, (w, n, STAGES + j)))
            dense[0, w, n], end[w, 2 * size + n] = state[w, 2 * size + n], dense[STAGES, w, n]
    return left, visits, end, change, dense
