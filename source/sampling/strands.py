"""The clock of an inclined orbit: short stretches of orbit that cover its torus, and are run one after another.

Each *strand* is half a polar period, from the northern turning point to the southern. The strands start at uniform
radial angles. Mirrored in the equatorial plane, their ends lie on the line of their starts, but turned along it. So the
field at each start follows from those at the ends, by Fourier interpolation, on a resonance just as off one.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kerr import Chart
from ..orbits import InclinedOrbit
from ..orbits.base import Event, Motion, event_at, motion_through
from ..values import remembered
from . import double_fourier, fourier
from .base import Clock

# By trial, the power of x that needs the fewest entries in a table. It suits the steps of a spherical orbit too. On an
# eccentric one they err most where a fast periapsis crosses the equator, and so their clock dwells less at the poles.
DWELL_POWER = 0.7
_QUICK_TURN, _HASTE = 2.7, 1.3  # by trial, so that steps of the usual length seldom need halving
_KEPT_PER_STRAND = 0.85  # of the monopole's slowest transient, as measured
_SETTLING, _MOST_SPARE = 0.8, 1.3  # a growth that is low enough, and how many more strands may be spent on it
_ROUNDING = 1e-9  # of a strand; a reading this close to a joint is on it


@dataclass(frozen=True)
class Angles:
    """Two angles on the torus in which functions have few harmonics.

    The *radial angle* is like chi, but uniform in Mino time. The polar one, q, has tan(psi)/tan(q) = x^dwell, and so
    dwells near the poles, where the particle turns fast in phi.
    """

    orbit: InclinedOrbit
    dwell: float

    @property
    def _frequency(self) -> float:
        """The frequency of the radial angle, in Mino time."""
        return 2 * np.pi / float(self.orbit.radial(None).whole[0])

    def radial(self, chi: ArrayLike) -> Array:
        """Return the radial angle at these radial phases."""
        return np.asarray(self._frequency * self.orbit.radial(None)(chi)[0])

    def q(self, psi: ArrayLike) -> Array:
        """Return the polar angle q at these polar phases."""
        return _rescaled(np.asarray(psi, float), self.orbit.x**-self.dwell)

    def psi(self, q: ArrayLike) -> Array:
        """Return the polar phase at these values of q."""
        return _rescaled(np.asarray(q, float), self.orbit.x**self.dwell)

    def phases(self, angle: ArrayLike, q: ArrayLike) -> tuple[Array, Array]:
        """Return (chi, psi) at these angles."""
        return self.orbit.radial(None).invert_first(np.divide(angle, self._frequency)), self.psi(q)

    def gained(self, q: ArrayLike) -> Array:
        """Return the radial angle that is gained while the polar one goes from 0 to q."""
        return np.asarray(self._frequency * self.orbit.polar(self.psi(q))[0])

    def q_rate(self, q: Array) -> Array:
        """Return the rate of q along an orbit, by the radial angle."""
        k, psi_rate = self.orbit.x**self.dwell, self.orbit.point_at(0, self.psi(q))[2]
        return np.asarray((np.cos(q) ** 2 / k + k * np.sin(q) ** 2) * psi_rate / self._frequency)

    def motion(self, angle: Array, q: Array, chart: Chart | None) -> Motion:
        """Return the motion at these angles, with q as its clock."""
        orbit = self.orbit
        point = orbit.point_at(*self.phases(angle, q))[0]
        return motion_through(point, self.q_rate(q) * self._frequency, orbit.E, orbit.L, chart or Chart(orbit.a))

    def events(self, angle: Array, q: Array) -> list[Event]:
        """Return the event at each pair of angles."""
        orbit = self.orbit
        points = (orbit.point_at(chi, psi)[0] for chi, psi in zip(*self.phases(angle, q), strict=True))
        return [event_at(orbit.a, orbit.E, orbit.L, point) for point in points]


@dataclass(frozen=True)
class Strands(Clock):
    """The clock runs through all the strands as it advances by 2 pi, and along each it is uniform in q.

    A joint belongs to the strand that ends there.
    """

    count: int  # odd, so that every harmonic across the strands can be turned
    polar_dwell: float

    tuned = ("polar_dwell",)

    @property
    def angles(self) -> Angles:
        return Angles(self.orbit, self.polar_dwell)

    @functools.cached_property
    def places(self) -> Array:
        """Among the uniform starts, that of each strand in turn. It is the free one nearest to the last one's end."""
        stride = round(float(self.angles.gained(np.pi)) * self.count / (2 * np.pi))
        loop, turn = np.divmod(np.arange(self.count), self.count // math.gcd(stride, self.count))
        return np.asarray((loop + stride * turn) % self.count)

    @functools.cached_property
    def joints(self) -> Array:
        """The weights that give the field at the start of each strand from the mirrored ends of all: [start, end]."""
        starts = fourier.uniform_phases(self.count)[self.places]
        return double_fourier.weights(self.count, starts - self.angles.gained(np.pi))[:, self.places]

    def angle_on(self, strand: Array | int, q: ArrayLike) -> Array:
        """Return the radial angle at these q of these strands. The first starts at apoapsis."""
        return np.asarray(np.pi + fourier.uniform_phases(self.count)[self.places[strand]] + self.angles.gained(q))

    def located(self, reading: ArrayLike) -> tuple[Array, Array, Array]:
        """Return the whole periods since the start, the strand, and q."""
        along = (np.asarray(reading, float) - self.start) * self.count / (2 * np.pi)
        passed = np.ceil(along - _ROUNDING).astype(int) - 1
        return passed // self.count, passed % self.count, np.pi * (along - passed)

    def motion_on(self, strand: Array, q: Array, chart: Chart | None) -> Motion:
        """Return the motion at these q of these strands."""
        now = self.angles.motion(self.angle_on(strand, q), q, chart)
        return now._replace(clock_dot=now.clock_dot * 2 / self.count)

    def elapsed_on(self, strand: Array, q: Array, chart: Chart | None) -> Array:
        """Return the time, the azimuth and the proper time since the start, with the strands laid end to end."""
        at_starts, before = self._ends(chart)
        here = self.orbit.gained(*self.angles.phases(self.angle_on(strand, q), q), chart)
        return np.asarray(here - at_starts[:, strand] + before[:, strand])

    @remembered
    def _ends(self, chart: Chart | None) -> tuple[Array, Array]:
        """Return the orbit's `gained` at each start, and the sums of its changes along the first 0, 1, ... strands."""
        every, q = np.arange(self.count), np.array([[0], [np.pi]])
        first, last = self.orbit.gained(*self.angles.phases(self.angle_on(every, q), q), chart).swapaxes(0, 1)
        return first, np.cumsum(np.pad(last - first, ((0, 0), (1, 0))), axis=1)

    def motion(self, reading: ArrayLike, chart: Chart | None = None) -> Motion:
        return self.motion_on(*self.located(reading)[1:], chart)

    def elapsed(self, reading: ArrayLike, chart: Chart | None = None) -> Array:
        periods, strand, q = self.located(reading)
        return np.asarray(self.elapsed_on(strand, q, chart) + np.multiply.outer(self._ends(chart)[1][:, -1], periods))

    def events(self, readings: Array) -> list[Event]:
        _, strand, q = self.located(readings)
        return self.angles.events(self.angle_on(strand, q), q)

    def phases(self, reading: Array) -> dict[str, Array]:
        _, strand, q = self.located(reading)
        chi, psi = self.angles.phases(self.angle_on(strand, q), q)
        return {"chi": chi % (2 * np.pi) * bool(self.orbit.e), "psi": psi}

    @property
    def period(self) -> float:
        return float(self.count * self.orbit.mean_motion.period / 2)

    @property
    def segments(self) -> int:
        return self.count

    @property
    def dynamical_times(self) -> float:
        """On a steep orbit the turn at the poles is quicker than the motion in r, and stands in for one."""
        e, smoothness = self.orbit.e, math.atanh(math.sqrt(self.orbit.x))  # the e-folds lost with each harmonic of q
        return float(self.count * np.pi * max(_QUICK_TURN * (1 + _HASTE * e * e) / smoothness, (1 - e) ** -0.5))


def settling_count(strands: Strands, least: float) -> int:
    """Return the first odd count of strands, from `least`, with which passes settle, or the best of the next few."""
    growth, first = {}, math.ceil(least) | 1
    for count in range(first, math.ceil(_MOST_SPARE * first) + 1, 2):
        growth[count] = _growth(replace(strands, count=count))
        if growth[count] < _SETTLING:
            break
    return min(growth, key=growth.__getitem__)


def _growth(strands: Strands) -> float:
    """Return the factor by which a slow transient grows in one pass through the strands.

    A strand starts from the new ends of those before it and the old ends of the rest, and that mixture can grow unless
    each end falls near a start.
    """
    joints = _KEPT_PER_STRAND * strands.joints
    new = np.tril(joints, -1)
    return float(abs(np.linalg.eigvals(np.linalg.solve(np.eye(strands.count) - new, joints - new))).max())


def _rescaled(angle: Array, factor: float) -> Array:
    """Return the angle whose tangent is larger by this factor, in the same quadrant."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(angle + np.arctan((factor - 1) * sin * cos / (cos * cos + factor * sin * sin)))
