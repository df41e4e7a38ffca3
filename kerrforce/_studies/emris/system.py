"""The two bodies of an inspiral and its start, checked, and their units."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from ..rates.surface import at_one_spin
from ..rates.table import RateTable
from .panels import RadiationReaction

SECONDS_IN_A_YEAR = 365.25 * 86400  # Julian
SECONDS_IN_A_SOLAR_MASS = 1.3271244e20 / 299792458**3  # from the IAU's nominal GM of the Sun (2015, Resolution B3)

_LIGHTEST, _HEAVIEST = 1e-30, 1e30  # in solar masses
_MOST_CHARGE = 1e6


@dataclass(frozen=True, kw_only=True)
class System:
    """The masses are in solar masses, and `charge` is q/mu. The rest is as the user gave it."""

    M: float
    mu: float
    a: float
    p: float
    e: float
    x: float
    charge: float
    years: float | None
    table: RateTable

    def __post_init__(self) -> None:
        for name in "M", "mu":
            if not _LIGHTEST <= (mass := getattr(self, name)) <= _HEAVIEST:
                raise arguments.refusal(name, mass, f"Give solar masses, from {_LIGHTEST:g} to {_HEAVIEST:g}")
        if self.mu >= self.M:
            raise arguments.refusal("mu", self.mu, f"It is the small body's mass: choose less than M = {self.M:g}")
        if abs(self.charge) > _MOST_CHARGE:
            raise arguments.refusal("charge", self.charge, f"It is q/mu: choose at most {_MOST_CHARGE:g} in size")
        refuse_fixed_elements(self.table)

    @property
    def ratio(self) -> float:
        """The mass ratio, mu/M."""
        return self.mu / self.M

    @property
    def seconds(self) -> float:
        """The hole's mass, as a time."""
        return self.M * SECONDS_IN_A_SOLAR_MASS

    @property
    def last_time(self) -> float:
        """When it is to end, in M^2/mu."""
        return math.inf if self.years is None else self.years * SECONDS_IN_A_YEAR / self.seconds * self.ratio

    @functools.cached_property
    def _stored(self) -> tuple[Array, tuple[Array, ...]]:
        return self.table._stored(self.a, self.p, self.e, self.x)

    @property
    def sense(self) -> float:
        """The sense of the orbit: 1 if the table has the orbit itself, and -1 if it has the mirror image."""
        return float(self._stored[0])

    @property
    def start(self) -> Array:
        """The first (p, e, x), as the table has them."""
        return np.array(self._stored[1][1:])

    @property
    def table_errors(self) -> Array:
        """The relative errors[field, element] of the table."""
        return np.array(self.table.error)

    @functools.cached_property
    def _gravity(self) -> RadiationReaction:
        return radiation_of(self.table, float(self._stored[1][0]), 0)

    def radiation(self, charge: float, bias: Array) -> RadiationReaction:
        """Return what drives a body with this charge, if the table's rates have this relative bias[field, element]."""
        return self._gravity._replace(strengths=np.array([charge**2, 1.0]), bias=bias)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `emri` that give it, but for the table."""
        return {name: getattr(self, name) for name in ("M", "mu", "a", "p", "e", "x", "charge", "years")}


def radiation_of(table: RateTable, a: float, charge: float) -> RadiationReaction:
    """Return what drives a body with this q/mu, round a hole with a spin that the table has."""
    frame = table._region.frame
    coefficients = at_one_spin(frame, table._fit.coefficients, a)
    return RadiationReaction(frame, coefficients, a, np.array([charge**2, 1.0]), np.zeros(coefficients.shape[-2:]))


def refuse_fixed_elements(table: RateTable) -> None:
    """A table may have a single e or x, but only a circular or an equatorial orbit keeps it."""
    for name, (least, most), kept in ("e", table.e, (0,)), ("x", table.x, (1, -1)):
        if least == most and least not in kept:
            raise InputError(
                f"The table has only {name} = {least:g}, and an inspiral changes {name}. Make one with a range, as in "
                f"{name} = [{max(least - 0.2, 0 if name == 'e' else -1):g}, {min(least + 0.1, 0.99):g}] under [table]."
            )
