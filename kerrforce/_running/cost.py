"""The warning that a run will be long."""

import logging
import math

from kerrforce._config.recipe import AnyRecipe

log = logging.getLogger("kerrforce")
_LONG = 20.0  # seconds
_MOST_MINUTES = 120  # a longer time is given in hours


def announce(recipe: AnyRecipe, slots: int, heights: list[int] | None = None) -> None:
    """Before the rungs, or given their heights before the evolution that follows them."""
    work, modes = recipe.forecast(heights)
    cores = min(slots, modes)
    if work / cores > _LONG:
        minutes = math.ceil(work / cores / 60)
        log.warning(
            "This run is long: roughly %s in all, on %s. %s",
            f"{minutes} min" if minutes < _MOST_MINUTES else f"{minutes / 60:.0f} hours",
            f"{cores} cores" if cores > 1 else "one core",
            recipe.quicker,
        )
