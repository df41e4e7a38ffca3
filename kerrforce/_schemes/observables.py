"""What a tolerance bounds: the force, and on an unbound orbit some integrals of it too.

Each is linear in the force. So a budget treats an integral as one more quantity, which is the same at every sample.
"""

import functools
import math
from collections.abc import Iterable

import numpy as np

from kerrforce.source import scattering
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import Orbit, UnboundOrbit
from kerrforce.source.orbits.base import F_PHI, F_R, F_T, F_THETA
from kerrforce.source.sampling import ForceLattice, Sampling, splines
from kerrforce.source.values import remembered

_SLACK_FOR_LOSSES = 30  # they only check the balance, and on a wide orbit would cost far more than the angle
_FULL_WINDOW = 0.95
_LEAST_TORQUE = 0.01  # the scale of F_phi, over that of F_theta
_BEYOND = 1.2  # the integral of 1/r from where the window is a half, over that across the first e-fold where it is full


@functools.singledispatch
def force_scale(orbit: Orbit) -> Array:
    """Return the rough size of each quantity in the weak field, which is known before any mode is.

    The torque of an equatorial orbit is shared between phi and theta.
    """
    torque_shares = [math.sqrt(1 - orbit.tilt**2), orbit.tilt]
    sizes = orbit.periapsis ** -np.array([3, 4, 5, 2.5, 2.5]) / [1, 3, 1, 3, 3] * [1, 1, 1, *torque_shares]
    return np.asarray(sizes[: len(orbit.quantities)])


@force_scale.register
def _(orbit: UnboundOrbit) -> Array:
    r, speed = orbit.periapsis, orbit.L / (orbit.periapsis * orbit.E)
    return np.array([speed**2 / r**2, speed**2 / r**3 / 3, speed / r**3 / 3, speed / r**2 / 3])


class Observables:
    """The quantities at the particle, on a bound orbit."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling, self.natural_scale = sampling, force_scale(sampling.clock.orbit)
        self.slack: Array = np.ones(len(self.natural_scale))  # how many times the tolerance each may err by

    def weights(self, count: int) -> Array:
        """Return the weight of the force at this many samples in each integral: [sample, quantity, integral]."""
        return np.zeros((count, len(self.natural_scale), 0))

    def rates(self, readings: Array) -> Array:
        """Return what a unit force adds to each integral in a unit of proper time: [reading, quantity, integral]."""
        return np.zeros((len(readings), len(self.natural_scale), 0))

    def of(self, force: Array) -> Array:
        """Return the observables[..., sample, observable] of a force[..., sample, quantity]."""
        integrals = np.tensordot(force, self.weights(force.shape[-2]), 2)[..., None, :]
        return np.concatenate([force, np.repeat(integrals, force.shape[-2], axis=-2)], axis=-1)

    def bound(self, errors: Array) -> Array:
        """Return the errors of the observables, from the force's errors[sample, quantity]."""
        return np.append(errors.max(axis=0), np.tensordot(errors, abs(self.weights(len(errors))), 2))

    @property
    def responses(self) -> Array:
        """The most that a unit error at periapsis, with its falloff, does to each integral: [quantity, integral]."""
        return np.zeros((len(self.natural_scale), 0))

    def everywhere(self, errors: Array) -> Array:
        """Return the errors of the observables, from the force's errors[..., quantity] in units of the falloff."""
        return np.concatenate([errors, errors @ self.responses], axis=-1)

    def scale(self, force: Array, blind: bool) -> Array:
        """Return what errors are relative to, from the force[sample, quantity].

        F_r passes through zero, and so has a floor. A `blind` sum has only its first mode, and no dissipative force.
        """
        scale = abs(self.of(self.force_in_components(force))).max(axis=0)
        scale[F_R] = max(scale[F_R], self.sampling.clock.orbit.periapsis**-5)
        return np.asarray(self.slack * np.maximum(scale, blind * self.natural_scale))

    def force_in_components(self, force: Array) -> Array:
        """Return the Boyer-Lindquist components of a force[sample, ..., quantity] as a scheme computes it."""
        return force

    def in_components(self, errors: Array) -> Array:
        """Return the errors of those components and of any integrals, from a scheme's errors[..., observable]."""
        return errors

    def allowed(self, errors: Array) -> Array:
        """Return errors that a scheme may leave in its observables, if those of the result are to be about these."""
        felt = self.in_components(np.eye(len(errors))) / errors
        return np.asarray(1 / (felt * np.count_nonzero(felt, axis=0) ** 0.5).max(axis=1))

    def allowed_along(self, allowed: Array, readings: Array) -> Array:
        """Return errors[reading, quantity] of the force that keep the observables within these, with any signs."""
        count = len(self.responses)
        strictest = (self.responses / allowed[count:]).max(axis=1, initial=0)
        return np.asarray(1 / np.maximum(1 / allowed[:count], strictest / self.sampling.falloff(readings)[:, None]))

    def losses(self, errors: Array, proper_time: float) -> Array:
        """Return the errors in the losses of E and L over this proper time, from those of the observables."""
        return np.asarray(proper_time * errors[[F_T, F_PHI]])

    def left_out(self, force: Array) -> dict[str, Array]:
        """Return the parts of the budget for whatever a run does not cover of the orbit."""
        return {}

    def flux_left_out(self, radiated: Iterable[Array]) -> Array:
        """Return what the mean fluxes lack for that reason, from what each mode radiated between its samples."""
        return np.zeros(4)


