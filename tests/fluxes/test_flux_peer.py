"""Single harmonics, in amplitude and phase, against the frequency domain of pybhpt (Nasipak)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kerrforce
from kerrforce.source.spherical import spherical, spheroidal

pytest.importorskip("pybhpt")
from pybhpt.flux import FluxMode
from pybhpt.geo import KerrGeodesic
from pybhpt.swsh import SpinWeightedSpheroidalHarmonic
from pybhpt.teuk import TeukolskyMode

ORBITS = {
    "eccentric": (0.9, 7, 0.5, 1),
    "generic": (0.7, 9, 0.3, 0.7),
    "polar": (0.8, 10, 0.05, 0),
    "retrograde": (0.6, 12, 0.2, -0.9),
}


@pytest.mark.parametrize(("field", "spin"), [("scalar", 0), ("gravitational", -2)])
@pytest.mark.parametrize("kind", ORBITS)
def test_harmonics(kind, field, spin):
    found = kerrforce.fluxes(**dict(zip("apex", ORBITS[kind], strict=True)), field=field, tolerance=1e-5)
    *shape, x = ORBITS[kind]
    harmonics, geodesic = found.harmonics, KerrGeodesic(*shape, x or 1e-7)  # it refuses x = 0
    for end, boundary in ("infinity", "Up"), ("horizon", "In"):
        ranking = np.argsort(-abs(harmonics[f"energy_{end}"].values), kind="stable")
        for rank in 0, 1, 2, 5, 12, 25, 40:
            ours = harmonics.isel(harmonic=ranking[rank])
            mode = TeukolskyMode(spin, *(int(ours[name]) for name in "lmkn"), geodesic)
            mode.solve(geodesic)
            assert_allclose(ours.omega, mode.frequency, rtol=1e-7)
            assert_allclose(ours[f"amplitude_{end}"], mode.amplitude(boundary), rtol=1e-4 if rank < 3 else 1e-2)
            theirs = FluxMode(geodesic, mode).energy[end[0].upper()]
            assert_allclose(ours[f"energy_{end}"], theirs, rtol=0, atol=1e-6 * found.flux.energy_infinity)


@pytest.mark.parametrize(
    ("s", "l", "m", "a_omega"), [(-2, 2, 2, 0.4), (-2, 5, -3, -1.1), (-2, 3, 0, 0.7), (0, 4, 1, 1.0)]
)
def test_spheroidal_harmonics(s, l, m, a_omega):
    theta, lowest, last = np.linspace(0.1, 3, 7), max(abs(s), abs(m)), l + 15
    ours, theirs = spheroidal(s, m, last, np.array([a_omega])), SpinWeightedSpheroidalHarmonic(s, l, m, a_omega)
    assert_allclose(ours.eigenvalues[0, l - lowest], theirs.eigenvalue, rtol=1e-12)
    assert_allclose(
        ours.expansions[0, :, l - lowest] @ spherical(s, m, last, theta)[lowest:], theirs(theta), atol=1e-12
    )
