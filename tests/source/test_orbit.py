import kerrgeopy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import rows
from scipy.integrate import quad

from kerrforce import InputError, Particle
from kerrforce.source.kerr import Chart, light_ring
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.orbits.bound import separatrix
from kerrforce.source.orbits.points import event_from_elements

spins, senses = st.floats(0.01, 0.998), st.sampled_from([1, -1])


@given(spins, senses, st.floats(0.001, 0.9), st.floats(0.01, 20))
def test_against_kerrgeopy(a, x, e, margin):
    assert_allclose(separatrix(a * x, e), kerrgeopy.separatrix(a, e, x), rtol=1e-9)
    orbit = bound_orbit(a * x, separatrix(a * x, e) + margin, e)
    theirs = kerrgeopy.StableOrbit(a, orbit.p, e, x)
    radial, _, azimuthal = theirs.fundamental_frequencies()
    ours = orbit.E, x * orbit.L, 2 * np.pi / orbit.mean_motion.period, x * orbit.mean_motion.omega_phi
    assert_allclose(ours, [theirs.E, theirs.L, radial, azimuthal], rtol=1e-8)


@given(
    spins,
    st.floats(-0.95, 0.95),
    st.floats(0.01, 0.8),
    st.floats(0.05, 10),
    st.floats(0, 6),
    st.floats(0.3, 2.8),
)
def test_inclined_constants_against_kerrgeopy(a, x, e, margin, chi, psi):
    x = x if abs(x) > 1e-3 else 0.1
    edge = kerrgeopy.separatrix(a, e, x)
    event = event_from_elements(a, edge + margin, e, x, chi, psi)
    (u_t, u_r, u_theta, L), r, cos2 = event.u, event.r, event.cos_theta**2
    carter = u_theta**2 + cos2 * (a * a * (1 - u_t**2) + L * L / (1 - cos2))
    assert_allclose([-u_t, L, carter], kerrgeopy.constants_of_motion(a, edge + margin, e, x), rtol=1e-8)
    delta = r * r - 2 * r + a * a
    potential = (u_t * (r * r + a * a) + a * L) ** 2 - delta * (r * r + (L + a * u_t) ** 2 + carter)
    assert abs((delta * u_r) ** 2 - potential) < 1e-10 * r**4
    with pytest.raises(InputError, match="separatrix"):
        event_from_elements(a, edge - 0.05, e, x, chi, psi)


@pytest.mark.parametrize("row", rows("eccentric_flux"))
def test_reference_constants(row):
    orbit = bound_orbit(row["a"], row["p"], row["e"])
    expected = [row[name] for name in ("E", "L", "T_r", "Omega_phi")]
    assert_allclose([orbit.E, orbit.L, orbit.mean_motion.period, orbit.mean_motion.omega_phi], expected, rtol=1e-13)


def test_small_eccentricity_has_the_epicyclic_frequency():
    a, r = 0.7, 8
    epicyclic = np.sqrt(1 - 6 / r + 8 * a / r**1.5 - 3 * a * a / r**2) / (r**1.5 + a)
    assert_allclose(2 * np.pi / bound_orbit(a, r, 1e-12).mean_motion.period, epicyclic, rtol=1e-13)


@given(st.floats(-1e3, 1e3), st.sampled_from([None, Chart(0.9, 12)]))
def test_phase_inverts_time(t, chart):
    orbit = bound_orbit(0.9, 6, 0.7)
    assert abs(orbit.elapsed(orbit.phase_at(np.array(t), chart), chart)[0] - t) < 1e-10


def test_limits():
    assert_allclose([light_ring(0), separatrix(0, 0), separatrix(0, 0.2)], [3, 6, 6.4], rtol=1e-14)
    assert bound_orbit(0, 6).stable
    assert not bound_orbit(0, 5.999).stable


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-10])
def test_whirl_just_outside_the_separatrix(gap):
    """Against the Schwarzschild quadrature, with the whirl spread out by chi = width sinh(s)."""
    p, e = 7 + gap, 0.5
    width, particle = np.sqrt(p - 7), Particle(0, p, e)

    def rate(s):
        chi = width * np.sinh(s)
        q, root = 1 + e * np.cos(chi), np.sqrt((p - 7) + 4 * e * np.sin(chi / 2) ** 2)
        return p * p * np.sqrt((p - 2) ** 2 - 4 * e * e) / ((p - 2 * q) * q * q * root) * width * np.cosh(s)

    for chi in 1e-5, 0.1, np.pi / 2, 3:
        t = quad(rate, 0, np.arcsinh(chi / width), epsabs=0, epsrel=1e-13)[0]
        assert_allclose(particle.position([t, -t])[0], p / (1 + e * np.cos(chi)), rtol=1e-11)
