"""The whole inspiral of one body, panel by panel, until its time is up or it leaves the table."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from kerrforce.source.arrays import TINY, Array
from kerrforce.source.errors import NotFinite

from . import panels
from .panels import COLUMNS, EDGES, ELEMENTS, FREQUENCIES, NODES, PHASES, RadiationReaction

_ROUNDING = 1e-12  # an orbit has crossed an edge once it is this far past it
_MOST_HALVINGS = 30
_PRECESSION, _POLAR = 0, 1  # among the frequencies, and among the phases


class AdiabaticTrajectory:
    """An inspiral's elements and phases, from (p, e, x) at the time 0 to `last`, which may be negative or infinite.

    Attributes:
        duration: The time at which it ended, in M^2/mu.
        end: "duration", or the edge that it met.
    """

    def __init__(self, radiation: RadiationReaction, elements: Array, last: float) -> None:
        self._sense = -1.0 if elements[2] < 0 else 1.0
        direction, start = math.copysign(1, last), np.concatenate([elements, np.zeros(COLUMNS - len(elements))])
        allowance = _ROUNDING - np.minimum(panels.rooms(radiation.frame, radiation.a, elements[None]), 0)
        time, self.end, found = 0.0, "", []
        while not self.end:
            length, columns = _next_panel(radiation, start, direction, abs(last - time))
            found.append((time, length, columns))
            rooms = panels.rooms(radiation.frame, radiation.a, columns) + allowance
            share, self.end = _first_crossing(rooms, allowance[0]) if rooms.min() < 0 else (1.0, "")
            if share * abs(length) >= abs(last - time):
                time, self.end = last, "duration"
            else:
                time, start = time + share * length, columns[-1]
        self.duration = time + 0.0
        self._starts, self._lengths, self._panels = map(np.array, zip(*found, strict=True))

    @property
    def nodes(self) -> Array:
        """Times from the start to the end, which lie closest where the orbit changes fastest."""
        times = (self._starts[:, None] + self._lengths[:, None] * NODES[:-1]).ravel()
        return np.append(times[abs(times) < abs(self.duration)], self.duration)

    def _columns(self, times: Array) -> Array:
        return panels.sampled(self._panels, self._starts, self._lengths, times).T

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """Return (p, e, x), the frequencies of (phi, theta, r), and their phases times mu/M: each [those three, time].

        The frequency of phi is the plane's precession plus that of theta, or less it once x is negative.
        """
        columns = self._columns(times)
        elements, frequencies, phases = columns[ELEMENTS], columns[FREQUENCIES], columns[PHASES]
        around, reversed_ = phases[_POLAR].copy(), self._sense * elements[2] < 0
        if reversed_.any():
            polar_at = self.crossings(lambda times: self._sense * self._columns(times)[2] + TINY)[:1]
            around[reversed_] = 2 * self._columns(np.array(polar_at))[PHASES][_POLAR] - around[reversed_]
        frequencies[_PRECESSION] += np.where(reversed_, -self._sense, self._sense) * frequencies[_POLAR]
        phases[_PRECESSION] += self._sense * around
        return elements, frequencies, phases

    def frequency_ratio(self, times: Array) -> Array:
        """Return Omega_r/Omega_theta."""
        _, polar, radial = self._columns(times)[FREQUENCIES]
        return np.asarray(radial / polar)

    def crossings(self, function: Callable[[Array], Array]) -> list[float]:
        """Return the times at which a smooth function of time changes its sign."""
        nodes = self.nodes
        changes = np.flatnonzero(np.diff(function(nodes) > 0))
        return [_root(lambda time: function(np.array([time]))[0], nodes[n], nodes[n + 1]) for n in changes]


def _next_panel(radiation: RadiationReaction, start: Array, direction: float, time_left: float) -> tuple[float, Array]:
    """Return the length and the columns of the panel that begins at `start`."""
    length = panels.longest_panel(radiation, start[ELEMENTS], direction)
    if 0 < time_left < abs(length):
        length = direction * time_left
    for _ in range(_MOST_HALVINGS):
        if not math.isnan((columns := panels.panel(radiation, start, length))[-1, -1]):
            return length, columns
        length /= 2
    raise NotFinite("The table's rates are not finite near p = {:g}, e = {:g} and x = {:g}.".format(*start[ELEMENTS]))


def _first_crossing(rooms: Array, allowance: Array) -> tuple[float, str]:
    """Return the share of a panel at which the orbit leaves the table, and by which edge, from rooms[node, edge]."""
    outside = int((rooms < 0).any(axis=1).argmax())

    def crossing(edge: int) -> tuple[float, str]:
        if rooms[0, edge] <= 2 * allowance[edge] and outside <= 1:  # it began there
            return 0.0, EDGES[edge]
        return _root(lambda share: panels.between_nodes(rooms, share)[edge], *NODES[outside - 1 :][:2]), EDGES[edge]

    return min(map(crossing, np.flatnonzero(rooms[outside] < 0).tolist()))


def _root(function: Callable[[float], float], first: float, last: float) -> float:
    return float(brentq(function, first, last, xtol=np.finfo(float).eps * abs(last - first)))
