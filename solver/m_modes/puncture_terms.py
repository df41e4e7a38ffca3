"""The wave operator on one m-mode of the puncture, compiled. Its plain twin is in test_puncture_terms.py.

It works in three passes, between which the caller differentiates by the clock. Arrays are [function, moment, point].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled
from kerrforce.source.kerr import WaveOperator
from kerrforce.source.orbits.base import Motion

from .operator import Geometry

GAP_POWERS = np.array([1, 2, 3, 1, 1, 2])  # with these the puncture's functions hardly vary on an orbit
MIRRORED = np.array([1, 1, 1, 1, -1, -1])  # what reflection does to them. The last two are for a tilted orbit

# The rows of the first pass. The first three are differentiated by the clock.
_PSI, _PSI_R, _PSI_S, _PSI_RR, _PSI_RS, _POLAR = range(6)


class Points(NamedTuple):
    """The grid points of a worldtube."""

    node: Array  # radial
    y: Array
    side: Array  # 0 to the north of the particle, and 1 to the south
    in_table: Array  # the northern point that a table holds it at


def puncture_terms(
    geometry: Geometry, points: Points, modes: Array, m: int, d_clock: Callable[[Array], Array]
) -> Array:
    """Return Psi, Pi and r Sigma Box of a mode of the puncture, from its modes[side, function, moment, northern point].

    `d_clock` differentiates an array [..., moment, point] along its moments, which are those of the geometry.
    """
    r, now = geometry.r[:, 0], geometry.motion
    psi = _times_r(modes, points, r, geometry.gap[:, 0] ** -GAP_POWERS)
    pi = _time_derivatives(psi, d_clock(psi[:3]), points, now, geometry.speed[:, 0], m)
    wave = WaveOperator(*(part[:, 0] for part in geometry.wave))
    return _wave_operator(psi, pi, d_clock(pi[0]), points, now, geometry.speed[:, 0], wave, geometry.chart.a, m)


@compiled
def _times_r(modes: Array, points: Points, r: Array, scale: Array) -> Array:
    """Return Psi = r Phi and its derivatives in space."""
    psi, f = np.empty((6, len(r), len(points.y)), np.complex128), np.zeros(6, np.complex128)
    for n in range(len(r)):
        for k in range(len(points.y)):
            side, here = points.side[k], r[n, points.node[k]]
            for function in range(modes.shape[1]):
                factor = scale[n, function] * (MIRRORED[function] if side else 1)
                f[function] = factor * modes[side, function, n, points.in_table[k]]
            psi[_PSI, n, k], psi[_PSI_R, n, k] = here * f[0], f[0] + here * f[1]
            psi[_PSI_RR, n, k], psi[_POLAR, n, k] = 2 * f[1] + here * f[2], here * f[3]
            psi[_PSI_S, n, k], psi[_PSI_RS, n, k] = here * f[4], f[4] + here * f[5]
    return psi


@compiled
def _by_time(f: complex, by_clock: complex, by_r: complex, by_s: complex, rates: tuple[float, ...]) -> complex:
    """Return a function's derivative by time at fixed (r, theta, phi), from that at a point of the tube."""
    clock_dot, spin, drift, s_dot = rates
    return clock_dot * by_clock + spin * complex(f.imag, -f.real) - drift * by_r - s_dot * by_s


@compiled
def _time_derivatives(psi: Array, slopes: Array, points: Points, now: Motion, speed: Array, m: int) -> Array:
    """Return Pi, and its derivatives by r and by s."""
    pi = np.empty((3, *psi.shape[1:]), np.complex128)
    for n in range(psi.shape[1]):
        for k in range(psi.shape[2]):
            rates = now.clock_dot[n], m * now.phi_dot[n], speed[n, points.node[k]], now.s_dot[n]
            psi_r, psi_s, psi_rs = psi[_PSI_R, n, k], psi[_PSI_S, n, k], psi[_PSI_RS, n, k]
            psi_ss = (1 - points.y[k] ** 2) * psi[_POLAR, n, k]
            pi[0, n, k] = _by_time(psi[_PSI, n, k], slopes[_PSI, n, k], psi_r, psi_s, rates)
            pi[1, n, k] = _by_time(psi_r, slopes[_PSI_R, n, k], psi[_PSI_RR, n, k], psi_rs, rates)
            pi[2, n, k] = _by_time(psi_s, slopes[_PSI_S, n, k], psi_rs, psi_ss, rates)
    return pi


@compiled
def _wave_operator(
    psi: Array, pi: Array, slope: Array, points: Points, now: Motion, speed: Array, c: WaveOperator, a: float, m: int
) -> Array:
    terms = np.empty_like(pi)
    for n in range(psi.shape[1]):
        cosh, sinh = np.cosh(now.s[n]), np.sinh(now.s[n])
        for k in range(psi.shape[2]):
            i, y = points.node[k], points.y[k]
            value, value_r, rate, rate_r = psi[_PSI, n, k], psi[_PSI_R, n, k], pi[0, n, k], pi[1, n, k]
            rates = now.clock_dot[n], m * now.phi_dot[n], speed[n, i], now.s_dot[n]
            stretch = (cosh + sinh * y) ** 2
            sin2 = (1 - y * y) / stretch
            box = (c.tt[n, i] + a * a * sin2) * _by_time(rate, slope[n, k], rate_r, pi[2, n, k], rates)
            box += c.tr[n, i] * rate_r + c.t[n, i] * rate + c.rr[n, i] * psi[_PSI_RR, n, k] + c.r[n, i] * value_r
            box += (c.psi[n, i] - m * m * (c.pp[n, i] + 1 / sin2)) * value + stretch * psi[_POLAR, n, k]
            box += 1j * m * (c.tp[n, i] * rate + c.rp[n, i] * value_r + c.p[n, i] * value)
            terms[0, n, k], terms[1, n, k], terms[2, n, k] = value, rate, box
    return terms
