"""Long steps, one mode at a time."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import plain_step, problem_for

from kerrforce.solver.m_modes.evolution import Evolution, evolve
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.operator import Geometry, Operator
from kerrforce.solver.m_modes.radial_map import BEYOND_WEIGHT, SlidingShape
from kerrforce.solver.m_modes.stencils import CLOSURE
from kerrforce.solver.m_modes.steppers import collocation, implicit_step
from kerrforce.solver.m_modes.steppers.implicit_step import PlanarIteration
from kerrforce.solver.stepping.drivers import PeriodicDriver
from kerrforce.solver.stepping.radau import POINTS, STAGES
from kerrforce.source.errors import NotFinite
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits import bound_orbit, unbound_orbit
from kerrforce.source.sampling import DynamicalTime, PassageClock, fourier
from kerrforce.source.stopping import never

SMALL = Resolution(56, 14)
LOOSE = (1e-3,) * 4  # no step is halved for these targets


@pytest.mark.parametrize("e", [0, 0.6])
def test_kernel_against_its_plain_twin(e):
    source, rng, width = problem_for(bound_orbit(0.9, 6, e), step=0.8).source, np.random.default_rng(1), 0.2
    grid, now = source.grid(Resolution(24, 5)), source.sampling.clock.motion(1 + width * POINTS, source.chart)
    operator = Operator(Geometry(source.chart, grid, now._replace(clock_dot=now.clock_dot / width)), 2)
    start, forcing = rng.normal(size=(2, 5, 25, 2)) @ [1, 1j], np.zeros((2, STAGES + 1, 5, 25), complex)
    forcing[..., :3, 8:16] = rng.normal(size=(2, STAGES + 1, 3, 8, 2)) @ [1, 1j]
    iteration = PlanarIteration(grid, 2, 0.9)
    waves, (step,) = iteration.waves, iteration.steps(operator, forcing[..., :3, 8:16].copy(), 8, pull=0.7)
    solved = iteration.solve(
        step, waves.packed(start), np.ones(STAGES), np.zeros((25, 2, STAGES, waves.count)), 1e-9, 0
    )
    found = waves.unpacked(np.moveaxis([solved.psi, solved.pi], 3, 1))
    expected = plain_step(operator, start, forcing, 0.7)
    assert abs(found[0] - expected[0]).max() < 10 * solved.remainder < 1e-8
    assert_allclose(found[1], expected[1], rtol=0, atol=1e-7)


def stepped(orbit, m, step, targets, grid=SMALL, order=4):
    """The mode, with all its samples, and its driver."""
    problem = problem_for(orbit, order, 48, settled=targets, step=step, duration=3 * orbit.mean_motion.period)
    evolution = Evolution(problem.with_cycle(768), m, grid)
    mode = evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, never)
    return mode, evolution.driver


def gap(first, second):
    return abs(first.last_cycle() - second.last_cycle()).max(axis=0)


def test_a_mode_goes_on_with_the_same_bits_and_where_the_lanes_differ(monkeypatch):
    orbit = bound_orbit(0.5, 8, 0.3)
    problem = problem_for(orbit, 4, 16, settled=(1e-11,) * 4, step=0.8, duration=4 * orbit.mean_motion.period)
    first, eig = Evolution(problem, 2, SMALL), np.linalg.eig
    partway = first.start()
    while len(partway.tau) < 2.4 * problem.timeline.cycle:
        partway = first.advance(partway, lambda: True)
    assert partway.interim["field_ends"].size

    def elsewhere(function):
        def call(*args):
            with monkeypatch.context() as patch:
                patch.setattr(implicit_step, "LANES", 24)
                patch.setattr(np.linalg, "eig", lambda matrix: (eig(matrix)[0][::-1], -eig(matrix)[1][:, ::-1]))
                return function(*args)

        return call

    here, unbroken = evolve(problem, 2, SMALL, partway), partway
    while not unbroken.finished:
        unbroken = first.advance(unbroken, never)
    assert_array_equal(here.field, unbroken.field)
    for name in "PolarEigenbasis", "eigenbasis":
        monkeypatch.setattr(implicit_step, name, elsewhere(getattr(implicit_step, name)))
    assert_allclose(evolve(problem, 2, SMALL, partway).force, here.force, rtol=0, atol=1e-10)


def test_a_finished_stepper_frees_its_memory_at_once():
    gc.disable()
    try:
        sampler = stepped(bound_orbit(0.5, 8, 0.3), 2, 0.8, LOOSE)[1]
        parts = [weakref.ref(part) for part in (sampler, sampler.driver, sampler.driver.stepper)]
        del sampler
        assert [part() for part in parts] == [None, None, None]
    finally:
        gc.enable()


def test_order_of_convergence_in_time(monkeypatch):
    """Without the pull, which is a difference in space whose strength follows the step."""
    monkeypatch.setattr(collocation, "_PULL", 0)
    monkeypatch.setattr(collocation, "_STEP_SHARE", np.inf)
    orbit = bound_orbit(0.5, 8, 0.4)
    coarse, middle, fine = (stepped(orbit, 2, step, (1e-13,) * 4)[0] for step in (0.8, 0.4, 0.1))
    assert np.log2(gap(coarse, fine)[0] / gap(middle, fine)[0]) > 6
    for mode in coarse, middle:
        assert (gap(mode, fine) < mode.time_step_error).all()
        assert (gap(mode, fine) > mode.time_step_error / 100).any()


def test_the_budget_sees_ringing_that_long_steps_damp_and_short_ones_bring_it_back(monkeypatch):
    monkeypatch.setattr(collocation, "_PULL", 0)
    orbit, target = bound_orbit(0.99, 3, 0.8), (1e-6,) * 4
    (adapted, driver), (fine, _) = stepped(orbit, 2, 0.8, target), stepped(orbit, 2, 0.08, (1e-8,) * 4)
    monkeypatch.setattr(collocation, "_STEP_SHARE", np.inf)
    damped, _ = stepped(orbit, 2, 0.8, target)

    def ringing(mode):
        """The size of Phi's fast part, near apoapsis."""
        x, late = np.linspace(-1, 1, 64), mode.last_cycle()[352:416, 0]
        return np.std(late - np.polyval(np.polyfit(x, late, 6), x))

    assert ringing(damped) < 0.5 * ringing(fine)
    assert_allclose(ringing(adapted), ringing(fine), rtol=0.02)
    assert (gap(damped, fine) < damped.time_step_error).all()
    assert (gap(adapted, fine) < np.minimum(adapted.time_step_error + adapted.unsettled, gap(damped, fine) / 10)).all()
    assert {span.halvings for span in driver.driver.spans} > {1, 2}


