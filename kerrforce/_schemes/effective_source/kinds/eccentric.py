"""An eccentric orbit in the equatorial plane."""

from collections.abc import Sequence
from typing import Any, ClassVar

from kerrforce._config.schema import MOST_PHASES
from kerrforce._schemes.slices import standard_slices
from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.entries import Entries
from kerrforce.solver.m_modes.radial_map import RadialShape
from kerrforce.solver.m_modes.steppers.explicit import Explicit, clock_error, smooth_steps
from kerrforce.solver.sharing import RunCache
from kerrforce.source.errors import InputError
from kerrforce.source.orbits import EccentricOrbit
from kerrforce.source.sampling import Clock, DynamicalTime, OwnPhase, Periodic

from ..settings import Settings
from .defaults import Defaults
from .evolved import EvolvedRecipe
from .recipe import EXPLICIT_REMEDIES, LADDER

_WORST_CLOCK = 1e-4  # what its table may miss. The force's relative error was measured at some hundred times that
_VERY_ECCENTRIC, _WIDE_ASPECT = 0.6, 6  # by trial: then the grid's reach changes much, and waves are short at periapsis
_WHIRLING = 0.1  # in p; this close to the separatrix, whirling takes most of the steps


class EccentricRecipe(EvolvedRecipe):
    clock_kind: ClassVar[type[Clock]] = DynamicalTime

    def __init__(self, settings: Settings, orbit: EccentricOrbit, cache: RunCache) -> None:
        super().__init__(settings, Periodic(self.clock_kind(orbit)), cache)
        if settings.duration:
            self.quicker = (
                "It may be quicker to leave out evolution.duration, so that each mode stops once it has settled."
            )
        elif orbit.margin < _WHIRLING:
            self.quicker = (
                f"The orbit whirls, at {orbit.margin:.2g} from the separatrix. A larger p is quicker, "
                f"and so is {self._less}."
            )

    def _rungs(self) -> tuple[Sequence[int], float]:
        rungs, aspect = super()._rungs()
        return rungs, _WIDE_ASPECT if self.orbit.e > _VERY_ECCENTRIC else aspect


class ExplicitEccentricRecipe(EccentricRecipe):
    """Explicit steps are tied to the grid, so they run on chi, with nodes that stay at their z."""

    clock_kind = OwnPhase
    modes_per_table = 8
    gain_in_time = 0
    remedies = EXPLICIT_REMEDIES
    sizes = LADDER[:8]

    def __init__(self, settings: Settings, orbit: EccentricOrbit, cache: RunCache) -> None:
        super().__init__(settings, orbit, cache)
        self.entries, self.tail_count = Entries(self.sampling, settings.phases), settings.phases
        self.radial = RadialShape.around(self.sampling.clock, settings.p, settings.order)
        self.slice_length = standard_slices(orbit)

    def _evolution(self) -> dict[str, Any]:
        method, schedule = Explicit(self.settings.courant, smooth_steps), super()._evolution()["schedule"]
        return {"start": equations.from_rest_with_mean_charge, "schedule": schedule, "method": method}

    def check(self) -> None:
        if clock_error(self.sampling, self.problem.source.chart, 2 * MOST_PHASES) > _WORST_CLOCK:
            raise InputError(
                f"p = {self.orbit.p:.14g} is only {self.orbit.margin:.1g} outside the separatrix. The orbit whirls too "
                "long for explicit steps. Leave out evolution.stepper and evolution.courant, or choose a p at least "
                "0.0002 outside it."
            )
        super().check()


class EccentricDefaults(Defaults):
    recipes: ClassVar = {"implicit": EccentricRecipe, "explicit": ExplicitEccentricRecipe}

    def check(self) -> None:
        super().check()
        duration, period = self.config.evolution.duration, self.orbit.mean_motion.period
        if self.config.evolution.start == "steady":
            raise InputError(
                f'evolution.start = "steady" needs a circular orbit, and e = {self.orbit.e:g}. Use start = "ramp".'
            )
        if duration and duration < period:
            raise InputError(
                f"evolution.duration = {duration:g} is less than one radial period, {period:.6g}. "
                "Give several periods, or leave the duration out."
            )
