"""The force and its error budget, measured from a run's modes. docs/accuracy.md explains each part."""

import functools
from collections.abc import Sequence

import numpy as np

from ._record import Record, Rung
from ._settings import natural_scale
from .regularization.sums import ModeSum, left_out
from .solver.mode import Mode
from .source import fourier
from .source.common import Array
from .source.orbit import uniform_phases

_DAMPED = 0.1  # a flux that changes by more than this share between grids may be wrong by more than the change
_STEEPEST_FLUX = 12  # fluxes fall exponentially with m, and are continued as a power no steeper than this

REMEDIES = {
    "grid": "Raise grid.n_r and grid.n_theta, or source.order.",
    "time_step": "Lower evolution.courant.",
    "settling": "Raise evolution.duration.",
    "source_table": "Raise source.phases.",
    "sampling": "Raise source.phases, or ask for a tighter accuracy.tolerance.",
    "modes": "Raise modes.m_max, or modes.tail.",
    "rounding": "Double precision allows no better on this orbit.",
}


def _grid_error(ladder: Sequence[Rung], values: Sequence[Array], order: int) -> Array:
    """The change since the last grid. It exceeds the error left if that falls at least as the spacing cubed.

    Two grids can agree by chance, so the change before counts too, scaled as eighth order would scale it.
    Half of it is enough for fourth order, which the higher punctures far exceed on all but coarse grids.
    """
    changes = abs(np.diff(values[-3:], axis=0))
    coarse, fine = (rung.resolution[1] for rung in ladder[-2:])
    if len(changes) == 1:
        return np.asarray(changes[0])
    changes[0] *= (coarse / fine) ** 8
    return np.asarray(changes.max(axis=0) / (2 if order > 2 and fine > 20 else 1))


