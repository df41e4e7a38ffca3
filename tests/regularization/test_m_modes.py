import numpy as np
import pytest
from numpy.testing import assert_allclose

import kerrforce
from kerrforce.regularization import m_modes
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.singular import SingularField


def test_tails_of_no_puncture_are_the_plain_parameters():
    """Two routes: the comoving derivatives of the cut field, and the Boyer-Lindquist gradient."""
    point = {"a": 0.5, "p": 10, "e": 0.4, "chi": 1.0}
    plain, tails = (kerrforce.parameters("scalar", "m", 10, puncture=order, **point) for order in (None, 0))
    assert_allclose(list(tails["Phi"].values()), list(plain["Phi"].values()), rtol=1e-13)

    everything = m_modes.tails(SingularField(bound_orbit(0.5, 10, 0.4).event(1.0), 10), -4)
    for i, name in enumerate(("Phi", "F_t", "F_r", "F_phi")):
        assert_allclose([tail[i] for tail in everything.values()], list(plain[name].values()), rtol=1e-10)


@pytest.mark.parametrize("n", [2, 6, 12])
@pytest.mark.parametrize("m", [0, 3, 20])
def test_m_mode_weights(n, m):
    angle = 2 * np.pi * (np.arange(200_000) + 0.5) / 200_000
    integral = (2 if m else 1) * np.mean(np.sin(angle / 2) ** (n - 1) * np.cos(m * angle))
    assert_allclose(m_modes.weight(n, np.array([m])), integral, rtol=1e-6, atol=1e-15)
    assert abs(m_modes.weight(n, np.arange(m + 1)).sum() + m_modes.weight_beyond(n, m)) < 1e-15
