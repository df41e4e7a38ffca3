"""All that follows from a scheme's outcome, in the user's own convention. The report and `Result` both read this."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kerrforce._outcome import Outcome
from kerrforce.source.arrays import Array
from kerrforce.source.orbits.base import F_PHI, TIME_REVERSAL
from kerrforce.source.sampling import Sampled

from .effects import Effects
from .meshes import Mesh
from .values import AnyForce, Balance, Encounter, Flux, FluxByM, Geodesic, Scattering, as_force, force_of

UNSTABLE = "This circular orbit is unstable: it lies inside the ISCO."
_COARSE = 2e-3  # twice the loosest default goal: a result with no tolerance that is worse gets a note


class Origin(NamedTuple):
    """Where an outcome came from."""

    name: str
    given: str  # the config's text
    versions: tuple[str, ...]  # of kerrforce
    complete: bool


class Solution(ABC):
    """`outcome` and `prograde` describe the orbit that moves towards larger phi; the rest is mirrored back.

    `fine` is the force on the run's own samples, and `force` the same on the `mesh`.
    """

    mesh_kind: ClassVar[type[Mesh]]
    mesh: Any  # of that kind
    scattering: Scattering | None = None

    def __init__(self, outcome: Outcome, origin: Origin) -> None:
        self.outcome, self.origin, self.sense = outcome, origin, outcome.sense
        self.prograde = outcome.force.sampling.clock.orbit
        self.orbit, self.quantities = self._geodesic(), self.prograde.quantities
        self.m_max = len(outcome.modes.noise) - 1
        self.l_max = self.m_max if outcome.modes.index == "l" else None
        self.mesh = self.mesh_kind(outcome.force.sampling, outcome.phases)
        self.fine = self._as_given(outcome.force.values)
        self.force: Array = self.mesh.shown(self.fine)
        self.scale = outcome.scale[: len(self.quantities)]
        self.errors = {name: force_of(part[: len(self.quantities)].tolist()) for name, part in outcome.errors.items()}
        self.error: AnyForce[float] = force_of(np.sum(list(self.errors.values()), axis=0).tolist())
        self.relative_error = float((sum(outcome.errors.values()) / outcome.scale).max())
        flux = self.flux_time * outcome.modes.fluxes.sum(axis=0)
        self.flux = Flux(*map(float, flux * np.array([1, 1, self.sense, self.sense])))
        self.flux_error = Flux(*map(float, self.flux_time * outcome.flux_error))

    def _as_given(self, force: Array) -> Sampled:
        """Return a force[sample, ..., quantity] of the outcome's, for the orbit as the user gave it."""
        return Sampled(mirrored(force, self.sense), self.outcome.force.sampling.mirrored(self.sense))

    @abstractmethod
    def _geodesic(self) -> Geodesic | Encounter:
        """Return the orbit's elements and constants."""

    @abstractmethod
    def _losses(self) -> tuple[Array, Array]:
        """Return the losses of E and L that the force gives, and their errors."""

    @property
    @abstractmethod
    def effects(self) -> Effects:
        """What the force does to the particle."""

    @property
    def flux_time(self) -> float:
        """The time that the fluxes are given for."""
        return 1.0

    @property
    def flux_by_m(self) -> FluxByM:
        signs = np.array([1, 1, self.sense, self.sense])
        return FluxByM(*(self.flux_time * self.outcome.modes.fluxes * signs + 0.0).T)

    @property
    def force_by_mode(self) -> Array:
        """The modes, with no tails taken off: [mode, *phases, quantity]."""
        shown: Array = self.mesh.shown(self._as_given(self.outcome.modes.force.values))
        return np.moveaxis(shown, -2, 0)

    @property
    def partial_sums(self) -> dict[int, AnyForce[Array]]:
        sums = self.outcome.partial_sums
        return {last: as_force(self.mesh.shown(self._as_given(total))) for last, total in sums.items()}

    @property
    def balance(self) -> dict[str, Balance]:
        local, local_error = self._losses()
        radiated, radiated_error = (np.reshape(flux, (2, 2)).sum(axis=1) for flux in (self.flux, self.flux_error))
        rows = np.transpose([local, radiated, local_error + radiated_error]).tolist()
        return {name: Balance(*row) for name, row in zip(("energy", "angular_momentum"), rows, strict=True)}

    @property
    def parts(self) -> dict[str, AnyForce[Array]]:
        return split(self.force, self.mesh.backwards(self.force))

    def waveform(self, u: Array, theta: Array, phi: Array) -> Array:
        return self.outcome.waveform(u, theta, self.sense * phi)

    @property
    def advice(self) -> str:
        errors, scale = self.outcome.errors, self.outcome.scale
        largest = max(errors, key=lambda name: (errors[name] / scale).max())
        return f"The largest part of the error is from: {largest.replace('_', ' ')}. {self.outcome.remedies[largest]}"

    @property
    def notes(self) -> list[str]:
        notes, tolerance, error = [], self.outcome.tolerance, self.relative_error
        if not self.origin.complete:
            so_far = f"{self.outcome.modes.index} = {self.m_max}"
            notes.append(f"This result is partial: the run has not finished, and has modes up to {so_far}.")
        if tolerance and error > tolerance:
            notes.append(f"The tolerance {tolerance:g} was not met: the relative error is {error:.1e}. {self.advice}")
        elif error > _COARSE and not tolerance:
            notes.append(f"This result is coarse: the relative error is {error:.1e}. {self.advice}")
        for name, (local, radiated, allowed) in self.balance.items():
            if abs(local - radiated) > allowed:
                notes.append(
                    f"The {name.replace('_', ' ')} balance is off by {abs(local - radiated):.1e}, where the errors "
                    f"allow {allowed:.1e}. Do not rely on them: {self.outcome.second_opinion}."
                )
        return notes


def mirrored(force: Array, sense: float) -> Array:
    """Return a copy of force[..., quantity], which with `sense` -1 is that on the mirror image of its orbit."""
    return np.asarray(force * np.where(np.arange(force.shape[-1]) == F_PHI, sense, 1) + 0.0)


def split(force: Array, opposite: Array) -> dict[str, AnyForce[Array]]:
    """Split a force, given it at the opposite phases too. The conservative part is the same when run backwards."""
    backwards = opposite * TIME_REVERSAL[: force.shape[-1]]
    return {"conservative": as_force((force + backwards) / 2), "dissipative": as_force((force - backwards) / 2)}
