"""The worldtube. Inside it the grid holds the field less the puncture, and outside it the whole field.

That makes the particle a forcing term: the effective source inside, and the puncture's share of every
stencil that crosses the wall.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled
from kerrforce.source.puncture import Puncture
from kerrforce.source.stopping import Stop

from ..sharing import Chores
from .entries import Entries
from .grid import Grid
from .operator import Coefficients, Geometry, Operator
from .puncture_terms import GAP_POWERS, MIRRORED, Points, puncture_terms
from .stencils import CLOSURE, GHOSTS, WIDTH

# The source's modes are continuous at the particle, though the puncture's are not. They are extrapolated
# there, in y^2, from these fractions of the first polar cell.
_PROBES, _PROBE_WEIGHTS = np.array([1, 2, 3]) / 6, np.array([1.5, -0.6, 0.1])
PROBED = slice(-len(_PROBES), None)  # of a tube's points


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
        self.inside = inside[self.rows, self.columns].copy()
        self._particle = particle - i.min()
        self._places = np.array([np.append(j, 0), np.append(i, particle) - i.min()])  # the particle's comes last
        self.points = Points(
            node=np.append(i, [particle] * len(_PROBES)),
            y=np.append(grid.y[grid.row_at(height[j])], grid.y[1] * _PROBES),
            side=np.append(height[j] < 0, [0] * len(_PROBES)),
            in_table=np.append(in_the_table[abs(height[j]), i], np.arange(-len(_PROBES), 0)),
        )
        self._crossings = _crossings(self.inside, height[self.rows])

    def modes(self, puncture: Puncture, gap: float, z: Array, sides: Sequence[int], ms: Array) -> Array:
        """Return `Puncture.modes` at the points, scaled by the gap to the horizon: [m, function, side, point].

        The second side is that of the puncture's mirror image.
        """
        x, y = np.tile(gap * (z[self.points.node] - 1), len(sides)), np.outer(sides, self.points.y).ravel()
        modes = np.moveaxis(puncture.modes(x, y, ms), -1, 0).reshape(len(ms), puncture.functions, len(sides), -1)
        factors = gap ** GAP_POWERS[:, None] * MIRRORED[:, None] ** np.arange(len(sides))
        return np.asarray(modes * factors[: puncture.functions, :, None])

    def __len__(self) -> int:
        return len(self.points.y)

    def unfolded(self, by_side: Array) -> Array:
        """Return values[..., point] from by_side[side, ..., northern point]."""
        return np.moveaxis(by_side, 0, -2)[..., self.points.side, self.points.in_table]

    def psi(self, geometry: Geometry, modes: Array) -> Array:
        """Return the puncture's own Psi[entry, point], from one m of a table of `modes`."""
        return np.asarray(modes[0] * (geometry.r / geometry.gap)[:, 0, self.points.node])

    def second_radial_derivative(self, geometry: Geometry, modes: Array) -> Array:
        """Return y^2 times the part of d2 Psi/dr2 that diverges at the particle: [entry, probe]."""
        return np.asarray(modes[2, :, PROBED] * self.points.y[PROBED] ** 2 * (geometry.now.r / geometry.gap)[:, 0])

    def filled(self, values: Array) -> Array:
        """Return the tube's window [..., theta, r] from values[..., point], with the probes' limit at the particle."""
        window = np.zeros((*values.shape[:-1], *self.inside.shape), complex)
        _fill(np.ascontiguousarray(values).reshape(-1, len(self)), self._places, window.reshape(-1, *self.inside.shape))
        return window

    def left_out(self, psi: Array) -> Array:
        """Return what the tube leaves out of Psi on the equator of its window, from the puncture at the points."""
        equator = self.filled(psi)[..., 0, :]
        equator[..., self._particle] = psi[..., -1]  # it diverges at the particle itself
        return np.asarray(equator * self.inside[0])

    def forcing(self, operator: Operator, terms: Array) -> Array:
        """Return what the tube adds to d(Psi, Pi)/d tau in its window: [2, moment, theta, r]."""
        c = Coefficients(*(part[:, 0, self.columns].copy() for part in operator.c))
        stencils = operator.grid.radial_differences[:, self.columns, self.columns].copy()
        laplacian, slope = (matrix[self.rows, self.rows].copy() for matrix in (operator.polar, operator.polar_slope))
        polar = laplacian, slope, operator.flat, operator.stretch, operator.s_dot.copy()
        return _forcing(self.filled(terms), self.inside, self._crossings, c, stencils, polar)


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
def _fill(values: Array, places: Array, windows: Array) -> None:
    for n in range(len(values)):
        for k in range(places.shape[1] - 1):
            windows[n, places[0, k], places[1, k]] = values[n, k]
        windows[n, places[0, -1], places[1, -1]] = (values[n, -len(_PROBE_WEIGHTS) :] * _PROBE_WEIGHTS).sum()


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
    """The modes `ms` of the puncture at the entries of a table, on the northern points of a worldtube."""

    def __init__(self, radius: float, entries: Entries, geometry: Geometry, ms: range) -> None:
        self.entries, self.geometry, self._ms = entries, geometry, ms
        self.tube, self._held = Worldtube(geometry.grid, radius), Worldtube(geometry.grid, radius, northern=True)
        moments = len(entries.sides) * entries.count
        self._modes = np.empty((len(ms), entries.puncture.functions, moments, len(self._held)), complex)
        self.nbytes, self._filling = self._modes.nbytes, Chores(entries.count)

    def complete(self, puncture_at: Callable[[int], Puncture], stop: Stop) -> Self:
        """Help to fill the table, from the puncture at each entry. The mirror images follow all the entries."""
        geometry, entries, ms = self.geometry, self.entries, np.array(self._ms)

        def fill(entry: int) -> None:
            gap, z = geometry.gap.flat[entry], geometry.z[entry, 0]
            self._modes[:, :, entry :: entries.count] = self._held.modes(puncture_at(entry), gap, z, entries.sides, ms)

        self._filling.finish(fill, stop)
        return self

    def modes(self, m: int) -> Array:
        """Return the puncture's functions for one m: [function, entry, point]."""
        return np.asarray(self._modes[self._ms.index(m)])

    def terms(self, m: int) -> Array:
        """Return `puncture_terms` with the table's own time derivatives: [term, entry, point]."""

        def d_clock(f: Array) -> Array:
            return np.ascontiguousarray(self.entries.derivative(f.swapaxes(0, -2)).swapaxes(0, -2))

        return puncture_terms(self.geometry, self._held.points, self.modes(m)[None], m, d_clock)

    def psi(self, m: int) -> Array:
        """Return the puncture's own Psi: [entry, point]."""
        return self._held.psi(self.geometry, self.modes(m))

    def missed(self, m: int) -> Array:
        """Return the size of Psi in the table's highest harmonics: [direction, entry, 1]."""
        return np.asarray(self.entries.highest(self.psi(m)).max(axis=-1, keepdims=True))

    def uncancelled(self, m: int) -> Array:
        """Return the size, in the highest harmonics, of a term that diverges at the particle: [direction, entry, 1]."""
        curvature = self._held.second_radial_derivative(self.geometry, self.modes(m))
        return np.asarray(self.entries.highest(curvature).max(axis=-1, keepdims=True))
