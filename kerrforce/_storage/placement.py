"""Where the samples of a stored run lie: on which slices, and at which phases of the orbit.

Files of format 3 hold the numbers that fix this. For older ones they are recovered from the stored phases.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from kerrforce._config.recipe import AnyRecipe
from kerrforce._config.resolve import recipe_for
from kerrforce._config.settings import Settings
from kerrforce.solver.tables import slices_for
from kerrforce.source.arrays import Array
from kerrforce.source.worldlines.base import Worldline
from kerrforce.source.worldlines.strands import Strands

_SAME_PHASE = 1e-7  # in radians. Another processor's rounding moves a phase by less, even in a long whirl


def sample_phases(worldline: Worldline, count: int) -> dict[str, Array]:
    """Return chi at this many samples, and on an inclined orbit psi too."""
    if isinstance(worldline, Strands):
        return dict(zip(("chi", "psi"), worldline.sampled_at(count).sample_phases(count), strict=True))
    return {"chi": worldline.radial_phase(worldline.readings(count))}


def as_in_format_2(settings: Settings) -> Settings:
    """Add the numbers that formats 1 and 2 did not store. These are facts about those formats, and are not tuned."""
    orbit = recipe_for(settings).orbit
    if settings.v:
        return replace(settings, slice_length=1.5 * orbit.periapsis, dwelling=12, slowest=0.4, fringe=3)
    if abs(settings.x) < 1:
        return replace(settings, slice_length=0.8 * orbit.periapsis, polar_dwell=0.7 * (1 - settings.e))
    if settings.e and settings.stepper == "implicit":
        return replace(settings, slice_length=1.5 * orbit.periapsis)
    return replace(settings, slice_length=slices_for(orbit).reach)


def recipe_sampled_at(settings: Settings, phases: dict[str, Array]) -> AnyRecipe:
    """Return the recipe whose clock passes through the stored `phases` at uniform readings.

    The settings' own clock normally does. If not, its numbers are fitted, and if none fit it is a ValueError.
    """
    recipe = recipe_for(settings)
    clock = recipe.clock_settings

    def with_clock(numbers: Array) -> AnyRecipe:
        fitted: dict[str, Any] = dict(zip(clock, numbers.tolist(), strict=True))
        return recipe_for(replace(settings, **fitted))

    def misfit(tried: AnyRecipe) -> Array:
        ours = sample_phases(tried.worldline, len(phases["chi"]))
        return np.concatenate([np.sin((ours[name] - stored) / 2) for name, stored in phases.items()])

    if clock and abs(misfit(recipe)).max() > _SAME_PHASE:
        from scipy.optimize import least_squares

        fit = least_squares(lambda numbers: misfit(with_clock(numbers)), list(clock.values()), method="lm")
        recipe = with_clock(fit.x)
    if not abs(misfit(recipe)).max() <= _SAME_PHASE:
        raise ValueError("its phases are not those of its orbit")
    return recipe
