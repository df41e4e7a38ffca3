"""The mean rates that a user adds to the force's, such as those of gravitational radiation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce.source.arrays import Array

from ..fits.region import Region
from .osculating import shape_rates

RateFunction = Callable[[float, float], Any]
"""From p and e to (dp/dt, de/dt), or to a mapping of "E" and "L" to their rates."""

_NEARLY_CIRCULAR = 0.01  # below this e, the rate of e is lost in the errors of those of E and L


@dataclass(frozen=True)
class AddedRates:
    """The user's function, turned into rates of p and e. It is only ever called inside the table's region."""

    function: RateFunction
    region: Region
    sense: float  # the sign of the user's L

    def __call__(self, p: float, e: float) -> tuple[float, float]:
        """Return dp/dt and de/dt."""
        (p_rate, rate), is_of_square = self._extrapolated(p, e)
        e_rate = self._from_square(p, e, rate) if is_of_square else rate
        # A rate that stays negative at e = 0 would throw the orbit back and forth across it for ever. So the last of
        # e decays instead, in the time that the orbit takes for about a radian.
        return p_rate, max(e_rate, -e / p**1.5)

    def notes(self, p: float, e: float) -> list[str]:
        """Warn if the rates of E and L on this orbit have the signs of fluxes, which are positive for a loss."""
        (E_rate, L_rate), is_of_constants = self._asked(*self.region.nearest(p, e))
        if not (is_of_constants and (E_rate > 0 or self.sense * L_rate > 0)):
            return []
        return [
            f"rates({p:g}, {e:g}) gives dE/dt = {E_rate:.3g} and dL/dt = {L_rate:.3g}, so the orbit gains energy or "
            "angular momentum. If these are fluxes, change their signs, and divide them by the body's mass."
        ]

    def _from_square(self, p: float, e: float, w_rate: float) -> float:
        """Return de/dt, given the rate of w = e^2.

        Near e = 0 that rate is taken to be proportional to w, so that a circular orbit stays circular. Any rate that
        the function gives a circular orbit is faded in with w, which keeps de/dt continuous.
        """
        least, near = self.region.e[0], min(_NEARLY_CIRCULAR, self.region.e[1])
        if e >= near or least > near / 2:
            return w_rate / (2 * e)
        at_least, at_near = (self._extrapolated(p, at)[0][1] for at in (least, near))
        slope = (at_near - at_least) / (near**2 - least**2)
        return float(e / 2 * (slope + (at_near / near**2 - slope) * (e / near) ** 2))

    def _extrapolated(self, p: float, e: float) -> tuple[Array, bool]:
        """Return `_of_elements`, continued linearly past the table's edges, where an integrator's steps may go."""
        edge_p, edge_e = self.region.nearest(p, e)
        rates, is_of_square = self._of_elements(edge_p, edge_e)
        if (edge_p, edge_e) != (p, e):
            mirror_image = self.region.nearest(2 * edge_p - p, 2 * edge_e - e)
            rates = 2 * rates - self._of_elements(*mirror_image)[0]
        return rates, is_of_square

    def _of_elements(self, p: float, e: float) -> tuple[Array, bool]:
        """Return the rates of p and e, and False; or, if those of E and L were given, those of p and e^2, and True."""
        rates, is_of_constants = self._asked(p, e)
        if is_of_constants:
            rates = np.array(shape_rates(self.region.a, p, e, rates[0], self.sense * rates[1]))
        return rates, is_of_constants

    def _asked(self, p: float, e: float) -> tuple[Array, bool]:
        """Return the function's two numbers, checked, and whether they are the rates of E and L."""
        given = pair = self.function(p, e)
        keys = set(given) if isinstance(given, Mapping) else None
        for names in ("p", "e"), ("E", "L"):
            if keys == set(names):
                pair = [given[name] for name in names]
        try:
            return arguments.real("rates", pair).reshape(2).copy(), keys == {"E", "L"}
        except ValueError:
            remedy = 'Return two finite numbers: (dp/dt, de/dt), or {"E": dE/dt, "L": dL/dt}'
            raise arguments.refusal(f"rates({p:g}, {e:g})", given, remedy) from None
