"""A table's mean rates as the equations of a FastEMRIWaveforms trajectory. Importing this needs that package."""

import math
from typing import Any, ClassVar

import numpy as np
from few.trajectory.ode.base import ODEBase

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from ..rates.geodesics import frequencies
from ..rates.surface import place
from ..rates.table import RateTable, shipped
from .panels import RadiationReaction, element_rates, rooms
from .system import radiation_of

_REACH = 1.02  # on the table's cube. FEW must step past an edge to find it, and shortens a step that goes further
_SPARE = 1e-6  # in p. FEW finds an edge only roughly, and may go back in time from there


class ScalarCharge(ODEBase):  # type: ignore[misc]
    """The mean rates under gravitational and scalar radiation. The one additional argument is the charge, q/mu."""

    given: ClassVar[RateTable | None] = None

    @classmethod
    def table(cls) -> RateTable:
        return cls.given or shipped()

    # FEW also reads these from the class, so they use nothing of an instance.
    @property
    def equatorial(self) -> bool:
        return self.table().x in ((1, 1), (-1, -1))

    @property
    def separatrix_buffer_dist(self) -> float:
        return self.table().margin

    def min_p(self, e: Any, x: Any = 1, a: Any = 0) -> Any:
        return self.table().least_p(a, e, x)

    def max_p(self, e: Any, x: Any = 1, a: Any = 0) -> Any:
        return np.full(np.shape(e), self.table().p[1])[()]

    def min_e(self, p: Any, x: Any = 1, a: Any = 0) -> Any:
        return np.full(np.shape(p), self.table().e[0])[()]

    def max_e(self, p: Any, x: Any = 1, a: Any = 0) -> Any:
        return np.full(np.shape(p), self.table().e[1])[()]

    def isvalid_pex(self, p: float = 20, e: float = 0, x: float = 1, a: float = 0, **buffers: Any) -> None:
        """FEW calls this before each trajectory. It refuses a start outside the table."""
        least = float(self.table().least_p(a, e, x))
        self.table()._stored(a, max(p, least) if p > least - _SPARE else p, e, x)

    def add_fixed_parameters(self, m1: float, m2: float, a: float, additional_args: Any = None) -> None:
        extra = np.ravel(0.0 if additional_args is None else additional_args).astype(float)
        if len(extra) != 1 or not np.isfinite(extra[0]):
            raise InputError(f"The additional arguments {extra.tolist()} cannot be used. Give one: the charge, q/mu.")
        super().add_fixed_parameters(m1, m2, a, extra)
        self._charge = extra[0]
        self._radiation: RadiationReaction | None = None

    def _stored(self, y: Array) -> tuple[RadiationReaction, Array]:
        """Return the table's radiation, and (p, e, x) as the table has them.

        FEW fixes the spin but not x, so a trajectory's first point settles whether the table has its mirror image.
        """
        if self._radiation is None:
            self._sense = float(self.table()._region.senses(np.array(self.a), np.array(y[2])))
            self._radiation = radiation_of(self.table(), self._sense * self.a, self._charge)
        return self._radiation, y[:3] * np.array([1, 1, self._sense])

    def distance_to_outer_boundary(self, y: Array) -> float:
        """Return the distance to the nearest edge that an orbit may meet on its way back in time."""
        radiation, elements = self._stored(y)
        return float(rooms(radiation.frame, radiation.a, elements[None])[0, 2:].min())

    def evaluate_rhs(self, y: Array, **options: Any) -> list[float]:
        radiation, (p, e, x) = self._stored(y)
        if not max(map(abs, place(radiation.frame, radiation.a, p, e, x))) < _REACH:
            raise InputError(
                f"The orbit has left the table, at p = {p:.6g}, e = {e:.6g} and x = {y[2]:.6g}. Choose a shorter T, or "
                "make a wider table."
            )
        p_rate, e_rate, x_rate = element_rates(radiation, p, e, x)
        precession, polar, radial = frequencies(float(self.a), p, e, y[2])
        return [p_rate, e_rate, self._sense * x_rate, precession + math.copysign(polar, y[2]), polar, radial]
