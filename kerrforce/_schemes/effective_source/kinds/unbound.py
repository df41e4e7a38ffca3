"""An unbound orbit. Each mode makes one passage on every rung, by implicit steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from kerrforce._schemes import passages
from kerrforce._schemes.observables import OfAPassage
from kerrforce.solver.m_modes import equations
from kerrforce.solver.m_modes.radial_map import BEYOND_WEIGHT, SlidingShape
from kerrforce.solver.m_modes.steppers.implicit import Implicit
from kerrforce.solver.m_modes.steppers.implicit_step import PlanarIteration
from kerrforce.solver.sharing import RunCache
from kerrforce.solver.stepping.drivers import PassageDriver
from kerrforce.solver.stepping.timeline import Schedule
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.orbits import UnboundOrbit
from kerrforce.source.sampling import Passage, PassageClock, splines

from ..settings import Settings
from .defaults import ONLY_IF_GENERIC, Defaults, only_implicit_steps
from .evolved import EvolvedRecipe
from .recipe import LARGEST_TABLE, LONGEST_STEP, REMEDIES, TIGHTEN

_TESTED = passages.Range(slowest=0.05, fastest=0.6, largest_spin=0.99, widest=200, least_margin=0.02)
_ASPECT = 6  # near half the radial nodes follow the hole when the particle is far away
_SAMPLES = 16384  # after a whirl the field rings for hundreds of M, while the clock speeds up as ln(r)
_FURTHER = "Raise evolution.start_radius."


class UnboundRecipe(EvolvedRecipe):
    settling_share = 0.04  # nothing settles, so it is all for the steps
    cost_of_lowest_modes = ()
    study_grids: ClassVar = {}
    chosen_table = LARGEST_TABLE  # a passage has many phases, and in a long whirl the lowest modes need fine grids
    second_opinion = "run again with a tighter accuracy.tolerance"
    observables_kind = OfAPassage
    remedies = REMEDIES | {"settling": TIGHTEN, "start": _FURTHER, "ends": _FURTHER}

    def __init__(self, settings: Settings, orbit: UnboundOrbit, cache: RunCache) -> None:
        assert settings.start_radius
        tuning = {name: value for name in PassageClock.tuned if (value := getattr(settings, name))}
        clock = PassageClock(orbit, settings.start_radius, **tuning)
        super().__init__(settings, Passage(clock), cache)
        self.radial = replace(SlidingShape.around(clock, 2 * orbit.periapsis, settings.order), beyond=BEYOND_WEIGHT)

    def _evolution(self) -> dict[str, Any]:
        return {
            "start": equations.steady,
            "schedule": Schedule(samples=2 * self.settings.phases, duration=self.sampling.clock.period),
            "method": Implicit(LONGEST_STEP, PassageDriver, PlanarIteration),
            "first_samples": _SAMPLES,
        }

    def _rungs(self) -> tuple[Sequence[int], float]:
        return super()._rungs()[0], _ASPECT

    def shown_phases(self, count: int, fixed: bool) -> dict[str, Array]:
        """Return the points that a result shows, in the order of time and symmetric about periapsis."""
        readings = self.sampling.readings(self.problem.cycle if fixed else count)
        return dict(self.sampling.clock.phases(splines.in_time(readings)[:-1]))


class UnboundDefaults(Defaults):
    recipes: ClassVar = {"implicit": UnboundRecipe}
    refused = ONLY_IF_GENERIC | only_implicit_steps("is for bound orbits. An unbound one makes one passage")
    papers_scheme_within = 0
    least_phases = 48  # the splines cannot measure their error with fewer

    def out_of_reach(self) -> str:
        return _TESTED.refusal(self.orbit)

    def check(self) -> None:
        if (phases := self.config.source.phases) and phases < self.least_phases:
            raise InputError(
                f"source.phases = {phases} is too few for an unbound orbit. Give at least {self.least_phases}."
            )
        super().check()

    def best_order(self) -> int:
        """At these speeds the next one is large at the wall of the tube, and needs finer grids."""
        return 4

    def particular(self, goal: float) -> dict[str, Any]:
        far = passages.start_radius(self.orbit, self.config.evolution.start_radius, goal)
        return super().particular(goal) | {"p": self.orbit.p, "e": self.orbit.e, "start_radius": far}
