"""Where the samples of a stored run lie: on which slices, and at which phases of the orbit.

Files of format 3 hold the numbers that fix this. For older ones they are recovered from the stored phases.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kerrforce._schemes.slices import standard_slices
from kerrforce.source.arrays import Array

from .kinds import recipe_for
from .kinds.eccentric import EccentricRecipe
from .kinds.inclined import InclinedRecipe
from .kinds.recipe import Recipe
from .kinds.unbound import UnboundRecipe
from .settings import Settings

_SAME_PHASE = 1e-6  # in radians. Another processor's rounding moves a phase by less, even in a long whirl

# What formats 1 and 2 used and did not store, from the orbit. These are facts about those formats, and are not tuned.
_FORMAT_2: dict[type[Recipe], Callable[[Any], dict[str, Any]]] = {
    EccentricRecipe: lambda orbit: {"slice_length": 1.5 * orbit.periapsis},
    InclinedRecipe: lambda orbit: {"slice_length": 0.8 * orbit.periapsis, "polar_dwell": 0.7 * (1 - orbit.e)},
    UnboundRecipe: lambda orbit: {"slice_length": 1.5 * orbit.periapsis, "dwelling": 12, "slowest": 0.4, "fringe": 3},
}


def as_in_format_2(settings: Settings) -> Settings:
    """Add the numbers that formats 1 and 2 did not store. The recipes that are not listed used the standard slices."""
    recipe = recipe_for(settings)
    standard = replace(settings, slice_length=standard_slices(recipe.orbit))
    return replace(standard, **_FORMAT_2.get(type(recipe), lambda _: {})(recipe.orbit))


def recipe_sampled_at(settings: Settings, phases: dict[str, Array]) -> Recipe:
    """Return the recipe whose clock passes through the stored `phases` at uniform readings.

    The settings' own clock normally does. If not, its numbers are fitted, and if none fit it is a ValueError.
    """
    recipe = recipe_for(settings)
    clock = {name: getattr(settings, name) for name in recipe.sampling.clock.tuned}

    def with_clock(numbers: Array) -> Recipe:
        fitted: dict[str, Any] = dict(zip(clock, numbers.tolist(), strict=True))
        return recipe_for(replace(settings, **fitted))

    def misfit(tried: Recipe) -> Array:
        ours = tried.tail_sampling.phases(len(phases["chi"]))
        return np.concatenate([np.sin((ours[name] - stored) / 2) for name, stored in phases.items()])

    if clock and abs(misfit(recipe)).max() > _SAME_PHASE:
        from scipy.optimize import least_squares

        fit = least_squares(lambda numbers: misfit(with_clock(numbers)), list(clock.values()), method="lm")
        recipe = with_clock(fit.x)
    if not abs(misfit(recipe)).max() <= _SAME_PHASE:
        raise ValueError("its phases are not those of its orbit")
    return recipe
