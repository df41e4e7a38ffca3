"""The public puncture and effective source."""

import runpy
from pathlib import Path

import kerrgeopy
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kerrforce import InputError, Particle, fluxes
from kerrforce.source.moving_puncture import ShapeTable
from kerrforce.source.orbits import UnboundOrbit, bound_orbit
from kerrforce.source.puncture import shape_of
from kerrforce.source.singular import SingularField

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


@pytest.mark.parametrize("orbit", [{"p": 10}, {"p": 10, "e": 0.4, "x": -0.6}, {"v": 0.3, "b": 20}], ids=str)
def test_the_gradient_and_the_velocity_by_finite_differences(orbit):
    particle, h, weights = Particle(0.6, **orbit), 1e-3, np.array([1, -8, 0, 8, -1]) / 12
    point, offsets = np.array(near(particle, 0.3)), h * np.arange(-2, 3)
    around = np.moveaxis(point + offsets[:, None, None] * np.eye(4), -1, 0)
    assert_allclose(particle.puncture_gradient(*point), weights @ particle.puncture(*around) / h, rtol=1e-7)
    by_differences = weights @ particle.puncture_mode([0, 3], *around[:3]) / h
    by_differences[:, 3] = 1j * np.array([0, 3]) * particle.puncture_mode([0, 3], *point[:3])
    assert_allclose(particle.puncture_gradient_mode([0, 3], *point[:3]), by_differences, rtol=1e-7, atol=1e-14)
    assert np.isnan(particle.puncture_gradient(*near(particle, 0))).all()

    (r, phi), u = particle.position(T + offsets), particle.four_velocity(T)
    assert_allclose(u[1:] / u[0], np.array([r, particle.theta(T + offsets), phi]) @ weights / h, rtol=1e-7, atol=1e-11)
    lowered = particle.singular_field(*near(particle, 1e-7), "electromagnetic") / particle.singular_field(
        *near(particle, 1e-7)
    )
    assert_allclose([u @ lowered, -lowered[0], lowered[3]], [-1, *particle.constants[:2]], rtol=1e-5)


def test_the_constants_and_the_periods():
    orbit = kerrgeopy.StableOrbit(0.6, 10, 0.4, -0.6)
    particle = Particle(orbit)
    assert_allclose(particle.constants, orbit.constants_of_motion(), rtol=1e-12)
    assert_allclose(particle.periods, 2 * np.pi / np.abs(orbit.fundamental_frequencies()), rtol=1e-10)
    assert Particle(0.6, v=0.3, b=20).periods == (np.inf,) * 3


def test_many_modes_at_once_are_the_single_ones():
    particle, t, r = Particle(0.6, 10, 0.4), np.array([[3.0], [900.0]]), np.linspace(6, 12, 5)
    for function in particle.puncture_mode, particle.effective_source_mode:
        together = function(range(-1, 9), t, r, 1.4)
        assert together.shape == (10, 2, 5)
        assert_allclose(together[[0, 4]], [function(m, t, r, 1.4) for m in (-1, 3)], rtol=1e-7)
    for m in [], [[1, 2]], [1, 1.5]:
        with pytest.raises(InputError, match="or a list of them"):
            particle.puncture_mode(m, 0, 8, 1.4)


@pytest.mark.parametrize(
    "orbit",
    [(0.9, 5, 0.99, 1), (0, 7.0001, 0.5, 1), (0.9, 7, 0.7, 0.3), (0.5, 9, 0, -0.4)],
    ids=["very eccentric", "whirling", "steep", "spherical"],
)
def test_the_table_in_time_gives_the_puncture_of_each_moment(orbit):
    geodesic = bound_orbit(*orbit)
    table = ShapeTable(geodesic, 2, np.inf if geodesic.e and geodesic.tilt else 2 * np.pi)
    for phase in -0.01, 3.0, 400.3:
        exact, found = shape_of(SingularField(geodesic.event(phase), 2), 2), table.at(phase).shapes[0]
        scale = geodesic.motion(phase).r ** exact.numerator.algebra.powers[:, 0]
        theirs, ours = (shape.numerator.to(13).coefficients * scale for shape in (exact, found))
        assert abs(ours - theirs).max() < 1e-11 * abs(theirs).max()
    assert len(table._panels) < 20


@pytest.mark.slow
def test_the_example_evolver_radiates_what_it_should():
    found = runpy.run_path(Path(__file__).parents[2] / "examples/own_evolver.py")["fluxes"]()
    waves = fluxes(a=0, p=10, e=0.1).harmonics
    exact = [waves.energy_infinity.where((waves.l == m) & (abs(waves.m) == m)).sum() for m in (1, 2, 3)]
    assert_allclose(found, exact, rtol=0.01)
