"""One collocation step on a grid whose polar nodes slide, compiled. It builds on `implicit_kernel`.

Here the field is held on the nodes, where the polar terms are banded. Only the correction is found in an eigenbasis,
that of the Laplacian halfway through the step, and it leaves the sliding out. Far from the hole the nodes slide
faster than light, so the corrections alone would diverge. Anderson's method combines the last few instead, which on a
linear problem is GMRES with a short memory.
"""

from typing import Any

import numpy as np

from kerrforce.solver.stepping.lanes import LANES, SINGLE_LANES, load, spread, store, vectorised_with
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import Array

from .. import stencils
from ..stencils import GHOSTS
from . import implicit_kernel
from .implicit_kernel import add_radial_terms, add_start, factorise, fill_stencils, multiply, rates, substitute

DEPTH = 8  # corrections that are remembered. With all of them it took as many rounds, and with 4 a third more
_MOST_ROUNDS = 400  # a digit takes about three, and thirty where the nodes slide fastest. Halving a step costs accuracy
_RIDGE = 1e-6  # keeps the corrections' products, which are in single precision, invertible
_ROUNDING = 1e-11  # a remainder this small that has not halved in DEPTH rounds is rounding
_PER_NODE = 2 * STAGES  # rows of a field

vectorised = vectorised_with(implicit_kernel, stencils)


@vectorised
def _take_off_sliding(i: int, f: Array, step: Any, fixed: Any, out: Array) -> None:
    """At node i, from f's rate at a fixed node to its rate at a fixed theta."""
    slopes, s_dot = fixed.spare, step.s_dot
    multiply(f.reshape(-1, f.shape[3]), _PER_NODE * i, fixed.slope, 0, slopes, 0, _PER_NODE, GHOSTS)
    for part in range(2):
        for j in range(STAGES):
            for w in range(0, f.shape[3], LANES):
                sliding = spread(s_dot, (j,)) * load(slopes, (part * STAGES + j, w))
                store(out, (i, part, j, w), load(out, (i, part, j, w)) - sliding)


@vectorised
def _correction(
    psi: Array, pi: Array, start: Array, step: Any, fixed: Any, drive: Array, memory: Any, out: Array
) -> None:
    """What the separable inverse makes of the residual."""
    waves, radial, work, spare, lead = psi.shape[3], step.radial, memory.node, fixed.spare, memory.field
    stretch, flat, analysis, synthesis = step.stretch, step.flat, step.basis.analysis, step.basis.synthesis
    rows, psi_rows, out_rows = memory.decoupled.reshape(-1, waves), psi.reshape(-1, waves), out.reshape(-1, waves)
    single, decouple, recouple = fixed.single, radial.decouple.astype(np.float32), radial.recouple.astype(np.float32)
    rates(pi, 1, start, radial, drive, memory, lead)
    for i in range(len(psi)):
        _take_off_sliding(i, pi, step, fixed, lead)
        multiply(psi_rows, _PER_NODE * i, fixed.laplacian, 0, spare, 0, _PER_NODE, GHOSTS)
        for part in range(2):
            for j in range(STAGES):
                for w in range(0, waves, LANES):
                    laplacian = load(stretch, (j, w)) * load(spare, (part * STAGES + j, w))
                    store(work, (part * STAGES + j, w), laplacian + load(flat, (j, w)) * load(lead, (i, part, j, w)))
        add_radial_terms(i, psi, pi, fixed.zeros, radial.c, memory)
        for row in range(_PER_NODE):
            for w in range(0, waves, LANES):
                store(single, (row, w), load(work, (row, w)))
        multiply(single, 0, analysis, 0, single, _PER_NODE, _PER_NODE)
        multiply(decouple, 0, single, _PER_NODE, rows, _PER_NODE * i, _PER_NODE)
    substitute(memory.factors, memory.decoupled)
    for first in range(0, len(rows), _PER_NODE):
        multiply(recouple, 0, rows, first, single, 0, _PER_NODE)
        multiply(single, 0, synthesis, 0, out_rows, first, _PER_NODE)


@vectorised
def _remember(offset: Array, correction: Array, weights: Array, corrected: Array) -> None:
    """Keep Psi's offset from the guess as corrected, and weigh the correction. Arrays are [r, the rest]."""
    for i in range(len(offset)):
        for n in range(0, offset.shape[1], SINGLE_LANES):
            store(corrected, (i, n), load(offset, (i, n)) - load(correction, (i, n)))
            store(correction, (i, n), spread(weights, (i,)) * load(correction, (i, n)))


@vectorised
def _least_mean(products: Array) -> tuple[Array, float]:
    """The weights, which sum to 1, of the mean of some vectors that is shortest, and its length."""
    scale = 1 / np.sqrt(np.diag(products))
    scaled = products * np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
    weights = scale * np.linalg.solve(scaled, scale)
    return weights / weights.sum(), abs(weights.sum()) ** -0.5


@vectorised
def solve(
    step: Any,
    fixed: Any,
    start: Array,
    drive: Array,
    tolerance: float,
    reduction: float,
    memory: Any,
    guess: Array,
    change: Array,
    psi: Array,
    pi: Array,
) -> tuple[float, int]:
    """As `implicit_kernel.solve`, but it also ends once the first remainder has fallen by the `reduction`."""
    fill_stencils(step.radial, memory.stencils)
    factorise(step.radial, step.basis.polar, memory.stencils, memory.factors)
    add_start(guess, 1.0, start, psi)
    change[:], offset = psi, np.zeros_like(fixed.corrected[0])  # meanwhile `change` holds the first Psi
    first, latest, moved = change.reshape(-1), psi.reshape(-1), offset.reshape(-1)
    corrections, corrected = fixed.corrections.reshape(DEPTH, -1), fixed.corrected.reshape(DEPTH, -1)
    products, sizes = np.zeros((DEPTH, DEPTH)), np.zeros(_MOST_ROUNDS)
    remainder, rounds = np.inf, 0
    while True:
        rates(psi, 0, start, step.radial, drive, memory, pi)
        for i in range(len(psi)):
            _take_off_sliding(i, psi, step, fixed, pi)
        if remainder <= tolerance:
            add_start(psi, -1.0, start, change)
            return remainder, rounds
        if rounds == _MOST_ROUNDS:
            return np.inf, rounds
        newest, known = rounds % DEPTH, min(rounds + 1, DEPTH)
        _correction(psi, pi, start, step, fixed, drive, memory, fixed.corrections[newest])
        _remember(offset, fixed.corrections[newest], fixed.weights, fixed.corrected[newest])
        products[newest, :known] = products[:known, newest] = corrections[:known] @ corrections[newest]
        if not products[newest, newest] < np.inf:
            return np.inf, rounds
        if products[newest, newest] == 0:
            remainder = 0.0
            continue
        weights, remainder = _least_mean(products[:known, :known])
        np.dot(weights.astype(np.float32), corrected[:known], moved)
        for n in range(len(moved)):
            latest[n] = first[n] + moved[n]
        sizes[rounds] = remainder
        tolerance = max(tolerance, reduction * sizes[0])
        if rounds >= DEPTH and sizes[rounds - DEPTH] / 2 < remainder < _ROUNDING:
            tolerance = remainder
        rounds += 1
