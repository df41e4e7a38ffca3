"""How a force changes the geodesic that an equatorial orbit touches.

The elements are p and (alpha, beta) = e (cos chi, sin chi), which are smooth through e = 0. With v = 1/r, X = L - a E
and w = e^2, the radial potential over r^4 is

    E^2 - 1 + 2 v - (X^2 + 2 a E X + a^2) v^2 + 2 X^2 v^3 = (w/p^2 - (v - 1/p)^2) (p - X^2 (1 - w)/p - 2 X^2 v).

Its terms in v^0 and v^2 tie p and w to E and X. The force leaves r alone, and changes E, L and u_r.
"""

import numpy as np

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.compiler import Function

from ..fits import geodesics
from ..fits.geodesics import constants, mino_rates


def compiled(function: Function) -> Function:
    return compiler.compiled(function, geodesics)


@compiled
def shape_rates(a: float, p: float, w: float, E_rate: float, L_rate: float) -> tuple[float, float]:
    """Those of p and of w."""
    E, X = constants(a, p, w)
    return _shape_rates(a, p, w, E, X, E_rate, L_rate - a * E_rate)


@compiled
def _shape_rates(a: float, p: float, w: float, E: float, X: float, E_rate: float, X_rate: float) -> tuple[float, float]:
    """The two ties, differentiated: each is by_p dp + by_w dw = change."""
    binding, X2_p = (1 - w) / p, X * X / p
    change_0 = 2 * E * E_rate - 2 * X * binding**2 / p * X_rate
    by_w_0 = (1 - 2 * X2_p * binding) / p
    by_p_0 = binding * by_w_0 - X2_p * binding**2 / p
    change_2 = 2 * (X + a * E - X * (3 + w) / p) * X_rate + 2 * a * X * E_rate
    by_p_2, by_w_2 = 1 - X2_p * (3 + w) / p, X2_p
    determinant = by_p_0 * by_w_2 - by_p_2 * by_w_0  # it vanishes on the separatrix
    p_rate = (change_0 * by_w_2 - change_2 * by_w_0) / determinant
    return p_rate, (by_p_0 * change_2 - by_p_2 * change_0) / determinant


@compiled
def element_rates(a: float, p: Array, e: Array, cos: Array, sin: Array, force: Array) -> tuple[Array, Array]:
    """Rates with t, at each orbit and each phase: [rate, orbit, phase]. The force is [orbit, quantity, phase].

    The first are the geodesic's own, of chi and phi. The second are the force's: of p, of e, and e times that of chi.
    """
    free, forced = np.empty((2, len(p), len(cos))), np.empty((3, len(p), len(cos)))
    for n in range(len(p)):
        size, w = p[n], e[n] ** 2
        E, X = constants(a, size, w)
        L, X2_p = X + a * E, X * X / size
        for i in range(len(cos)):
            alpha, beta = e[n] * cos[i], e[n] * sin[i]
            F_t, F_r, F_phi = force[n, 1, i], force[n, 2, i], force[n, 3, i]

            r = size / (1 + alpha)
            t_rate, chi_rate, phi_rate = mino_rates(a, size, w, E, X, r)
            delta = r * r - 2 * r + a * a
            u_r_per_beta = r * r * chi_rate / (size * delta)
            free[0, n, i], free[1, n, i] = chi_rate / t_rate, phi_rate / t_rate

            # The force, projected orthogonal to u.
            u_r, redshift = beta * u_r_per_beta, r * r / t_rate
            along = (t_rate * F_t + delta * u_r * F_r + phi_rate * F_phi) / (r * r)
            dE, dL, du_r = (E * along - F_t) * redshift, (F_phi + L * along) * redshift, (F_r + u_r * along) * redshift

            dX = dL - a * dE
            dp, dw = _shape_rates(a, size, w, E, X, dE, dX)
            d_alpha = dp / r
            d_X2_p = X2_p * (2 * dX / X - dp / size)
            d_log_chi_rate = (dp - d_X2_p * (3 - w + 2 * alpha) - X2_p * (2 * d_alpha - dw)) / (2 * chi_rate**2)
            d_beta = du_r / u_r_per_beta + beta * (dp / size - d_log_chi_rate)
            forced[0, n, i] = dp
            forced[1, n, i] = cos[i] * d_alpha + sin[i] * d_beta
            forced[2, n, i] = cos[i] * d_beta - sin[i] * d_alpha
    return free, forced
