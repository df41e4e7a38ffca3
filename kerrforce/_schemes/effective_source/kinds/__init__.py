"""The kinds of orbit. This is the one place where the effective source tells them apart."""

from kerrforce._config.schema import Config
from kerrforce.solver.sharing import RunCache
from kerrforce.source import orbits

from ..settings import Settings
from .circular import CircularDefaults
from .defaults import Defaults
from .eccentric import EccentricDefaults
from .inclined import GenericDefaults, SphericalDefaults
from .recipe import Recipe
from .unbound import UnboundDefaults

_KINDS: dict[type[orbits.Orbit], type[Defaults]] = {
    orbits.CircularOrbit: CircularDefaults,
    orbits.EccentricOrbit: EccentricDefaults,
    orbits.SphericalOrbit: SphericalDefaults,
    orbits.InclinedOrbit: GenericDefaults,
    orbits.UnboundOrbit: UnboundDefaults,
}


def recipe_for(settings: Settings, cache: RunCache | None = None) -> Recipe:
    """Return the recipe of these settings. It may take over the cache of one that differs only in its table."""
    orbit = orbits.orbit_of(settings.a, settings.p, settings.e, settings.x, settings.v, settings.b)
    recipe: Recipe = _KINDS[type(orbit)].recipes[settings.stepper](settings, orbit, cache or RunCache())
    return recipe


def _defaults(config: Config) -> Defaults:
    orbit = config.orbit.prograde()
    return _KINDS[type(orbit)](config, orbit)


def out_of_reach(config: Config) -> str:
    """Say why the effective source cannot do a config's orbit, if it cannot."""
    return _defaults(config).out_of_reach()


def resolve(config: Config) -> Recipe:
    """Return the recipe of a config. Every complaint that is left is made here, before any work."""
    defaults = _defaults(config)
    defaults.check()
    recipe = recipe_for(recipe_for(defaults.settings()).placed())
    recipe.check()
    return recipe
