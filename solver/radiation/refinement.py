"""The waves of one block, with finer elements, shorter steps and more harmonics each time, until they stop changing."""

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.stopping import Stop, never

from ..l_modes.evolution import Evolution
from ..l_modes.first_elements import element_layout
from ..l_modes.harmonics import Block
from ..l_modes.layout import SIDES
from ..l_modes.path import Path, equal_shares
from ..l_modes.problem import Problem
from ..l_modes.refinement import finer_elements
from .barrier import Radiating
from .waves import Comparison, Radiated, Solved

P = dict(it=.2, cut=1, dig=0, s0=0.45, s1=0.06, se=0.3, sp=14, grow=1.25, lo=1, n0=4,np=4,nb=4,nc=4,ne=2,set=1) | eval("dict(%s)"%os.environ.get("P", ""))
_ROUGHEST = 0.03  # the relative accuracy that a block has, however little it matters
_FALL = 8  # with each refinement, of the errors that the iteration and the harmonics which are left out may cause
_MOST_LEVELS = 8


@dataclass(frozen=True, kw_only=True)
class FluxProblem(Problem):
    """With nothing `allowed`, a block is solved once and roughly, to show the size of the fluxes."""

    allowed: Array  # the error that a block may keep in each observable
    cut: float  # the same, in the unit of power of `Radiating`

    watched = SIDES

    def shares(self, block: Block) -> Array:
        return np.full(self.path.steps, P["it"] / (self.cut * min(3 * self.path.clock.orbit.e or 1, 1)))


def solve_block(problem: FluxProblem, block: Block, stop: Stop = never) -> Radiated:
    """Return a block's harmonics, and as their error the change since the evolution before."""
    path = problem.cache.small.get(problem.path, lambda: problem.path)  # with what it has cached
    candidates = Radiating(path, block, problem.field)
    cut = min(problem.cut, _ROUGHEST * candidates.power)
    precision, last = max(cut / candidates.power, 1e-14), candidates.last_l(cut)
    steps = _first_steps(path, block, last, precision)
    elements = _first_elements(path, block, last, precision)

    def solved(coarser: Solved | None) -> Solved:
        own = replace(problem, path=_cut_into(path, steps), cut=cut)
        evolution = Evolution(own, block, elements, candidates.kept(cut * P["cut"]), stop)
        return Solved(evolution, problem.evolve(evolution, coarser and coarser.evolution))

    fine, best = solved(None), (math.inf, None)
    if not len(problem.allowed):
        return Comparison(fine, fine, np.zeros(6), precision).radiated(0, candidates.power)
    for level in range(1, _MOST_LEVELS):
        steps, cut, elements = P["grow"] * steps, cut / _FALL, finer_elements(fine.evolution, by_need=level > 1)
        coarse, fine = fine, solved(fine)
        harmonics = fine.evolution.harmonics
        left_out = P["lo"] * (harmonics.too_weak + harmonics.uncoupled) / candidates.power
        radiated = Comparison(fine, coarse, problem.allowed, precision / _FALL**level).radiated(
            left_out, candidates.power
        )
        excess = (radiated.errors.sum(axis=(0, 1)) / (problem.allowed + TINY)).max()
        if os.environ.get("BL"):
            ev = fine.evolution
            print(
                block[:2],
                level,
                f"{precision:.0e} l{last} h{len(harmonics.l)}<={harmonics.l.max()}",
                ev.elements.counts,
                "st",
                ev.problem.path.steps,
                "taken",
                len(coarse.evolution.history),
                len(ev.history),
                "corr %.1f %.1f"
                % tuple(
                    e.stepper.corrections / len(e.harmonics.l) / max(len(e.history), 1) for e in (coarse.evolution, ev)
                ),
                "rows",
                len(radiated.lmkn),
                np.round((radiated.errors / (problem.allowed + TINY)).max(axis=2), 2).tolist(), (radiated.errors / (problem.allowed + TINY)).sum(axis=(0,1)).argmax(),
            )
        stalled, best = level > 2 and excess > best[0] / 2, min(best, (excess, radiated), key=lambda pair: pair[0])
        if excess <= 1 or stalled:
            break
    return best[1]


def _first_elements(path, block, last, precision):
    d, layout, l = -math.log10(precision) + P["dig"], element_layout(path, last), last
    e = path.clock.orbit.e
    at_particle = P["np"] + min(0.2 * l, 2) + (1.25 if block.spin else 0.7) * d
    beside = P["nb"] + min(0.5 * l, 5) + d
    carried = P["nc"] + 0.1 * l + d + P["ne"] * e
    counts = [P["n0"] + 0.8 * d] * (len(layout.inner) - 1) + [at_particle, beside] + [carried] * (len(layout.outer) - 1)
    return layout.with_counts(tuple(map(round, counts)))


def _first_steps(path: Path, block: Block, last: int, precision: float) -> Array:
    """Return how many steps to take within each of a path's own."""
    e = path.clock.orbit.e
    density = (P["s0"] + P["s1"] * last * e ** P["se"]) * (1e-4 / precision) ** (1 / P["sp"])
    return np.full(path.steps, density * path.clock.dynamical_times / path.steps) if not path.steady else np.zeros(1)


def _cut_into(path: Path, steps: Array) -> Path:
    return path if path.steady else replace(path, edges=equal_shares(np.array(path.edges), steps))
