"""All that follows from a run's record, in the user's own convention. The report and `Result` both read this."""

import math
from abc import ABC, abstractmethod

import numpy as np

from kerrforce._accuracy.budget import Budget
from kerrforce._accuracy.flux_budget import FluxBudget
from kerrforce._accuracy.record import Record
from kerrforce._basics import arguments
from kerrforce._config.observables import TIME_REVERSAL
from kerrforce.solver.mode import WITH_THETA, Mode
from kerrforce.source.arrays import Array
from kerrforce.source.errors import Unfinished
from kerrforce.source.worldlines import Orbit

from . import waves
from .effects import Effects
from .values import AnyForce, Balance, Encounter, Flux, Geodesic, Scattering, as_force, force_of

_COARSE = 2e-3  # twice the loosest default goal: a result with no tolerance that is worse gets a note


class Solution(ABC):
    """`worldline` and the modes describe the orbit that moves towards larger phi; the rest is mirrored back.

    The modes, the budget and `fine` are uniform on the run's own `clock`. What is shown is at the `phases`.
    """

    periapsis: int | tuple[int, int]  # its place among those
    flux_time: float  # fluxes are per this time
    scattering: Scattering | None = None

    def __init__(self, record: Record, tail: int | None = None, m_max: int | None = None) -> None:
        self.record, self.settings = record, record.settings
        self.worldline: Orbit = record.recipe.orbit
        self.modes = _usable_modes(record, m_max)
        ladders = [record.tracks[mode.m].rungs for mode in self.modes]
        tail = self.settings.tail if tail is None else _stored_tail(record, tail)
        self.budget = Budget(record, ladders, tail, [mode.last_cycle() for mode in self.modes])
        self.clock, self.flux_budget = self.budget.clock, FluxBudget(self.budget)
        self.partial, self.m_max = not record.complete, len(self.modes) - 1

        self.sense, count = math.copysign(1, self.settings.x), self.worldline.quantities
        self.orbit = self._geodesic()
        self.quantities, self.mirror = WITH_THETA[:count], mirror_of(record)
        self.fine = self._mirrored(self.budget.force) + 0.0  # on enough phases to interpolate
        self.phases = record.shown_phases(self.modes)
        self.chi = self.phases["chi"]
        self.force = self.shown(self.fine)
        self.t, self.r = self._times_and_radii()

        self.scale = self.budget.scale[:count]
        self.errors = {name: force_of(part[:count].tolist()) for name, part in self.budget.parts.items()}
        self.error: AnyForce[float] = force_of(np.sum(list(self.errors.values()), axis=0).tolist())
        flux = self.flux_time * np.sum([mode.mean_flux() for mode in self.modes], axis=0)
        self.flux = Flux(*map(float, flux * np.array([1, 1, self.sense, self.sense])))
        self.flux_error = Flux(*map(float, self.flux_time * self.flux_budget.error(self.modes)))

    # What depends on the kind of orbit

    @abstractmethod
    def _geodesic(self) -> Geodesic | Encounter: ...

    @abstractmethod
    def shown(self, fine: Array) -> Array:
        """From uniform readings of the clock along the first axis, to an axis for each of the `phases`."""

    @abstractmethod
    def highlights(self, count: int) -> range:
        """About this many of those phases, for a short table."""

    @abstractmethod
    def _times_and_radii(self) -> tuple[Array, Array]: ...

    @abstractmethod
    def _losses(self) -> tuple[Array, Array]:
        """Those of E and L that the force gives, and their errors."""

    @abstractmethod
    def _backwards(self) -> Array:
        """The force at the opposite phases."""

    @abstractmethod
    def at_phases(self, chi: Array, psi: Array | None) -> Array:
        """The force. An equatorial orbit's does not depend on psi."""

    @abstractmethod
    def at_times(self, t: Array) -> Array: ...

    @property
    @abstractmethod
    def effects(self) -> Effects: ...

    def check_times(self, name: str, times: Array) -> None:  # noqa: B027
        """Refuse those that the run does not cover."""

    def _notes_on_the_orbit(self) -> list[str]:
        return []

    # What does not

    def _mirrored(self, observed: Array) -> Array:
        """The force alone, in the user's convention."""
        return np.asarray(observed[..., : len(self.mirror)] * self.mirror)

    @property
    def varies(self) -> bool:
        """Whether the force changes along the orbit."""
        return self.force.size > len(self.quantities)

    @property
    def relative_error(self) -> float:
        return float((sum(self.budget.parts.values()) / self.budget.scale).max())

    @property
    def force_by_mode(self) -> Array:
        """With no tails taken off: [m, *phases, quantity]."""
        return np.moveaxis(self.shown(self._mirrored(self.budget.sum.modes).swapaxes(0, 1)), -2, 0)

    @property
    def partial_sums(self) -> dict[int, AnyForce[Array]]:
        lasts = [0, *range(self.settings.order + 2, self.budget.tail + 1, 2)]
        return {last: as_force(self.shown(self._mirrored(self.budget.sum.total(last)))) for last in lasts}

    @property
    def balance(self) -> dict[str, Balance]:
        local, local_error = self._losses()
        radiated, radiated_error = (np.reshape(flux, (2, 2)).sum(axis=1) for flux in (self.flux, self.flux_error))
        rows = np.transpose([local, radiated, local_error + radiated_error]).tolist()
        return {name: Balance(*row) for name, row in zip(("energy", "angular_momentum"), rows, strict=True)}

    @property
    def parts(self) -> dict[str, AnyForce[Array]]:
        return split(self.force, self._backwards())

    def waveform(self, u: Array, theta: Array, phi: Array) -> Array:
        self.check_times("u", u)
        return waves.waveform(self.record.recipe.problem.source, self.modes, u, theta, self.sense * phi)

    @property
    def advice(self) -> str:
        largest = max(self.errors, key=lambda name: (self.budget.parts[name] / self.budget.scale).max())
        remedy = self.record.recipe.remedies[largest]
        return f"The largest part of the error is from: {largest.replace('_', ' ')}. {remedy}"

    @property
    def notes(self) -> list[str]:
        notes, tolerance, error = [], self.settings.tolerance, self.relative_error
        if self.partial:
            notes.append(f"This result is partial: the run has not finished, and has modes up to m = {self.m_max}.")
        notes += self._notes_on_the_orbit()
        if tolerance and error > tolerance:
            notes.append(f"The tolerance {tolerance:g} was not met: the relative error is {error:.1e}. {self.advice}")
        elif error > _COARSE and not tolerance:
            notes.append(f"This result is coarse: the relative error is {error:.1e}. {self.advice}")
        for name, (local, radiated, allowed) in self.balance.items():
            if abs(local - radiated) > allowed:
                notes.append(
                    f"The {name.replace('_', ' ')} balance is off by {abs(local - radiated):.1e}, where the errors "
                    f"allow {allowed:.1e}. Do not rely on them: {self.record.recipe.second_opinion}."
                )
        return notes


def mirror_of(record: Record) -> Array:
    """The signs that take a force between the run's orbit and the user's."""
    return np.array([1, 1, 1, math.copysign(1, record.settings.x), 1])[: record.recipe.orbit.quantities]


def split(force: Array, opposite: Array) -> dict[str, AnyForce[Array]]:
    """From the force at some phases and at their opposites. The conservative part is the same run backwards."""
    backwards = opposite * TIME_REVERSAL[: force.shape[-1]]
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
