"""What a table may hold: the force, or the mean rates. Each says which orbits to run, and how to fit what they give."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from kerrforce._api.fluxes import Fluxes
from kerrforce._api.result import Result
from kerrforce._config.schema import Config, TableSettings
from kerrforce.source.errors import InputError

from .fits import nodes
from .fits.fitting import Fitter, Sample, TableFit
from .fits.layout import FORCE
from .fits.region import Region
from .rates import fitting as rate_fitting
from .rates import nodes as rate_nodes
from .rates.fitting import RateFit, RateSample
from .rates.layout import RATES
from .rates.region import RateRegion
from .rates.surface import ELEMENTS, FIELDS
from .table_file import Format

Orbit = tuple[float, ...]
"""The values of a format's `elements`."""

Settings = dict[str, Any]

_FORCE_SHARE, _FLUX_SHARE = 0.3, 0.05  # of a table's tolerance, for its runs. A flux's digits are cheap
_TILT_MATTERS_FROM = 6.0  # past this p, the rate of x is a difference of larger terms, which grow as p^1.5 against it


class Subject(Protocol):
    format: ClassVar[Format]
    tightest: ClassVar[float]
    """The least tolerance."""

    @classmethod
    def of(cls, table: TableSettings, config: Config, tolerance: float) -> Self:
        """Refuse what this kind of table cannot do. The config has the settings that all its runs share."""

    @property
    def axes(self) -> int:
        """How many of the elements vary."""

    def extremes(self) -> list[Orbit]:
        """Return the orbits whose runs are the likeliest to be refused."""

    def orbits(self) -> list[Orbit]:
        """Return all that may be run, in the order in which they are wanted."""

    def runs(self, orbit: Orbit) -> dict[str, Settings]:
        """Return the settings of each of an orbit's runs, by the ending of its folder's name."""

    def sample(self, orbit: Orbit, results: Sequence[Any]) -> Any:
        """Return what is kept of those runs. It has their relative `error`."""

    def fit(self, samples: Sequence[Any]) -> Any:
        """Return a fit, whose method `misses` gives its relative differences from a sample."""


@dataclass(frozen=True)
class ForceSubject:
    region: Region
    sense: float
    tolerance: float

    format: ClassVar = FORCE
    tightest: ClassVar = 1e-6  # past that, the fit's own matrix is lost in rounding

    @classmethod
    def of(cls, table: TableSettings, config: Config, tolerance: float) -> Self:
        a, x = config.orbit.a, config.orbit.x
        if abs(x) < 1:
            raise InputError(
                f"orbit.x = {x:g} cannot be used: a table is for equatorial orbits, if it holds the force. Choose 1 or "
                '-1, or give holds = "rates" under [table].'
            )
        return cls(Region(a * x + 0.0, table.p, table.e, table.margin), x, tolerance)

    @property
    def axes(self) -> int:
        return 1 if self.region.has_one_e else 2

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.region, self.tolerance, self.sense)

    def extremes(self) -> list[Orbit]:
        e = self.region.e[1]
        return [(float(self.region.least_p(e)), e), (self.region.p[1], e)]

    def orbits(self) -> list[Orbit]:
        return nodes.orbits(self.region)

    def runs(self, orbit: Orbit) -> dict[str, Settings]:
        return {"": {"p": orbit[0], "e": orbit[1], "tolerance": _FORCE_SHARE * self.tolerance}}

    def sample(self, orbit: Orbit, results: Sequence[Result]) -> Sample:
        (p, e), (result,) = orbit, results
        chi, scale = self._fitter.phases(p, e), result._solution.scale
        return Sample(p, e, chi, np.array(result.at(chi)), scale, np.array(result.error) / scale)

    def fit(self, samples: Sequence[Sample]) -> TableFit:
        return self._fitter.fit(samples)


@dataclass(frozen=True)
class RateSubject:
    region: RateRegion
    tolerance: float

    format: ClassVar = RATES
    tightest: ClassVar = 1e-8

    @classmethod
    def of(cls, table: TableSettings, config: Config, tolerance: float) -> Self:
        if field := config.fluxes.field:
            raise InputError(f'fluxes.field = "{field}" cannot be used: a table of rates holds both. Leave it out.')
        a, x = config.orbit.a, config.orbit.x
        return cls(RateRegion(table.a or (a, a), table.p, table.e, table.x or (x, x), table.margin), tolerance)

    @property
    def axes(self) -> int:
        return int(np.isfinite(self.region.smoothness).sum())

    def extremes(self) -> list[Orbit]:
        return [self.region.orbit_at([1, 1, -1, 1])]

    def orbits(self) -> list[Orbit]:
        return rate_nodes.orbits(self.region)

    def runs(self, orbit: Orbit) -> dict[str, Settings]:
        elements, tolerance = dict(zip("apex", orbit, strict=True)), _FLUX_SHARE * self.tolerance
        if abs(elements["x"]) < 1:
            tolerance *= min((_TILT_MATTERS_FROM / elements["p"]) ** 1.5, 1)
        return {f"_{field}": elements | {"field": field, "tolerance": tolerance} for field in FIELDS}

    def sample(self, orbit: Orbit, results: Sequence[Fluxes]) -> RateSample:
        rates = [[getattr(result.rates, name) for name in ELEMENTS] for result in results]
        errors = [[getattr(result.rates.error, name) for name in ELEMENTS] for result in results]
        return RateSample(orbit, np.array(rates), np.array(errors))

    def fit(self, samples: Sequence[RateSample]) -> RateFit:
        return rate_fitting.fit(self.region, samples, self.tolerance)


SUBJECTS: Mapping[str, type[Subject]] = {"force": ForceSubject, "rates": RateSubject}
"""By `table.holds`."""
