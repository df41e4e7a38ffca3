"""The worldtube. Inside it the grid holds the field less the puncture, and outside it the whole field.

That makes the particle a forcing term: the effective source inside, and the puncture's share of every
stencil that crosses the wall.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled
from kerrforce.source.effective import apply_wave_operator
from kerrforce.source.kerr import WaveOperator
from kerrforce.source.puncture import Puncture
from kerrforce.source.stopping import Stop, never, until
from kerrforce.source.worldlines.entries import Entries

from .grid import Grid
from .operator import Coefficients, Geometry, Operator
from .sharing import Chores
from .stencils import CLOSURE, GHOSTS, WIDTH

# The source's modes are continuous at the particle, though the puncture's are not. They are extrapolated
# there, in y^2, from these fractions of the first polar cell.
_PROBES, _PROBE_WEIGHTS = np.array([1, 2, 3]) / 6, np.array([1.5, -0.6, 0.1])
PROBED = slice(-len(_PROBES), None)  # of a tube's points
_ENTRIES_AT_ONCE = 32768  # of the table: fewer stay in the cache, and more spend less time in Python
_GAP_POWERS = np.array([1, 2, 3, 1, 1, 2])[:, None, None]  # with these the puncture's functions hardly vary on an orbit
MIRRORED = np.array([1, 1, 1, 1, -1, -1])[:, None, None]  # what reflection does to them
_PLANAR_FUNCTIONS = 4  # the last two are for a particle that moves in theta


class Worldtube:
    """The nodes within this radius of the particle in (z, y), and those that their stencils reach.

    Its points are all of those but the particle's own, and then the three probes beside that. With `northern`, the
    points south of the particle are left out: that is what a table holds.
    """

    def __init__(self, grid: Grid, radius: float, northern: bool = False) -> None:
        particle = grid.particle
        inside = np.hypot(grid.radial.farthest, grid.y[grid.height >= 0, None]) < radius
        inside[:, :CLOSURE] = inside[:, -CLOSURE:] = False
        reach = inside.copy()
        for k in range(1, GHOSTS + 1):
            reach |= np.roll(inside, k, axis=1) | np.roll(inside, -k, axis=1)
            reach[k:] |= inside[:-k]
        reach[0, particle] = False
        in_the_table = np.cumsum(reach).reshape(reach.shape) - 1
        height: Array = np.arange(grid.n_theta) if northern else grid.height
        inside, reach = inside[np.abs(height)], reach[np.abs(height)]
        j, i = np.nonzero(reach)
        self.rows, self.columns = slice(0, j.max() + 1), slice(i.min(), i.max() + 1)
        self.inside, self._reach = inside[self.rows, self.columns], reach[self.rows, self.columns]
        self._particle = particle - i.min()
        self._node = np.append(i, [particle] * len(_PROBES))
        self._y = np.append(grid.y[grid.row_at(height[j])], grid.y[1] * _PROBES)
        self._southern = np.append(height[j] < 0, np.zeros(len(_PROBES), bool))
        self._in_the_table = np.append(in_the_table[abs(height[j]), i], np.arange(-len(_PROBES), 0))
        self._crossings = _crossings(self.inside, height[self.rows])

    def modes(self, puncture: Puncture, gap: float, z: Array, sides: Sequence[int], ms: Array) -> Array:
        """`Puncture.modes` at the points, scaled by the gap to the horizon: [m, function, side, point].

        The second side is that of the puncture's mirror image.
        """
        x, y = np.tile(gap * (z[self._node] - 1), len(sides)), np.outer(sides, self._y).ravel()
        modes = np.moveaxis(puncture.modes(x, y, ms), -1, 0)
        functions = modes.shape[1]
        modes = modes.reshape(len(ms), functions, len(sides), -1) * gap ** _GAP_POWERS[:functions]
        modes[:, :, 1:] *= MIRRORED[:functions]
        return np.asarray(modes)

    def __len__(self) -> int:
        return len(self._y)

    def unfolded(self, by_side: Array, mirrored: Array | int = 1) -> Array:
        """From [side, ..., northern point] to [..., point]."""
        if len(by_side) == 1:
            return np.asarray(by_side[0])
        north, south = by_side[..., self._in_the_table]
        return np.asarray(np.where(self._southern, mirrored * south, north))

    def terms(self, geometry: Geometry, modes: Array, ms: Array, d_chi: Callable[[Array], Array], stop: Stop) -> Array:
        """`PunctureTerms` from a table of `modes`: [m, term, phase, point]."""
        scale = geometry.gap[:, 0] ** -_GAP_POWERS[: modes.shape[1]]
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
        c = Coefficients(*(part[:, 0, self.columns].copy() for part in operator.c))
        stencils = operator.grid.radial_differences[:, self.columns, self.columns].copy()
        laplacian, slope = (matrix[self.rows, self.rows].copy() for matrix in (operator.polar, operator.polar_slope))
        polar = laplacian, slope, operator.flat, operator.stretch, operator.s_dot.copy()
        return _forcing(self.filled(terms), self.inside.copy(), self._crossings, c, stencils, polar)


def _crossings(inside: Array, height: Array) -> Array:
    """Rows of (theta, r, theta, r): a node, and another within its stencils on the other side of the wall."""
    j, i = np.indices(inside.shape).reshape(2, -1, 1)
    along, still = np.arange(-GHOSTS, GHOSTS + 1), np.zeros(WIDTH, int)
    j, i, above_lowest, other_i = np.broadcast_arrays(
        j, i, height[j] - height.min() + np.r_[along, still], i + np.r_[still, along]
    )
    pairs = np.stack([j, i, above_lowest, other_i], axis=-1).reshape(-1, 4)
    pairs = pairs[((pairs[:, 2:] >= 0) & (pairs[:, 2:] < inside.shape)).all(axis=1)]
    pairs[:, 2] = np.argsort(height)[pairs[:, 2]]
    return np.asarray(pairs[inside[pairs[:, 0], pairs[:, 1]] != inside[pairs[:, 2], pairs[:, 3]]])


@compiled
def _forcing(
    terms: Array, inside: Array, crossings: Array, c: Coefficients, stencils: Array, polar: tuple[Array, ...]
) -> Array:
    """A node outside adds the puncture to those that it reaches inside, and one inside takes it from those outside."""
    psi, pi, box = terms[0], terms[1], terms[2]
    laplacian, slope, flat, stretch, s_dot = polar
    forcing = np.zeros((2, *psi.shape), np.complex128)
    for n in range(len(psi)):
        for row in range(len(crossings)):
            j, i, other_j, k = crossings[row, 0], crossings[row, 1], crossings[row, 2], crossings[row, 3]
            sign = -1.0 if inside[j, i] else 1.0
            u, v = sign * psi[n, other_j, k], sign * pi[n, other_j, k]
            lightness = 1 / (c.inertia[n, i] - flat[j] / stretch[n, j])
            if k == i:
                slide = s_dot[n] * slope[j, other_j]
                forcing[0, n, j, i] += slide * u
                forcing[1, n, j, i] += lightness * stretch[n, j] * laplacian[j, other_j] * u + slide * v
            else:
                D1, D2, D8 = stencils[0, i, k], stencils[1, i, k], stencils[2, i, k]
                push = (c.curvature[n, i] * D2 + c.slope[n, i] * D1) * u
                push += (c.transport[n, i] * D1 + c.viscosity[n, i] * D8) * v
                forcing[0, n, j, i] += c.drift[n, i] * D1 * u
                forcing[1, n, j, i] += lightness * push + c.drift[n, i] * D1 * v
        for j in range(inside.shape[0]):
            for i in range(inside.shape[1]):
                if inside[j, i]:
                    forcing[1, n, j, i] += box[n, j, i] * (1 / (c.inertia[n, i] - flat[j] / stretch[n, j]))
    return forcing


class PunctureTable:
    """The modes `ms` of the puncture at the entries of a table, on the northern points of a worldtube.

    Time derivatives are taken `at_once`, for all the modes, or are left to a stepper that has its own.
    """

    def __init__(
        self,
        radius: float,
        entries: Entries,
        geometry: Geometry,
        punctures: Sequence[Puncture],
        ms: range,
        at_once: bool,
    ) -> None:
        self.entries, self.geometry, self._punctures, self._ms = entries, geometry, punctures, ms
        self.tube = Worldtube(geometry.grid, radius)
        self._held = Worldtube(geometry.grid, radius, northern=True) if geometry.grid.whole else self.tube
        functions = len(MIRRORED) if geometry.grid.whole else _PLANAR_FUNCTIONS
        self._modes = np.empty((len(ms), functions, len(entries.sides) * len(punctures), len(self._held)), complex)
        self._terms: Array | None = None
        self._filling, self._differentiating = Chores(len(punctures)), Chores(1 if at_once else 0)

    def complete(self, stop: Stop) -> Self:
        """Whoever is about to read the table helps to fill it. The mirror images follow the punctures' own phases."""
        held, geometry, ms = self._held, self.geometry, np.array(self._ms)

        def fill(phase: int) -> None:
            gap, z = geometry.gap.flat[phase], geometry.z[phase, 0]
            self._modes[:, :, phase :: len(self._punctures)] = held.modes(
                self._punctures[phase], gap, z, self.entries.sides, ms
            )

        def differentiate(_: int) -> None:
            self._terms = held.terms(geometry, self._modes, ms, self.entries.derivative, stop)

        self._filling.finish(fill, stop)
        self._differentiating.finish(differentiate, stop)
        return self

    def modes(self, m: int) -> Array:
        return np.asarray(self._modes[self._ms.index(m)])

    def terms(self, m: int) -> Array:
        """With the table's own time derivatives: [term, phase, point]."""
        if self._terms is not None:
            return np.asarray(self._terms[self._ms.index(m)])
        (terms,) = self._held.terms(self.geometry, self.modes(m)[None], np.array([m]), self.entries.derivative, never)
        return np.asarray(terms)

    def psi(self, m: int) -> Array:
        """The puncture's own Psi: [phase, point]."""
        return self._held.psi(self.geometry, self.modes(m))

    def missed(self, m: int, clock_error: float) -> Array:
        """The size of the puncture in the table's highest harmonics, and what the clock misses: [phase, 1]."""
        psi = self.psi(m)
        return np.asarray(self.entries.highest(psi).max(axis=1, keepdims=True) + clock_error * np.median(abs(psi)))

    def uncancelled(self, m: int) -> Array:
        """The same for one of the terms that diverge at the particle, if a stepper interpolates before they cancel."""
        if self._terms is not None:
            return np.zeros(1)
        bending = self._held.bending(self.geometry, self.modes(m))
        return np.asarray(self.entries.highest(bending).max(axis=1, keepdims=True))
