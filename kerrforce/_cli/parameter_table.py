"""Regularization parameters laid out for `kerrforce params`."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kerrforce._basics.files import csv_text
from kerrforce._report.summary import TextTable
from kerrforce._tools.parameters import parameters
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.orbits import unbound_orbit
from kerrforce.source.sampling.fourier import uniform_phases

_MOST_POINTS = 4096


@dataclass(frozen=True)
class ShownParameters:
    caption: str
    values: dict[str, dict[int, Array]]
    chi: Array | None  # None for a single point

    @classmethod
    def compute(
        cls,
        field: str,
        basis: str,
        order: int,
        puncture: int | None,
        point: dict[str, Any],
        points: int | None,
    ) -> Self:
        if points is not None:
            if not 1 <= points <= _MOST_POINTS or not (point.keys() & {"p"} or point.keys() >= set("avb")):
                raise InputError(
                    f"--points {points} cannot be used. It runs from 1 to {_MOST_POINTS}, and needs --p, or else "
                    "--v and --b."
                )
            point = point | {"chi": _along_the_orbit(point, points)}
        values = parameters(field, basis, order, puncture=puncture, **point)
        caption = f"{field.capitalize()} {basis}-mode parameters"
        if basis == "l":
            caption += "; [-1] is for the outer side"
        return cls(caption, values, None if points is None else point["chi"])

    def to_dict(self) -> dict[str, Any]:
        listed = {name: {str(n): v.tolist() for n, v in orders.items()} for name, orders in self.values.items()}
        return {"parameters": listed} | ({} if self.chi is None else {"chi": self.chi.tolist()})

    def _rows(self) -> tuple[list[str], list[list[Any]]]:
        header, rows = ["order", *self.values], []
        places: list[list[float]] = [[]] if self.chi is None else [[float(chi)] for chi in self.chi]
        for i, place in enumerate(places):
            for n in next(iter(self.values.values())):
                rows.append([*place, n, *(float(np.ravel(orders[n])[i]) for orders in self.values.values())])
        return header if self.chi is None else ["chi", *header], rows

    def csv(self) -> str:
        return csv_text(*self._rows())

    def table(self) -> TextTable:
        header, rows = self._rows()
        labels = len(header) - len(self.values)
        return TextTable(
            self.caption,
            header,
            [[f"{v:g}" if i < labels else f"{v: .13e}" for i, v in enumerate(row)] for row in rows],
        )


def _along_the_orbit(point: dict[str, Any], count: int) -> Array:
    """Evenly spaced phases: round a bound orbit from the given one, or between the asymptotes of an unbound one."""
    if "p" in point:
        return np.asarray(point.get("chi", 0) + uniform_phases(count))
    if "chi" in point:
        raise InputError(f"--chi {point['chi']:g} cannot be used with --points on an unbound orbit. Leave one out.")
    e = unbound_orbit(point["a"], point["v"], point["b"], math.copysign(1, point.get("x", 1))).e
    return np.linspace(-1, 1, count + 2)[1:-1] * math.acos(-1 / e)
