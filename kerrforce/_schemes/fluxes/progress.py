"""The settings of a run of fluxes, and what it has computed so far."""

from dataclasses import dataclass, replace

from kerrforce._config.schema import FLUXES_ONLY
from kerrforce._schemes.mode_sum import kinds, settings
from kerrforce.solver.l_modes.fields import FIELDS
from kerrforce.solver.l_modes.harmonics import Block
from kerrforce.solver.radiation.waves import Radiated
from kerrforce.solver.sharing import RunCache
from kerrforce.source.orbits import bound_orbit

_SLICES = 1.0  # their length, over the periapsis
_PIECES = 16  # of a period, at whose points the orbit is looked at before its steps are chosen


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What is to be computed. A first *glimpse* of the lowest l, with nothing `allowed`, shows the fluxes' size."""

    last_l: int
    last_m: int
    allowed: tuple[float, ...] = ()  # the error that each block may keep, by observable
    cut: float = 1e300  # the same, as the solver estimates the power of a harmonic
    retries: int = 0


@dataclass(frozen=True, kw_only=True)
class Settings:
    scheme: str = FLUXES_ONLY
    field: str
    a: float
    p: float
    e: float
    x: float
    tolerance: float
    l_max: int | None  # None means as many as the tolerance needs
    plan: Plan


class Progress:
    def __init__(self, given: Settings) -> None:
        self.settings, self.field, self.cache = given, FIELDS[given.field], RunCache()
        self.orbit = bound_orbit(given.a, given.p, given.e, given.x)
        elements = {name: getattr(given, name) for name in ("a", "p", "e", "x", "tolerance", "l_max")}
        recipe = kinds.recipe_for(settings.Settings(**elements, tail=None, slice_length=_SLICES * self.orbit.periapsis))
        pieces = 1 if recipe.path_kind.steady else _PIECES
        self.path, self.evolve = recipe.path(tuple(n / pieces for n in range(pieces + 1))), type(recipe).evolve
        self.blocks: dict[Block, Radiated] = {}

    @property
    def plan(self) -> Plan:
        return self.settings.plan

    @property
    def wanted(self) -> list[Block]:
        """The blocks of the plan, in order of m."""
        parities, plan = self.path.polar.parities, self.plan
        blocks = (Block(m, k, 0, plan.last_l, self.field.spin) for m in range(plan.last_m + 1) for k in parities)
        return [block for block in blocks if len(block.summed)]

    def adopt(self, plan: Plan, kept: dict[Block, Radiated]) -> None:
        """Go on with another plan, for which these blocks are good enough."""
        self.settings, self.blocks = replace(self.settings, plan=plan), kept
