"""The plan with which a run begins. A poor one costs time and nothing else, since every error is then measured."""

import math

import numpy as np

from kerrforce.regularization.l_table import Size, digits_gained

from .kinds import Recipe
from .settings import Plan, Settings
import os
T = lambda k, d: float(os.environ.get(k, d))

FIRST_SHELL = int(T("L0", 6))  # its last l. It shows the size of the force, and how fast the modes fall
FIRST_SHELL_SHARE = T("S0", 0.15)  # of the tolerance
_LOW_ORDER = 2


def first_plan(settings: Settings, recipe: Recipe) -> Plan:
    """Return the plan for the first shell."""
    observables, digits = recipe.observables(recipe.least_columns), -math.log10(settings.tolerance)
    varies, tilted = len(recipe.rows) > 1, recipe.least_columns > 1
    steps = math.ceil(recipe.clock.dynamical_times / (T("STEP", 0.8) * 10 ** ((4 - digits) / 8))) if varies else 1
    order = max(settings.tail or 0, int(T("ORDER", 12 if digits > 5.9 else 10)))
    return Plan(
        edges=tuple(np.linspace(0, 1, steps + 1).tolist()),
        columns=recipe.least_columns,
        shells=(FIRST_SHELL if settings.l_max is None else min(settings.l_max, FIRST_SHELL),),
        allowed=tuple(observables.allowed(FIRST_SHELL_SHARE * settings.tolerance * observables.slack * observables.natural_scale).tolist()),
        tables=(_table(recipe, _LOW_ORDER, digits + 5.3, 0), _table(recipe, order, digits - 1.2, 3)),
    )


def _table(recipe: Recipe, order: int, digits: float, plateau: int) -> Size:
    by_row, by_column = digits_gained(recipe.orbit)
    rows = max(math.ceil(digits / (0.9 * by_row) + plateau), 3) if recipe.orbit.e else 1
    columns = max(2 * math.ceil((digits / by_column + plateau / 2) / 2), 4) if recipe.orbit.tilt else 1
    return Size(order, rows, columns)
