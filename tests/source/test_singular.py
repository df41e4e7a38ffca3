"""The field equations, the gauge and the symmetries, where there are no reference values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kerrforce
from kerrforce.source.orbits.points import event_from_elements
from kerrforce.source.series import contract
from kerrforce.source.singular import SingularField

GENERIC = event_from_elements(0.8, 6, 0.4, 0.6, 1.0, 0.9)


def sizes_by_degree(series):
    return np.array(
        [abs(series.coefficients[..., series.algebra.degree == n]).max() for n in range(series.algebra.top + 1)]
    )


@pytest.mark.parametrize(("spin", "order"), [(0, 10), (1, 8), (2, 6)])
def test_field_equation_holds_to_the_stated_order(spin, order):
    """S^(5/2) times the wave operator on W/sqrt(S), by a route that does not use the recursion's equations."""
    field = SingularField(GENERIC, order, spin)
    space, S, W = field.space, field.S, field.W
    top = contract("ab,b...->a...", space.inverse, field.gradient_numerator(space.nabla(W), space.partial(S)))
    terms = [S * space.divergence(top), -1.5 * contract("a,a...->...", space.partial(S), top)]
    if spin == 2:
        terms.append(2 * S * S * contract("caeb,ce->ab", space.riemann, W))
    residual, size = sizes_by_degree(sum(terms[1:], terms[0])), sizes_by_degree(terms[0])
    assert (residual[2:] < 1e-10 * size[2:]).all()


@pytest.mark.parametrize("spin", [1, 2])
def test_lorenz_gauge(spin):
    field = SingularField(GENERIC, 8, spin)
    gradient = field.gradient_numerator(field.space.nabla(field.W), field.space.partial(field.S))
    divergence = contract("ab,ab...->...", field.space.inverse, gradient)
    assert (sizes_by_degree(divergence)[1:-1] < 1e-11 * sizes_by_degree(gradient)[1:-1]).all()


def test_electromagnetic_force_is_orthogonal_to_the_velocity():
    space = SingularField(GENERIC, 0).space
    u = space.inverse.value @ space.u.value
    found = kerrforce.parameters("electromagnetic", order=10, a=0.8, p=6, e=0.4, x=0.6, chi=1.0, psi=0.9)
    terms = u[:, None] * np.array([list(orders.values()) for orders in found.values()])
    assert (abs(terms.sum(axis=0)) < 1e-11 * abs(terms).max(axis=0)).all()


@pytest.mark.parametrize(("x", "psi"), [(0.6, 0.9), (-0.3, 2.0), (0.0, 1.2)])
def test_inclined_schwarzschild_orbit_is_a_rotated_equatorial_one(x, psi):
    flat, tilted = (kerrforce.parameters(order=10, a=0, p=9, e=0.3, chi=2.0, x=v, psi=psi) for v in (1, x))
    for name, factor in ("Phi", 1), ("F_t", 1), ("F_r", 1), ("F_phi", x):
        for n, value in flat[name].items():
            assert abs(tilted[name][n] - factor * value) < 1e-14 + 1e-8 * abs(value)


@pytest.mark.parametrize("field", ["scalar", "electromagnetic", "gravitational"])
@pytest.mark.parametrize("x", [1, -1])
def test_parameters_are_continuous_as_the_inclination_vanishes(field, x):
    flat, tilted = (kerrforce.parameters(field, a=0.7, p=10, e=0.3, chi=1, x=v, psi=1) for v in (x, x * (1 - 1e-12)))
    for name, orders in flat.items():
        assert_allclose(list(tilted[name].values()), list(orders.values()), rtol=1e-8, atol=1e-14)
