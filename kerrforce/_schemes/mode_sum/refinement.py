"""The policy of the mode sum: measure each part of the error, and refine those that exceed their shares."""

import math
from dataclasses import replace

import numpy as np

from kerrforce.regularization import l_modes
from kerrforce.regularization.l_table import Size, digits_gained
from kerrforce.solver.l_modes.path import equal_shares
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import TINY, Array

from .budget import Budget
from .guesses import FIRST_SHELL_SHARE, MOST_COLUMNS
from .progress import Progress
from .rounds import Shells
from .settings import Plan

# Shares of the goal. The blocks may be promised more, since they keep well under half of what they are allowed.
_MODES, _BLOCKS, _STEPS, _TABLES, _COLUMNS = 0.35, 0.3, 0.2, 0.06, 0.06
_OVERBOOKED = 1.5
_REACHABLE = 0.7  # an error that cannot be refined may be this share of the whole, which is then more than was asked
_MOST_L, _MOST_STEPS, _MOST_RESTARTS = 80, 1000, 6

# These margins were found by trial, so that one refinement is nearly always enough.
_STEPS_MARGIN, _TABLE_MARGIN, _MODES_MARGIN = 6, 2, 1.3
_STEPS_ORDER = 5.5  # less than the method's, since the first steps may not resolve the ringing at all
_STEPS_GROWTH = 1.5  # of the steps' error, as further shells are added
_NEIGHBOURS = 3  # a step's last term may vanish by chance, so it counts as at least a neighbour's over this
_SLOPE_SHARE = 0.8  # of the power with which the sum's error falls in theory, that it shows at moderate l
_ASYMPTOTIC = 3  # the sum's error, over the next parameter's tail
_RADIATIVE = 3  # and over the last l's share of the flux
_SLOWEST_FLUX = 0.8  # the fall from one l to the next that is believed


class Refinement:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def first_round(self) -> Shells:
        return Shells(self._progress)

    def next_round(self, finished: Shells) -> Shells | None:
        progress = self._progress
        progress.finish_shells()
        budget, settings = Budget(progress, progress.settings.tail), progress.settings
        beyond_reach = ["rounding"]
        if len(progress.plan.shells) > 1:  # until then, these are mostly the error of the sum
            beyond_reach += "start", "ends"
        if budget.l_max == (_MOST_L if settings.l_max is None else settings.l_max):
            beyond_reach.append("modes")
        fixed = budget.relative(np.sum([part for name, part in budget.parts.items() if name in beyond_reach], axis=0))
        good_enough = settings.tolerance if fixed < _REACHABLE * settings.tolerance else fixed / _REACHABLE
        if budget.relative_error <= good_enough and budget.l_max >= (settings.l_max or 0):
            return None
        for tighter in 1, 2, 4:  # every part may be within its share, and their sum still too large
            if (plan := Revision(progress, budget, (good_enough - fixed) / tighter).plan()) != progress.plan:
                progress.adopt(plan)
                return Shells(progress)
        return None


