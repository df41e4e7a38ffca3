"""Long steps on the polar grid that slides with an inclined orbit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import plain_step, recipe_of

from kerrforce.solver.m_modes.evolution import Evolution
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.operator import Geometry, Operator
from kerrforce.solver.m_modes.steppers.sliding_step import SlidingIteration
from kerrforce.solver.stepping.radau import POINTS, STAGES
from kerrforce.source.stopping import never


def problem_for(**settings):
    return recipe_of(**settings).problem


@pytest.mark.parametrize("m", [pytest.param(0, marks=pytest.mark.slow), 3])
def test_kernel_against_its_plain_twin(m):
    source, rng, width = problem_for(a=0.9, p=7, e=0.3, x=0.6, strands=3).source, np.random.default_rng(1), 0.1
    grid, now = source.grid(Resolution(24, 5)), source.sampling.clock.motion(0.1 + width * POINTS, source.chart)
    operator = Operator(Geometry(source.chart, grid, now._replace(clock_dot=now.clock_dot / width)), m)
    start, forcing = rng.normal(size=(2, 9, 25, 2)) @ [1, 1j], np.zeros((2, STAGES + 1, 9, 25), complex)
    forcing[..., :3, 8:16] = rng.normal(size=(2, STAGES + 1, 3, 8, 2)) @ [1, 1j]
    iteration = SlidingIteration(grid, m, 0.9)
    waves, (step,) = iteration.waves, iteration.steps(operator, forcing[..., :3, 8:16].copy(), 8, pull=0.7)
    guess = np.zeros((25, 2, STAGES, waves.count))
    for _ in range(4):  # as in the passes over a torus, each of which gains a few digits
        solved = iteration.solve(step, waves.packed(start), np.ones(STAGES), guess, 1e-9, 1e-4)
        guess = solved.change
    found = waves.unpacked(np.moveaxis([solved.psi, solved.pi], 3, 1))
    assert abs(operator.s_dot).min() > 0.005
    assert_allclose(found, plain_step(operator, start, forcing, 0.7), rtol=0, atol=1e-6)


def test_a_mode_goes_on_with_the_same_bits_between_strands():
    problem, grid = problem_for(a=0.5, p=10, e=0.02, x=0.9, order=4, strands=5, tolerance=1e-2), Resolution(40, 10)
    problem = problem.with_cycle(problem.cycle << int(np.ceil(np.log2(problem.first_samples / problem.cycle))))
    first = Evolution(problem, 2, grid)
    partway = first.start()
    while len(partway.tau) < 2.3 * problem.timeline.cycle:
        partway = first.advance(partway, lambda: True)
    assert partway.interim["field_strand_ends"].size
    second, resumed, unbroken = Evolution(problem, 2, grid), partway, partway
    while not unbroken.finished:
        resumed, unbroken = second.advance(resumed, never), first.advance(unbroken, never)
    assert_array_equal(resumed.field, unbroken.field)
