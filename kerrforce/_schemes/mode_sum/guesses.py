"""The plan with which a run begins. A poor one costs time and nothing else, since every error is then measured.

The numbers were fitted to the plans that refinement arrived at, on some twenty orbits of all kinds.
"""

import math

import numpy as np

from kerrforce.regularization.l_table import Size, digits_gained
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.arrays import Array

from .kinds import Recipe
from .settings import Plan, Settings

FIRST_SHELL = 6  # its last l. It shows the size of the force, the steps that it needs, and how fast the modes fall
FIRST_SHELL_SHARE = 0.15  # of the tolerance
_TIGHTEST = 1e-10  # tolerance that is planned for. Rounding seldom allows less, and the first shell measures that

# The steps, for a tolerance of 1e-4. A dynamical time has so many on a circular orbit, and so many more at e = 1.
_TUNED_FOR, _STEPS, _MORE_STEPS = 1e-4, 0.95, 0.65
_THINNING, _THINNEST = 0.3, 0.45  # away from periapsis they thin out as this power of r, to this share
_RINGING_STEP, _RINGS_FOR, _FADES_IN = 17, 130, 90  # in M: the steps after a periapsis with e = 1, while the hole rings
_RINGS_WITHIN = 8  # the periapsis beyond which that is fainter
_PARTS = 100  # of a period, in which the density of the steps is taken to be constant

# The tables: the digits that they need beyond the tolerance's, and the terms before the high orders begin to fall.
_LOW_ORDER, _DIGITS_FOR_THE_LOW, _DIGITS_FOR_THE_HIGH, _PLATEAU = 2, 5.3, -0.5, 4
_FEWEST_ROWS, _FEWEST_COLUMNS = 3, 4  # with which a table can measure its own error
_ALL_ORDERS_FROM = 1e-6  # a tolerance, above which the parameter [12] costs more than the modes that it saves


def first_plan(settings: Settings, recipe: Recipe) -> Plan:
    """Return the plan for the first shell."""
    observables, tolerance = recipe.observables(recipe.least_columns), max(settings.tolerance, _TIGHTEST)
    order, digits = max(settings.tail or 0, 12 if tolerance <= _ALL_ORDERS_FROM else 10), -math.log10(tolerance)
    allowed = observables.allowed(FIRST_SHELL_SHARE * tolerance * observables.slack * observables.natural_scale)
    return Plan(
        edges=_first_edges(recipe, tolerance) if recipe.orbit.e else (0, 1),
        columns=recipe.least_columns,
        shells=(FIRST_SHELL if settings.l_max is None else min(settings.l_max, FIRST_SHELL),),
        allowed=tuple(map(float, allowed)),
        tables=(
            _first_table(recipe, _LOW_ORDER, digits + _DIGITS_FOR_THE_LOW, 0),
            _first_table(recipe, order, digits + _DIGITS_FOR_THE_HIGH, _PLATEAU),
        ),
    )


def equal_shares(edges: Array, steps: Array) -> tuple[float, ...]:
    """Return the edges of new steps, given how many there should be between each pair of some other edges."""
    counted = np.r_[0, np.cumsum(steps)]
    return tuple(map(float, np.interp(np.linspace(0, counted[-1], math.ceil(counted[-1]) + 1), counted, edges)))


def _first_edges(recipe: Recipe, tolerance: float) -> tuple[float, ...]:
    """The steps follow the particle's motion, and after each periapsis the hole's ringing."""
    path, e = recipe.path(tuple(part / _PARTS for part in range(_PARTS + 1))), min(recipe.orbit.e, 1)
    r, durations = path.whole.r[:, STAGES // 2], np.diff(path.times)
    thinning = np.maximum((r.min() / r) ** _THINNING, _THINNEST)
    for_the_motion = (_STEPS + _MORE_STEPS * e) * thinning * recipe.clock.dynamical_times / path.steps
    since_periapsis = (path.times[:-1] + durations / 2 - path.times[path.steps // 2]) % path.times[-1]
    ringing = np.exp(-np.maximum(since_periapsis - _RINGS_FOR, 0) / _FADES_IN) * min(_RINGS_WITHIN / r.min(), 1)
    for_the_ringing = durations * ringing * e**1.5 / _RINGING_STEP
    steps = np.maximum(for_the_motion, for_the_ringing) * (_TUNED_FOR / tolerance) ** (1 / STAGES)
    return equal_shares(np.array(path.edges), steps)


def _first_table(recipe: Recipe, order: int, digits: float, plateau: int) -> Size:
    by_row, by_column = digits_gained(recipe.orbit)
    rows = max(math.ceil(digits / by_row + plateau), _FEWEST_ROWS) if recipe.orbit.e else 1
    columns = max(2 * math.ceil((digits / by_column + plateau / 2) / 2), _FEWEST_COLUMNS) if recipe.orbit.tilt else 1
    return Size(order, rows, columns)