def test_the_budget_sees_what_the_iteration_leaves(monkeypatch):
    orbit = bound_orbit(0.5, 8, 0.4)
    exact, _ = stepped(orbit, 2, 0.2, (1e-9,) * 4)
    rough, _ = stepped(orbit, 2, 0.2, LOOSE)
    assert (gap(rough, exact) < rough.time_step_error).all()
    assert (gap(rough, exact) > 2 * exact.time_step_error).any()


def test_acceleration_reaches_the_same_monopole_sooner(monkeypatch):
    problem = problem_for(bound_orbit(0.5, 8, 0.2), 4, 16, settled=(1e-11,) * 4, step=0.8)
    mixed = evolve(problem, 0, SMALL)
    monkeypatch.setattr(PeriodicDriver, "_accelerated", lambda _, field: field)
    plain = evolve(problem, 0, SMALL)
    assert mixed.tau[-1] < 0.6 * plain.tau[-1]
    apart = abs(mixed.last_cycle()[:: mixed.cycle // 16] - plain.last_cycle()[:: plain.cycle // 16]).max(axis=0)
    assert (apart <= mixed.unsettled + plain.unsettled).all()


def test_steps_do_not_chase_the_noise_of_the_step_before():
    problem = problem_for(bound_orbit(0.5, 10, 0.2), 6, 32, tube=0.7, settled=(1e-13, 1e-14, 3e-15, 2e-13), step=0.8)
    evolution = Evolution(problem, 16, Resolution(80, 20))
    mode = evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, never)
    assert len(evolution.driver.driver.spans) < 40


def test_an_iteration_that_fails_is_retried_with_a_shorter_step():
    """Two steps a period are far too few."""
    orbit, target = bound_orbit(0.9, 6, 0.8), (1e-6,) * 4
    failures, solve = [], PlanarIteration.solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PlanarIteration, "solve", lambda *arguments: solve(*arguments) or failures.append(1))
        retried, _ = stepped(orbit, 2, 10, target)
    usual, _ = stepped(orbit, 2, 0.8, target)
    assert failures
    assert (gap(retried, usual) < retried.time_step_error + usual.time_step_error + retried.unsettled).all()
    assert (retried.time_step_error < 1e-5).all()


