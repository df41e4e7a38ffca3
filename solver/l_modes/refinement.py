"""The solution of one block, on successively finer elements and with more harmonics, until it stops changing."""

import math
from dataclasses import replace

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.stopping import Stop, never

from .elements import Elements
from .evolution import Evolution
from .first_elements import first_elements
from .harmonics import Block, Candidates
from .layout import INFINITY
from .problem import ForceProblem
from .terms import Readout, Terms

MERIDIAN_M, MERIDIAN_HEIGHTS = 2, np.linspace(0, 3.6, 91)  # in units of the particle's height above the horizon

_MERIDIAN_NODES = 40  # in each element, between which its map is linear
_GROWTH, _LEAST_GROWTH = 0.18, 2  # of an element's nodes. Then its error falls at least tenfold
_KEPT = 0.4  # of the change since the elements before, that is counted as the error
_ROUGHEST = 0.1  # of the largest last terms. After the first time, elements with more than that grow twice as much
_MOST_NODES = 96  # in one element
# Refinements in a row that may gain nothing. Near a fast hole, very fine elements amplify noise at a high m as the
# particle falls in, and then the best of the earlier ones is kept.
_PATIENCE = 3
_CUT_FALL = 8  # with each refinement, of the error that the harmonics which are left out may cause
_WAVE_ROUNDING = 5e-14  # twenty times what the circular reference orbits show
_ROUNDING = 3e-13  # of a block's weighted size. A change that is smaller, and has stopped falling, is rounding


def solve_block(problem: ForceProblem, block: Block, stop: Stop = never) -> Terms:
    """Return a block's terms on the finest elements, and as their error the change since the elements before."""
    same_path = problem.cache.small.get(problem.path, lambda: problem.path)  # with what it has cached
    problem = replace(problem, path=same_path)
    candidates, sensitivity = Candidates(problem.path, block), problem.sensitivity(block)
    r = problem.path.whole.r.min(axis=1)
    falloff = (r.min() / r) ** 2  # of the couplings
    cut = (problem.allowed_in_steps / sensitivity / falloff[:, None]).min()
    digits = min(max(math.ceil(math.log10(candidates.whole / cut)), 3), 14)
    wanted = problem.path, block.first, block.last, digits
    elements = problem.cache.small.get(wanted, lambda: first_elements(*wanted))
    first = fine = Evolution(problem, block, elements, candidates.kept(cut), stop)
    after = Readout(problem, block, fine.harmonics, fine.results(problem.evolve(fine, None))[0])
    rounding = problem.bound(_ROUNDING * candidates.whole * sensitivity)
    best, last_excess, fruitless = None, math.inf, 0
    while True:
        coarse, before, cut = fine, after, cut / _CUT_FALL
        fine = Evolution(
            problem, block, finer_elements(coarse, by_need=coarse is not first), candidates.kept(cut), stop
        )
        readings, left = fine.results(problem.evolve(fine, coarse))
        after = Readout(problem, block, fine.harmonics, readings)
        error = _KEPT * problem.observed((after.force - before.force).sum(axis=0))
        flux_change = abs(after.flux - before.flux)
        excess = max((error / problem.allowed).max(), _KEPT * (flux_change.sum(axis=0) / problem.allowed_flux).max())
        if excess <= 1 or (excess > last_excess / 2 and (error < rounding + problem.allowed).all()):
            break
        fruitless = fruitless + 1 if best and excess >= best[0] else 0
        if not (best and fruitless):
            best = excess, fine, before, after, left, error, flux_change
        if fruitless == _PATIENCE or max(fine.elements.counts) >= _MOST_NODES:
            _, fine, before, after, left, error, flux_change = best
            readings, error = after.readings, error / _KEPT  # it has not converged, so the change counts in full
            break
        last_excess = excess

    harmonics = fine.harmonics
    in_the_harmonics = np.broadcast_arrays(left, fine.unsettled, harmonics.uncoupled * falloff, harmonics.too_weak)
    errors = np.array([error, *(problem.bound(sensitivity * size[:, None]) for size in in_the_harmonics)])
    unseen = np.sum(in_the_harmonics, axis=0).max() / candidates.whole  # relative, and perhaps alike on both elements
    waves = readings[..., INFINITY].transpose(2, 0, 1)
    strong = (abs(waves).max(axis=(1, 2)) > problem.least_wave) & np.isin(harmonics.l, block.summed)
    return Terms(
        l=block.summed,
        force=after.force,
        noise=problem.observed(after.force - before.force),
        errors=_with_rounding(errors, problem.allowed, rounding),
        outflow=after.outflow.sum(axis=2),
        lm=np.column_stack(np.broadcast_arrays(block.summed, block.m)),
        flux=after.flux,
        flux_change=flux_change + _flux_error(after.flux, unseen + _WAVE_ROUNDING),
        loss=after.loss,
        lmk=np.column_stack(np.broadcast_arrays(harmonics.l, block.m, harmonics.k))[strong],
        wave=waves[strong],
        settling=_settling(first, sensitivity[r.argmin()]),
        meridian=_meridian(fine),
        nodes=np.array([sum(fine.elements.counts)]),
    )


