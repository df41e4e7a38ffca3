"""Inclined geodesics, and the strands that cover their torus."""

import pickle

import kerrgeopy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kerrforce import InputError, Particle
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.orbits.base import covariant_velocity
from kerrforce.source.orbits.bound import separatrix
from kerrforce.source.sampling import Sampled, Strands, Torus, fourier
from kerrforce.source.sampling.strands import DWELL_POWER
from kerrforce.source.sampling.torus import MIRROR

tilted = st.floats(0.1, 0.999) | st.floats(-0.999, -0.1)
phases = st.floats(0, 2 * np.pi)


def edge(a, e, x):
    return separatrix(a * np.sign(x), e, abs(x))


@given(st.floats(0.01, 0.998), tilted, st.floats(0.001, 0.9), st.floats(0.01, 20))
def test_against_kerrgeopy(a, x, e, margin):
    assert_allclose(edge(a, e, x), kerrgeopy.separatrix(a, e, x), rtol=1e-8)
    orbit = bound_orbit(a, edge(a, e, x) + margin, e, x)
    theirs = kerrgeopy.StableOrbit(a, orbit.p, e, x)
    assert_allclose([orbit.E, np.sign(x) * orbit.L, orbit.constants.Q], [theirs.E, theirs.L, theirs.Q], rtol=1e-8)
    ours = (
        2 * np.pi / orbit.radial_period,
        2 * np.pi / orbit.mean_motion.period,
        np.sign(x) * orbit.mean_motion.omega_phi,
    )
    assert_allclose(ours, theirs.fundamental_frequencies(), rtol=1e-7)


@given(st.just(0) | st.floats(-16, -4).map(lambda power: 10**power), tilted, st.just(0) | st.floats(0, 0.99))
def test_the_separatrix_at_tiny_spins(a, x, e):
    """To first order the spin enters as a x, so the equatorial shift gives that of any inclination."""
    shift = -8 * a * x * np.sqrt((1 + e) / (6 + 2 * e))
    assert abs(edge(a, e, x) - (6 + 2 * e + shift)) < 1e-9 + 10 * a * a
    assert bound_orbit(a, edge(a, e, x) + 1e-6, e, x).E < 1
    with pytest.raises(InputError, match="separatrix"):
        bound_orbit(a, edge(a, e, x) - 1e-6, e, x)


@pytest.mark.parametrize(("e", "x"), [(0, 0.5), (0.6, -0.3), (0.9, 0.25)])
def test_a_particle_follows_kerrgeopy(e, x):
    particle = Particle(0.9, 12, e, x)
    t, r, theta, phi = (f(np.linspace(-3, 5, 41)) for f in kerrgeopy.StableOrbit(0.9, 12, e, x).trajectory())
    assert_allclose([*particle.position(t), particle.theta(t)], [r, phi, theta], rtol=0, atol=1e-8)


@given(phases, phases, st.floats(0.05, 0.7), st.floats(0.2, 0.95))
def test_the_rates_of_the_elements_are_those_of_a_kick(chi, psi, e, x):
    orbit, small = bound_orbit(0.8, 11, e, x), 1e-6
    point, gradient = orbit.point_at(chi, psi)[0], np.array([0, 0.01, 0.2, -0.5, 0.7])
    kick = np.array(orbit.projected(point, gradient)[1])

    def elements(size):
        u_t, _, L, u_theta = covariant_velocity(orbit.a, orbit.E, orbit.L, point) + size * kick
        cos2 = point.cos_theta**2
        Q = u_theta**2 + cos2 * (0.8**2 * (1 - u_t**2) + L * L / (1 - cos2))
        return np.array([-u_t, L, Q, *kerrgeopy.apex_from_constants(0.8, -u_t, L, Q)[1:]])

    expected = (elements(small) - elements(-small)) / (2 * small)
    assert_allclose(
        list(orbit.element_rates(np.array(chi), np.array(psi), kick).values()), expected, rtol=1e-4, atol=1e-6
    )


def strands_of(orbit, count):
    return Strands(orbit, count, DWELL_POWER * (1 - orbit.e))


def made_up_force(strands, chi, psi):
    """It has a few harmonics of the strands' own angles, and a true force's symmetry."""
    angle, q = strands.angles.radial(chi), strands.angles.q(psi)
    even, odd = np.cos(2 * angle + 1) * np.sin(2 * q + 0.3), np.sin(3 * angle - q)
    return np.stack([even, 2 * even, 1 + even, -even, odd], axis=-1)


@given(st.floats(5, 30), st.sampled_from([7, 9, 15, 21]), phases, phases)
def test_strands_cover_the_torus(p, count, chi, psi):
    strands = strands_of(bound_orbit(0.9, p, 0.3, 0.7), count)
    torus, wider = Torus(strands), Torus(strands_of(strands.orbit, count + 4))
    force = Sampled(made_up_force(strands, **torus.phases(8 * count)), torus)
    assert_allclose(force.at(chi, psi), made_up_force(strands, chi, psi), atol=1e-9)
    more = 16 * (count + 4)
    assert_allclose(wider.adopted(force, more), made_up_force(strands, **wider.phases(more)), atol=1e-9)
    assert pickle.loads(pickle.dumps(strands)) == strands  # as for another process


@pytest.mark.parametrize("p", [10.8, 8, 13])
def test_joints_hold_on_a_resonance_and_off_it(p):
    """With no spin and a small e, the radial frequency at p = 10.8 is 2/3 of the polar one."""
    strands = strands_of(bound_orbit(0, p, 1e-6, 0.6), 9)
    start, end = (
        made_up_force(strands, *strands.angles.phases(strands.angle_on(np.arange(9), q), q))
        for q in np.outer([0, np.pi], [1] * 9)
    )
    assert_allclose(strands.joints @ (end * MIRROR), start, atol=1e-9)


@pytest.mark.parametrize("fall", [lambda k: 0.2**k, lambda k: 0.6**k, lambda k: (1 + k) ** -4.0])
def test_what_strands_lack_is_estimated_from_their_last_harmonics(fall):
    k = np.arange(400)
    shifted = fourier.uniform_phases(15)[:, None] + np.linspace(0, 1, 8)  # as the columns of a lattice are
    samples = np.cos(np.multiply.outer(shifted, k)) @ fall(k)
    assert 0.5 < fourier.lacking(samples) / fall(k[8:]).sum() < 3
