"""The elements and the steps on which a block's waves are found. Poor ones cost time, since they are then refined.

The numbers were chosen by trial, from the errors that each element and the steps leave on about ten orbits.
"""

import math
from dataclasses import replace

import numpy as np

from kerrforce.source.arrays import Array

from ..l_modes.elements import Elements
from ..l_modes.first_elements import element_layout
from ..l_modes.layout import INFINITY
from ..l_modes.path import Path, equal_shares
from ..stepping import radau
from .barrier import falls
from .spectrum import step_lengths
from .waves import Solved

_NODES = 4  # in an element, before those for the digits and for l
_SPARE_DIGITS, _MORE_DIGITS_AT_A_LIGHT_RING = 0.3, 2.5
_STEPS, _STEPS_PER_L, _TUNED_FOR, _ORDER = 0.6, 0.04, 1e-4, 14  # in a dynamical time, for that error in the flux
_LEAST_GROWTH, _MOST_GROWTH, _ORDER_WITHIN = 1.2, 8, 2.5  # of the steps. The order is low, since damping hides much
_RINGING_FADES = 0.008  # in 1/M: how fast the steps may lengthen again as it dies
_SPARE_NODES, _NODES_PER_CROSSING = 3, 10  # see `stable`


def first_elements(path: Path, spin: int, last_l: int, precision: float) -> Elements:
    """Return elements on which the flux of harmonics up to this l should have about this relative error."""
    layout, l = element_layout(path, last_l), last_l
    digits = -math.log10(precision) + _SPARE_DIGITS + _MORE_DIGITS_AT_A_LIGHT_RING * falls(path)[0] ** 2
    towards_the_horizon = 0.8 * digits
    inside = min(0.2 * l, 2) + (1.25 if spin else 0.7) * digits  # a source with derivatives needs more
    outside = min(0.5 * l, 5) + digits  # where the waves tunnel
    far_away = 0.1 * l + digits + 2 * path.clock.orbit.e
    more = [*[towards_the_horizon] * (len(layout.inner) - 1), inside, outside, *[far_away] * (len(layout.outer) - 1)]
    return layout.with_counts(tuple(round(_NODES + count) for count in more))


def stable(elements: Elements, path: Path) -> Elements:
    """Return the elements, with enough nodes inside the particle for a field with spin to be stable on these steps.

    In Teukolsky's equation a wave gains a factor r^4 on a trip out from the light ring and back. So one that is
    reflected where the nodes are too few for it grows, unless the steps are too long for it as well, and damp it.
    The eigenvalues show how many nodes that takes, for each step that light needs to fall through an element.
    """
    if path.steady:
        return elements
    r, length = elements.radii(path.whole.r[:, radau.STAGES // 2])
    lack, K = path.chart.slicing(r)
    falling = elements.nodes.weights * length * K / lack * (r * r + elements.a**2)
    crossings = np.add.reduceat(falling, elements.nodes.starts[:-1], axis=1) / np.diff(path.times)[:, None]
    needed = (
        np.ceil(_SPARE_NODES + _NODES_PER_CROSSING * crossings.max(axis=0)[: len(elements.inner)]).astype(int).tolist()
    )
    return replace(elements, inner=tuple(map(max, elements.inner, needed)))


def first_steps(path: Path, last_l: int, precision: float) -> Path:
    """Return a path with steps on which the flux of harmonics up to this l should have about this relative error."""
    density = (_STEPS + _STEPS_PER_L * last_l * path.clock.orbit.e**0.3) * (_TUNED_FOR / precision) ** (1 / _ORDER)
    return _divided(path, np.full(path.steps, density * path.clock.dynamical_times / path.steps))


def shorter_steps(solved: Solved, roughest: float) -> Path:
    """Return a path with shorter steps, and most of all where the waves' last Legendre terms are too large.

    They may have the `roughest` share of the waves' peak.

    A long step damps the ringing that it cannot follow, so those after it are shortened too.
    """
    path, waves = solved.path, solved.readings[..., INFINITY]
    weights = solved.evolution.harmonics.coupled.weights
    excess = abs(radau.HIGHEST_TERM @ waves) @ weights / (roughest * solved.peak)
    lengths, rate = step_lengths(path).mean(axis=1), np.zeros(path.steps)
    for step in np.tile(np.arange(path.steps), 2):
        own = excess[step] ** (1 / _ORDER_WITHIN) / lengths[step] * (excess[step] > 1)
        rate[step] = max(own, rate[step - 1] * math.exp(-_RINGING_FADES * lengths[step]))
    return _divided(path, np.clip(rate * lengths, _LEAST_GROWTH, _MOST_GROWTH))


def _divided(path: Path, parts: Array) -> Path:
    return path if path.steady else replace(path, edges=equal_shares(np.array(path.edges), parts))
