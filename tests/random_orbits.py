"""Seeded random orbits, as keywords of `kerrforce.run`, for the tests and the benchmarks."""

import itertools

import numpy as np
from kerrgeopy import separatrix

from kerrforce.source.orbits import UnboundOrbit, critical_b

KINDS = "circular", "eccentric", "spherical", "generic", "unbound"
_NEAREST = 3  # periapsis


def _bound(rng, most_e, least_x):
    a, e = round(rng.uniform(0, 0.95), 3), round(rng.uniform(0.1, 1) * most_e, 3)
    x = round(rng.choice([-1, 1]) * rng.uniform(least_x, 1), 3)
    least = max(separatrix(a, e, x) + 0.2, _NEAREST * (1 + e))
    return {"a": a, "p": round(least + 10 * rng.uniform() ** 2, 3), "e": e, "x": float(x)}


def _unbound(rng, most_v):
    a, v = round(rng.uniform(-0.95, 0.95), 3), round(rng.uniform(0.1, most_v), 3)
    b = round(critical_b(a, v) * (1 + 10 ** rng.uniform(-1.7, 0.5)), 3)
    return {"a": a, "v": v, "b": b} if UnboundOrbit(a, v, b).periapsis > _NEAREST else _unbound(rng, most_v)


def random_orbits(seed, count, kinds=KINDS, *, most_e=0.8, most_inclined_e=0.3, least_x=0.5, most_v=0.5):
    """The kinds take turns. The default ranges are those in which the effective source takes minutes at most."""
    rng = np.random.default_rng(seed)
    draw = {
        "circular": lambda: _bound(rng, 0, 1),
        "eccentric": lambda: _bound(rng, most_e, 1),
        "spherical": lambda: _bound(rng, 0, least_x),
        "generic": lambda: _bound(rng, most_inclined_e, least_x),
        "unbound": lambda: _unbound(rng, most_v),
    }
    return [draw[kind]() for kind in itertools.islice(itertools.cycle(kinds), count)]
