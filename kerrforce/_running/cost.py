"""The warnings that a run will be long, or will not fit in the memory."""

import contextlib
import logging
import math
from collections.abc import Iterator

from kerrforce._basics.machine import available_memory
from kerrforce._config.recipe import AnyRecipe
from kerrforce.solver.grid import Resolution
from kerrforce.source.errors import OutOfMemory

log = logging.getLogger("kerrforce")
_LONG = 20.0  # seconds
_MOST_MINUTES = 120  # a longer time is given in hours
_LIBRARIES = 250e6  # bytes that a process takes once it has loaded its libraries and kernels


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


def warn_of_memory(recipe: AnyRecipe, grid: Resolution, threads: int) -> bool:
    """Warn if this many modes at once, on this grid, will not fit in the memory. Return whether it warned."""
    problem = recipe.problem
    each = problem.method.bytes_per_mode(problem.source, grid)
    needed, available = _LIBRARIES + problem.source.table_bytes(grid) + threads * each, available_memory()
    if needed > available:
        log.warning(
            "This run will need about %.1f GB of memory for its grid of %d x %d, and has %.1f GB. %s",
            *(needed / 1e9, *grid, available / 1e9, recipe.smaller),
        )
    return needed > available


@contextlib.contextmanager
def memory_explained(recipe: AnyRecipe) -> Iterator[None]:
    """Turn a lack of memory into an error that says what to lower."""
    try:
        yield
    except MemoryError as error:
        raise OutOfMemory(f"The run is out of memory. {recipe.smaller}") from error
