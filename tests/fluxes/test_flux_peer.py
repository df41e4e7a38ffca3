"""Single harmonics, in amplitude and phase, against the frequency domain of pybhpt (Nasipak)."""

import functools
import itertools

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

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
ORBITS = {
    "eccentric": (0.9, 7, 0.5, 1),
    "generic": (0.7, 9, 0.3, 0.7),
    "polar": (0.8, 10, 0.05, 0),
    "retrograde": (0.6, 12, 0.2, -0.9),
}


def from_pybhpt(geodesic, spin, labels, boundary):
    mode = TeukolskyMode(spin, *labels, geodesic)
    mode.solve(geodesic)
    return mode.frequency, mode.amplitude(boundary), FluxMode(geodesic, mode).energy["I" if boundary == "Up" else "H"]


@pytest.mark.parametrize(("field", "spin"), [("scalar", 0), ("gravitational", -2)])
@pytest.mark.parametrize("kind", ["eccentric", "retrograde", *(slow(kind) for kind in ("generic", "polar"))])
def test_harmonics(kind, field, spin):
    """pybhpt has no polar orbit, so its values are extrapolated to that from four steep ones."""
    found = kerrforce.fluxes(**dict(zip("apex", ORBITS[kind], strict=True)), field=field, tolerance=1e-5)
    harmonics, (*shape, x) = found.harmonics, ORBITS[kind]
    weights = {x: 1} if x else {0.01: 4, 0.02: -6, 0.03: 4, 0.04: -1}
    geodesics = [KerrGeodesic(*shape, x) for x in weights]
    for end, boundary in ("infinity", "Up"), ("horizon", "In"):
        ranking = np.argsort(-abs(harmonics[f"energy_{end}"].values), kind="stable")
        for rank in 0, 1, 2, 5, 12, 25, 40:
            ours = harmonics.isel(harmonic=ranking[rank])
            theirs = [from_pybhpt(one, spin, [int(ours[name]) for name in "lmkn"], boundary) for one in geodesics]
            omega, amplitude, energy = np.dot(list(weights.values()), theirs)
            assert_allclose(ours.omega, omega, rtol=1e-7)
            assert_allclose(ours[f"amplitude_{end}"], amplitude, rtol=1e-4 if rank < 3 else 1e-2)
            assert_allclose(ours[f"energy_{end}"], energy, rtol=0, atol=1e-6 * found.flux.energy_infinity)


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


@pytest.mark.slow
def test_no_harmonic_is_missed():
    """pybhpt is given every label in a wide box for l = 2, which has two thirds of this orbit's flux."""
    orbit = {"a": 0.9, "p": 6, "e": 0.7, "x": 0.5}
    harmonics = kerrforce.fluxes(**orbit, field="gravitational", tolerance=1e-4, l_max=2).harmonics
    geodesic, box = KerrGeodesic(*orbit.values()), itertools.product(range(3), range(-3, 4), range(-12, 50))
    labels = [(2, m, j - m, n) for m, j, n in box if (m, j, n) > (0, 0, 0)]
    labels += [(2, m, j - m, n) for m, j, n in itertools.product((1, 2), (-3, -2, -1), range(-40, -12))]
    theirs = 2 * sum(from_pybhpt(geodesic, -2, label, "Up")[2] for label in labels)
    ours = dict(
        zip(
            zip(*(harmonics[name].values for name in "lmkn"), strict=True),
            harmonics.energy_infinity.values,
            strict=True,
        )
    )
    assert_allclose(2 * sum(ours.get(label, 0) for label in labels), theirs, rtol=1e-4)
    assert theirs > 0.99 * sum(ours.values())
