"""The kinds of orbit. This is the one place where the mode sum tells them apart."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from kerrforce._config.schema import Config
from kerrforce._schemes import passages
from kerrforce._schemes.observables import Observables, OfAPassage, OnALattice
from kerrforce.regularization.l_table import Size
from kerrforce.solver.l_modes import evolution
from kerrforce.solver.l_modes.path import Equator, Path, SteadyPath, Tilted, UnboundPath
from kerrforce.source import orbits
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.kerr import Chart
from kerrforce.source.sampling import (
    Clock,
    DynamicalTime,
    ForceLattice,
    OwnPhase,
    Passage,
    PassageClock,
    Periodic,
    Sampling,
    Steady,
    fourier,
    lattice,
    splines,
)
from kerrforce.source.values import remembered

from . import steps
from .settings import Plan, Settings

_TOLERANCE = 1e-4  # if none is given
_SLICES = 1.0  # their length, over the periapsis
_MOST_SHOWN = 256  # radial phases of a result on the torus. `at` reads it between those


def _doublings(least: int, most: int) -> list[int]:
    return [1 << n for n in range(least.bit_length() - 1, most.bit_length())]


class Recipe:
    """How the mode sum treats an orbit. This class is for an eccentric one in the equatorial plane."""

    path_kind: ClassVar[type[Path]] = Path
    polar_kind: ClassVar[type[Equator]] = Equator
    evolve: ClassVar[Callable[..., Any]] = evolution.periodic
    observables_kind: ClassVar[type[Observables]] = Observables
    rows: ClassVar[Sequence[int]] = _doublings(16, 8192)  # the numbers of radial phases that a result may have
    least_columns: ClassVar[int] = 1
    largest_table: ClassVar[Size] = Size(12, 64, 1)  # of the parameters

    def __init__(self, settings: Settings, orbit: Any) -> None:
        self.orbit, self.chart, self.polar = orbit, Chart(orbit.a, settings.slice_length), self.polar_kind(orbit)
        self.clock = self._clock(settings)

    @classmethod
    def particular(cls, config: Config, orbit: Any, tolerance: float) -> dict[str, Any]:
        """Refuse what this kind of orbit cannot do, and return the settings that only it has."""
        if far := config.evolution.start_radius:
            raise InputError(f"evolution.start_radius = {far!r} {passages.ONLY_IF_UNBOUND}.")
        return {}

    def _clock(self, settings: Settings) -> Clock:
        return DynamicalTime(self.orbit)

    def _sampling(self, columns: int) -> Sampling:
        return Periodic(self.clock)

    @remembered
    def observables(self, columns: int) -> Observables:
        """Return what the tolerance bounds. It has the sampling of the result."""
        return self.observables_kind(self._sampling(columns))

    @remembered
    def path(self, edges: tuple[float, ...]) -> Path:
        """Return the orbit, cut into steps at these fractions of a period."""
        return self.path_kind(self.clock, self.chart, self.polar, edges)

    def first_edges(self, tolerance: float) -> tuple[float, ...]:
        """Return a guess at the steps."""
        return steps.first_edges(self.path(steps.FINE_EDGES), tolerance)

    def psi(self, plan: Plan) -> Array:
        """Return the polar phases at which the force is taken."""
        return lattice.column_phases(plan.columns)

    def shown_phases(self, rows: int, columns: int) -> dict[str, Array]:
        """Return the axes of a result whose force has this many radial and polar phases."""
        return {"chi": fourier.uniform_phases(rows)}


class _AtOneRadius(Recipe):
    path_kind, evolve, rows = SteadyPath, evolution.steady, (1,)

    def first_edges(self, tolerance: float) -> tuple[float, ...]:
        return 0, 1


class Circular(_AtOneRadius):
    largest_table = Size(12, 1, 1)

    def _clock(self, settings: Settings) -> Clock:
        return OwnPhase(self.orbit)

    def _sampling(self, columns: int) -> Sampling:
        return Steady(self.clock)


class Generic(Recipe):
    """An orbit that is both inclined and eccentric."""

    polar_kind, observables_kind, least_columns = Tilted, OnALattice, 8
    largest_table = Size(12, 64, 24)

    def _sampling(self, columns: int) -> Sampling:
        return ForceLattice(self.clock, columns)

    def shown_phases(self, rows: int, columns: int) -> dict[str, Array]:
        return {"chi": fourier.uniform_phases(min(rows, _MOST_SHOWN)), "psi": fourier.uniform_phases(2 * columns)}


class Spherical(_AtOneRadius, Generic):
    largest_table = Size(12, 1, 24)


class Unbound(Recipe):
    path_kind, evolve, observables_kind = UnboundPath, evolution.passage, OfAPassage
    rows = _doublings(64, 16384)  # after a whirl the field rings for hundreds of M, while the clock speeds up as ln(r)

    @classmethod
    def particular(cls, config: Config, orbit: Any, tolerance: float) -> dict[str, Any]:
        MODE_SUM_RANGE.check(orbit)
        clock = PassageClock(orbit, passages.start_radius(orbit, config.evolution.start_radius, tolerance))
        tuning = {name: getattr(clock, name) for name in clock.tuned}
        return {"p": orbit.p, "e": orbit.e, "start_radius": clock.far} | tuning

    def _clock(self, settings: Settings) -> Clock:
        assert settings.start_radius
        tuning = {name: getattr(settings, name) for name in PassageClock.tuned}
        return PassageClock(self.orbit, settings.start_radius, **tuning)

    def _sampling(self, columns: int) -> Sampling:
        return Passage(self.clock)

    def shown_phases(self, rows: int, columns: int) -> dict[str, Array]:
        """Return the points that a result shows, in the order of time and symmetric about periapsis."""
        return dict(self.clock.phases(splines.in_time(splines.uniform_phases(rows))[:-1]))


MODE_SUM_RANGE = passages.Range(slowest=0.02, fastest=0.7, largest_spin=0.99, widest=1000, least_margin=1e-5)

_KINDS: dict[type[orbits.Orbit], type[Recipe]] = {
    orbits.CircularOrbit: Circular,
    orbits.EccentricOrbit: Recipe,
    orbits.SphericalOrbit: Spherical,
    orbits.InclinedOrbit: Generic,
    orbits.UnboundOrbit: Unbound,
}


def recipe_for(settings: Settings) -> Recipe:
    """Return the recipe for the orbit of these settings."""
    orbit = orbits.orbit_of(settings.a, settings.p, settings.e, settings.x, settings.v, settings.b)
    return _KINDS[type(orbit)](settings, orbit)


def resolve(config: Config) -> Settings:
    """Return a config with every default filled in. Every complaint that is left is made here, before any work."""
    orbit, tolerance = config.orbit.prograde(), config.accuracy.tolerance or _TOLERANCE
    return Settings(
        **config.orbit.model_dump() | _KINDS[type(orbit)].particular(config, orbit, tolerance),
        tolerance=tolerance,
        l_max=config.modes.l_max,
        tail=config.modes.tail,
        slice_length=_SLICES * orbit.periapsis,
    )
