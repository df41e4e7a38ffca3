"""Unbound geodesics, against plain quadrature, and functions on a clock that does not repeat."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from kerrforce import InputError
from kerrforce.source.orbits import UnboundOrbit, critical_b
from kerrforce.source.orbits.base import covariant_velocity
from kerrforce.source.sampling import PassageClock, splines

orbits = st.builds(
    lambda a, v, margin: UnboundOrbit(a, v, critical_b(a, v) * (1 + margin)),
    st.floats(-0.99, 0.99),
    st.floats(0.05, 0.8),
    st.floats(0.02, 10),
)


def u_r_at(orbit, anomaly):
    return covariant_velocity(orbit.a, orbit.E, orbit.L, orbit.point(anomaly)[0])[1]


def turn_between(a, E, L, start=None):
    """The change of phi from periapsis, or from a radius on the way out, to infinity."""
    cubic = [2 * (L - a * E) ** 2, a * a * (E * E - 1) - L * L, 2, E * E - 1]
    behind, peak, beyond = np.sort(np.roots(cubic).real)

    def rate(s):
        u = peak - s * s
        turning = L - a * E + a * (E - a * (L - a * E) * u * u) / (1 - 2 * u + (a * u) ** 2)
        return 2 * turning / np.sqrt(cubic[0] * (u - behind) * (beyond - u))

    return quad(rate, np.sqrt(peak - 1 / start) if start else 0, np.sqrt(peak), epsabs=0, epsrel=1e-12)[0]


@given(orbits)
def test_the_angle_against_plain_quadrature(orbit):
    assert_allclose(orbit.angle + np.pi, 2 * turn_between(orbit.a, orbit.E, orbit.L), rtol=1e-9)


@given(orbits)
def test_the_motion_is_a_geodesic_with_these_elements(orbit):
    clock, readings = PassageClock(orbit, far=1e6), np.linspace(-2.5, 2.5, 11)
    now, chi, a = clock.motion(readings), clock.phases(readings)["chi"], orbit.a
    r, delta = now.r, now.r**2 - 2 * now.r + a * a
    potential = (orbit.E * (r * r + a * a) - a * orbit.L) ** 2 - delta * (r * r + (orbit.L - a * orbit.E) ** 2)
    assert_allclose(
        (delta * u_r_at(orbit, clock.phase(readings)[0]) / r**2) ** 2, potential / r**4, rtol=1e-9, atol=1e-13
    )
    assert_allclose(orbit.p / (1 + orbit.e * np.cos(chi)), r, rtol=1e-9)
    assert_allclose(clock.reading(orbit.anomaly_at(chi)), readings, rtol=0, atol=1e-9)
    assert_allclose(clock.reading(orbit.phase_at(clock.elapsed(readings)[0])), readings, rtol=0, atol=1e-11)
    assert_allclose(clock.motion(np.pi).r, 1e6, rtol=1e-12)


@pytest.mark.parametrize("orbit", [UnboundOrbit(0.9, 0.3, 12), UnboundOrbit(-0.5, 0.1, 60)])
@pytest.mark.parametrize("reading", [-1, -0.2, 0.3, 1.2])
def test_a_kick_turns_the_orbit_as_its_new_constants_say(orbit, reading):
    anomaly = PassageClock(orbit, far=1e12).phase(reading)[0]
    a, r, u_r = orbit.a, float(orbit.motion(anomaly).r), float(u_r_at(orbit, anomaly))
    R, delta = r * r + a * a, r * r - 2 * r + a * a

    def kicked(size):
        """E follows from the other two."""
        L, radial = orbit.L + 2 * size, u_r + 0.1 * size
        E = np.roots(
            [R * R - a * a * delta, -4 * a * r * L, a * a * L * L - delta * (L * L + r * r + delta * radial**2)]
        ).max()
        outward = turn_between(a, E, L, r)
        return np.array([E, radial, L, outward if anomaly > 0 else 2 * turn_between(a, E, L) - outward])

    *kick, turn = kicked(1e-5) - kicked(-1e-5)
    assert_allclose(orbit.deflection(np.array([anomaly]))[:, 0] @ kick, turn, rtol=1e-5)


@pytest.mark.parametrize("v", [0.1, 0.5])
def test_the_critical_b_without_spin(v):
    E2 = 1 / (1 - v * v)
    L2 = (27 * E2**2 - 36 * E2 + 8 + np.sqrt(E2 * (9 * E2 - 8) ** 3)) / (2 * (E2 - 1))
    assert_allclose(critical_b(0, v), np.sqrt(L2 / E2) / v, rtol=1e-12)


@pytest.mark.parametrize("a", [-0.99, 0, 0.99])
def test_the_angle_diverges_at_the_critical_b(a):
    limit = critical_b(a, 0.3)
    far, near, nearest = (UnboundOrbit(a, 0.3, limit * (1 + margin)).angle for margin in (1e-3, 1e-4, 1e-5))
    assert_allclose(nearest - near, near - far, rtol=0.05)
    with pytest.raises(InputError, match=f"captured: the critical b is {limit:#.6g}"):
        UnboundOrbit(a, 0.3, 0.999 * limit)


def test_splines_bound_their_own_error_and_keep_it_local():
    def f(x):
        return x + np.cos(25 * x) / np.cosh(5 * x) ** 2

    nodes, fine = splines.uniform_phases(128), splines.uniform_phases(512)
    error, bound = abs(splines.refine(f(nodes), 512) - f(fine)), splines.unresolved(f(nodes))
    assert bound.max() / 1000 < error.max() < bound.max()
    assert bound[abs(nodes) > 2].max() < 1e-4 * bound.max()
    assert_allclose(splines.derivative(np.exp(nodes)), np.exp(nodes), rtol=1e-9)
