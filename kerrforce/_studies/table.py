"""The public face of a table."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

from kerrforce._analysis.values import Force
from kerrforce._api.runs import PathLike, destination
from kerrforce._basics import arguments
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from . import table_file
from .fits.fitting import TableFit
from .fits.layout import FORCE
from .inspirals import report
from .inspirals.added import AddedRates, RateFunction
from .inspirals.averaging import mean_rates, phases_for
from .inspirals.drive import Drive
from .inspirals.gravity import gravitational_rates, shared_region
from .inspirals.inspiral import METHODS, SAMPLES, Inspiral, Start, checked_samples
from .rates.layout import RATES
from .rates.table import RateTable, shipped
from .table_file import Contents

_MOST_RATIO, _LEAST_RATIO = 1.0, 1e-15
_ORBITS_AT_ONCE = 1024


class Rates(NamedTuple):
    """Mean rates of change with t."""

    p: Array
    e: Array


def load_table(path: PathLike | None = None) -> "Table | RateTable":
    """Read a table of the force or of mean rates.

    Args:
        path: Its folder, or its table.h5. Left out, it is the table of mean rates that ships with the package.

    Returns:
        A `Table` if it holds the force, and a `RateTable` if it holds mean rates.
    """
    return shipped() if path is None else table_of(table_file.read(arguments.path("path", path), [FORCE, RATES]))


def table_of(contents: Contents[Any]) -> "Table | RateTable":
    return Table(contents) if contents.format.name == FORCE.name else RateTable(contents)


class Table:
    """The self-force over a region of equatorial orbits. `kerrforce.tabulate` and `kerrforce.load_table` make one.

    Attributes:
        a: The spin, in M. `x` is 1 if the orbits move towards larger phi, and otherwise -1.
        p: The least and the greatest semi-latus rectum, in M. `e` is the same for the eccentricity.
        margin: How far in p the region keeps above the separatrix, in M.
        error: The errors of `Phi`, `F_t`, `F_r` and `F_phi`, each relative to its largest size on an orbit.
    """

    def __init__(self, contents: Contents[TableFit]) -> None:
        if not isinstance(contents, Contents):
            raise InputError("A Table is not made directly. Call kerrforce.tabulate or kerrforce.load_table.")
        self._contents, self._fit, self._region = contents, contents.fit, contents.fit.region
        self.a, self.x = self._region.a * self._fit.sense + 0.0, self._fit.sense
        self.p, self.e, self.margin = self._region.p, self._region.e, self._region.margin
        self.error: Force[float] = Force(*contents.error.tolist())

    def __call__(self, p: ArrayLike, e: ArrayLike, chi: ArrayLike) -> Force[Array]:
        """Give the field and the force, with M = q = 1. Arrays broadcast. It is quickest if chi has the last axes.

        Args:
            p: The semi-latus rectum, in M.
            e: The eccentricity.
            chi: The radial phase, in radians from periapsis.

        Returns:
            A named tuple of `Phi`, `F_t`, `F_r` and `F_phi`.
        """
        shape = arguments.reals(p=p, e=e, chi=chi)[0].shape
        p, e = self._orbits(p, e)
        chi = arguments.real("chi", chi)
        axes = len(shape)  # that the orbit varies along
        while axes and (len(shape) - axes >= p.ndim or p.shape[axes - len(shape) - 1] == 1):
            axes -= 1
        by_orbit = (*shape[:axes], *[1] * (len(shape) - axes))
        p, e = (np.array(np.broadcast_to(values, by_orbit)).ravel() for values in (p, e))
        chi = np.array(np.broadcast_to(chi, shape), order="C").reshape(len(p), math.prod(shape[axes:]))
        force = self._fit(p, e, chi)
        return Force(*(force[:, i].reshape(shape)[()] for i in range(len(self.error))))

    def _orbits(self, p: ArrayLike, e: ArrayLike) -> tuple[Array, Array]:
        p, e = arguments.reals(p=p, e=e)
        self._region.refuse_outside(p, e)
        return p, e

    def least_p(self, e: ArrayLike) -> Array:
        """Give the inner edge of the region.

        Args:
            e: The eccentricity, or an array of them.

        Returns:
            The least semi-latus rectum that the table has there, in M.
        """
        return self._region.least_p(self._orbits(self.p[1], e)[1])[()]

    @functools.cached_property
    def _phases(self) -> int:
        """The number of phases over which every mean round an orbit is taken."""
        return phases_for(self._fit)

    def rates(self, p: ArrayLike, e: ArrayLike) -> Rates:
        """Give the mean rates that the force causes, for q^2/(mu M) = 1. Arrays broadcast.

        Args:
            p: The semi-latus rectum, in M.
            e: The eccentricity.

        Returns:
            The mean dp/dt and de/dt, as `p` and `e`, with t in M.
        """
        p, e = self._orbits(p, e)
        drive, found = Drive(self._fit, self._region, 1.0), np.empty((2, p.size))
        for first in range(0, p.size, _ORBITS_AT_ONCE):
            some = slice(first, first + _ORBITS_AT_ONCE)
            found[:, some] = mean_rates(drive, p.flat[some], e.flat[some], self._phases)
        found[1, e.ravel() == 0] = 0  # and not its rounding
        return Rates(*found.reshape(2, *p.shape))

    def inspiral(
        self,
        p: float,
        e: float,
        ratio: float,
        *,
        duration: float | None = None,
        method: str = "averaged",
        conservative: bool = True,
        rates: RateFunction | None = None,
        gravity: float = 0.0,
        samples: int = SAMPLES,
        out: PathLike | None = None,
        force: bool = False,
    ) -> Inspiral:
        """Evolve an orbit from periapsis, until it meets an edge of the table or the `duration` is up.

        Args:
            p: The osculating semi-latus rectum at the start, in M.
            e: The osculating eccentricity at the start.
            ratio: q^2/(mu M), which multiplies the table's force.
            duration: In M. Left out, until an edge.
            method: "averaged", or "direct" to follow every turn.
            conservative: Whether that part of the force acts.
            rates: A function of p and e that gives mean rates of your own, which the ratio does not multiply:
                (dp/dt, de/dt), or {"E": dE/dt, "L": dL/dt}. E and L are per unit mass of the body, and a loss of
                energy is negative. It is called only inside the table.
            gravity: The mass ratio mu/M, to add the mean rates of gravitational radiation from the shipped table.
            samples: The number of evenly spaced times in the result.
            out: A folder for inspiral.csv and report.html. Left out, nothing is written.
            force: Whether to replace another inspiral in that folder.

        Returns:
            The osculating elements, the phases and the frequencies against time.
        """
        given = {"p": p, "e": e, "ratio": ratio, "gravity": 0 if gravity is None else gravity}
        p, e, ratio, gravity = (arguments.number(name, value) for name, value in given.items())
        self._orbits(p, e)
        if self._region.has_one_e and self.e[0]:
            raise InputError(
                f"The table has only e = {self.e[0]:g}, and an inspiral changes e. Make one with a range of table.e."
            )
        for name, value in ("ratio", ratio), ("gravity", gravity):
            if not (value == 0 or _LEAST_RATIO <= value <= _MOST_RATIO):
                raise arguments.refusal(name, value, f"Choose 0, or from {_LEAST_RATIO:g} to {_MOST_RATIO:g}")
        if duration is not None and not (duration := arguments.number("duration", duration)) > 0:
            raise arguments.refusal("duration", duration, "Give a time above 0, or leave it out")
        if not (rates is None or callable(rates)):
            raise arguments.refusal("rates", rates, "Give a function of p and e")
        start = Start(
            p=p,
            e=max(e, 0.0),
            duration=duration,
            method=arguments.word("method", method, METHODS),
            samples=checked_samples(samples),
            gravity=gravity,
            table_error=max(self.error),
        )
        folder, force = destination(out, force)
        region = shared_region(self._region, p, e, gravity) if gravity else self._region
        functions = [] if rates is None else [rates]
        functions += [functools.partial(gravitational_rates, region.a, gravity)] if gravity else []
        added = tuple(AddedRates(function, region, self.x) for function in functions)
        drive = Drive(self._fit, region, ratio, arguments.flag("conservative", conservative), added)
        inspiral = Inspiral(drive, self._phases, start)
        inspiral.notes += self.notes
        if folder:
            report.write(inspiral, drive, self._phases, folder, force)
        return inspiral

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        return self._contents.notes("Leave out any fixed grid, m_max or l_max")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        region = {"a": self.a, "x": self.x, "p": list(self.p), "e": list(self.e), "margin": self.margin}
        return (
            {"holds": "force"} | region | self._contents.counts | {"error": self.error._asdict(), "notes": self.notes}
        )

    def to_xarray(self) -> xarray.Dataset:
        """The contents of table.h5."""
        return table_file.dataset(self._contents)

    def __repr__(self) -> str:
        spin = f"a = {self.a:g}" + ", x = -1" * (self.x < 0)
        region = "p from {:g} to {:g}, e from {:g} to {:g}, margin {:g}".format(*self.p, *self.e, self.margin)
        return f"Table of the scalar self-force: {spin}, {region}; relative error {max(self.error):.1e}"
