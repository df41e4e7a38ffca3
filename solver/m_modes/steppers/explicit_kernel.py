"""The compiled time stepper: eighth-order differences and fourth-order Runge-Kutta.

A state is an array [theta, part, r]. Its four parts are the real and imaginary parts of Psi and of Pi, and
each row has ghost nodes at both ends. `Operator.rates` is the plain version of `_stage`.
"""

from typing import Any

import numpy as np

from kerrforce.solver.stepping.lanes import LANES, load, neighbours, store, vectorised_with
from kerrforce.source.arrays import Array

from .. import stencils as _stencils
from ..stencils import CLOSURE, EXTRAPOLATION, FIRST, GHOSTS, ROUGHNESS, SECOND, WIDTH

MARGIN = 8  # unused entries before each row's first node; rows are whole multiples of it
SPLINE_DEGREE = 7  # of the tables in phase. A less smooth interpolant makes the wall of the tube radiate at every knot
_SPAN = SPLINE_DEGREE + 1  # entries that weigh in at any phase

# The rows of the table of `Coefficients`.
CURVATURE, SLOPE_RE, SLOPE_IM, POTENTIAL_RE, POTENTIAL_IM, TRANSPORT, FRICTION_RE, FRICTION_IM = range(8)
VISCOSITY, INERTIA, DRIFT, CLOCK, SPIN = range(8, 13)

_GHOST_LANES = np.zeros((CLOSURE, 2 * LANES))  # each node's weight in the lanes before the start and after the end
_GHOST_LANES[:, LANES - GHOSTS : LANES + GHOSTS] = np.vstack([EXTRAPOLATION[::-1], EXTRAPOLATION]).T

FLOPS = 202
"""Additions, multiplications and divisions for each node and stage, leaving out the forcing and the ghosts."""

vectorised = vectorised_with(_stencils)


@vectorised
def _fill_ghosts(state: Array, nodes: int) -> None:
    first, last = MARGIN, MARGIN + nodes - 1
    for j in range(len(state)):
        for part in range(4):
            inner = state[j, part, first] * load(_GHOST_LANES, (0, 0))
            outer = state[j, part, last] * load(_GHOST_LANES, (0, LANES))
            for k in range(1, len(_GHOST_LANES)):
                inner = inner + state[j, part, first + k] * load(_GHOST_LANES, (k, 0))
                outer = outer + state[j, part, last - k] * load(_GHOST_LANES, (k, LANES))
            store(state, (j, part, first - LANES), inner)
            store(state, (j, part, last + 1), outer)


@vectorised
def _differences(state: Array, j: int, part: int, i: int, even: Array) -> tuple[Any, Any, Any]:
    """A part's value at radial node i, its first difference, and its difference by an even stencil."""
    at = i + MARGIN
    f = neighbours(load(state, (j, part, at - LANES)), load(state, (j, part, at)), load(state, (j, part, at + LANES)))
    slope, bend = FIRST[5] * (f[5] - f[3]), even[4] * f[4] + even[5] * (f[5] + f[3])
    for k in range(6, WIDTH):
        slope, bend = slope + FIRST[k] * (f[k] - f[8 - k]), bend + even[k] * (f[k] + f[8 - k])
    return f[4], slope, bend


@vectorised
def _polar(state: Array, j: int, part: int, i: int, polar: Array) -> Any:
    first = min(max(j - GHOSTS, 0), len(state) - WIDTH)
    total = polar[j, 0] * load(state, (first, part, i + MARGIN))
    for k in range(1, WIDTH):
        total = total + polar[j, k] * load(state, (first + k, part, i + MARGIN))
    return total


@vectorised
def _stage(state: Array, base: Array, out: Array, step: float, c: Array, polar: Array, flat: Array) -> None:
    """out = base + step * d state/d clock, without the forcing. `c` holds the rows of `Coefficients`."""
    dt, spin = step * c[CLOCK, 0], c[SPIN, 0]
    for j in range(len(state)):
        tilt = flat[j]
        for i in range(0, c.shape[1], LANES):
            ur, ur_1, ur_2 = _differences(state, j, 0, i, SECOND)
            ui, ui_1, ui_2 = _differences(state, j, 1, i, SECOND)
            curvature, slope_re, slope_im = load(c, (CURVATURE, i)), load(c, (SLOPE_RE, i)), load(c, (SLOPE_IM, i))
            re = curvature * ur_2 + slope_re * ur_1 - slope_im * ui_1
            im = curvature * ui_2 + slope_re * ui_1 + slope_im * ur_1
            potential_re, potential_im = load(c, (POTENTIAL_RE, i)), load(c, (POTENTIAL_IM, i))
            re = re + potential_re * ur - potential_im * ui + _polar(state, j, 0, i, polar)
            im = im + potential_re * ui + potential_im * ur + _polar(state, j, 1, i, polar)
            drift = load(c, (DRIFT, i))
            d_ur, d_ui = drift * ur_1 - spin * ui, drift * ui_1 + spin * ur
            vr, vr_1, vr_8 = _differences(state, j, 2, i, ROUGHNESS)
            vi, vi_1, vi_8 = _differences(state, j, 3, i, ROUGHNESS)
            transport, viscosity = load(c, (TRANSPORT, i)), load(c, (VISCOSITY, i))
            friction_re, friction_im = load(c, (FRICTION_RE, i)), load(c, (FRICTION_IM, i))
            re = re + transport * vr_1 + friction_re * vr - friction_im * vi + viscosity * vr_8
            im = im + transport * vi_1 + friction_re * vi + friction_im * vr + viscosity * vi_8
            lightness = -1.0 / (tilt - load(c, (INERTIA, i)))
            d_vr, d_vi = lightness * re + drift * vr_1 - spin * vi, lightness * im + drift * vi_1 + spin * vr
            at = i + MARGIN
            store(out, (j, 0, at), load(base, (j, 0, at)) + dt * (vr + d_ur))
            store(out, (j, 1, at), load(base, (j, 1, at)) + dt * (vi + d_ui))
            store(out, (j, 2, at), load(base, (j, 2, at)) + dt * d_vr)
            store(out, (j, 3, at), load(base, (j, 3, at)) + dt * d_vi)


