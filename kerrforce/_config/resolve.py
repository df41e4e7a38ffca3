"""From a checked config to its recipe. This is the one place that tells the kinds of orbit apart."""

import math
from dataclasses import replace
from typing import Any

from kerrforce.source.errors import InputError
from kerrforce.source.worldlines import (
    CircularOrbit,
    EccentricOrbit,
    InclinedOrbit,
    Orbit,
    UnboundOrbit,
    bound_orbit,
    unbound_orbit,
)

from .circular import CircularRecipe
from .eccentric import EccentricRecipe
from .inclined import InclinedRecipe
from .recipe import ASPECT, LARGEST_TABLE, Recipe
from .schema import Config, EvolutionSettings
from .settings import Settings
from .unbound import UnboundRecipe

_RECIPES: dict[type[Orbit], type[Recipe[Any]]] = {
    CircularOrbit: CircularRecipe,
    EccentricOrbit: EccentricRecipe,
    InclinedOrbit: InclinedRecipe,
    UnboundOrbit: UnboundRecipe,
}
_PAPERS_ORDER, _PAPERS_TAIL = 2, 8  # with no tolerance, a run is the scheme of arXiv:1211.6446


def recipe_for(settings: Settings) -> Recipe[Any]:
    orbit: Orbit
    if settings.v and settings.b and settings.start_radius:
        orbit = unbound_orbit(settings.a, settings.v, settings.b, settings.x, settings.start_radius)
        if settings.dwelling and settings.slowest and settings.fringe:
            orbit = replace(orbit, dwelling=settings.dwelling, slowest=settings.slowest, fringe=settings.fringe)
    else:
        orbit = bound_orbit(settings.a, settings.p, settings.e, settings.x)
    return _RECIPES[type(orbit)](settings, orbit)


def _stepper(evolution: EvolutionSettings) -> str:
    """The faster one. A steady start with no duration takes a few short steps at most."""
    has_courant = "courant" in evolution.model_fields_set
    if evolution.stepper == "implicit" and has_courant:
        raise InputError(
            f"evolution.courant = {evolution.courant:g} is for the explicit stepper, and evolution.stepper is "
            '"implicit". Leave one of them out.'
        )
    brief = evolution.start == "steady" and not evolution.duration
    return evolution.stepper or ("explicit" if has_courant or brief else "implicit")


def resolve(config: Config) -> Recipe[Any]:
    """Every complaint that is left is made here, before any work."""
    orbit, tolerance, grid = config.orbit.prograde(), config.accuracy.tolerance, config.grid
    kind = _RECIPES[type(orbit)]
    stepper = _stepper(config.evolution)
    long_steps = stepper == "implicit"
    kind.check(config, orbit, long_steps)
    if not (tolerance or config.source.order):
        tolerance = kind.default_tolerance(orbit)
    order = config.source.order or (kind.best_order(orbit) if tolerance else _PAPERS_ORDER)
    goal = tolerance or kind.default_goals[order]
    orbit, derived = kind.extent(config, orbit, goal)
    settings = Settings(
        **config.orbit.model_dump() | config.evolution.model_dump(exclude={"stepper"}) | derived,
        stepper=stepper,
        order=order,
        phases=kind.table_phases(orbit, config.source.phases, order, goal, long_steps),
        tube=config.source.tube or kind.tubes[order],
        m_max=config.modes.m_max,
        tail=_PAPERS_TAIL if config.modes.tail is None and not tolerance else config.modes.tail,
        n_r=grid.n_r or (grid.n_theta and 8 * math.ceil(ASPECT * grid.n_theta / 8)),
        n_theta=grid.n_theta or (grid.n_r and grid.n_r // ASPECT),
        tolerance=tolerance,
        snapshot_interval=config.output.snapshot_interval,
    )
    recipe = recipe_for(settings)
    if settings.n_r and settings.n_theta and recipe.table_size * settings.n_r * settings.n_theta > LARGEST_TABLE:
        raise InputError(
            f"A grid of {settings.n_r} x {settings.n_theta} with {recipe.table_size} phases is too large: their "
            f"product may be at most {LARGEST_TABLE:,}. Lower grid.n_r, grid.n_theta or source.phases."
        )
    placed: dict[str, Any] = recipe.clock_settings | {"slice_length": recipe.problem.source.chart.reach}
    return recipe_for(replace(settings, **placed))
