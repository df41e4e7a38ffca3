"""The orbits that a table of mean rates covers, and the cube on which their rates are smooth."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from ..fits.region import LEAST_ROOM, ROUNDING
from . import surface
from .geodesics import separatrices, separatrix
from .surface import Frame

Range = tuple[float, float]

_ITERATIONS = 20  # to find an orbit from its place on the cube. Each gains a digit or more
# About how far from the real axis the singularities in the variables for a, x and p lie. They were read from the fall
# of the scalar rates' Chebyshev terms. Other values cost more orbits, and no accuracy, since the error is measured.
_REACH_IN_A, _REACH_IN_X, _REACH_IN_P = 0.63, 1.0, 0.2


@dataclass(frozen=True)
class RateRegion:
    """The orbits within four ranges that keep a margin above the separatrix. Any range but p's may have no width.

    If the margin cuts the least p anywhere, the cube's face follows it everywhere, since a corner would not be smooth.
    """

    a: Range
    p: Range
    e: Range
    x: Range
    margin: float

    def __post_init__(self) -> None:
        limit, a, e, x = self._widest_separatrix
        if self.p[1] < limit + self.margin + LEAST_ROOM:
            raise InputError(
                f"table.p = {list(self.p)} leaves no room: at a = {a:g}, e = {e:g} and x = {x:g} the separatrix lies "
                f"at p = {limit:.6g}, and table.margin is {self.margin:g}. Raise the greatest p, or lower the margin."
            )

    @functools.cached_property
    def _widest_separatrix(self) -> tuple[float, float, float, float]:
        """The greatest p of the separatrix in the region, and the a, e and x at which it has that value."""
        tilts = np.linspace(*self.x, 9).tolist()
        return max((separatrix(a, e, x), a, e, x) for a, e, x in itertools.product(self.a, self.e, tilts))

    @functools.cached_property
    def frame(self) -> Frame:
        follows_margin = self.p[0] < self._widest_separatrix[0] + self.margin
        return Frame._make([*map(float, (*self.a, *self.x, *self.p, *self.e, self.margin)), follows_margin])

    def least_p(self, a: Array, e: Array, x: Array) -> Array:
        """Return the inner edge, for arrays of the same shape."""
        limits = separatrices(*(np.array(values, float).ravel() for values in (a, e, x)))
        return np.maximum(self.p[0], limits + self.margin).reshape(np.shape(a))

    def orbit_at(self, place: ArrayLike) -> tuple[float, float, float, float]:
        """Return the (a, p, e, x) of the orbit at a place on the cube. It inverts `surface.place`."""
        frame, (along_a, along_x, along_p, along_e) = self.frame, np.asarray(place).tolist()
        angle = _along(along_a, *(surface.spin_variable(frame, a) for a in self.a)) ** (1 / surface.SPIN_POWER)
        a = min(max(math.cos(angle) * (-1 if self.x[1] < 0 else 1), self.a[0]), self.a[1])
        x, e = _along(along_x, *self.x), self.e[0]
        for _ in range(_ITERATIONS):
            limit = separatrix(a, e, x)
            ends = limit + self.margin if frame.follows_margin else self.p[0], self.p[1]
            p = limit / (1 - _along(along_p, *(surface.radial_variable(limit, end) for end in ends)) ** 4) ** 2
            knee = surface.knee(limit, p)
            e = knee * math.expm1(_along(along_e, *(math.log1p(end / knee) for end in self.e)))
        return a, p, e, x

    @property
    def smoothness(self) -> tuple[float, ...]:
        """About how many e-folds the shapes lose with each degree along each axis. It is infinite for one value."""
        limit = self._widest_separatrix[0]
        least = limit + self.margin if self.frame.follows_margin else self.p[0]
        spins = [surface.spin_variable(self.frame, a) for a in self.a]
        radii = [surface.radial_variable(limit, p) for p in (least, self.p[1])]
        with np.errstate(divide="ignore"):
            per_half_width = 2 / np.ptp([spins, self.x, radii, self.e], axis=1)
        off_the_axis = np.arcsinh(per_half_width[:3] * [_REACH_IN_A, _REACH_IN_X, _REACH_IN_P])
        return *off_the_axis.tolist(), math.acosh((1 - sum(self.e) / 2) * per_half_width[3])

    def senses(self, a: Array, x: Array) -> Array:
        """Return 1 where the region has this spin and inclination, and -1 where it has their mirror image, (-a, -x)."""
        itself, mirrored = (_within(sense * a, self.a) & _within(sense * x, self.x) for sense in (1, -1))
        if (outside := ~(itself | mirrored)).any():
            raise InputError(
                f"a = {a[outside].flat[0]:.10g} with x = {x[outside].flat[0]:.10g} is outside the table, which has "
                f"{in_words('a', self.a)} and {in_words('x', self.x)}, and their mirror images, -a with -x. "
                "Choose one of those, or make a wider table."
            )
        return np.where(itself, 1.0, -1.0)

    def refuse_outside(self, a: Array, p: Array, e: Array, x: Array) -> None:
        """Check p and e, for a spin and an inclination that the region has. The arrays have the same shape."""
        if (outside := ~_within(e, self.e)).any():
            raise InputError(
                f"e = {e[outside].flat[0]:.10g} is outside the table, which has {in_words('e', self.e)}. "
                "Choose such a one, or make a wider table."
            )
        least = self.least_p(a, e, x)
        if (outside := (p < least - ROUNDING) | (p > self.p[1] + ROUNDING)).any():
            raise InputError(
                f"p = {p[outside].flat[0]:.10g} is outside the table, which for that spin, e and x has p from "
                f"{least[outside].flat[0]:.10g} to {self.p[1]:g}. Choose one in that range, or make a wider table."
            )


def in_words(name: str, ends: Range) -> str:
    return f"{name} = {ends[0]:g}" if ends[0] == ends[1] else f"{name} from {ends[0]:g} to {ends[1]:g}"


def _along(coordinate: float, first: float, last: float) -> float:
    return first + (last - first) * (1 + coordinate) / 2


def _within(values: Array, ends: Range) -> Array:
    return np.asarray((values >= ends[0] - ROUNDING) & (values <= ends[1] + ROUNDING))
