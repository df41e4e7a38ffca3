"""The worldtube. Inside it the grid holds the field less the puncture, and outside it the whole field.

That makes the particle a forcing term: the effective source inside, and the puncture's share of every
stencil that crosses the wall.
"""

from collections.abc import Callable, Sequence

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled
from kerrforce.source.effective import apply_wave_operator
from kerrforce.source.kerr import WaveOperator
from kerrforce.source.puncture import Puncture
from kerrforce.source.stopping import Stop, never, until
from kerrforce.source.worldlines.base import Sampling

from .grid import Grid
from .operator import Coefficients, Geometry, Operator
from .stencils import CLOSURE, GHOSTS, WIDTH

# The source's modes are continuous at the particle, though the puncture's are not. They are extrapolated
# there, in y^2, from these fractions of the first polar cell.
_PROBES, _PROBE_WEIGHTS = np.array([1, 2, 3]) / 6, np.array([1.5, -0.6, 0.1])
PROBED = slice(-len(_PROBES), None)  # of a tube's points
_ENTRIES_AT_ONCE = 32768  # of the table: fewer stay in the cache, and more spend less time in Python
_GAP_POWERS = np.array([1, 2, 3, 1])[:, None, None]  # with these the puncture's four functions hardly vary on an orbit


class Worldtube:
    """The nodes within this radius of the particle in (z, cos theta), and those that their stencils reach.

    Its points are all of those but the particle's own, and then the three probes beside that.
    """

    def __init__(self, grid: Grid, radius: float) -> None:
        particle = grid.particle
        inside = np.hypot(grid.radial.farthest, grid.y[:, None]) < radius
        inside[:, :CLOSURE] = inside[:, -CLOSURE:] = False
        reach = inside.copy()
        for k in range(1, GHOSTS + 1):
            reach |= np.roll(inside, k, axis=1) | np.roll(inside, -k, axis=1)
            reach[k:] |= inside[:-k]
        reach[0, particle] = False
        j, i = np.nonzero(reach)
        self.rows, self.columns = slice(0, j.max() + 1), slice(i.min(), i.max() + 1)
        self.inside, self._reach = inside[self.rows, self.columns], reach[self.rows, self.columns]
        self._particle = particle - i.min()
        self._node, self._y = np.append(i, [particle] * len(_PROBES)), np.append(grid.y[j], grid.y[1] * _PROBES)
        self._crossings = _crossings(self.inside)

    def modes(self, geometry: Geometry, punctures: Sequence[Puncture], ms: Array, stop: Stop) -> Array:
        """`Puncture.modes` at the points, scaled by the gap to the horizon: [m, function, phase, point]."""
        z = geometry.z[:, 0, self._node]
        table = np.empty((len(ms), 4, *z.shape), complex)
        for phase, (puncture, gap) in enumerate(zip(until(stop, punctures), geometry.gap.ravel(), strict=True)):
            modes = np.moveaxis(puncture.modes(gap * (z[phase] - 1), self._y, ms), -1, 0)
            table[:, :, phase] = modes * gap ** _GAP_POWERS[:, 0]
        return table

    def terms(self, geometry: Geometry, modes: Array, ms: Array, d_chi: Callable[[Array], Array], stop: Stop) -> Array:
        """`PunctureTerms` from a table of `modes`: [m, term, phase, point]."""
        scale = geometry.gap[:, 0] ** -_GAP_POWERS
        terms = np.empty((len(ms), 3, *modes.shape[2:]), complex)
        block = _ENTRIES_AT_ONCE // (modes.shape[2] * len(ms)) + 1
        for start in until(stop, range(0, len(self._y), block)):
            at = slice(start, start + block)
            r, speed, *wave = (
                part[:, 0].take(self._node[at], axis=1) for part in (geometry.r, geometry.speed, *geometry.wave)
            )
            puncture = np.moveaxis(modes[..., at] * scale, 0, -1)
            found = apply_wave_operator(
                geometry.chart.a,
                WaveOperator(*wave),
                geometry.motion,
                puncture,
                r,
                self._y[at],
                speed,
                d_chi,
                lambda f: 1j * ms * f,
            )
            for i, term in enumerate(found):
                terms[:, i, :, at] = np.moveaxis(term, -1, 0)
        return terms

    def psi(self, geometry: Geometry, modes: Array) -> Array:
        """The puncture's own, from one m of a table of `modes`: [phase, point]."""
        return np.asarray(modes[0] * (geometry.r / geometry.gap)[:, 0, self._node])

    def bending(self, geometry: Geometry, modes: Array) -> Array:
        """The part of Psi's radial curvature that diverges at the particle, less that divergence: [phase, probe]."""
        return np.asarray(modes[2, :, PROBED] * self._y[PROBED] ** 2 * (geometry.now.r / geometry.gap)[:, 0])

    def filled(self, values: Array) -> Array:
        """From values[..., point] to the tube's window [..., theta, r], with the probes' limit at the particle."""
        window = np.zeros((*values.shape[:-1], *self.inside.shape), complex)
        window[..., self._reach] = values[..., : PROBED.start]
        window[..., 0, self._particle] = values[..., PROBED] @ _PROBE_WEIGHTS
        return window

    def left_out(self, psi: Array) -> Array:
        """What the tube leaves out of Psi on the equator of its window, from the puncture at the points."""
        equator = self.filled(psi)[..., 0, :]
        equator[..., self._particle] = psi[..., -1]  # it diverges at the particle itself
        return np.asarray(equator * self.inside[0])

    def forcing(self, operator: Operator, terms: Array) -> Array:
        """What the tube adds to d(Psi, Pi)/d tau in its window, at the operator's phases: [2, phase, theta, r]."""
        c = Coefficients(*(np.ascontiguousarray(part[:, 0, self.columns]) for part in operator.c))
        stencils = operator.grid.radial_differences[:, self.columns, self.columns].copy()
        polar = operator.polar[self.rows, self.rows].copy()
        return _forcing(self.filled(terms), self.inside.copy(), self._crossings, c, stencils, polar, operator.flat)


