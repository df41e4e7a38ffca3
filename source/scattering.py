"""What the force does to an unbound orbit in all: it corrects the scattering angle, and takes away E and L."""

import math

import numpy as np

from .arrays import Array
from .orbits import UnboundOrbit
from .orbits.base import TIME_REVERSAL
from .sampling import Sampling

INTEGRALS = ("conservative", "dissipative", "energy", "angular_momentum")
"""The two corrections to the angle, and the two losses. Each is an integral of the force along the passage."""

_LONGEST_WHIRL = 3.5  # in half turns. Longer ones graze a fast hole, where the conservative correction stops growing


def weights(passage: Sampling, count: int) -> Array:
    """Return the weight of the force at this many samples in each of the `INTEGRALS`: [sample, quantity, integral]."""
    clock, readings = passage.clock, passage.readings(count)
    proper_time = clock.period * passage.weights(count) * clock.motion(readings).proper_dot * passage.window(readings)
    return np.asarray(proper_time[:, None, None] * rates(clock.orbit, clock.phase(readings)[0]))


def rates(orbit: UnboundOrbit, anomaly: Array) -> Array:
    """Return what a unit force adds to the `INTEGRALS` in a unit of proper time: [anomaly, quantity, integral]."""
    forwards, backwards = _turning(orbit, anomaly), _turning(orbit, -anomaly) * TIME_REVERSAL[:4]
    energy, momentum = np.broadcast_arrays([0, 1, 0, 0], [0, 0, 0, -1], forwards)[:2]
    return np.stack([(forwards + backwards) / 2, (forwards - backwards) / 2, energy, momentum], axis=-1)


def _turning(orbit: UnboundOrbit, anomaly: Array) -> Array:
    """Return how fast a unit of each quantity turns the final direction, in proper time: [anomaly, quantity]."""
    by_kick = orbit.deflection(anomaly) * [[-1], [1], [1]]  # E is minus u_t
    _, kicks = orbit.projected(orbit.point(anomaly)[0], np.eye(4)[:, None])
    return np.asarray(np.einsum("kp,kqp->pq", by_kick, kicks[:3]))


def rough_sizes(orbit: UnboundOrbit) -> Array:
    """Return the leading post-Minkowskian terms of the `INTEGRALS`, at the periapsis and with the speed there.

    A whirl lengthens the passage, and makes the angle respond more to a kick.
    """
    r, speed = orbit.periapsis, orbit.L / (orbit.periapsis * orbit.E)
    whirl = min(1 + orbit.angle / math.pi, _LONGEST_WHIRL)
    conservative, dissipative = math.pi / (4 * r * r) + 2 / (speed**2 * r**3), 1 / (speed * r) ** 3
    energy, momentum = 1 / (speed * r**3), 1 / (speed * r * r)
    return np.array([whirl**2 * conservative, whirl**2 * dissipative, whirl * energy, whirl * momentum])
