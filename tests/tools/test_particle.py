"""The public puncture and effective source."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kerrforce import InputError, Particle
from kerrforce.source.orbits import UnboundOrbit, bound_orbit

T = 40.0


def near(particle, eps, side=1):
    r, phi = particle.position(T)
    return T, r + 3 * eps, particle.theta(T) + 0.5 * side * eps, phi - 0.4 * eps


@pytest.mark.parametrize(("e", "x"), [(0, 1), (0.4, 1), (0.4, -1), (0, 0.7), (0.4, -0.6)])
def test_source_is_minus_box_of_the_puncture_by_finite_differences(e, x):
    a, particle, h = 0.6, Particle(0.6, 10, e, x, order=2), np.array([0.02, 0.02, 0.002, 0.002])
    point, weights = np.array(near(particle, 0.4)), np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
    steps = np.arange(-3, 4)[:, None, None] * np.diag(h)
    outer = point + steps  # [offset, axis, coordinate]
    f = particle.puncture(*np.moveaxis(outer[:, :, None, None] + steps, -1, 0))
    d_t, d_r, d_theta, d_phi = np.einsum("iajb,j->bia", f, weights) / h[:, None, None]
    r, sin = outer[..., 1], np.sin(outer[..., 2])
    delta = r * r - 2 * r + a * a
    flux = [
        (a * a * sin**2 - (r * r + a * a) ** 2 / delta) * d_t - 2 * a * r / delta * d_phi,
        delta * d_r,
        d_theta,
        (1 / sin**2 - a * a / delta) * d_phi - 2 * a * r / delta * d_t,
    ]
    box = sum(weights @ (sin * flux[i])[:, i] / h[i] for i in range(4))
    box /= np.sin(point[2]) * (point[1] ** 2 + (a * np.cos(point[2])) ** 2)
    assert_allclose(particle.effective_source(*point), -box, rtol=1e-6)


def test_half_a_polar_period_later_the_source_is_its_mirror_image():
    particle, later = Particle(0.6, 10, x=0.5, order=4), T + bound_orbit(0.6, 10, 0, 0.5).mean_motion.period / 2
    _, r, theta, phi = near(particle, np.array([-0.3, 0.1, 0.2]))
    mirrored = later, r, np.pi - theta, phi + particle.position(later)[1] - particle.position(T)[1]
    for function in particle.singular_field, particle.puncture, particle.effective_source:
        assert_allclose(function(*mirrored), function(T, r, theta, phi), rtol=0, atol=1e-12)


@pytest.mark.parametrize("x", [1, 0.7])
@pytest.mark.parametrize("order", [2, 4, 6])
def test_orders_of_the_source_and_of_the_puncture(order, x):
    particle = Particle(0.6, 8, 0.3, x, order=order)
    points = near(particle, np.array([0.2, 0.1]), np.array([[1], [-1]]))  # any closer, and order 6 is rounding
    source = np.hypot(*particle.effective_source(*points))
    gap = np.hypot(*particle.puncture(*points) - particle.singular_field(*points))
    assert abs(np.log2(source[0] / source[1]) - (order - 1)) < 0.4
    assert abs(np.log2(gap[0] / gap[1]) - (order + 1)) < 0.4


@pytest.mark.parametrize(("e", "x", "m"), [(0, 1, 0), (0.4, 1, 3), (0.4, -1, -2), (0.4, 1, 40), (0.4, -0.6, 3)])
def test_modes_are_the_fourier_coefficients(e, x, m):
    particle, phi = Particle(0.6, 10, e, x, order=4), 2 * np.pi * np.arange(1024) / 1024
    point = near(particle, 0.1)[:3]
    for pointwise, mode in (
        (particle.puncture, particle.puncture_mode),
        (particle.effective_source, particle.effective_source_mode),
    ):
        values = pointwise(*point, phi)
        assert abs(mode(m, *point) - np.mean(values * np.exp(-1j * m * phi))) < 1e-8 * abs(values).max()


@pytest.mark.parametrize("e", [0, 0.3])
def test_source_at_and_beside_the_particle(e):
    particle = Particle(0.6, 10, e)
    points = near(particle, np.array([0, 1e-12, 1e-8, 1e-3]))
    modes, source = particle.effective_source_mode(2, *points[:3]), particle.effective_source(*points)
    assert_allclose(modes[:3], modes[0], rtol=1e-4)
    assert_allclose(modes[3], modes[0], rtol=1e-2)
    assert source[0] == 0
    assert_allclose(source[2] / 1e-8, source[3] / 1e-3, rtol=0.05)


def test_vector_and_tensor_fields_lead_with_the_velocity():
    particle = Particle(0, 10, x=-1)
    point, u = near(particle, 1e-6), np.array([-0.8, 0, 0, -np.sqrt(10)]) / np.sqrt(0.7)
    scalar = particle.singular_field(*point)
    assert_allclose(particle.singular_field(*point, "electromagnetic") / scalar, u, atol=1e-4)
    assert_allclose(particle.singular_field(*point, "gravitational") / scalar, 4 * np.outer(u, u), atol=1e-3)


def test_points_inside_the_horizon_are_refused():
    with pytest.raises(InputError, match="r > 2"):
        Particle(0, 10).puncture(0, [5, 1.5], 1, 0)


def test_an_unbound_particle():
    particle, t = Particle(0.5, v=0.3, b=20, x=-1, order=4), 35.0
    r, phi = particle.position([-1e9, 0, t, 1e9])
    assert_allclose(r[[0, 3]] / 1e9, 0.3, rtol=1e-5)
    assert_allclose(phi[0] - phi[3] - np.pi, UnboundOrbit(-0.5, 0.3, 20).angle, rtol=1e-6)
    eps = np.array([0.1, 0.05])
    source = particle.effective_source(t, r[2] + 5 * eps, np.pi / 2 + 0.3 * eps, phi[2] + 0.4 * eps)
    assert abs(np.log2(source[0] / source[1]) - 3) < 0.4


@pytest.mark.parametrize("orbit", [{"v": 1 - 2**-53, "b": 20}, {"p": 3 + 1e-9}], ids=["unbound", "circular"])
def test_a_particle_at_nearly_the_speed_of_light_has_a_position_but_no_fields(orbit):
    particle = Particle(0, **orbit)
    r, _ = particle.position(0)
    assert np.isfinite(r)
    for field in particle.singular_field, particle.puncture, particle.effective_source:
        with pytest.raises(InputError, match=r"At t = 0 the particle's Lorentz factor .* Choose a slower orbit"):
            field(0, 0.9 * r, 1.5, 0)
    assert np.isfinite(Particle(0, v=0.99, b=20).effective_source(0, 18, 1.5, 0))
