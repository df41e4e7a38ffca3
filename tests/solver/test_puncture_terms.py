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
from kerrforce.source.effective import apply_wave_operator
from kerrforce.source.kerr import WaveOperator
from kerrforce.source.singular import SingularField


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
