"""All that follows from a run's record, in the user's own convention. The report and `Result` both read this."""

import functools

import numpy as np

from kerrforce._accuracy.budget import REMEDIES, Budget
from kerrforce._accuracy.flux_budget import FluxBudget
from kerrforce._accuracy.record import Record
from kerrforce._basics import arguments
from kerrforce.solver.mode import Mode
from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.errors import Unfinished
from kerrforce.source.worldlines.base import Worldline

from . import effects, waves
from .values import Balance, Flux, Force, Geodesic, as_force

_COARSE = 2e-3  # twice the loosest default goal: a result with no tolerance that is worse gets a note
_TIME_REVERSAL = np.array([1, -1, 1, -1])  # t and phi turn round


class Solution:
    """`worldline` and the modes describe the orbit that moves towards larger phi; the rest is mirrored back.

    The modes, the budget and `fine` are uniform on the run's own `clock`. What is shown is uniform in chi.
    """

    def __init__(self, record: Record, tail: int | None = None, m_max: int | None = None) -> None:
        self.record, self.settings, self.worldline = record, record.settings, record.recipe.orbit
        self.clock = record.recipe.worldline
        self.modes = _usable_modes(record, m_max)
        ladders = [record.tracks[mode.m].rungs for mode in self.modes]
        tail = self.settings.tail if tail is None else _stored_tail(record, tail)
        self.budget = Budget(record, ladders, tail, [mode.last_cycle() for mode in self.modes])
        self.flux_budget = FluxBudget(self.budget)
        self.partial, self.m_max = not record.complete, len(self.modes) - 1

        settings, orbit, x = self.settings, self.worldline, self.settings.x
        self.orbit = Geodesic(
            settings.a, settings.p, settings.e, x, orbit.E, x * orbit.L, orbit.period, x * orbit.omega_phi
        )
        self._mirror = np.array([1, 1, 1, x])
        self.fine = self.budget.force * self._mirror + 0.0  # on enough phases to interpolate
        self.chi = fourier.uniform_phases(record.shown_phases(self.modes))
        self.force = self.shown(self.fine)
        self.t, self.r = orbit.elapsed(self.chi)[0], orbit.motion(self.chi).r

        self.errors = {name: Force(*part.tolist()) for name, part in self.budget.parts.items()}
        self.error = Force(*np.sum(list(self.errors.values()), axis=0).tolist())
        self.flux = Flux(*(np.sum([mode.mean_flux() for mode in self.modes], axis=0) * [1, 1, x, x]).tolist())
        self.flux_error = Flux(*self.flux_budget.error(self.modes).tolist())

    def shown(self, fine: Array) -> Array:
        """From uniform readings of the clock to the phases `chi`, along the first axis."""
        return on_phases(self.clock, fine, len(self.chi))

    @property
    def varies(self) -> bool:
        """Whether the force changes along the orbit."""
        return len(self.chi) > 1

    @property
    def relative_error(self) -> float:
        return float((self.error / self.budget.scale).max())

    @property
    def force_by_mode(self) -> Array:
        """With no tails taken off: [m, phase, quantity]."""
        return np.asarray(self.shown(self.budget.sum.modes.swapaxes(0, 1)).swapaxes(0, 1) * self._mirror)

    @property
    def partial_sums(self) -> dict[int, Force[Array]]:
        lasts = [0, *range(self.settings.order + 2, self.budget.tail + 1, 2)]
        return {last: as_force(self.shown(self.budget.sum.total(last)) * self._mirror) for last in lasts}

    @property
    def balance(self) -> dict[str, Balance]:
        orbit, flux, error = self.clock, self.flux, self.flux_error
        redshift = orbit.motion(fourier.uniform_phases(len(self.fine))).proper_dot
        mean = Force(*orbit.mean(self.fine * redshift[:, None]).tolist())
        return {
            "energy": Balance(
                local=mean.F_t,
                radiated=flux.energy_horizon + flux.energy_infinity,
                error=self.error.F_t * orbit.mean_redshift + error.energy_horizon + error.energy_infinity,
            ),
            "angular_momentum": Balance(
                local=-mean.F_phi,
                radiated=flux.angular_momentum_horizon + flux.angular_momentum_infinity,
                error=self.error.F_phi * orbit.mean_redshift
                + error.angular_momentum_horizon
                + error.angular_momentum_infinity,
            ),
        }

    @property
    def parts(self) -> dict[str, Force[Array]]:
        return split(self.force)

    @functools.cached_property
    def effects(self) -> effects.Effects:
        return effects.effects(
            self.worldline, self.clock, self.budget.force, self.force * self._mirror, np.array(self.error), self.orbit.x
        )

    def at(self, chi: Array) -> Array:
        return fourier.interpolate(self.fine, self.clock.reading(chi))

    def waveform(self, u: Array, theta: Array, phi: Array) -> Array:
        return waves.waveform(self.record.recipe.problem.source, self.modes, u, theta, self.orbit.x * phi)

    @property
    def advice(self) -> str:
        largest = max(self.errors, key=lambda name: (self.errors[name] / self.budget.scale).max())
        return f"The largest part of the error is from: {largest.replace('_', ' ')}. {REMEDIES[largest]}"

    @property
    def notes(self) -> list[str]:
        notes, tolerance, error = [], self.settings.tolerance, self.relative_error
        if self.partial:
            notes.append(f"This result is partial: the run has not finished, and has modes up to m = {self.m_max}.")
        if not self.worldline.stable:
            notes.append("This circular orbit is unstable: it lies inside the ISCO.")
        if tolerance and error > tolerance:
            notes.append(f"The tolerance {tolerance:g} was not met: the relative error is {error:.1e}. {self.advice}")
        elif error > _COARSE and not tolerance:
            notes.append(f"This result is coarse: the relative error is {error:.1e}. {self.advice}")
        for name, (local, radiated, allowed) in self.balance.items():
            if abs(local - radiated) > allowed:
                notes.append(
                    f"The {name.replace('_', ' ')} balance is off by {abs(local - radiated):.1e}, where the errors "
                    f"allow {allowed:.1e}. Do not rely on them: check with `kerrforce converge`."
                )
        return notes


