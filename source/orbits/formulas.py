"""The formulas of Kerr geodesics and of their response to a force, as plain functions.

Each takes numbers or arrays, and numba can compile it, so the orbits and the inspirals share them. Rates are by Mino
time, which is proper time over Sigma = r^2 + a^2 cos^2(theta) (Mino, gr-qc/0302075).

A bound orbit has r = p/(1 + e cos chi) and cos(theta) = sqrt(1 - x^2) cos(psi). With w = e^2, its radial potential is

    R(r) = (dr/d(Mino time))^2 = T(r) q(r),    T = -p^2 + 2 p r - (1 - w) r^2 = (r e sin chi)^2,

where q is a quadratic. Polynomials in r are tuples of their coefficients, from the constant up.
"""

from typing import Any, NamedTuple

import numpy as np

Number = Any  # a float, an array, or for `constants` a Decimal


class Constants(NamedTuple):
    """The constants of motion of a bound orbit, for unit rest mass."""

    E: Number
    L: Number
    Q: Number  # Carter's constant, which vanishes on an equatorial orbit
    total: Number  # L/x, which is the whole angular momentum if there is no spin
    binding: Number  # 1 - E^2
    q: tuple[Number, Number, Number]
    whirl: Number  # the square of chi's rate at periapsis. It vanishes on the separatrix


def divide(quartic: tuple[Number, ...], p: Number, w: Number) -> tuple[Number, Number, Number, Number, Number]:
    """Divide a quartic by T. Return the quadratic quotient, and then the remainder's terms in r^3 and r^4."""
    q0 = -quartic[0] / (p * p)
    q1 = (2 * p * q0 - quartic[1]) / (p * p)
    q2 = (2 * p * q1 - (1 - w) * q0 - quartic[2]) / (p * p)
    return q0, q1, q2, quartic[3] - 2 * p * q2 + (1 - w) * q1, quartic[4] + (1 - w) * q2


def constants(a: Number, p: Number, e: Number, x: Number) -> Constants:
    """Return the constants of the orbit with these elements. They stay sound as e or x goes to 0.

    R/E^2 = n - 2 g ratio - h ratio^2 - d (1 - E^2)/E^2, where ratio = L/(x E) (after Schmidt, gr-qc/0202090,
    appendix B). Both terms of its remainder by T must vanish. That is a quadratic for the ratio, whose other root is
    the orbit of the opposite sense.
    """
    w, z2, a2, zero = e * e, 1 - x * x, a * a, 0 * p
    n = divide((zero, zero + 2 * a2, zero, zero + 2, zero), p, w)
    g = divide((zero, zero + 2 * a * x, zero, zero, zero), p, w)
    h = divide((zero + a2 * z2, zero - 2, zero + 1, zero, zero), p, w)
    d = divide((zero + a2 * a2 * z2, zero - 2 * a2 * z2, zero + a2 * (1 + z2), zero - 2, zero + 1), p, w)
    N, G, H = n[3] * d[4] - n[4] * d[3], g[3] * d[4] - g[4] * d[3], h[3] * d[4] - h[4] * d[3]
    ratio = N / (G + np.sqrt(G * G + H * N))
    excess = (n[4] - 2 * g[4] * ratio - h[4] * ratio**2) / d[4]  # 1/E^2 - 1
    E = np.sqrt(1 / (1 + excess))
    total, binding = E * ratio, excess * E * E
    L, Q = x * total, z2 * (a2 * binding + total * total)
    q0 = a2 * Q / (p * p)
    q1 = 2 * (p * q0 - Q - (L - a * E) ** 2) / (p * p)
    q2 = binding / (1 - w)
    return Constants(E, L, Q, total, binding, (q0, q1, q2), q2 * p * p + q1 * p * (1 + e) + q0 * (1 + e) ** 2)


def chi_rate_squared(p: Number, e: Number, c: Constants, r: Number, versine: Number) -> Number:
    """Return p^2 q(r)/r^2, in a form that keeps its digits in a whirl. The `versine` is 1 - cos(chi)."""
    return c.whirl - e * versine * (c.q[1] * p + c.q[0] * (p / r + 1 + e))


def psi_rate_squared(a: Number, c: Constants, sin2: Number) -> Number:
    """Return the square of the polar phase's rate, where sin^2(theta) has this value."""
    return a * a * c.binding * sin2 + c.total**2


