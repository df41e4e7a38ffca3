"""What a tolerance bounds: the force, and on an unbound orbit some integrals of it too.

Each is linear in the force. So the budget treats an integral as one more quantity, which is the same at every phase.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from kerrforce.solver.mode import Mode
from kerrforce.source import splines
from kerrforce.source.arrays import Array
from kerrforce.source.worldlines import UnboundOrbit

TIME_REVERSAL = np.array([1, -1, 1, -1, 1])  # of (Phi, F_t, F_r, F_phi, F_theta): t and phi turn round
INTEGRALS = ("conservative", "dissipative", "energy", "angular_momentum")

_SLACK_FOR_LOSSES = 30  # they only check the balance, and on a wide orbit would cost far more than the angle
_LONGEST_WHIRL = 3.5  # in half turns. Longer ones graze a fast hole, where the conservative correction stops growing
_FULL_CREDIT = 0.95
_BEYOND = 1.2  # the integral of 1/r from where the credit is a half, over that across the first e-fold of full credit


class Observables:
    """The quantities at the particle."""

    def __init__(self, natural_scale: Array) -> None:
        self.natural_scale = natural_scale
        self.slack = np.ones(len(natural_scale))  # how many times the tolerance each may err by

    def of(self, force: Array) -> Array:
        """From force[..., phase, quantity]."""
        return force

    def bound(self, errors: Array) -> Array:
        """Their errors, from the force's errors[phase, quantity]."""
        return np.asarray(errors.max(axis=0))

    def everywhere(self, errors: Array) -> Array:
        """The same, from the force's errors[..., quantity] at periapsis, which then fall off as the worldline says."""
        return errors

    def left_out(self, force: Array) -> dict[str, Array]:
        """The parts of the budget for whatever a run does not cover of the orbit."""
        return {}

    def flux_left_out(self, modes: Sequence[Mode]) -> Array:
        """The same for the mean fluxes."""
        return np.zeros(4)


class OfAPassage(Observables):
    """Those, and then the `INTEGRALS`: the two corrections to the angle, and the losses of E and L."""

    def __init__(self, natural_scale: Array, orbit: UnboundOrbit) -> None:
        super().__init__(np.append(natural_scale, _rough_sizes(orbit)))
        self._orbit = orbit
        self.slack[-2:] = _SLACK_FOR_LOSSES

    def of(self, force: Array) -> Array:
        integrals = np.tensordot(force, weights(self._orbit, force.shape[-2]), 2)
        return np.concatenate([force, np.broadcast_to(integrals[..., None, :], force.shape)], axis=-1)

    def bound(self, errors: Array) -> Array:
        return np.append(errors.max(axis=0), np.tensordot(errors, abs(weights(self._orbit, len(errors))), 2))

    @functools.cached_property
    def responses(self) -> Array:
        """The most that a unit error at periapsis does to each: [quantity, integral]."""
        count = 8 * math.ceil(self._orbit.dynamical_times)
        return np.asarray(
            np.einsum(
                "p,pqi->qi", self._orbit.falloff(self._orbit.readings(count))[:, 0], abs(weights(self._orbit, count))
            )
        )

    def everywhere(self, errors: Array) -> Array:
        return np.concatenate([errors, errors @ self.responses], axis=-1)

    def left_out(self, force: Array) -> dict[str, Array]:
        """The integrands fall at least as 1/r. So what lies beyond an end is less than the last e-fold that counts.

        The start's transient is smaller than the force in the first such e-fold, and falls from there on.
        """
        along = np.einsum("pq,pqi->pi", force, weights(self._orbit, len(force)))
        first, last = self._outermost(splines.in_time(along))
        early = abs(splines.in_time(force)[: self._e_folds(len(force))[0].stop]).max(axis=0)
        return {"start": np.append(early, first), "ends": np.append(np.zeros(4), _BEYOND * (first + last))}

    def flux_left_out(self, modes: Sequence[Mode]) -> Array:
        radiated = (mode.flux[1:] * np.diff(mode.tau)[:, None] for mode in modes)
        first, last = np.sum([self._outermost(record) for record in radiated], axis=0)
        return np.asarray((first + _BEYOND * (first + last)) / self._orbit.period)

    def _e_folds(self, count: int) -> tuple[slice, slice]:
        """Of samples in the order of time, those in the first and the last e-fold of r that have full credit."""
        orbit = self._orbit
        counted = np.flatnonzero(splines.in_time(orbit.credit(orbit.readings(count))) > _FULL_CREDIT)
        width = math.ceil(count / orbit.dynamical_times)
        return slice(counted[0], counted[0] + width), slice(counted[-1] + 1 - width, counted[-1] + 1)

    def _outermost(self, gains: Array) -> Array:
        return np.array([abs(gains[e_fold]).sum(axis=0) for e_fold in self._e_folds(len(gains))])


@functools.lru_cache(16)
def weights(orbit: UnboundOrbit, count: int) -> Array:
    """Those of the force at this many samples in each of the `INTEGRALS`: [phase, quantity, integral]."""
    chi = orbit.readings(count)
    proper_time = orbit.durations(count) * orbit.motion(chi).proper_dot * orbit.credit(chi)
    forwards, backwards = _turns(orbit, chi), _turns(orbit, -chi) * TIME_REVERSAL[:4]
    energy, momentum = np.broadcast_arrays([0, 1, 0, 0], [0, 0, 0, -1], forwards)[:2]
    per_time = np.stack([(forwards + backwards) / 2, (forwards - backwards) / 2, energy, momentum], axis=-1)
    return np.asarray(proper_time[:, None, None] * per_time)


def _turns(orbit: UnboundOrbit, chi: Array) -> Array:
    """How fast each quantity turns the final direction, in proper time: [phase, quantity]."""
    by_kick = orbit.deflection(chi) * [[-1], [1], [1]]  # E is minus u_t
    alone = (np.broadcast_to(unit, (len(chi), 4)) for unit in np.eye(4))
    return np.transpose([(by_kick * orbit.projected(chi, force)[1]).sum(axis=0) for force in alone])


def _rough_sizes(orbit: UnboundOrbit) -> Array:
    """Those of the `INTEGRALS`: the leading post-Minkowskian terms, at the periapsis and with the speed there.

    A whirl lengthens the passage, and makes the angle respond more to a kick.
    """
    r, speed = orbit.periapsis, orbit.L / (orbit.periapsis * orbit.E)
    whirl = min(1 + orbit.angle / math.pi, _LONGEST_WHIRL)
    conservative, dissipative = math.pi / (4 * r * r) + 2 / (speed**2 * r**3), 1 / (speed * r) ** 3
    energy, momentum = 1 / (speed * r**3), 1 / (speed * r * r)
    return np.array([whirl**2 * conservative, whirl**2 * dissipative, whirl * energy, whirl * momentum])
