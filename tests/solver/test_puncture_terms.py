"""The compiled wave operator on a mode of the puncture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import recipe_of

from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.operator import Geometry
from kerrforce.solver.m_modes.puncture_terms import puncture_terms
from kerrforce.solver.m_modes.worldtube import Worldtube
from kerrforce.solver.stepping.radau import POINTS, SLOPES
from kerrforce.source.kerr import WaveOperator
from kerrforce.source.puncture import stretching
from kerrforce.source.singular import SingularField


def apply_wave_operator(a, wave, motion, puncture, r, y, drift, d_clock, d_phi):
    """The plain twin. It works at points that travel with the particle, where the puncture changes slowly.

    `puncture` is [function, phase, point, phi], from `Puncture.modes`; `d_clock` and
    `d_phi` differentiate along its phase and phi axes. The points turn with the particle, and slide with it in s. They
    lie at radius r[phase, point] and at the puncture's y[point], and dr/dt is drift[phase, point]. `wave` is the
    chart's operator at those radii.
    """
    r, drift, sin2 = r[..., None], drift[..., None], (1 - y * y)[:, None]
    clock_dot, phi_dot, s_dot = (rate[:, None, None] for rate in (motion.clock_dot, motion.phi_dot, motion.s_dot))

    def d_t(f, f_r):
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
    return psi, pi, box


@pytest.mark.parametrize("x", [1, 0.6])
@pytest.mark.parametrize("m", [0, 3])
def test_kernel_against_its_plain_twin(x, m):
    """The twin takes the puncture at each point of the tube, and the kernel a table of its northern points."""
    source, width, ms = recipe_of(a=0.9, p=7, e=0.3, x=x, order=2).problem.source, 0.1, np.array([m])
    clock, chart, grid, entries = source.sampling.clock, source.chart, source.grid(Resolution(32, 9)), source.entries
    readings = 0.2 + width * POINTS
    geometry = Geometry(chart, grid, clock.motion(readings, chart))
    punctures = [entries.puncture(SingularField(event, 2, chart=chart), 2) for event in clock.events(readings)]
    moments = list(zip(punctures, geometry.gap.ravel(), geometry.z[:, 0], strict=True))
    points, northern = Worldtube(grid, 0.5).points, Worldtube(grid, 0.5, northern=True)
    assert points.side.any() == geometry.motion.s_dot.all() == (x < 1)

    def d_clock(f):
        return SLOPES / width @ f

    table = np.stack([northern.modes(*moment, entries.sides, ms)[0] for moment in moments], axis=2)
    found = puncture_terms(geometry, points, table.swapaxes(0, 1).copy(), m, d_clock)

    plain = np.stack([puncture.modes(gap * (z[points.node] - 1), points.y, ms) for puncture, gap, z in moments], axis=1)
    r, drift, *wave = (part[:, 0, points.node] for part in (geometry.r, geometry.speed, *geometry.wave))
    derivatives = lambda f: d_clock(f[..., 0])[..., None], lambda f: 1j * m * f
    expected = apply_wave_operator(
        chart.a, WaveOperator(*wave), geometry.motion, plain, r, points.y, drift, *derivatives
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs[..., 0], rtol=0, atol=1e-8 * abs(theirs).max())