def precession(a: Number, x: Number, c: Constants, psi_rate: Number) -> Number:
    """Return the polar part of phi's rate, less that along a great circle. It is smooth even over a pole."""
    return -x * a * a * c.binding / (c.total + psi_rate) - a * c.E


def radial_rates(a: Number, E: Number, L: Number, r: Number, lag: Number) -> tuple[Number, Number]:
    """Return the parts of the rates of t and phi that depend on r. On slices of tilt h, `lag` is h times r's rate."""
    R = r * r + a * a
    common = (E * R - a * L - lag) / (R - 2 * r)
    return R * common, a * common


def polar_rates(a: Number, E: Number, L: Number, sin2: Number) -> tuple[Number, Number]:
    """Return the parts of the rates of t and phi that depend on sin^2(theta)."""
    return a * (L - a * E * sin2), L / sin2 - a * E


def project(u_up: Any, u_down: Any, gradient: Any) -> tuple[Number, tuple[Number, Number, Number, Number]]:
    """Return u^a F_a, and the force less its part along u. Each vector has the order (t, r, phi, theta)."""
    along = u_up[0] * gradient[0] + u_up[1] * gradient[1] + u_up[2] * gradient[2] + u_up[3] * gradient[3]
    (F_t, F_r, F_phi, F_theta), (u_t, u_r, u_phi, u_theta) = gradient, u_down
    return along, (F_t + u_t * along, F_r + u_r * along, F_phi + u_phi * along, F_theta + u_theta * along)


def shape_change(
    a: Number, p: Number, w: Number, c: Constants, dE: Number, dL: Number, dQ: Number
) -> tuple[Number, Number, tuple[Number, Number, Number]]:
    """Return the changes of p, of w = e^2 and of q that these small changes of the constants make.

    dR = T dq + q dT, with dT = 2 (r - p) dp + r^2 dw. The remainders by T give dp and dw, and the quotients dq.
    """
    q0, q1, q2 = c.q
    linear = 2 * dQ + 4 * (c.L - a * c.E) * (dL - a * dE)
    quadratic = 2 * a * a * c.E * dE - 2 * c.L * dL - dQ
    of_R = divide((-a * a * dQ, linear, quadratic, 0 * dE, 2 * c.E * dE), p, w)
    by_p = divide((-2 * p * q0, 2 * (q0 - p * q1), 2 * (q1 - p * q2), 2 * q2, 0 * p), p, w)
    by_w = divide((0 * p, 0 * p, q0, q1, q2), p, w)
    determinant = by_p[3] * by_w[4] - by_p[4] * by_w[3]  # it vanishes on the separatrix
    dp = (of_R[3] * by_w[4] - of_R[4] * by_w[3]) / determinant
    dw = (by_p[3] * of_R[4] - by_p[4] * of_R[3]) / determinant
    dq0 = of_R[0] - by_p[0] * dp - by_w[0] * dw
    dq1 = of_R[1] - by_p[1] * dp - by_w[1] * dw
    dq2 = of_R[2] - by_p[2] * dp - by_w[2] * dw
    return dp, dw, (dq0, dq1, dq2)


def inclination_change(a: Number, x: Number, c: Constants, dE: Number, dL: Number, dQ: Number) -> Number:
    """Return the change of x that small changes of the constants make, from Q = (1 - x^2) (a^2 (1 - E^2) + L^2/x^2)."""
    at_fixed_x = (1 - x * x) * (c.total * dL - x * a * a * c.E * dE)
    return (at_fixed_x - x * dQ / 2) / ((x * a) ** 2 * c.binding + c.total**2)


def eccentricity_change(
    a: Number, p: Number, e: Number, cos: Number, sin: Number, chi_rate: Number, dp: Number, dq: Any, du_r: Number
) -> tuple[Number, Number]:
    """Return the change of e, and e times that of chi, under a kick that leaves r alone.

    They come from those of alpha = e cos(chi) = p/r - 1 and beta = e sin(chi) = Delta u_r/(r sqrt(q)), in which
    nothing cancels as e goes to 0.
    """
    r = p / (1 + e * cos)
    root_q = r * chi_rate / p
    d_alpha = dp / r
    d_log_q = (dq[0] + r * (dq[1] + r * dq[2])) / root_q**2
    d_beta = (r * r - 2 * r + a * a) * du_r / (r * root_q) - e * sin * d_log_q / 2
    return cos * d_alpha + sin * d_beta, cos * d_beta - sin * d_alpha