def _crossings(inside: Array) -> Array:
    """Rows of (theta, r, theta, r): a node, and another within its stencils on the other side of the wall."""
    j, i = np.indices(inside.shape).reshape(2, -1, 1)
    along, still = np.arange(-GHOSTS, GHOSTS + 1), np.zeros(WIDTH, int)
    j, i, other_j, other_i = np.broadcast_arrays(j, i, j + np.r_[along, still], i + np.r_[still, along])
    pairs = np.stack([j, i, other_j, other_i], axis=-1).reshape(-1, 4)
    pairs = pairs[((pairs[:, 2:] >= 0) & (pairs[:, 2:] < inside.shape)).all(axis=1)]
    return np.asarray(pairs[inside[pairs[:, 0], pairs[:, 1]] != inside[pairs[:, 2], pairs[:, 3]]])


@compiled
def _forcing(
    terms: Array, inside: Array, crossings: Array, c: Coefficients, stencils: Array, polar: Array, flat: Array
) -> Array:
    """A node outside adds the puncture to those that it reaches inside, and one inside takes it from those outside."""
    psi, pi, box = terms[0], terms[1], terms[2]
    forcing = np.zeros((2, *psi.shape), np.complex128)
    for n in range(len(psi)):
        for row in range(len(crossings)):
            j, i, other_j, k = crossings[row, 0], crossings[row, 1], crossings[row, 2], crossings[row, 3]
            sign = -1.0 if inside[j, i] else 1.0
            u, v, lightness = sign * psi[n, other_j, k], sign * pi[n, other_j, k], 1 / (c.inertia[n, i] - flat[j])
            if k == i:
                forcing[1, n, j, i] += lightness * polar[j, other_j] * u
            else:
                D1, D2, D8 = stencils[0, i, k], stencils[1, i, k], stencils[2, i, k]
                push = (c.curvature[n, i] * D2 + c.slope[n, i] * D1) * u
                push += (c.transport[n, i] * D1 + c.viscosity[n, i] * D8) * v
                forcing[0, n, j, i] += c.drift[n, i] * D1 * u
                forcing[1, n, j, i] += lightness * push + c.drift[n, i] * D1 * v
        for j in range(inside.shape[0]):
            for i in range(inside.shape[1]):
                if inside[j, i]:
                    forcing[1, n, j, i] += box[n, j, i] * (1 / (c.inertia[n, i] - flat[j]))
    return forcing


class PunctureTable:
    """The modes `ms` of the puncture on a worldtube, at uniform readings of the clock.

    Time derivatives are taken `at_once`, for all the modes, or are left to a stepper that has its own.
    """

    def __init__(
        self,
        tube: Worldtube,
        geometry: Geometry,
        punctures: Sequence[Puncture],
        ms: range,
        sampling: Sampling,
        at_once: bool,
        stop: Stop,
    ) -> None:
        self.tube, self.geometry, self._ms, self._sampling = tube, geometry, ms, sampling
        self._modes = tube.modes(geometry, punctures, np.array(ms), stop)
        self._terms = tube.terms(geometry, self._modes, np.array(ms), sampling.derivative, stop) if at_once else None

    def modes(self, m: int) -> Array:
        return np.asarray(self._modes[self._ms.index(m)])

    def terms(self, m: int) -> Array:
        """With the table's own time derivatives: [term, phase, point]."""
        if self._terms is not None:
            return np.asarray(self._terms[self._ms.index(m)])
        (terms,) = self.tube.terms(self.geometry, self.modes(m)[None], np.array([m]), self._sampling.derivative, never)
        return np.asarray(terms)

    def psi(self, m: int) -> Array:
        """The puncture's own Psi: [phase, point]."""
        return self.tube.psi(self.geometry, self.modes(m))

    def missed(self, m: int, clock_error: float) -> Array:
        """The size of the puncture in the table's highest harmonics, and what the clock misses: [phase, 1]."""
        psi = self.psi(m)
        return np.asarray(self._sampling.highest(psi).max(axis=1, keepdims=True) + clock_error * np.median(abs(psi)))

    def uncancelled(self, m: int) -> Array:
        """The same for one of the terms that diverge at the particle, if a stepper interpolates before they cancel."""
        if self._terms is not None:
            return np.zeros(1)
        bending = self.tube.bending(self.geometry, self.modes(m))
        return np.asarray(self._sampling.highest(bending).max(axis=1, keepdims=True))
