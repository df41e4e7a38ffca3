import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kerrforce.source.series import Series, algebra, arcsin, contract, cos_sin, matrix_inverse

seeds = st.integers(0, 10**6)
TERMS = algebra(3, 6)


def random_series(seed, shape=()):
    coefficients = np.random.default_rng(seed).uniform(-0.3, 0.3, (*shape, len(TERMS.degree)))
    return Series(TERMS, coefficients) + 2


def evaluate(series, point):
    return series.coefficients @ np.prod(point**series.algebra.powers, axis=1)


@given(seeds, st.floats(-3, 3))
def test_arithmetic_agrees_with_that_of_values_near_the_origin(seed, exponent):
    p, q, point = random_series(seed), random_series(seed + 1), np.array([0.01, -0.008, 0.006])
    expected = evaluate(p, point) ** exponent * evaluate(q, point) / (1 - evaluate(p, point))
    assert_allclose(evaluate(p**exponent * q / (1 - p), point), expected, rtol=1e-11)


@given(seeds)
def test_leibniz_rule(seed):
    p, q = random_series(seed), random_series(seed + 1)
    difference = (p * q).gradient() - p.gradient() * q - p * q.gradient()
    assert abs(difference.to(5).coefficients).max() < 1e-13


@given(seeds)
def test_matrix_inverse(seed):
    matrix = random_series(seed, (3, 3)) + 5 * np.eye(3)
    assert abs((contract("ab,bc->ac", matrix, matrix_inverse(matrix)) - np.eye(3)).coefficients).max() < 1e-13


def test_substituting_a_function_and_its_inverse_changes_nothing():
    p, y = random_series(0), TERMS.unknowns()[1]
    back = p.substitute(1, arcsin(y)).substitute(1, cos_sin(y)[1])
    assert_allclose(back.coefficients, p.coefficients, rtol=0, atol=1e-14)
