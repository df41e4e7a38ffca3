"""What drives an inspiral, and where it must end. Both methods ask this."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce._config.observables import TIME_REVERSAL
from kerrforce.source.arrays import Array

from ..fits.fitting import Fit
from ..fits.surface import separatrix_at
from .osculating import element_rates, shape_rates

AddedRates = Callable[[float, float], Any]
"""From p and e to (dp/dt, de/dt), or to a mapping of "E" and "L" to their rates."""

# Shares of the table's ranges. The elements swing within each turn, so an orbit that starts on an outer edge needs
# some slack. An integrator's trial steps may go anywhere, and past the reach they get the force that is there.
_SLACK, _REACH = 0.01, 0.02
_NEARLY_CIRCULAR = 0.01  # below this e, the rate of e is lost in those of E and L


@dataclass(frozen=True)
class Drive:
    """The orbit moves towards larger phi. With `sense` -1, the user's force and rates are mirror images of that."""

    fit: Fit
    sense: float
    ratio: float
    conservative: bool = True
    added: AddedRates | None = None

    def rates(self, p: Array, e: Array, chi: Array) -> tuple[Array, Array]:
        """Those of `element_rates`, for each orbit at each of the same phases."""
        if self.conservative:
            force = self.fit(p, e, chi[None])
        else:
            forwards, backwards = np.split(self.fit(p, e, np.r_[chi, -chi][None]), 2, axis=2)
            force = (forwards - backwards * TIME_REVERSAL[:4, None]) / 2
        force[:, 3] *= self.sense
        return element_rates(self.fit.region.a, p, e, np.cos(chi), np.sin(chi), self.ratio * force)

    def added_rates(self, p: float, e: float) -> tuple[float, float]:
        """The user's own, of p and of e."""
        if self.added is None:
            return 0.0, 0.0
        given = self.added(p, e)
        if not isinstance(given, Mapping):
            return _pair(given, p, e)
        if given.keys() == {"p", "e"}:
            return _pair([given["p"], given["e"]], p, e)
        p_rate, w_rate = self._from_fluxes(given, p, e)
        if e >= _NEARLY_CIRCULAR:
            return p_rate, w_rate / (2 * e)
        near, circular = (self._from_fluxes(self.added(p, at), p, at)[1] for at in (_NEARLY_CIRCULAR, 0.0))
        return p_rate, e * (near - circular) / (2 * _NEARLY_CIRCULAR**2)

    def _from_fluxes(self, given: Mapping[str, Any], p: float, e: float) -> tuple[float, float]:
        E_rate, L_rate = _pair([given["E"], given["L"]] if given.keys() == {"E", "L"} else given, p, e)
        return shape_rates(self.fit.region.a, p, e * e, E_rate, self.sense * L_rate)

    @functools.cached_property
    def _innermost(self) -> float:
        """The least p at the greatest e."""
        return float(self.fit.region.least_p(self.fit.region.e[1]))

    def gap(self, p: Array, e: Array) -> Array:
        """To the separatrix."""
        return np.asarray(p - [separatrix_at(self.fit.region.frame, value) for value in e])

    def within_reach(self, p: float, e: float) -> tuple[float, float]:
        frame = self.fit.region.frame
        spare = _REACH * (frame.e_most - frame.e_least)
        e = min(max(e, frame.e_least - spare), frame.e_most + spare, (1 + frame.e_most) / 2)
        limit = separatrix_at(frame, e)
        least = max(frame.p_least, limit + frame.margin)
        spare = _REACH * (frame.p_most - least)
        return min(max(p, least - min(spare, _REACH * (least - limit))), frame.p_most + spare), e

    def room(self, p: float, e: float) -> dict[str, float]:
        """The distance to each edge, which is negative past it."""
        frame = self.fit.region.frame
        return {
            "least p": p - frame.p_least,
            "separatrix margin": p - separatrix_at(frame, self.within_reach(p, e)[1]) - frame.margin,
            "greatest p": frame.p_most + _SLACK * (frame.p_most - self._innermost) - p,
            "least e": e - frame.e_least if frame.e_least else math.inf,
            "greatest e": frame.e_most + _SLACK * (frame.e_most - frame.e_least) - e,
        }

    def nearest_edge(self, p: float, e: float) -> str:
        room = self.room(p, e)
        return min(room, key=room.__getitem__)

    def edge_event(self, shape: Callable[[Array], tuple[float, float]], start: Array) -> Callable[..., float]:
        """For scipy's integrators, from a function of their state that gives p and e. A start on an edge is inside."""
        rounding = min(*self.room(*shape(start)).values(), 0)

        def event(t: float, state: Array) -> float:
            return min(self.room(*shape(state)).values()) - rounding

        event.terminal, event.direction = True, -1  # type: ignore[attr-defined]
        return event


def _pair(given: Any, p: float, e: float) -> tuple[float, float]:
    try:
        first, second = arguments.real("rates", given).reshape(2)
    except ValueError:
        remedy = 'Return two finite numbers: (dp/dt, de/dt), or {"E": dE/dt, "L": dL/dt}'
        raise arguments.refusal(f"rates({p:g}, {e:g})", given, remedy) from None
    return float(first), float(second)