def on_phases(clock: Worldline, fine: Array, count: int) -> Array:
    """From uniform readings of a clock to this many uniform phases chi, along the first axis."""
    chi = fourier.uniform_phases(count)
    readings = clock.reading(chi)
    return fine[:: len(fine) // count] if np.array_equal(readings, chi) else fourier.interpolate(fine, readings)


def split(force: Array) -> dict[str, Force[Array]]:
    """The two parts of a force at uniform phases. The conservative one is the same on the orbit run backwards."""
    backwards = force[-np.arange(len(force))] * _TIME_REVERSAL
    return {"conservative": as_force((force + backwards) / 2), "dissipative": as_force((force - backwards) / 2)}


def _usable_modes(record: Record, m_max: int | None) -> list[Mode]:
    """The modes from m = 0 up that have an error estimate."""
    modes: list[Mode] = []
    while (track := record.tracks.get(len(modes))) and track.mode and len(track.rungs) > 1:
        modes.append(track.mode)
    if not modes or np.isnan(record.tails).any():
        raise Unfinished("The run is too young to give even a partial result. Let it go on, or run it again.")
    if m_max is None:
        return modes
    remedy = f"It is not stored: choose from 0 to {len(modes) - 1}, or run again with a larger modes.m_max"
    return modes[: arguments.whole("m_max", m_max, range(len(modes)), remedy) + 1]


def _stored_tail(record: Record, tail: int) -> int:
    last = 2 * len(record.tails)
    remedy = f"It is not stored: choose an even number from 0 to {last}"
    return arguments.whole("tail", tail, range(0, last + 1, 2), remedy)
