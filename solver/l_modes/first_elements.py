"""The elements on which a block is first solved. Poor ones cost time and nothing else, since they are then refined.

A harmonic falls away from the particle about as exp(-l |x - x_p|), with dx = dr/sqrt(Delta). An image of the
particle behind the horizon makes that smooth there. Each element gets the nodes that resolve the two.
The error at the particle is the square of what they miss, as in any Galerkin method.

The numbers were found by a search for the least work on thirteen orbits of all kinds. The minimum is a flat one.
"""

import math

import numpy as np

from kerrforce.source.kerr import horizon

from .elements import Elements, to_legendre
from .path import POLAR_SAMPLES, Path

_FASTEST_JOINT = 0.45  # dr/d tau inwards. Far from the hole, ingoing light has 1/2
_LEAST_STRETCH = 1.03  # of the outer nodes' speed over the particle's, even if that is close to light's

_NEAR, _WIDEST = 10, 1  # the e-folds of the steepest harmonic in an element at the particle, and the most of r
_BESIDE = 0.7  # the share that the element outside the particle takes of what the outer ones may stretch
_THROAT = 2.5  # over the geometric mean of the horizon's radius and its gap to the inner one
_LENGTH, _FAR = 0.85, 1.5  # the first of the carried elements' scale, and their e-folds beyond the greatest r_p
_CARRIED, _CARRIED_PER_E_FOLD, _MOST_INNER = 1.3, 0.4, 8  # numbers of elements

_PROBE_NODES, _PROBE_RADII, _PROBE_RATES = 40, 4, 3
_SPARE_DIGITS, _FEWEST_DIGITS = 0.5, 3
_NODES, _NODES_PER_DIGIT = 5, 0.9  # for the waves and the metric, where the harmonics are not steep


def first_elements(path: Path, first: int, last: int, digits: int) -> Elements:
    """Return elements on which the harmonics from the first l to the last should have about this many digits."""
    now, steepest = path.whole, _steepest(path, last)
    probe, r_p = element_layout(path, last), np.geomspace(now.r.min(), now.r.max(), _PROBE_RADII)
    r = probe.radii(r_p)[0]
    x = np.log(r - 1 + np.sqrt(abs(r * r - 2 * r + probe.a**2)))
    x_p, x_horizon = x[:, probe.nodes.particle, None], math.log(horizon(probe.a) - 1)
    distances = np.split(np.array([abs(x - x_p), x + x_p - 2 * x_horizon]), probe.nodes.starts[1:-1], axis=-1)
    rates = np.geomspace(first + 1, steepest, _PROBE_RATES)[:, None, None]
    wanted = digits + _SPARE_DIGITS - np.log10(r_p / r_p[0])  # the force is weaker further out

    counts = []
    for distance, from_the_image in distances:
        squares = to_legendre(np.exp(-rates * distance) + np.exp(-rates * from_the_image)) ** 2
        for_the_fall = 1 + np.flatnonzero((squares > 10 ** -wanted[:, None]).any(axis=(0, 1))).max(initial=0)
        still_wanted = (wanted - 2 * first * distance.min(axis=1) / math.log(10)).max()
        counts.append(max(int(for_the_fall), round(_NODES + _NODES_PER_DIGIT * max(still_wanted, _FEWEST_DIGITS))))
    return probe.with_counts(tuple(counts))


def _steepest(path: Path, l: int) -> float:
    """Return the power of r with which a harmonic falls ahead of the particle."""
    speed = (abs(path.whole.r_rate) / (path.clock.orbit.E * path.whole.r**2)).max()
    return float((l + 1) * (1 + speed) / (1 - speed))


def element_layout(path: Path, last: int) -> Elements:
    """Return elements that suit harmonics up to this l. They have more nodes than they need."""
    now, plus, steepest = path.whole, horizon(path.chart.a), _steepest(path, last)
    nearest, farthest = float(now.r.min()), float(now.r.max())
    throat, near = _THROAT * math.sqrt(2 * (plus - 1) * plus), min(_NEAR / steepest, _WIDEST)
    inner = round(math.log2(math.log(1 + (farthest - plus) / throat) / near))

    inwards = float((-now.r_rate / (now.t_rate + path.polar.uniform(POLAR_SAMPLES).t_rate.min())).max())
    fastest = max(_FASTEST_JOINT / inwards, _LEAST_STRETCH) if inwards > 0 else math.inf  # over the particle's speed
    beside = min(near, _BESIDE * math.log(fastest))
    length = _LENGTH * nearest * math.exp(beside) * near / _WIDEST
    far = _FAR + math.log(farthest / length)
    return Elements(
        a=path.chart.a,
        inner=(_PROBE_NODES,) * min(max(inner, 2), _MOST_INNER),
        outer=(_PROBE_NODES,) * (1 + max(round(_CARRIED + _CARRIED_PER_E_FOLD * far), 1)),
        throat=throat,
        near=near,
        beside=beside,
        length=length,
        far=far,
        stretch=min(fastest - math.exp(beside), 1) * (farthest > nearest),
    )
