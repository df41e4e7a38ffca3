"""An inclined orbit's torus of phases, covered by short stretches of orbit that are run one after another.

Each *strand* is half a polar period, from the northern turning point to the southern. The strands start at uniform
radial angles. Mirrored in the equatorial plane, their ends lie on the line of their starts, but turned along it. So the
field at each start follows from those at the ends, by Fourier interpolation, on a resonance just as off one.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import fourier, torus
from ..arrays import Array
from ..kerr import Chart
from .base import Event, Motion, Worldline
from .inclined import InclinedOrbit

MIRROR = np.array([1, 1, 1, 1, -1])
"""What reflection in the equatorial plane does to (Phi, F_t, F_r, F_phi, F_theta)."""

# By trial, the power that needs the fewest entries in a table. It suits the steps of a spherical orbit too. On an
# eccentric one they err most where a fast periapsis crosses the equator, and so their clock dwells less at the poles.
_DWELL_POWER = 0.7
_QUICK_TURN, _HASTE = 2.7, 1.3  # by trial, so that steps of the usual length seldom need halving
_KEPT_PER_STRAND = 0.85  # of the monopole's slowest transient, as measured
_SETTLING, _MOST_SPARE = 0.8, 1.3  # a growth that is low enough, and how many more strands may be spent on it
_ROUNDING = 1e-9  # of a strand; a reading this close to a joint is on it


@dataclass(frozen=True)
class Strands(Worldline):
    """The clock runs through all the strands as it advances by 2 pi. A joint belongs to the strand that ends there.

    Along a strand it is uniform in q, where tan(psi)/tan(q) is a power of x. That dwells near the poles, where the
    particle turns fast in phi.
    """

    orbit: InclinedOrbit
    count: int  # odd, so that every harmonic across the strands can be turned
    least: int  # the count that a run begins with, and the radial angles in the table of the source
    dwell_power: float

    stationary = False
    planar = False

    @classmethod
    def of(cls, orbit: InclinedOrbit, count: int) -> Self:
        return cls(orbit.a, orbit, count, count, _DWELL_POWER * (1 - orbit.e))

    @property
    def strands(self) -> int:
        return self.count

    # The polar clock

    @property
    def _dwell(self) -> float:
        return float(self.orbit.x**self.dwell_power)

    def psi(self, q: ArrayLike) -> Array:
        return _rescaled(np.asarray(q, float), self._dwell)

    def q(self, psi: ArrayLike) -> Array:
        return _rescaled(np.asarray(psi, float), 1 / self._dwell)

    def q_per_psi(self, q: Array) -> Array:
        k = self._dwell
        return np.asarray(np.cos(q) ** 2 / k + k * np.sin(q) ** 2)

    # The strands

    @functools.cached_property
    def _turn(self) -> float:
        """Of the radial angle, along one strand."""
        return float(self.orbit.angle_gained(np.pi))

    @functools.cached_property
    def places(self) -> Array:
        """Among the uniform starts, that of each strand in turn. It is the free one nearest to the last one's end."""
        stride = round(self._turn * self.count / (2 * np.pi))
        loop, turn = np.divmod(np.arange(self.count), self.count // math.gcd(stride, self.count))
        return np.asarray((loop + stride * turn) % self.count)

    @property
    def _starts(self) -> Array:
        """The first is at apoapsis."""
        return np.pi + fourier.uniform_phases(self.count)[self.places]

    @functools.cached_property
    def joints(self) -> Array:
        return torus.weights(self.count, self._starts - np.pi - self._turn)[:, self.places]

    def _located(self, clock: ArrayLike) -> tuple[Array, Array, Array]:
        """The turns of the clock since the start, the strand, and q."""
        along = (np.asarray(clock, float) - self.start) * self.count / (2 * np.pi)
        passed = np.ceil(along - _ROUNDING).astype(int) - 1
        return passed // self.count, passed % self.count, np.pi * (along - passed)

    def angles(self, clock: ArrayLike) -> tuple[Array, Array]:
        """The radial angle, and q."""
        _, strand, q = self._located(clock)
        return self.angle_on(strand, q), q

    def angle_on(self, strand: Array, q: Array) -> Array:
        return np.asarray(self._starts[strand] + self.orbit.angle_gained(self.psi(q)))

    def phases(self, angle: Array, q: Array) -> tuple[Array, Array]:
        """(chi, psi)."""
        return self.orbit.chi_at(angle), self.psi(q)

    def sample_phases(self, count: int) -> tuple[Array, Array]:
        """(chi, psi) at uniform readings of the clock."""
        chi, psi = self.phases(*self.angles(self.readings(count)))
        return chi % (2 * np.pi) * bool(self.orbit.e), psi

    def at_phases(self, f: Array, chi: Array, psi: Array) -> Array:
        """From a force at uniform readings of the clock to any points of the torus."""
        return torus.interpolate(self.sampling.grid(f), self.orbit.angle(chi), self.q(psi))

    def on_mesh(self, f: Array, chi: Array, psi: Array) -> Array:
        """The same for every chi with every psi: [chi, psi, ...]."""
        by_chi = fourier.interpolate(self.sampling.grid(f), self.orbit.angle(chi))
        return fourier.interpolate(by_chi.swapaxes(0, 1), self.q(psi)).swapaxes(0, 1)

    def motion_at(self, angle: Array, q: Array, chart: Chart | None) -> Motion:
        now = self.orbit.motion_at(*self.phases(angle, q), chart)
        return now._replace(chi_dot=now.chi_dot * self.q_per_psi(q) * 2 / self.count)

    def gained(self, strand: Array, q: Array, chart: Chart | None) -> Array:
        """(t, phi, proper time) since the clock's start. The strands are laid end to end."""
        at_starts, before = _ends(self, chart)
        here = self.orbit.gained(*self.phases(self.angle_on(strand, q), q), chart)
        return np.asarray(here - at_starts[:, strand] + before[:, strand])

    # As a worldline

    def radial_phase(self, clock: ArrayLike) -> Array:
        return self.orbit.chi_at(self.angles(clock)[0]) % (2 * np.pi) * bool(self.orbit.e)

    def motion(self, chi: ArrayLike, chart: Chart | None = None) -> Motion:
        return self.motion_at(*self.angles(chi), chart)

    def event(self, chi: float) -> Event:
        return self.orbit.event_at(*map(float, self.phases(*self.angles(chi))))

    def elapsed(self, chi: ArrayLike, chart: Chart | None = None) -> Array:
        turns, strand, q = self._located(chi)
        return np.asarray(self.gained(strand, q, chart) + np.multiply.outer(_ends(self, chart)[1][:, -1], turns))

    def phase_at(self, t: Array, chart: Chart | None = None) -> Array:
        raise TypeError("Strands are no single orbit. Ask the path for its phase at a time.")

    @property
    def path(self) -> InclinedOrbit:
        return self.orbit

    def along_path(self, f: Array, image: Array, clock: Array) -> Array:
        return torus.interpolate(self.sampling.grid(f, image), self.orbit.angle_gained(clock), self.q(clock))

    @property
    def periapsis(self) -> float:
        return self.orbit.periapsis

    @property
    def apoapsis(self) -> float:
        return self.orbit.apoapsis

    @property
    def size(self) -> float:
        return self.orbit.size

    @property
    def tilt(self) -> float:
        return self.orbit.tilt

    @property
    def period(self) -> float:
        return self.count * self.orbit.period / 2

    @property
    def mean_redshift(self) -> float:
        return self.orbit.mean_redshift

    @property
    def dynamical_times(self) -> float:
        """On a steep orbit the turn at the poles is quicker than the motion in r, and stands in for one."""
        e = self.orbit.e
        return self.count * np.pi * max(_QUICK_TURN * (1 + _HASTE * e * e) / smoothness(self.orbit), (1 - e) ** -0.5)

    def between_strands(self, force: Array) -> Array:
        """A harmonic that they lack is both missing and aliased."""
        return 2 * fourier.lacking(self.sampling.grid(force))

    def settling_count(self, least: int) -> int:
        """The first odd count from this one with which the passes settle, or the best of the next few."""
        growth = {}
        for count in range(least, math.ceil(_MOST_SPARE * least) + 1, 2):
            growth[count] = replace(self, count=count)._growth()
            if growth[count] < _SETTLING:
                break
        return min(growth, key=growth.__getitem__)

    def _growth(self) -> float:
        """Of a slow transient in a pass. A strand starts from the new ends of those before it and the old ends of the
        rest, and that mixture can grow unless each end falls near a start."""
        joints = _KEPT_PER_STRAND * self.joints
        new = np.tril(joints, -1)
        return float(abs(np.linalg.eigvals(np.linalg.solve(np.eye(self.count) - new, joints - new))).max())

    def sampled_at(self, count: int) -> Self:
        """Each strand has a power of two of them."""
        return self if _odd_part(count) == self.count else replace(self, count=_odd_part(count))

    @property
    def tabulated(self) -> Self:
        return replace(self, count=self.least, dwell_power=_DWELL_POWER)

    def resampled(self, force: Array, count: int) -> Array:
        return self.sampling.refine(force, count)

    def mean(self, values: Array) -> Array:
        """The values must be even under reflection."""
        time = 1 / self.motion(self.readings(len(values))).chi_dot
        return np.tensordot(time / time.sum(), values, 1)

    @property
    def sampling(self) -> "Lattice":
        return Lattice(self)


def smoothness(orbit: InclinedOrbit) -> float:
    """About how many e-folds the motion loses with each harmonic of q."""
    return math.atanh(math.sqrt(orbit.x))


def _odd_part(count: int) -> int:
    return count // (count & -count)


def _rescaled(angle: Array, factor: float) -> Array:
    """The angle whose tangent is larger by this factor, in the same quadrant."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(angle + np.arctan((factor - 1) * sin * cos / (cos * cos + factor * sin * sin)))


@functools.lru_cache(16)
def _ends(strands: Strands, chart: Chart | None) -> tuple[Array, Array]:
    """The orbit's `gained` at each start, and the sum of its changes along the strands before each and along all."""
    every, q = np.arange(strands.count), np.array([[0], [np.pi]])
    first, last = strands.orbit.gained(*strands.phases(strands.angle_on(every, q), q), chart).swapaxes(0, 1)
    return first, np.cumsum(np.pad(last - first, ((0, 0), (1, 0))), axis=1)


@dataclass(frozen=True)
class Lattice:
    """The `Sampling` of strands. It takes a force [sample, ..., quantity], or one series that reflection leaves alone.

    The samples are a sheared lattice on half the torus. A *grid* is uniform on all of it: [radial angle, q, ...].
    `grid` and `refine` take samples on any number of strands.
    """

    strands: Strands

    def _shear(self, columns: int) -> Array:
        """The radial angle of the first strand and of its mirror image, at uniform q in (0, 2 pi]."""
        q = np.pi * np.arange(1, columns + 1) / columns
        return np.tile(self.strands.angle_on(np.zeros(1, int), q), 2)

    def grid(self, f: Array, image: Array | None = None) -> Array:
        """`image` is what reflection makes of f, if that is not as for a force."""
        if image is None:
            image = f * MIRROR if f.ndim > 1 else f
        own = self.strands.sampled_at(len(f))
        count, order = own.count, np.argsort(own.places)
        halves = [np.roll(half, len(f) // 2 - 1, axis=0).reshape(count, -1, *f.shape[1:])[order] for half in (f, image)]
        return np.roll(torus.shifted(np.concatenate(halves, axis=1), -self._shear(len(f) // count)), 1, axis=1)

    def _samples(self, grid: Array) -> Array:
        columns = grid.shape[1] // 2
        by_strand = torus.shifted(np.roll(grid, -1, axis=1), self._shear(columns))[self.strands.places, :columns]
        in_turn = by_strand.reshape(-1, *grid.shape[2:])
        return np.roll(in_turn, 1 - len(in_turn) // 2, axis=0)

    def _along_q(self, function: Callable[[Array], Array], f: Array) -> Array:
        return function(self.grid(f).swapaxes(0, 1)).swapaxes(0, 1)

    def uniform_phases(self, count: int) -> Array:
        return fourier.uniform_phases(count)

    def interpolate(self, f: Array, chi: ArrayLike) -> Array:
        return torus.interpolate(self.grid(f), *self.strands.angles(chi))

    def refine(self, f: Array, count: int) -> Array:
        if count == len(f):
            return f
        finer = self.strands.sampled_at(count)
        grid = self._along_q(lambda g: fourier.refine(g, 2 * count // finer.count), f)
        return finer.sampling._samples(fourier.refine(grid, finer.count))

    def by_the_clock(self, table: Array) -> Array:
        """The derivative along the strands, of table[q, radial angle, ...]."""
        strands, q = self.strands, fourier.uniform_phases(len(table))
        angle_per_q = strands.orbit.angle_per_psi(strands.psi(q)) / strands.q_per_psi(q)
        across = fourier.derivative(table.swapaxes(0, 1)).swapaxes(0, 1)
        return np.asarray(strands.count / 2 * (fourier.derivative(table) + (angle_per_q * across.T).T))

    def derivative(self, f: Array) -> Array:
        return self._samples(self._along_q(self.by_the_clock, f))

    def highest(self, f: Array) -> Array:
        return np.broadcast_to(torus.highest(self.grid(f).swapaxes(0, 1)), f.shape)

    def unresolved(self, f: Array) -> Array:
        """What more samples along each strand would show."""
        return np.broadcast_to(self._along_q(fourier.unresolved, f).max(axis=(0, 1)), f.shape)