class OnALattice(Observables):
    """The quantities on an inclined orbit, for a scheme that finds the gradient along and across the great circle."""

    sampling: ForceLattice

    def __init__(self, sampling: ForceLattice) -> None:
        super().__init__(sampling)
        self.natural_scale[F_PHI] = max(self.natural_scale[F_PHI], _LEAST_TORQUE * self.natural_scale[F_THETA])

    def scale(self, force: Array, blind: bool) -> Array:
        """F_phi has a floor too, since it vanishes on a polar orbit round a hole with no spin."""
        scale = super().scale(force, blind)
        scale[F_PHI] = max(scale[F_PHI], _LEAST_TORQUE * scale[F_THETA])
        return scale

    def force_in_components(self, force: Array) -> Array:
        return self.sampling.components(force, self.sampling.phases(len(force))["psi"], force.ndim - 2)

    def in_components(self, errors: Array) -> Array:
        orbit, along, across = self.sampling.clock.orbit, errors[..., F_PHI], errors[..., F_THETA]
        angular = orbit.x * along + orbit.tilt * across, orbit.tilt * along + across
        return np.concatenate([errors[..., :F_PHI], np.stack(angular, axis=-1)], axis=-1)


class OfAPassage(Observables):
    """The quantities at the particle, and then the `scattering.INTEGRALS`."""

    def __init__(self, sampling: Sampling) -> None:
        super().__init__(sampling)
        self.natural_scale = np.append(self.natural_scale, scattering.rough_sizes(sampling.clock.orbit))
        self.slack = np.append(self.slack, [1, 1, _SLACK_FOR_LOSSES, _SLACK_FOR_LOSSES])

    @remembered
    def weights(self, count: int) -> Array:
        return scattering.weights(self.sampling, count)

    def rates(self, readings: Array) -> Array:
        return scattering.rates(self.sampling.clock.orbit, self.sampling.clock.phase(readings)[0])

    @functools.cached_property
    def responses(self) -> Array:
        count = 8 * math.ceil(self.sampling.clock.dynamical_times)
        return np.tensordot(self.sampling.falloff(self.sampling.readings(count)), abs(self.weights(count)), 1)

    def losses(self, errors: Array, proper_time: float) -> Array:
        return errors[-2:]

    def left_out(self, force: Array) -> dict[str, Array]:
        """The integrands fall at least as 1/r. So what lies beyond an end is less than the last e-fold that counts.

        The start's transient is smaller than the force in the first such e-fold, and falls from there on.
        """
        along = np.einsum("pq,pqi->pi", force, self.weights(len(force)))
        first, last = self._outermost(splines.in_time(along))
        early = abs(splines.in_time(force)[: self._e_folds(len(force))[0].stop]).max(axis=0)
        return {"start": np.append(early, first), "ends": np.append(np.zeros(4), _BEYOND * (first + last))}

    def flux_left_out(self, radiated: Iterable[Array]) -> Array:
        first, last = np.sum([self._outermost(record) for record in radiated], axis=0)
        return np.asarray((first + _BEYOND * (first + last)) / self.sampling.clock.period)

    @remembered
    def _e_folds(self, count: int) -> tuple[slice, slice]:
        """Of samples in the order of time, return those in the first and the last e-fold of r that count in full."""
        sampling = self.sampling
        counted = np.flatnonzero(splines.in_time(sampling.window(sampling.readings(count))) > _FULL_WINDOW)
        width = math.ceil(count / sampling.clock.dynamical_times)
        return slice(counted[0], counted[0] + width), slice(counted[-1] + 1 - width, counted[-1] + 1)

    def _outermost(self, gains: Array) -> Array:
        return np.array([abs(gains[e_fold]).sum(axis=0) for e_fold in self._e_folds(len(gains))])
