"""The plan with which a run begins. A poor one costs time and nothing else, since every error is then measured."""

import math

import numpy as np

from kerrforce.regularization.l_table import Size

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
    order = max(settings.tail or 0, int(T("ORDER", 12 if digits > 5.5 else 10)))
    return Plan(
        edges=tuple(np.linspace(0, 1, steps + 1).tolist()),
        columns=recipe.least_columns,
        shells=(FIRST_SHELL if settings.l_max is None else min(settings.l_max, FIRST_SHELL),),
        allowed=tuple(observables.allowed(FIRST_SHELL_SHARE * settings.tolerance * observables.slack * observables.natural_scale).tolist()),
        tables=(Size(_LOW_ORDER, 10 if varies else 1, 6 if tilted else 1), Size(order, 4 if varies else 1, 4 if tilted else 1)),
    )
