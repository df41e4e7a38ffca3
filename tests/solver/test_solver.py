"""One mode at a time."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import problem_for

from kerrforce.solver.m_modes.banded import solve_shifted
from kerrforce.solver.m_modes.evolution import evolve
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.operator import Geometry, Operator
from kerrforce.solver.m_modes.problem import Problem
from kerrforce.solver.m_modes.steppers import collocation
from kerrforce.solver.m_modes.steppers.explicit_packing import Marcher
from kerrforce.solver.sharing import RunCache
from kerrforce.source.orbits import bound_orbit

SMALL = Resolution(56, 14)


def steady(orbit, order, m, n, tube=0.5):
    return evolve(problem_for(orbit, order, tube=tube, steady=True, duration=0), m, Resolution(4 * n, n))


@pytest.mark.parametrize("seed", range(5))
def test_banded_solver_against_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    matrix, sources, shifts = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((30, 30), (3, 30), (3,)))
    matrix = np.triu(np.tril(matrix * (rng.random((30, 30)) < 0.7), 6), -6)
    expected = [np.linalg.solve(matrix + s * np.eye(30), b) for s, b in zip(shifts, sources, strict=True)]
    assert_allclose(solve_shifted(matrix, 6, shifts, sources), expected, rtol=1e-10)


@pytest.mark.parametrize("e", [0, 0.4])
def test_kernel_takes_the_runge_kutta_step_of_the_plain_operator(e):
    source, rng = problem_for(bound_orbit(0.9, 6, e), phases=64 if e else 1).source, np.random.default_rng(1)
    grid, chi = source.grid(SMALL), np.array([1.0, 1.0005, 1.001])
    field, push = rng.normal(size=(2, 2, 14, 57, 2)) @ [1, 1j]
    tabulated = source.sampling.clock.motion(source.sampling.readings(128 if e else 1), source.chart)
    forcing = np.repeat(push[:, None, :5, 10:30], len(tabulated.r), axis=1)
    stepper = Marcher(Operator(Geometry(source.chart, grid, tabulated), 3), forcing, 10)
    stepper.field = field
    stepper.march(chi, np.ones(3))

    def rates(phase, state):
        operator = Operator(Geometry(source.chart, grid, source.sampling.clock.motion(phase, source.chart)), 3)
        change = (operator.c.clock * operator.rates(*state[:, None]))[:, 0]
        change[:, :5, 10:30] += forcing[:, 0]
        return 0.001 * change

    k1 = rates(chi[0], field)
    k2 = rates(chi[1], field + k1 / 2)
    k3 = rates(chi[1], field + k2 / 2)
    expected = field + (k1 + 2 * k2 + 2 * k3 + rates(chi[2], field + k3)) / 6
    assert_allclose(stepper.field, expected, rtol=0, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize(("order", "lowest", "highest"), [(2, 3.5, 4.5), (4, 5.5, np.inf), (6, 7.5, np.inf)])
def test_order_of_convergence_in_space(order, lowest, highest):
    """At the higher orders, errors from the wall of the tube die faster than those that will be left."""
    coarse, middle, fine = (steady(bound_orbit(0.6, 10), order, 2, n).force[0, 0].real for n in (24, 48, 96))
    assert lowest < np.log2(abs((coarse - middle) / (middle - fine))) < highest


def test_order_of_convergence_in_time_and_its_estimate():
    orbit = bound_orbit(0.9, 5, 0.4)
    problems = (
        problem_for(orbit, 4, 32, courant=courant, duration=2 * orbit.mean_motion.period) for courant in (0.8, 0.4, 0.2)
    )
    coarse, middle, fine = (evolve(problem, 2, SMALL) for problem in problems)
    first, second = (abs(x.last_cycle() - y.last_cycle()).max(axis=0) for x, y in ((coarse, middle), (middle, fine)))
    assert 3.5 < np.log2(first[0] / second[0]) < 4.6
    assert 0.03 < (coarse.time_step_error / first).max() < 30


@pytest.mark.parametrize(("m", "tolerance"), [(0, 1e-10), (1, 1e-7), (3, 1e-10)])
@pytest.mark.parametrize("step", [None, 0.8])
def test_ramp_reaches_the_steady_solution(m, tolerance, step, monkeypatch):
    monkeypatch.setattr(collocation, "_PULL", 0)  # without it the two steppers solve the same equations
    problem = problem_for(bound_orbit(0.6, 6), tube=0.5, duration=1500, step=step)
    ramped, exact = evolve(problem, m, SMALL), steady(bound_orbit(0.6, 6), 2, m, 14)
    assert abs(ramped.force[-1] - exact.force[0]).max() < tolerance * abs(exact.force).max()


@pytest.mark.parametrize("m", [0, 2, 12])
@pytest.mark.parametrize("step", [None, 0.8])
def test_long_evolution_stays_bounded_near_extremality(m, step):
    mode = evolve(problem_for(bound_orbit(0.998, 2), tube=0.5, duration=3000, step=step), m, SMALL)
    exact = steady(bound_orbit(0.998, 2), 2, m, 14)
    near = slice(32 if step else None)  # long steps differ at null infinity by their pull, at the grid's order
    assert abs(mode.field - exact.field)[..., near].max() < 1e-6 * abs(exact.field).max()
    assert abs(mode.field - exact.field).max() < 1e-3 * abs(exact.field).max()


@pytest.mark.parametrize("m", [0, 2])
@pytest.mark.parametrize("kept", [0, 1])
@pytest.mark.parametrize("step", [None, 0.8])
def test_stopping_and_resuming_changes_no_bit(m, kept, step, monkeypatch):
    """With the stepper built afresh for each slice, as by another process, or kept between them."""
    if not kept:
        monkeypatch.setattr(RunCache, "pause", lambda *_: None)
    problem = problem_for(bound_orbit(0.5, 7, 0.3), 2, 8, settled=(1e-5,) * 4, step=step, snapshot_interval=50)
    mode = None
    while not (mode and mode.finished):
        mode = evolve(problem, m, SMALL, mode, seconds=0)
    np.testing.assert_equal(dataclasses.asdict(mode), dataclasses.asdict(evolve(problem, m, SMALL)))


def test_the_error_of_the_table_holds_on_a_long_whirl():
    orbit = bound_orbit(0, 7.03, 0.5)
    coarse, fine = (
        evolve(problem_for(orbit, 2, n, duration=2 * orbit.mean_motion.period, settled=(1,) * 4), 2, SMALL)
        for n in (32, 96)
    )
    gap = abs(coarse.last_cycle()[:: coarse.cycle // 16] - fine.last_cycle()[:: fine.cycle // 16]).max(axis=0)
    assert (gap < coarse.table_error).all()
    assert (gap > coarse.table_error / 100).all()


def test_the_slices_of_a_mode_share_one_operator(monkeypatch):
    built, equations = [], Problem.equations
    monkeypatch.setattr(Problem, "equations", lambda *arguments: built.append(1) or equations(*arguments))
    problem, mode = problem_for(bound_orbit(0.6, 7), duration=100), None
    while not (mode and mode.finished):
        mode = evolve(problem, 1, SMALL, mode, seconds=0)
    assert len(mode.tau) > 10
    assert built == [1]


def test_the_tube_takes_the_puncture_off_inside_its_wall():
    """The compiled forcing is the plain operator's commutator with the tube, and the effective source."""
    source, rng = problem_for(bound_orbit(0.9, 6, 0.4), phases=8, step=0.8).source, np.random.default_rng(2)
    table = source.table(SMALL, 3)
    tube, operator = table.tube, Operator(table.geometry, 3)
    terms = rng.normal(size=(*table.terms(3).shape, 2)) @ [1, 1j]
    whole, inside = np.zeros((3, 8, 14, 57), complex), np.zeros((14, 57))
    whole[..., tube.rows, tube.columns], inside[tube.rows, tube.columns] = tube.filled(terms), tube.inside
    psi, pi, box = whole
    expected = operator.rates(inside * psi, inside * pi) - inside * operator.rates(psi, pi)
    expected[1] += inside * box / operator.inertia
    assert_allclose(tube.forcing(operator, terms), expected[..., tube.rows, tube.columns], rtol=0, atol=1e-10)
