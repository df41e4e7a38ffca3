"""The wave operator applied to the puncture. Minus this is the effective source."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .kerr import WaveOperator
from .orbits.base import Motion
from .puncture import PhiDerivative


class PunctureTerms(NamedTuple):
    """Psi = r Phi^P, its time derivative at fixed r and phi, and r Sigma Box Phi^P."""

    psi: Array
    pi: Array
    box: Array


def apply_wave_operator(
    a: float,
    wave: WaveOperator,
    motion: Motion,
    puncture: Array,
    r: Array,
    y: Array,
    drift: Array,
    d_clock: Callable[[Array], Array],
    d_phi: PhiDerivative,
) -> PunctureTerms:
    """Work at points that travel with the particle, where the puncture changes slowly.

    `puncture` is [function, phase, point, phi], from `Puncture.modes` or `Puncture.values`; `d_clock` and
    `d_phi` differentiate along its phase and phi axes. The points turn with the particle, and slide with it in s. They
    lie at radius r[phase, point] and at the puncture's y[point], and dr/dt is drift[phase, point]. `wave` is the
    chart's operator at those radii.
    """
    r, drift, sin2 = r[..., None], drift[..., None], (1 - y * y)[:, None]
    clock_dot, phi_dot, s_dot = (rate[:, None, None] for rate in (motion.clock_dot, motion.phi_dot, motion.s_dot))

    def d_t(f: Array, f_r: Array) -> Array:
        """Return the time derivative at fixed r and phi, without the polar advection term."""
        return np.asarray(clock_dot * d_clock(f) - phi_dot * d_phi(f) - drift * f_r)

    f, f_r, f_rr, polar, *by_s = puncture
    psi, psi_r, psi_rr = r * f, f + r * f_r, 2 * f_r + r * f_rr
    pi, pi_r = d_t(psi, psi_r), d_t(psi_r, psi_rr)
    if by_s:
        psi_s, psi_rs, psi_ss = r * by_s[0], by_s[0] + r * by_s[1], r * sin2 * polar
        pi, pi_r, pi_s = pi - s_dot * psi_s, pi_r - s_dot * psi_rs, d_t(psi_s, psi_rs) - s_dot * psi_ss
        pi_t = d_t(pi, pi_r) - s_dot * pi_s
        stretch = stretching(motion.s, y)[..., None]
        sin2, polar = sin2 / stretch, polar * stretch
    else:
        pi_t = d_t(pi, pi_r)
    c = WaveOperator(*(part[..., None] for part in wave))
    box = (c.tt + a**2 * sin2) * pi_t + c.tr * pi_r + c.t * pi
    box += c.rr * psi_rr + c.r * psi_r + c.psi * psi + r * polar
    box += d_phi(c.tp * pi + c.rp * psi_r + c.p * psi + (c.pp + 1 / sin2) * d_phi(psi))
    return PunctureTerms(psi, pi, box)


def stretching(s: Array, y: Array) -> Array:
    """(1 - y^2)/sin^2(theta) where the particle is at s: [phase, point].

    Sliding in s is a conformal map of the sphere, so the Laplacian is this times that with y in place of cos(theta).
    """
    return np.asarray((np.cosh(s)[:, None] + np.sinh(s)[:, None] * y) ** 2)
