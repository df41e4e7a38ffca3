"""The public face of a table of mean rates."""

import functools
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import xarray
from numpy.typing import ArrayLike

from kerrforce._basics import arguments
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from .. import table_file
from ..table_file import Contents
from .fitting import RateFit
from .layout import RATES
from .region import in_words
from .surface import FIELDS

SHIPPED = Path(__file__).with_name("equatorial.h5")

Value = TypeVar("Value")


class ElementRates(NamedTuple, Generic[Value]):
    """The mean rates of change with t of the three elements, or their errors."""

    p: Value
    e: Value
    x: Value


class RateErrors(NamedTuple):
    """The relative errors of a table's rates."""

    scalar: ElementRates[float]
    gravitational: ElementRates[float]


class RateTable:
    """The mean rates of p, e and x under scalar and gravitational radiation, over a region of bound orbits.

    `kerrforce.load_table()` gives the one that ships with the package, and `kerrforce.tabulate` makes others.
    G = c = M = 1. An orbit (a, x) is the mirror image of (-a, -x), so a table that has one has both.

    Attributes:
        a: The least and the greatest spin, which may be equal. `p`, `e` and `x` are the same for the elements.
        margin: How far in p the region keeps above the separatrix.
        error: The relative errors, as in `error.gravitational.p`, which hold on each orbit.
    """

    def __init__(self, contents: Contents[RateFit]) -> None:
        if not isinstance(contents, Contents):
            raise InputError("A RateTable is not made directly. Call kerrforce.tabulate or kerrforce.load_table.")
        self._contents, self._fit, self._region = contents, contents.fit, contents.fit.region
        self.a, self.p, self.e, self.x = (getattr(self._region, name) for name in "apex")
        self.margin = self._region.margin
        self.error = RateErrors(*(ElementRates(*errors) for errors in contents.error.tolist()))

    def scalar(self, a: ArrayLike, p: ArrayLike, e: ArrayLike, x: ArrayLike = 1.0) -> ElementRates[Array]:
        """Give the mean rates under scalar radiation, for q^2/(mu M) = 1. Arrays broadcast.

        Args:
            a: The spin, in M.
            p: The semi-latus rectum, in M.
            e: The eccentricity.
            x: The cosine of the inclination.

        Returns:
            The mean dp/dt, de/dt and dx/dt, as `p`, `e` and `x`, with t in M.
        """
        return self._rates("scalar", a, p, e, x)

    def gravitational(self, a: ArrayLike, p: ArrayLike, e: ArrayLike, x: ArrayLike = 1.0) -> ElementRates[Array]:
        """Give the mean rates under gravitational radiation, for mu/M = 1. Arrays broadcast.

        Args:
            a: The spin, in M.
            p: The semi-latus rectum, in M.
            e: The eccentricity.
            x: The cosine of the inclination.

        Returns:
            The mean dp/dt, de/dt and dx/dt, as `p`, `e` and `x`, with t in M.
        """
        return self._rates("gravitational", a, p, e, x)

    def _rates(self, field: str, *orbit: ArrayLike) -> ElementRates[Array]:
        senses, stored = self._stored(*orbit)
        rates = self._fit(np.column_stack([values.ravel() for values in stored]))[:, FIELDS.index(field)]
        p, e, x = rates.T.reshape(3, *senses.shape)
        return ElementRates(p, e + 0.0, senses * x + 0.0)

    def _stored(self, *orbit: ArrayLike) -> tuple[Array, tuple[Array, Array, Array, Array]]:
        """Check some (a, p, e, x). Return -1 for each that must be mirrored, and them as the table has them."""
        a, p, e, x = arguments.reals(**dict(zip("apex", orbit, strict=True)))
        senses = self._region.senses(a, x)
        a, x = np.clip(senses * a, *self._region.a), np.clip(senses * x, *self._region.x)
        self._region.refuse_outside(a, p, e, x)
        return senses, (a, p, np.clip(e, *self._region.e), x)

    def least_p(self, a: ArrayLike, e: ArrayLike, x: ArrayLike = 1.0) -> Array:
        """Give the inner edge of the region. Arrays broadcast.

        Args:
            a: The spin, in M.
            e: The eccentricity.
            x: The cosine of the inclination.

        Returns:
            The least semi-latus rectum that the table has there, in M.
        """
        _, (a, _, e, x) = self._stored(a, self._region.p[1], e, x)
        return self._region.least_p(a, e, x)[()]

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        return self._contents.notes("Leave out any fixed l_max")

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        region = {name: list(getattr(self._region, name)) for name in "apex"} | {"margin": self._region.margin}
        errors = {field: errors._asdict() for field, errors in self.error._asdict().items()}
        return {"holds": "rates"} | region | self._contents.counts | {"error": errors, "notes": self.notes}

    def to_xarray(self) -> xarray.Dataset:
        """Return the contents of table.h5."""
        return table_file.dataset(self._contents)

    def __repr__(self) -> str:
        region = ", ".join(in_words(name, getattr(self._region, name)) for name in "apex")
        return f"Table of mean rates: {region}, margin {self.margin:g}; relative error {self._contents.error.max():.1e}"


@functools.cache
def shipped() -> RateTable:
    """Return the table that comes with the package. `make shipped-table` computes it."""
    return RateTable(table_file.read(SHIPPED, [RATES]))
