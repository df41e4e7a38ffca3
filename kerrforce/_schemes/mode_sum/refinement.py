"""The policy of the mode sum: measure each part of the error, and refine those that exceed their shares."""

import math
from dataclasses import replace

import numpy as np

from kerrforce.regularization import l_modes
from kerrforce.regularization.l_table import Size, digits_gained
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import TINY, Array

from .budget import Budget
from .guesses import FIRST_SHELL, FIRST_SHELL_SHARE, T
from .progress import Progress
from .rounds import Shells
from .settings import Plan

# Shares of the tolerance.
_MODES, _BLOCKS, _STEPS, _TABLES, _COLUMNS = 0.35, 0.3, 0.2, 0.06, 0.06
_MARGIN = 2  # on an error that is to be refined, so that once is enough

_MOST_L, _MOST_STEPS, _MOST_COLUMNS, _MOST_ROWS, _MOST_RESTARTS = 64, 2000, 64, 64, int(T("RS", 5))
_MOST_ENTRIES_ACROSS = 24
DEBUG = T("DEBUG", 0)


class Refinement:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def first_round(self) -> Shells:
        return Shells(self._progress)

    def next_round(self, finished: Shells) -> Shells | None:
        progress = self._progress
        progress.finish_shells()
        plan = Revision(progress).plan()
        if plan == progress.plan:
            return None
        progress.adopt(plan)
        return Shells(progress)


