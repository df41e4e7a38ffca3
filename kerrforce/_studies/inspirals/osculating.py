"""How a force changes the geodesic that an equatorial orbit touches, in compiled code."""

import numpy as np

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import formulas

from ..fits import geodesics
from ..fits.geodesics import mino_rates

compiled = compiler.compiled_with(geodesics, formulas)


@compiled
def shape_rates(a: float, p: float, e: float, E_rate: float, L_rate: float) -> tuple[float, float]:
    """Return the rates of p and of e^2."""
    return formulas.shape_change(a, p, e * e, formulas.constants(a, p, e, 1.0), E_rate, L_rate, 0.0)[:2]


@compiled
def element_rates(a: float, p: Array, e: Array, cos: Array, sin: Array, force: Array) -> tuple[Array, Array]:
    """Rates with t, at each orbit and each phase: [rate, orbit, phase]. The force is [orbit, quantity, phase].

    The first are the geodesic's own, of chi and phi. The second are the force's: of p, of e, and e times that of chi.
    """
    free, forced = np.empty((2, len(p), len(cos))), np.empty((3, len(p), len(cos)))
    for n in range(len(p)):
        c = formulas.constants(a, p[n], e[n], 1.0)
        for i in range(len(cos)):
            r, t_rate, chi_rate, phi_rate = mino_rates(a, p[n], e[n], c, cos[i])
            free[0, n, i], free[1, n, i] = chi_rate / t_rate, phi_rate / t_rate
            dr_d_tau, redshift = e[n] * sin[i] * chi_rate / p[n], r * r / t_rate
            u_up = 1 / redshift, dr_d_tau, phi_rate / (r * r), 0.0
            u_down = -c.E, dr_d_tau * r * r / (r * r - 2 * r + a * a), c.L, 0.0
            gradient = force[n, 1, i] * redshift, force[n, 2, i] * redshift, force[n, 3, i] * redshift, 0.0
            _, (du_t, du_r, dL, _) = formulas.project(u_up, u_down, gradient)
            dp, _, dq = formulas.shape_change(a, p[n], e[n] ** 2, c, -du_t, dL, 0.0)
            de, across = formulas.eccentricity_change(a, p[n], e[n], cos[i], sin[i], chi_rate, dp, dq, du_r)
            forced[0, n, i], forced[1, n, i], forced[2, n, i] = dp, de, across
    return free, forced
