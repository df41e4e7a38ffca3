"""The force and its error budget, measured from a run's modes. docs/method.md explains each part."""

import functools
from collections.abc import Sequence

import numpy as np

from kerrforce.regularization.m_modes import weight_beyond
from kerrforce.regularization.sums import BLIND_FACTOR, FEWEST_FOR_A_SLOPE, ModeSum
from kerrforce.source.arrays import Array
from kerrforce.source.sampling import Sampled

from .tracks import Progress, Rung

_STENCIL_ORDER = 8
_ASYMPTOTIC = 20  # polar nodes, from which the higher punctures converge far faster than at fourth order
_LEAST_SHARE = 0.5  # of a change between grids that is counted as error, however fast they converge
# The force is a small remainder of the singular field, and second differences cost that three digits. On the
# finest grids they cost more, as the square of the radial nodes. Both numbers are empirical.
_ROUNDINGS, _NODES_FOR_MORE = 1000, 300


def grid_error(ladder: Sequence[Rung], values: Sequence[Array], order: int) -> Array:
    """Return a mode's change since the last grid, which exceeds an error that falls as the spacing cubed.

    Two grids can agree by chance, so the change before counts too, scaled as the stencils' order would scale it.
    The higher punctures converge at fourth order at least, for which part of the change is enough.
    """
    changes = abs(np.diff(values[-3:], axis=0))
    if len(changes) == 1:
        return np.asarray(changes[0])
    coarsest, coarse, fine = (rung.resolution[1] for rung in ladder[-3:])
    before, last = changes[0] * (coarsest / coarse) ** _STENCIL_ORDER, changes[1]
    if order == 2 or fine < _ASYMPTOTIC:
        return np.asarray(np.maximum(before, last))
    at_fourth_order = 1 / ((fine / coarse) ** 4 - 1)
    return np.asarray(np.maximum(before * _LEAST_SHARE, last * max(at_fourth_order, _LEAST_SHARE)))


class Budget:
    """The sum of the modes and its errors. `ladders[m]` are mode m's rungs.

    `evolved` holds its final force, where that is not the last rung's. Each mode has samples of its own,
    and here they are all interpolated to the finest.
    """

    def __init__(
        self,
        progress: Progress,
        ladders: Sequence[Sequence[Rung]],
        tail: int | None,
        evolved: Sequence[Array] | None = None,
    ) -> None:
        self.recipe, self.ladders, self._stored_tails = progress.recipe, ladders, progress.tails
        self._sampling, self._observables = self.recipe.sampling, self.recipe.observables
        self._quantities = len(self.recipe.orbit.quantities)
        self._last = [ladder[-1] for ladder in ladders]
        samples, order = max(len(rung.force) for rung in self._last), progress.settings.order

        def observed(force: Array) -> Array:
            return self._observables.of(self._sampling.refine(force, samples))

        self.by_rung = [[observed(rung.force) for rung in ladder] for ladder in ladders]
        self.on_rungs = np.array([forces[-1] for forces in self.by_rung])  # [m, phase, quantity]
        modes = self.on_rungs if evolved is None else np.array([observed(force) for force in evolved])
        tails = (self._sampling.adopted(Sampled(tail, self.recipe.tail_sampling), samples) for tail in progress.tails)
        self.sum = ModeSum(modes, {2 * n: observed(tail) for n, tail in enumerate(tails, 1)}, order)

        self._grid = np.array([grid_error(*mode, order) for mode in zip(ladders, self.by_rung, strict=True)])
        self.grid_by_mode = self._grid.max(axis=1)
        self._settling = abs(modes - self.on_rungs).max(axis=1) + self._by_mode("unsettled")
        self.time_by_mode = self._settling + self._by_mode("time_step_error")
        self.of_the_table = self._by_mode("table_error").sum(axis=0)
        self.tail = self._best_tail() if tail is None else tail
        self.force = self.sum.total(self.tail)
        self.scale = self._observables.scale(self.force[:, : self._quantities], blind=len(ladders) == 1)

    def _by_mode(self, error: str) -> Array:
        return self._observables.everywhere(np.array([getattr(rung, error) for rung in self._last]))

    def _best_tail(self) -> int:
        natural = self._observables.slack * self._observables.natural_scale
        return min(reversed(self.sum.tails), key=lambda n: (self._modes_left_out(n) / natural).max())

    def _modes_left_out(self, tail: int) -> Array:
        bound = self.sum.error(tail, self.grid_by_mode + self._settling)
        if len(self.ladders) < FEWEST_FOR_A_SLOPE:
            return np.asarray(np.maximum(bound, BLIND_FACTOR * self._observables.natural_scale))
        return bound

    def _between_entries(self) -> Array:
        """Return what the table of the tails and the strands miss. Most of the latter cancels in the sum over m."""
        return np.asarray(self._tails_between_phases() + self._sampling.missed_across(self.on_rungs.sum(axis=0)))

    def _tails_between_phases(self) -> Array:
        """Return a bound on the harmonics that the table of the tails lacks: they are smaller than its last three."""
        last_mode, sampling = len(self.ladders) - 1, self.recipe.tail_sampling
        tails = self._stored_tails[: self.tail // 2]
        added = np.tensordot([weight_beyond(2 * n + 2, last_mode) for n in range(len(tails))], tails, 1)
        falloff = sampling.falloff(sampling.readings(len(added)))[:, None]
        return self._observables.bound(3 * sampling.highest(added / falloff) * falloff)

    def _between_samples(self) -> Array:
        """Return what interpolation misses. Modes that have the same samples are interpolated as one."""
        forces = [rung.force for rung in self._last]
        alike = ([force for force in forces if len(force) == count] for count in sorted(set(map(len, forces))))
        missed = (self._sampling.unresolved(np.sum(group, axis=0)) for group in alike)
        return np.asarray(sum(map(self._observables.bound, missed)))

    def _rounding(self) -> Array:
        singular = self.recipe.orbit.periapsis ** -np.array([1, 3, 2, 1.5, 1.5])[: self._quantities]
        largest = abs(self.on_rungs[..., : self._quantities]).max(axis=(0, 1))
        size = self._observables.everywhere(np.maximum(largest, singular))
        nodes = max(rung.resolution[0] for rung in self._last)
        return np.asarray(_ROUNDINGS * max(1, nodes / _NODES_FOR_MORE) ** 2 * np.finfo(float).eps * size)

    @functools.cached_property
    def parts(self) -> dict[str, Array]:
        """Absolute errors of (Phi, F_t, F_r, F_phi) and of any other observables, which hold along the whole orbit."""
        return {
            "grid": self._grid.sum(axis=0).max(axis=0),
            "time_step": self._by_mode("time_step_error").sum(axis=0),
            "settling": self._settling.sum(axis=0),
            "source_table": self.of_the_table + self._between_entries(),
            "sampling": self._between_samples(),
            "modes": self._modes_left_out(self.tail),
            "rounding": self._rounding(),
            **self._observables.left_out(self.force[:, : self._quantities]),
        }