class Revision:
    """Works out the next plan, from the budget of the shells so far."""

    def __init__(self, progress: Progress) -> None:
        self._settings, self._plan = progress.settings, progress.plan
        self._budget = budget = Budget(progress, progress.settings.tail)
        fixed = ["rounding", "start", "ends"] + ["modes"] * (budget.l_max == (self._settings.l_max or _MOST_L))
        beyond_reach = budget.relative(sum(budget.parts.get(name, 0 * budget.scale) for name in fixed))
        self._goal = max(self._settings.tolerance - beyond_reach, beyond_reach)

    def _excess(self, errors: Array, share: float) -> float:
        return self._budget.relative(errors) / (share * self._goal)

    def plan(self) -> Plan:
        """Return the next plan, which is the present one if nothing more is to be done."""
        budget, plan, settings = self._budget, self._plan, self._settings
        if DEBUG: print(f"  L={budget.l_max} tail={budget.tail} steps={len(plan.edges)-1} cols={plan.columns} rows={budget.rows} {[tuple(t) for t in plan.tables]}", " ".join(f"{k[:5]}={budget.relative(v)/settings.tolerance:.2g}" for k, v in budget.parts.items() if v.any()), f"pure step={budget.relative(budget.everywhere(budget.step_errors))/settings.tolerance:.2g}")
        met = budget.relative(sum(budget.parts.values())) <= settings.tolerance
        if met and budget.l_max >= (settings.l_max or 0):
            return plan
        l_max = self._last_l() if settings.l_max is None else settings.l_max
        plan = replace(plan, tables=self._tables(l_max))
        spent = sum(budget.of_the_blocks.values())
        edges, columns = self._edges(l_max), self._columns()
        too_coarse = self._excess(spent, _BLOCKS) > (1 if l_max > budget.l_max else 1)
        if plan.restarts < _MOST_RESTARTS and (too_coarse or (edges, columns) != (plan.edges, plan.columns)):
            shells = (FIRST_SHELL, l_max) if l_max > FIRST_SHELL else (l_max,)
            allowed = self._allowed(_BLOCKS * T("OVER", 1.5) / (2 if too_coarse and plan.restarts else 1))
            return replace(plan, edges=edges, columns=columns, shells=shells, finished=0, allowed=allowed, restarts=plan.restarts + 1)
        if l_max > budget.l_max:
            left = max(_BLOCKS - self._excess(spent, 1), _BLOCKS / 4)
            return replace(plan, shells=(*plan.shells, l_max), allowed=self._allowed(left * T("OVER", 1.5)))
        return plan

    def _allowed(self, share: float) -> tuple[float, ...]:
        return tuple(self._budget.observables.allowed(share * self._goal * self._budget.scale).tolist())

    def _last_l(self) -> int:
        """Return the l at which the sum is expected to meet its share."""
        budget, l = self._budget, self._budget.l_max
        if (excess := self._excess(budget.parts["modes"], _MODES)) <= 1:
            return l
        if len(self._plan.shells) > 1:
            slope = T("SLOPE", 0.8) * (budget.tail + 1)
            return min(max(math.ceil(l * (1.3 * excess) ** (1 / slope)), l + 2), 2 * l, _MOST_L)
        fluxes = abs(budget.radiated(budget.terms.flux, 0)[:, :2]).sum(axis=1)
        fall = min(fluxes[-1] / (fluxes[-2] + TINY), 0.8)
        sizes = {n: budget.relative(abs(tail).max(axis=0)) for n, tail in budget.sum.tails.items()}
        top = max(sizes)
        sizes[top + 2] = sizes[top] ** 2 / sizes[top - 2] * ((top + 1) / (top - 1)) ** 4
        for last in range(l + 2, _MOST_L):
            following = [n for n in sizes if n == self._settings.tail + 2] if self._settings.tail is not None else sizes
            asymptotic = min(sizes[n] * abs(l_modes.weight_beyond(n, last)) for n in following)
            exponential = fluxes[-1] / (fluxes.sum() + TINY) * fall ** (last - l)
            if DEBUG > 1: print("    ", last, asymptotic / self._goal, exponential / self._goal)
            if T("ASY", 3) * asymptotic + T("EXP", 3) * exponential < _MODES * self._goal:
                return last
        return _MOST_L

    def _tables(self, l_max: int) -> tuple[Size, ...]:
        """Return tables that are large enough for a sum up to this l."""
        sizes, gains = [], digits_gained(self._budget.path.clock.orbit)
        for size, missed in zip(self._plan.tables, self._budget.table_errors(l_max), strict=True):
            rows, columns = (self._more_entries(errors, gain) for errors, gain in zip(missed, gains, strict=True))
            rows, columns = min(size.rows + rows, _MOST_ROWS), min(size.columns + columns + columns % 2, _MOST_ENTRIES_ACROSS)
            sizes.append(Size(size.order, rows, columns))
        return tuple(sizes)

    def _more_entries(self, missed: Array, digits_per_entry: float) -> int:
        excess = self._excess(missed, _TABLES / 2)
        return 1 + math.ceil(math.log10(_MARGIN * excess) / digits_per_entry) if excess > 1 else 0

    def _columns(self) -> int:
        columns, blocks = self._plan.columns, sum(self._budget.of_the_blocks.values())
        if self._excess(np.maximum(self._budget.between_columns - blocks, 0), _COLUMNS) <= 1:
            return columns
        return min(2 * columns, _MOST_COLUMNS)

    def _edges(self, l_max: int) -> tuple[float, ...]:
        """Return steps that are shorter where the present ones err, so that all err about alike."""
        budget, edges = self._budget, self._plan.edges
        errors = budget.step_errors * ((l_max + 1) / (budget.l_max + 1)) ** T("GROW", 1)
        if len(edges) == 2 or self._excess(budget.everywhere(errors), _STEPS) <= 1:
            return edges
        allowed = np.array(self._allowed(_STEPS / T("SM", 3)))
        excess = (errors / budget.observables.allowed_along(allowed, budget.path.whole.reading[:, STAGES // 2])).max(axis=1)
        if DEBUG > 1: print("    ", np.array2string(excess, precision=1, suppress_small=True, max_line_width=200))
        excess = np.maximum(excess, np.maximum(np.roll(excess, 1), np.roll(excess, -1)) / 4)
        pieces = np.r_[0, np.cumsum(np.maximum(excess, T("LEAST", 0.3)) ** (1 / T("POW", 7)))]
        steps = min(math.ceil(pieces[-1]), _MOST_STEPS)
        return tuple(np.interp(np.linspace(0, pieces[-1], steps + 1), pieces, edges).tolist())