class Revision:
    """Works out a plan that meets a goal, from the budget of the shells so far."""

    def __init__(self, progress: Progress, budget: Budget, goal: float) -> None:
        self._settings, self._recipe, self._plan = progress.settings, progress.recipe, progress.plan
        self._budget, self._goal = budget, goal

    def _excess(self, errors: Array, share: float) -> float:
        return self._budget.relative(errors) / (share * self._goal)

    def _allowed(self, share: float) -> Array:
        return self._budget.observables.allowed(share * self._goal * self._budget.scale)

    def plan(self) -> Plan:
        """Return the next plan, which is the present one if nothing is to be gained."""
        budget, plan = self._budget, self._plan
        l_max = self._last_l() if self._settings.l_max is None else self._settings.l_max
        plan = replace(plan, tables=self._tables(l_max))
        refinable = [errors for cause, errors in budget.of_the_blocks.items() if cause != "rounding"]
        spent = self._excess(np.sum(refinable, axis=0), 1)
        finer = replace(plan, edges=self._edges(l_max), columns=self._columns())
        if plan.restarts < _MOST_RESTARTS and (finer != plan or spent > _BLOCKS):
            if len(plan.shells) == 1 and l_max > budget.l_max:  # the first shell alone is cheap to try again
                shells: tuple[int, ...] = plan.shells
                share = FIRST_SHELL_SHARE
            else:
                shells = tuple(sorted({plan.shells[0], l_max}))
                share = _BLOCKS * (1 if spent > _BLOCKS else _OVERBOOKED)
            allowed = tuple(map(float, self._allowed(share)))
            return replace(finer, shells=shells, finished=0, allowed=allowed, restarts=plan.restarts + 1)
        if l_max > budget.l_max:
            allowed = tuple(map(float, self._allowed(_OVERBOOKED * max(_BLOCKS - spent, _BLOCKS / 4))))
            return replace(plan, shells=(*plan.shells, l_max), allowed=allowed)
        return plan

    def _last_l(self) -> int:
        """Return the l at which the sum is expected to meet its share. More modes are no cure for noisy ones."""
        budget, l = self._budget, self._budget.l_max
        if (excess := self._excess(budget.modes_left_out_but_for_noise(), _MODES)) <= 1:
            return l
        if len(self._plan.shells) == 1:
            return self._predicted_l()
        needed = math.ceil(l * (_MODES_MARGIN * excess) ** (1 / (_SLOPE_SHARE * (budget.tail + 1))))
        return min(max(needed, l + 2), 3 * l // 2, _MOST_L)

    def _predicted_l(self) -> int:
        """Predict the last l from the parameters, and from the fluxes of the first shell, which fall exponentially."""
        budget, l, tail = self._budget, self._budget.l_max, self._settings.tail
        fluxes = abs(budget.radiated(budget.terms.flux, by="l")[:, :2]).sum(axis=1) + TINY
        last_share, fall = fluxes[-1] / fluxes.sum(), min(fluxes[-1] / fluxes[-2], _SLOWEST_FLUX)
        sizes = {n: budget.relative(abs(parameter).max(axis=0)) for n, parameter in budget.sum.tails.items()}
        top = max(sizes)
        sizes[top + 2] = sizes[top] ** 2 / sizes[top - 2] * ((top + 1) / (top - 1)) ** 4  # they grow as a factorial
        for last in range(l + 2, _MOST_L):
            following = min(sizes[n] * l_modes.weight_beyond(n, last) for n in (sizes if tail is None else [tail + 2]))
            if _ASYMPTOTIC * following + _RADIATIVE * last_share * fall ** (last - l) < _MODES * self._goal:
                return last
        return _MOST_L

    def _tables(self, l_max: int) -> tuple[Size, ...]:
        """Return tables that are large enough for a sum up to this l. Their columns come in pairs."""
        sizes, gains = [], digits_gained(self._recipe.orbit)
        for size, missed in zip(self._plan.tables, self._budget.table_errors(l_max), strict=True):
            more_rows, more_columns = map(self._more_entries, missed, gains)
            wanted = Size(size.order, size.rows + more_rows, size.columns + more_columns + more_columns % 2)
            sizes.append(Size(*map(min, wanted, self._recipe.largest_table)))
        return tuple(sizes)

    def _more_entries(self, missed: Array, digits_per_entry: float) -> int:
        excess = self._excess(missed, _TABLES / 2)
        return 1 + math.ceil(math.log10(_TABLE_MARGIN * excess) / digits_per_entry) if excess > 1 else 0

    def _columns(self) -> int:
        """Return enough polar phases. The blocks' own errors have every harmonic of psi, and are no reason for more."""
        columns, noise = self._plan.columns, sum(self._budget.of_the_blocks.values())
        too_few = self._excess(np.maximum(self._budget.between_columns - noise, 0), _COLUMNS) > 1
        return min(2 * columns, MOST_COLUMNS) if too_few else columns

    def _edges(self, l_max: int) -> tuple[float, ...]:
        """Return steps that are shorter where the present ones err, so that all err about alike."""
        budget, edges = self._budget, self._plan.edges
        above_rounding = np.maximum(budget.step_errors - budget.parts["rounding"][: budget.force.shape[1]], 0)
        errors = above_rounding * (_STEPS_GROWTH if l_max > budget.l_max else 1)
        if self._excess(budget.everywhere(errors), _STEPS) <= 1 or not 1 < budget.path.steps < _MOST_STEPS:
            return edges
        middles = budget.path.whole.reading[:, STAGES // 2]
        allowed = budget.observables.allowed_along(self._allowed(_STEPS / _STEPS_MARGIN), middles)
        excess = (errors / allowed).max(axis=1) * budget.observables.sampling.window(middles)
        excess = np.maximum(excess, np.maximum(np.roll(excess, 1), np.roll(excess, -1)) / _NEIGHBOURS)
        return equal_shares(np.array(edges), np.maximum(excess, 1) ** (1 / _STEPS_ORDER))