@vectorised
def _add_forcing(out: Array, amount: float, forcing: Array, start: int) -> None:
    for j in range(len(forcing)):
        for part in range(4):
            for i in range(0, forcing.shape[2], LANES):
                at = (j, part, MARGIN + start + i)
                store(out, at, load(out, at) + amount * load(forcing, (j, part, i)))


@vectorised
def _interpolate(table: Array, clock: float, out: Array) -> None:
    """The periodic B-spline with these coefficients."""
    rows, values = table.reshape(len(table), -1), out.reshape(-1)
    segment, fraction = divmod(clock * len(table) / (2 * np.pi), 1.0)
    entry = (int(segment) - SPLINE_DEGREE // 2 + np.arange(_SPAN)) % len(table)
    weights = np.zeros(_SPAN + 1)
    weights[SPLINE_DEGREE] = 1
    for degree in range(1, _SPAN):  # the Cox-de Boor recursion
        for k in range(SPLINE_DEGREE - degree, _SPAN):
            past = fraction + SPLINE_DEGREE - k
            weights[k] = (past * weights[k] + (degree + 1 - past) * weights[k + 1]) / degree
    for i in range(0, len(values), LANES):
        total = weights[0] * load(rows, (entry[0], i))
        for k in range(1, _SPAN):
            total = total + weights[k] * load(rows, (entry[k], i))
        store(values, (i,), total)


@vectorised
def _gather_stages(y: Array) -> None:
    """Add the first three slopes to y[0] with the classical weights, from the states that they led to."""
    for i in range(0, y.shape[1], LANES):
        start = load(y, (0, i))
        gain = (load(y, (1, i)) - start) + 2.0 * (load(y, (2, i)) - start) + (load(y, (3, i)) - start)
        store(y, (0, i), start + (1 / 3) * gain)


@vectorised
def _add_outflow(state: Array, nodes: int, amount: float, weights: Array, outflow: Array) -> None:
    """Add the means over each end's sphere of |Pi|^2, Im(Pi* Psi) and |Psi|^2."""
    for end, i in enumerate((MARGIN, MARGIN + nodes - 1)):
        for j in range(len(state)):
            ur, ui, vr, vi = state[j, 0, i], state[j, 1, i], state[j, 2, i], state[j, 3, i]
            outflow[end, 0] += amount * weights[j] * (vr * vr + vi * vi)
            outflow[end, 1] += amount * weights[j] * (vr * ui - vi * ur)
            outflow[end, 2] += amount * weights[j] * (ur * ur + ui * ui)


@vectorised
def march(
    work: Array,
    clock: Array,
    drive: Array,
    coefficients: Array,
    forcing: Array,
    start: int,
    nodes: int,
    polar: Array,
    flat: Array,
    weights: Array,
) -> Array:
    """Step the state work[0] through the phases clock[::2]. The phases between are the half steps.

    `drive` is the share of the forcing that is on at each phase. The forcing covers the radial nodes from
    `start`. work[1:] and the last entry of each table are scratch. Returns the time integrals of `_add_outflow`.
    """
    state, c, push = work[0], coefficients[-1], forcing[-1]
    coefficients, forcing = coefficients[:-1], forcing[:-1]
    _interpolate(coefficients, clock[0], c)
    _interpolate(forcing, clock[0], push)
    outflow = np.zeros((2, 3))
    for n in range(0, len(clock) - 1, 2):
        step = clock[n + 2] - clock[n]
        _add_outflow(state, nodes, step * c[CLOCK, 0] / 2, weights, outflow)
        for stage, reach in enumerate((1 / 2, 1 / 2, 1.0, 1 / 6)):
            now, out = n + (stage + 1) // 2, work[(stage + 1) % 4]
            if stage % 2 and len(forcing) > 1:
                _interpolate(coefficients, clock[now], c)
                _interpolate(forcing, clock[now], push)
            if stage == 3:
                _gather_stages(work.reshape(4, -1))
            _fill_ghosts(work[stage], nodes)
            _stage(work[stage], state, out, reach * step, c, polar, flat)
            _add_forcing(out, reach * step * drive[now], push, start)
        _add_outflow(state, nodes, step * c[CLOCK, 0] / 2, weights, outflow)
    return outflow
