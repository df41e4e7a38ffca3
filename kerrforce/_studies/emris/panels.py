"""An adiabatic inspiral over one span of time, in compiled code.

Time is t mu/M^2, in which the inspiral does not depend on the masses. Over a *panel* of it the elements are
polynomials, given by their values at Chebyshev nodes, and are found by Picard iteration. They are right to rounding.
So no choice of the panels shows in the result, which is as smooth in every argument as the table is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from kerrforce.source import compiler
from kerrforce.source.arrays import TINY, Array
from kerrforce.source.orbits import formulas

from ..fits import surface as force_surface
from ..rates import geodesics, surface
from ..rates.geodesics import frequencies, separatrix
from ..rates.surface import Frame, rates_and_scales

compiled = compiler.compiled_with(geodesics, surface, force_surface, formulas)

# The columns of a panel. The frequencies are those of `geodesics.frequencies`, and the phases their integrals.
ELEMENTS, FREQUENCIES, PHASES, COLUMNS = slice(0, 3), slice(3, 6), slice(6, 9), 9
EDGES = "least p", "separatrix margin", "greatest p", "least e", "greatest e", "least x", "greatest x"

NODES = (1 + chebyshev.chebpts2(24)) / 2  # as shares of the panel
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, len(NODES) - 1))
_INTEGRAL = np.ascontiguousarray(chebyshev.chebval(2 * NODES - 1, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T / 2)
_INTEGRAL[0] = 0
_LAST_TERMS = np.ascontiguousarray(_TO_SERIES[-2:])
_BARYCENTRIC = (-1.0) ** np.arange(len(NODES)) * np.where(NODES % 1, 1, 0.5)

_SETTLED, _RESOLVED = 1e-14, 1e-12  # relative to the elements: the last iteration's change, and the rates' last terms
_MOST_ITERATIONS = 40
_LONGEST = 0.6  # of the time in which the orbit would reach a singularity. A panel that fails is halved
_OVERSHOOT, _SHORTEST = 1.1, 1e-3  # a panel reaches this far past the next edge, and has this share of the longest
_NUDGE = 1e-7  # of the longest panel, for the rate at which the edges approach


class RadiationReaction(NamedTuple):
    """The mean rates that drive one body round one hole."""

    frame: Frame  # of the table
    coefficients: Array
    a: float
    strengths: Array  # of the two fields: (q/mu)^2 and 1
    bias: Array  # an error that is put into each rate, relative to its scale: [field, element]


@compiled
def element_rates(radiation: RadiationReaction, p: float, e: float, x: float) -> Array:
    """Return the mean dp/dt, de/dt and dx/dt under both fields, for t in M^2/mu."""
    rates, scales = rates_and_scales(radiation.frame, radiation.coefficients, radiation.a, p, e, x)
    total = np.zeros(3)
    for field in range(2):
        for n in range(3):
            size = math.sqrt(rates[field, n] ** 2 + scales[field, n] ** 2)  # which bounds both, and is smooth
            total[n] += radiation.strengths[field] * (rates[field, n] + radiation.bias[field, n] * size)
    return total


@compiled
def rooms(frame: Frame, a: float, elements: Array) -> Array:
    """Return how far some elements[orbit] are inside each of the `EDGES`: [orbit, edge].

    No orbit crosses e = 0 or |x| = 1, so those are no edges.
    """
    found = np.empty((len(elements), len(EDGES)))
    for n in range(len(elements)):
        p, e, x = elements[n, 0], elements[n, 1], elements[n, 2]
        found[n, 0], found[n, 1], found[n, 2] = (
            p - frame.p_least,
            p - separatrix(a, e, x) - frame.margin,
            frame.p_most - p,
        )
        found[n, 3] = e - frame.e_least if frame.e_least else 1
        found[n, 4] = frame.e_most - e if frame.e_most else 1
        found[n, 5] = x - frame.x_least if abs(frame.x_least) < 1 else 1
        found[n, 6] = frame.x_most - x if abs(frame.x_most) < 1 else 1
    return found


@compiled
def longest_panel(radiation: RadiationReaction, start: Array, direction: float) -> float:
    """Return a length that keeps clear of the separatrix and of e = 1, and does not go far past the table's edge."""
    (p, e, x), frame = start, radiation.frame
    rates, gap = element_rates(radiation, p, e, x), p - separatrix(radiation.a, e, x)
    longest = _LONGEST / (2 * abs(rates[0]) * (1 / gap + 1 / p) + 2 * abs(rates[1]) / (1 - e))
    nudged = start + direction * _NUDGE * longest * rates
    now, soon = rooms(frame, radiation.a, np.vstack((start, nudged)))
    share = 1.0
    for edge in range(len(now)):
        if soon[edge] < now[edge]:
            share = min(share, _OVERSHOOT * _NUDGE * now[edge] / (now[edge] - soon[edge]))
    return float(direction * longest * max(share, _SHORTEST))


@compiled
def panel(radiation: RadiationReaction, start: Array, length: float) -> Array:
    """Return the columns at the nodes, given those at the first. They are NaN if the panel is too long."""
    columns, rates = np.full((len(NODES), COLUMNS), np.nan), np.empty((len(NODES), 3))
    first, sizes = start[:3], np.array([start[0], start[1] + TINY, 1.0])
    rates[:] = element_rates(radiation, first[0], first[1], first[2])
    elements = first + length * (_INTEGRAL @ rates)
    for _ in range(_MOST_ITERATIONS):
        for n in range(1, len(NODES)):
            rates[n] = element_rates(radiation, elements[n, 0], elements[n, 1], elements[n, 2])
        before, elements = elements, first + length * (_INTEGRAL @ rates)
        change = (np.abs(elements - before) / sizes).sum() / len(NODES)
        if not change > _SETTLED:
            break
    if not (change <= _SETTLED and (np.abs(length * (_LAST_TERMS @ rates)) / sizes).max() < _RESOLVED):
        return columns

    for n in range(len(NODES)):
        rates[n] = frequencies(radiation.a, elements[n, 0], elements[n, 1], elements[n, 2])
    columns[:, :3], columns[:, 3:6], columns[:, 6:] = elements, rates, start[6:] + length * (_INTEGRAL @ rates)
    return columns


@compiled
def between_nodes(values: Array, share: float) -> Array:
    """Interpolate values[node, column] to a share of their panel, by the barycentric formula."""
    total, weights = np.zeros(values.shape[1]), 0.0
    for n in range(len(NODES)):
        if abs(share - NODES[n]) < TINY:
            return np.asarray(values[n]).copy()
        weight = _BARYCENTRIC[n] / (share - NODES[n])
        weights += weight
        for column in range(len(total)):
            total[column] += weight * (values[n, column] - values[0, column])
    return np.asarray(values[0] + total / weights)


@compiled
def sampled(panels: Array, starts: Array, lengths: Array, times: Array) -> Array:
    """Return the columns[time, column] of an inspiral, from its panels[panel, node, column]."""
    found, elapsed = np.empty((len(times), COLUMNS)), np.abs(starts)
    for n in range(len(times)):
        own = np.searchsorted(elapsed, abs(times[n]), side="right") - 1
        found[n] = between_nodes(panels[own], (times[n] - starts[own]) / lengths[own])
    return found