def test_an_iteration_that_never_converges_gives_no_result(monkeypatch):
    monkeypatch.setattr("kerrforce.solver.m_modes.steppers.implicit_kernel.solve", lambda *_: (np.nan, 1))
    with pytest.raises(NotFinite, match=r"m = 2 do not converge.*grid.n_r"):
        evolve(problem_for(bound_orbit(0.5, 8, 0.4), phases=16, step=0.8), 2, SMALL)


@pytest.mark.parametrize("count", [7, 64])
def test_interpolation_is_the_same_by_a_spline(count):
    rng = np.random.default_rng(count)
    values, chi = rng.normal(size=(count, 2, 2)) @ [1, 1j], rng.uniform(-10, 10, 40_000)
    assert_allclose(fourier.interpolate(values, chi)[:100], fourier.interpolate(values, chi[:100]), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("orbit", "order", "phases", "m"), [((0.9, 10, 0.5), 2, 16, 1), ((0.5, 8, 0.9), 4, 32, 7)])
def test_the_error_of_the_table_holds(orbit, order, phases, m):
    orbit, settings = bound_orbit(*orbit), {"settled": (1e-9,) * 4, "step": 0.6}
    coarse, fine = (
        evolve(problem_for(orbit, order, count, duration=2.5 * orbit.mean_motion.period, **settings), m, SMALL)
        for count in (phases, 64)
    )
    apart = abs(coarse.last_cycle()[:: coarse.cycle // 32] - fine.last_cycle()[:: fine.cycle // 32]).max(axis=0)
    assert (apart < coarse.table_error).all()
    assert (apart > coarse.table_error / 10).any()


def test_steps_do_not_chase_the_rounding_of_the_puncture():
    """It grows as they shorten."""
    orbit = bound_orbit(0.9, 10, 0.5)
    problem = problem_for(orbit, 6, 48, tube=0.7, settled=(1e-13, 5e-15, 3e-15, 1e-13), step=0.8)
    evolution = Evolution(problem, 5, Resolution(80, 20))
    mode = evolution.start()
    while not mode.finished:
        mode = evolution.advance(mode, never)
    assert max(span.halvings for span in evolution.driver.driver.spans) < 6
    assert mode.time_step_error[1] < 1e-13


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize(
    "clock",
    [
        DynamicalTime(bound_orbit(0.998, 2.2, 0.9)),
        DynamicalTime(bound_orbit(0, 200, 0.99)),
        PassageClock(unbound_orbit(0.99, 0.1, 22.45), far=1e7),
    ],
)
def test_sliding_nodes_stay_in_order(clock, order):
    orbit, plus = clock.orbit, horizon(clock.orbit.a)
    shape = SlidingShape.around(clock, orbit.p, order)
    if orbit.e > 1:
        shape = replace(SlidingShape.around(clock, 2 * orbit.periapsis, order), beyond=BEYOND_WEIGHT)
    nodes = shape.map(72).at(np.geomspace(orbit.periapsis - plus, clock.farthest - plus, 40))
    assert (nodes.dz > 0).all()
    assert (np.diff(nodes.z) > 0).all()
    assert abs(nodes.bend[:, :-CLOSURE]).max() < 2
