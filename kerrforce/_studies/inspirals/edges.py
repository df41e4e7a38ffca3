"""The edges of a table, and the time at which an inspiral first crosses one."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from kerrforce.source.arrays import Array

from ..fits.region import Region
from ..fits.surface import separatrix_at

Path = Callable[[Array], tuple[Array, Array]]
"""From some times to the p and e at each."""

# Shares of the table's ranges. The elements swing within each turn, so an orbit that starts on an outer edge needs
# some slack. An integrator's trial steps may go anywhere, and past the reach they get the force that is there.
_SLACK, _REACH = 0.01, 0.02
_CIRCULAR_RANGE = 1.0  # stands in for that of e on a table of circular orbits, to which the force gives a small e
_ROUNDING = 1e-13  # of p: an orbit has crossed an edge once it is this far past it
_LOOKS_IN_A_STEP = 9  # a step's interpolant is of degree 7, and this many points determine it
_LOOKS_IN_A_TURN = 32
_NAMES = "least p", "separatrix margin", "greatest p", "least e", "greatest e"


def gap(region: Region, p: Array, e: Array) -> Array:
    """Return the distance in p from each orbit to the separatrix."""
    return np.asarray(p - [separatrix_at(region.frame, value) for value in e])


def _range_of_e(region: Region) -> float:
    return region.e[1] - region.e[0] or _CIRCULAR_RANGE


def within_reach(region: Region, p: float, e: float) -> tuple[float, float]:
    """Return the nearest orbit at which the fit may be used, which is up to a little outside the table."""
    frame = region.frame
    spare = _REACH * _range_of_e(region)
    e = min(max(e, frame.e_least - spare, 0.0), frame.e_most + spare, (1 + frame.e_most) / 2)
    limit = separatrix_at(frame, e)
    least = max(frame.p_least, limit + frame.margin)
    spare = _REACH * (frame.p_most - least)
    return min(max(p, least - min(spare, _REACH * (least - limit))), frame.p_most + spare), e


class Edges:
    """Where an inspiral from (p, e) must end. Its start counts as inside, even if rounding has put it past an edge."""

    def __init__(self, region: Region, p: float, e: float) -> None:
        self._region = region
        self._most_p = region.p[1] + _SLACK * (region.p[1] - float(region.least_p(region.e[1])))
        self._least_e = region.e[0] or -1.0  # e = 0 is no edge
        self._most_e = region.e[1] + _SLACK * _range_of_e(region)
        self._rounding, self._allowance = _ROUNDING * p, 0.0
        self._allowance = self._rounding - min(self._room(np.array([p]), np.array([e])).min(), 0)

    def _room(self, p: Array, e: Array) -> Array:
        """Return the distance of each orbit from each edge, which is negative past it: [edge, orbit]."""
        region = self._region
        margin = gap(region, p, np.clip(e, 0, self._most_e)) - region.margin
        rooms = p - region.p[0], margin, self._most_p - p, e - self._least_e, self._most_e - e
        return np.array(rooms) + self._allowance

    def nearest(self, path: Path, t: float) -> str:
        """Return the name of the edge that is nearest at this time."""
        return _NAMES[self._room(*path(np.array([t]))).argmin()]

    def crossing(self, path: Path, smooth_path: Path, first: float, last: float) -> float | None:
        """Return a time at which the path leaves the table during one step of an integrator, or None.

        The path may go out and come back within the step. So it is tested not only at the step's end, but also
        wherever its smooth part, which has no swings that the step does not resolve, comes closest to an edge.
        """
        times, suspects = np.linspace(first, last, _LOOKS_IN_A_STEP), [last]
        rooms = self._room(*smooth_path(times))
        bends = abs(np.diff(rooms, 2)).max(axis=1)  # eight times what a parabola can dip between two of the times
        for edge in np.flatnonzero(rooms.min(axis=1) < bends):
            lowest = rooms[edge].argmin()
            bounds = times[max(lowest - 1, 0)], times[min(lowest + 1, len(times) - 1)]
            closest = minimize_scalar(self._room_at, bounds=bounds, args=(smooth_path, edge), method="bounded")
            suspects.append(closest.x)
        outside = [t for t in suspects if self._room_at(t, path) < 0]
        return self._root(path, first, min(outside)) if outside else None

    def first_crossing(self, path: Path, crossing: float, period: float) -> float:
        """Return the first time that a path which swings with this period leaves the table, given a later one."""
        while True:
            times = np.linspace(max(crossing - period, 0), crossing, _LOOKS_IN_A_TURN, endpoint=False)
            outside = times[self._room(*path(times)).min(axis=0) < -self._rounding]
            if not outside.size:
                return crossing
            crossing = self._root(path, 0, outside[0])

    def _room_at(self, t: float, path: Path, edge: int | slice = slice(None)) -> float:
        return float(self._room(*path(np.array([t])))[edge].min())

    def _root(self, path: Path, inside: float, outside: float) -> float:
        if self._room_at(inside, path) <= 0:  # by rounding, where one step's interpolant gives way to the next
            return inside
        return float(brentq(self._room_at, inside, outside, args=(path,), maxiter=1000))
