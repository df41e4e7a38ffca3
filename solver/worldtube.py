"""The worldtube. Inside it the grid holds the field less the puncture, and outside it the whole field.

That makes the particle a forcing term: the effective source inside, and the puncture's share of every
stencil that crosses the wall.
"""

from collections.abc import Sequence

import numpy as np

from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.effective import apply_wave_operator
from kerrforce.source.kerr import Chart, horizon
from kerrforce.source.puncture import Puncture
from kerrforce.source.stopping import Stop, until
from kerrforce.source.worldlines.base import Motion

from .grid import Grid
from .operator import Operator
from .stencils import CLOSURE, GHOSTS

# The source's modes are continuous at the particle, though the puncture's are not. They are extrapolated
# there, in y^2, from these fractions of the first polar cell.
_PROBES, _PROBE_WEIGHTS = np.array([1, 2, 3]) / 6, np.array([1.5, -0.6, 0.1])
_ENTRIES_AT_ONCE = 8192  # of the table, which then stay in the cache


class Worldtube:
    """The puncture's modes `ms` on and around the tube of this radius in (z, cos theta), at each phase."""

    def __init__(
        self,
        chart: Chart,
        grid: Grid,
        radius: float,
        motion: Motion,
        punctures: Sequence[Puncture],
        ms: range,
        stop: Stop,
    ) -> None:
        inside = np.hypot(grid.z - 1, grid.y[:, None]) < radius
        inside[:, :CLOSURE] = inside[:, -CLOSURE:] = False
        reach = inside.copy()
        for k in range(1, GHOSTS + 1):
            reach |= np.roll(inside, k, axis=1) | np.roll(inside, -k, axis=1)
            reach[k:] |= inside[:-k]
        reach[0, grid.particle] = False
        j, i = np.nonzero(reach)
        self.rows, self.columns = slice(0, j.max() + 1), slice(i.min(), i.max() + 1)
        self.inside, self._reach = inside[self.rows, self.columns], reach[self.rows, self.columns]
        self._particle, self._ms = grid.particle - i.min(), ms

        z, y = np.append(grid.z[i], np.ones(3)), np.append(grid.y[j], grid.y[1] * _PROBES)
        gap, m = motion.r[:, None] - horizon(chart.a), np.array(ms)
        r, drift = horizon(chart.a) + gap * z, motion.r_dot[:, None] * z
        modes = np.empty((4, *r.shape, len(m)), complex)
        for phase, puncture in enumerate(until(stop, punctures)):
            modes[:, phase] = puncture.modes(gap[phase] * (z - 1), y, m)
        self._terms = np.empty((len(m), 3, *r.shape), complex)
        block = _ENTRIES_AT_ONCE // (len(r) * len(m)) + 1
        for start in until(stop, range(0, len(z), block)):
            at = slice(start, start + block)
            points = r[:, at], y[at], drift[:, at]
            terms = apply_wave_operator(
                chart, motion, modes[:, :, at], *points, fourier.derivative, lambda f: 1j * m * f
            )
            self._terms[..., at] = np.moveaxis(np.array(terms), -1, 0)

    def missed(self, m: int, clock_error: float) -> float:
        """The size of the puncture in the table's highest harmonics of chi, and the share that the clock misses."""
        psi = self._terms[self._ms.index(m), 0]
        if len(psi) == 1:
            return 0.0
        highest = abs(np.fft.fft(psi, axis=0, norm="forward")[len(psi) // 2 - 1 : len(psi) // 2 + 2])
        return float(highest.mean(axis=0).max() + clock_error * np.median(abs(psi)))

    def equator(self, m: int) -> Array:
        """What the tube leaves out of Psi on the equator of its window: [phase, r]."""
        psi = np.zeros((self._terms.shape[2], self.inside.shape[1]), complex)
        psi[:, self._reach[0]] = self._terms[self._ms.index(m), 0, :, : self._reach[0].sum()]
        psi[:, self._particle] = self._terms[self._ms.index(m), 0, :, -1]  # it diverges at the particle itself
        return np.asarray(psi * self.inside[0])

    def forcing(self, operator: Operator) -> Array:
        """What the tube adds to d(Psi, Pi)/d tau in its window, at the operator's phases: [2, phase, theta, r]."""
        terms, window = self._terms[self._ms.index(operator.m)], (self.rows, self.columns)
        terms = fourier.refine(terms.swapaxes(0, 1), len(operator.c.clock)).swapaxes(0, 1)
        psi, pi, box = filled = np.zeros((*terms.shape[:2], *self.inside.shape), complex)
        filled[:, :, self._reach] = terms[..., :-3]
        box[:, 0, self._particle] = terms[2, :, -3:] @ _PROBE_WEIGHTS
        inward = -operator.rates(psi * ~self.inside, pi * ~self.inside, *window)
        inward[1] += box / operator.inertia(*window)
        return np.where(self.inside, inward, operator.rates(psi * self.inside, pi * self.inside, *window))
