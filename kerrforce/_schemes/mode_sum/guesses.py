"""The plan with which a run begins. A poor one costs time and nothing else, since every error is then measured.

The numbers were fitted to the plans that refinement arrived at, on some twenty orbits of all kinds.
"""

import math

from kerrforce.regularization.l_table import Size, digits_gained

from .kinds import Recipe
from .settings import Plan, Settings

FIRST_SHELL = 6  # its last l. It shows the size of the force, the steps that it needs, and how fast the modes fall
FIRST_SHELL_SHARE = 0.15  # of the tolerance
_TIGHTEST = 1e-10  # tolerance that is planned for. Rounding seldom allows less, and the first shell measures that
MOST_COLUMNS = 64
_COLUMNS_PER_TABLE_COLUMN = 2.7  # the force needs more polar phases than the parameters, for the same digits

# The tables: the digits that they need beyond the tolerance's, and the terms before the high orders begin to fall.
_LOW_ORDER, _DIGITS_FOR_THE_LOW, _DIGITS_FOR_THE_HIGH, _PLATEAU = 2, 5.3, -0.5, 4
_FEWEST_ROWS, _FEWEST_COLUMNS = 3, 4  # with which a table can measure its own error
_ALL_ORDERS_FROM = 1e-6  # a tolerance, above which the parameter [12] costs more than the modes that it saves


def first_plan(settings: Settings, recipe: Recipe) -> Plan:
    """Return the plan for the first shell."""
    tolerance = max(settings.tolerance, _TIGHTEST)
    order, digits = max(settings.tail or 0, 12 if tolerance <= _ALL_ORDERS_FROM else 10), -math.log10(tolerance)
    columns = _first_columns(recipe, digits)
    observables = recipe.observables(columns)
    allowed = observables.allowed(FIRST_SHELL_SHARE * tolerance * observables.slack * observables.natural_scale)
    return Plan(
        edges=recipe.first_edges(tolerance),
        columns=columns,
        shells=(FIRST_SHELL if settings.l_max is None else min(settings.l_max, FIRST_SHELL),),
        allowed=tuple(map(float, allowed)),
        tables=(
            _first_table(recipe, _LOW_ORDER, digits + _DIGITS_FOR_THE_LOW, 0),
            _first_table(recipe, order, digits + _DIGITS_FOR_THE_HIGH, _PLATEAU),
        ),
    )


def _first_columns(recipe: Recipe, digits: float) -> int:
    wanted = _COLUMNS_PER_TABLE_COLUMN * (digits + 1) / digits_gained(recipe.orbit)[1]
    return 1 << math.ceil(math.log2(min(max(wanted, recipe.least_columns), MOST_COLUMNS)))


def _first_table(recipe: Recipe, order: int, digits: float, plateau: int) -> Size:
    by_row, by_column = digits_gained(recipe.orbit)
    rows = max(math.ceil(digits / by_row + plateau), _FEWEST_ROWS)
    columns = max(2 * math.ceil((digits / by_column + plateau / 2) / 2), _FEWEST_COLUMNS)
    return Size(*map(min, Size(order, rows, columns), recipe.largest_table))