def _flux_error(flux: Array, share: float) -> Array:
    """Return the error of a flux[l, kind], if the wave at either end errs by this share of the two together."""
    at_each_end = abs(flux).reshape(-1, 2, 2)
    return np.asarray(2 * share * np.sqrt(at_each_end * at_each_end.sum(axis=-1, keepdims=True))).reshape(flux.shape)


def _with_rounding(errors: Array, allowed: Array, rounding: Array) -> Array:
    """Add a row to errors[cause, observable], for those that rounding has kept above what they were allowed.

    Finer elements would not shrink that, so the grid's change then counts in full.
    """
    stuck = (errors > allowed) & (errors < rounding + allowed)
    in_full = np.vstack([errors[0] / _KEPT, errors[1:]])
    return np.vstack([errors * ~stuck, (in_full * stuck).sum(axis=0)])


def finer_elements(evolution: Evolution, by_need: bool) -> Elements:
    """Return elements with more nodes. `by_need`, those that resolve the field least get most."""
    elements = evolution.elements
    growth: Array = np.full(len(elements.counts), _GROWTH)
    if by_need:
        spans, taken = zip(*evolution.taken.items(), strict=True)
        last_terms = evolution.harmonics.coupled.weights @ elements.last_terms(np.array([step.psi for step in taken]))
        shares = evolution.shares[[span.place >> span.halvings for span in spans], None]
        roughness = (last_terms**2 * shares).max(axis=0)
        growth = np.where(roughness > _ROUGHEST**2 * roughness.max(), 2 * _GROWTH, 0)
    more = np.maximum(np.rint(growth * elements.counts), _LEAST_GROWTH)
    finer = elements.with_counts(tuple(map(int, elements.counts + more)))
    return evolution.problem.cache.small.get(finer, lambda: finer)  # with the nodes that another block has made


def _settling(evolution: Evolution, sensitivity: Array) -> Array:
    """Return the rows of `Terms.settling` for the block with the least l of its m, and none for the others."""
    block, weights = evolution.block, evolution.harmonics.coupled.weights
    history = evolution.history if block.summed[0] == block.m else []
    last = {span: psi for _, span, psi in history}
    rows = [
        [block.m, tau, *sensitivity * (weights @ np.abs(psi - last[span]))]
        for tau, span, psi in history
        if psi is not last[span]
    ]
    return np.reshape(rows, (-1, 2 + len(sensitivity)))


def _meridian(evolution: Evolution) -> Array:
    """Return the rows of `Terms.meridian`, at the end of the period and at q = 0. Only one m has any."""
    block, path, elements = evolution.block, evolution.problem.path, evolution.elements
    if block.m != MERIDIAN_M:
        return np.zeros((0, 1 + len(MERIDIAN_HEIGHTS)), complex)
    last = max(evolution.taken, key=lambda span: ((span.place + 1) / 2**span.halvings, span.halvings))
    r_p, plus = path.whole.r[-1, -1:], horizon(elements.a)
    dense = elements.with_counts((_MERIDIAN_NODES,) * len(elements.counts))
    of_l = evolution.harmonics.l == block.summed[:, None]
    by_l = of_l @ evolution.taken[last].psi @ dense.interpolation_from(elements).T
    r, wanted = dense.radii(r_p)[0][0], plus + (r_p - plus) * MERIDIAN_HEIGHTS
    return np.array([[l, *np.interp(wanted, r, psi)] for l, psi in zip(block.summed, by_l, strict=True)])