class Budget:
    """`ladders[m]` are mode m's rungs. `evolved` holds its final force, where that is not the last rung's.

    Each mode has samples of its own. Here they are all interpolated to the finest.
    """

    def __init__(
        self,
        record: Record,
        ladders: Sequence[Sequence[Rung]],
        tail: int | None,
        evolved: Sequence[Array] | None = None,
    ) -> None:
        self.settings, self._ladders = record.settings, ladders
        samples, order = max(len(ladder[-1].force) for ladder in ladders), self.settings.order
        self.by_rung = [[fourier.refine(rung.force, samples) for rung in ladder] for ladder in ladders]
        self._on_rungs = np.array([forces[-1] for forces in self.by_rung])
        modes = self._on_rungs if evolved is None else np.array([fourier.refine(force, samples) for force in evolved])
        self.sum = ModeSum(modes, record.tails_at(samples), order)
        self._grid = np.array([_grid_error(*mode, order) for mode in zip(ladders, self.by_rung, strict=True)])
        self.grid_by_mode = self._grid.max(axis=1)
        self._settling = abs(modes - self._on_rungs).max(axis=1) + [ladder[-1].unsettled for ladder in ladders]
        if tail is None:
            natural = natural_scale(self.settings.orbit)
            tail = min(reversed(self.sum.tails), key=lambda n: (self._modes_left_out(n) / natural).max())
        self.tail = tail
        self.force = self.sum.total(tail)
        self.scale = abs(self.force).max(axis=0)
        self.scale[2] = max(self.scale[2], self.settings.orbit.periapsis**-5)
        if len(ladders) < 2:  # m = 0 alone has no dissipative force
            self.scale = np.maximum(self.scale, natural_scale(self.settings.orbit))

    def _modes_left_out(self, tail: int) -> Array:
        bound = self.sum.error(tail, self.grid_by_mode + self._settling)
        return np.maximum(bound, 4 * natural_scale(self.settings.orbit)) if len(self._ladders) < 5 else bound

    def _rounding(self) -> Array:
        """The force is a small remainder of the singular field. Second differences cost that three digits, and
        more on the finest grids."""
        r, size = self.settings.orbit.periapsis, abs(self._on_rungs).max(axis=(0, 1))
        nodes = max(ladder[-1].resolution[0] for ladder in self._ladders)
        singular = r ** -np.array([1, 3, 2, 1.5])
        return np.asarray(max(1000, nodes**2 / 90) * np.finfo(float).eps * np.maximum(size, singular))

    @functools.cached_property
    def parts(self) -> dict[str, Array]:
        """Absolute errors of (Phi, F_t, F_r, F_phi), which hold along the whole orbit."""
        return {
            "grid": self._grid.sum(axis=0).max(axis=0),
            "time_step": np.sum([ladder[-1].time_step_error for ladder in self._ladders], axis=0),
            "settling": self._settling.sum(axis=0),
            "source_table": np.sum([ladder[-1].table_error for ladder in self._ladders], axis=0),
            "sampling": np.sum([fourier.unresolved(ladder[-1].force).max(axis=0) for ladder in self._ladders], axis=0),
            "modes": self._modes_left_out(self.tail),
            "rounding": self._rounding(),
        }

    @functools.cached_property
    def _flux_changes(self) -> Array:
        order = self.settings.order
        return np.array([_grid_error(ladder, [rung.flux for rung in ladder], order) for ladder in self._ladders])

    @functools.cached_property
    def local_losses(self) -> Array:
        """Each mode's mean loss of energy and of angular momentum, from the force: [m, 2]."""
        motion = self.settings.orbit.motion(uniform_phases(self._on_rungs.shape[1]))
        losses = self._on_rungs[..., 1::2] * [1, -1] * motion.proper_dot[:, None]
        return self.settings.orbit.mean(losses.swapaxes(0, 1))

    def lost_waves(self) -> Array:
        """What each mode's waves lose on their way out, where the grid is seen to be the cause: [m, 2].

        Waves too short for the grid are damped on every rung alike, so the rungs alone would not show it. This
        compares with the force, so it guides the refinement and stays out of the errors, which the balance tests.
        """
        radiated = np.array([ladder[-1].flux for ladder in self._ladders]).reshape(-1, 2, 2).sum(axis=2)
        missing, changes = abs(self.local_losses - radiated), self._flux_changes.reshape(-1, 2, 2).sum(axis=2)
        return np.where((changes > 0.5 * missing) | (changes > _DAMPED * abs(radiated)), missing, 0)

    def _flux_beyond(self, fluxes: Array) -> Array:
        """What the modes left out carry, and what the grids damp of the last modes, from the trend before those."""
        changes = self._flux_changes
        missing = left_out(abs(fluxes), changes, _STEEPEST_FLUX)
        damped = np.flatnonzero(changes[:, 1] > _DAMPED * abs(fluxes[:, 1]))
        if (first := damped[damped > 1].min(initial=len(fluxes))) < len(fluxes):  # the lowest two have long waves
            expected = left_out(abs(fluxes[:first]), changes[:first], _STEEPEST_FLUX)
            missing[1::2] = np.maximum(missing, expected - abs(fluxes[first:]).sum(axis=0))[1::2]
        return missing

    def flux_error(self, modes: Sequence[Mode]) -> Array:
        """It is found without the force's values, so that their balance is a test of both."""
        by_mode = self._flux_changes
        on_rungs = np.array([ladder[-1].flux for ladder in self._ladders])
        # Transients linger longer at null infinity than at the particle, so they are measured there too.
        settling = abs(on_rungs - [mode.mean_flux() for mode in modes]).sum(axis=0)
        settling += 2 * (self.parts["settling"] / self.scale)[[1, 3]].max() * abs(on_rungs).sum(axis=0)
        for mode in modes:
            if self.settings.e and (cycles := len(mode.tau) // mode.cycle) > 2:
                settling += cycles / 2 * abs(mode.mean_flux() - mode.mean_flux(cycles_back=1))
        missing = self._flux_beyond(on_rungs)
        if len(modes) < 5:
            missing = np.maximum(missing, 4 * natural_scale(self.settings.orbit)[[1, 1, 3, 3]])
        return np.asarray(by_mode.sum(axis=0) + settling + missing)
