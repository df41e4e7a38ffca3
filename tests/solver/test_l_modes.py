"""The mode sum's solver: its kernel against a plain twin, its elements, and its orders of convergence."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import eval_legendre, lqn, sph_legendre_p

from kerrforce._api.runs import blank_record, request_for
from kerrforce._schemes.mode_sum.rounds import Shells
from kerrforce.solver.l_modes import layout
from kerrforce.solver.l_modes.elements import lobatto
from kerrforce.solver.l_modes.evolution import Evolution
from kerrforce.solver.l_modes.fields import FIELDS
from kerrforce.solver.l_modes.first_elements import first_elements
from kerrforce.solver.l_modes.harmonics import Block, Candidates
from kerrforce.solver.l_modes.refinement import solve_block
from kerrforce.solver.stepping.contracts import Demand
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.kerr import horizon
from kerrforce.source.stopping import never


def problem_of(**settings):
    return Shells(blank_record(request_for(settings | {"scheme": "mode-sum"})).work)._problem


def evolution_of(problem, block, nodes, cut):
    elements = first_elements(problem.path, block.first, block.last, 3)
    elements = elements.with_counts((nodes,) * len(elements.counts))
    return Evolution(problem, block, elements, Candidates(problem.path, block, problem.field).kept(cut), never)


class Twin:
    """The equations in the kernel's docstring, for a field[..., harmonic, node, stage]."""

    def __init__(self, equations, elements, block, state):
        self.equations, self.nodes, self.block = equations, elements.nodes, block
        self.D = block_diag(*(lobatto(count)[2] for count in elements.counts))
        self.psi0, self.momentum0 = np.hsplit(state[:, : -layout.READINGS, None], 2)
        self.identity = np.eye(len(block.k) + 1)[:, :-1]  # its last row is for a neighbour that is left out

    def across_k(self, bands, f):
        shifts = [self.identity[:-1], *self.identity[self.block.by_k].sum(axis=2).swapaxes(0, 1)]
        return sum(band * np.einsum("wv,...vis->...wis", shift, f) for band, shift in zip(bands, shifts, strict=False))

    def across_l(self, entries, neighbours, f):
        below, above = self.identity[neighbours].swapaxes(0, 1)
        matrix = np.einsum("wn,nwv->wv", entries, [below, self.identity[:-1], above])
        return np.einsum("wv,...vis->...wis", matrix, f)

    def sin_squared(self, f):
        block = self.block
        odd = self.across_l(np.insert(block.odd_sin2, 1, 0, axis=1), block.by_one, f) if block.by_one.size else 0
        return self.across_l(block.sin2, block.by_l, f) + odd

    def residual(self, psi):
        """Return it with the momentum and Pi. At a joint, the inner node's equation is that Psi is continuous."""
        step, nodes, block = self.equations, self.nodes, self.block
        drift, tt, flat, tr, tp, rr, rp, pp, mass, area, *of_the_spin = step.c.swapaxes(0, 1)
        im, slope = 1j * block.m, self.D @ psi
        turn = 1j * (block.m * step.turning[0] + block.k[:, None, None] * step.turning[1])
        moving = (psi - self.psi0) @ step.slopes - turn * psi - drift * slope
        pi, timed, timed_slope = map(self.across_k, (step.per_rate, step.rate, step.rate), (moving, psi, slope))
        momentum = tt * pi + flat * self.sin_squared(pi) + tr * slope + im * tp * psi
        flux = tr * moving + rr * timed_slope + im * rp * timed - drift * momentum
        potential = mass - block.m**2 * pp + block.laplacian[:, None, None] * area
        local = (momentum - self.momentum0) @ step.slopes - turn * momentum + im * (tp * moving + rp * timed_slope)
        if of_the_spin:
            friction, tilt, gradient, twist = of_the_spin
            local = local + friction * moving + 1j * tilt * self.across_l(block.cos, block.by_one, moving)
            local = local + gradient * timed_slope + im * twist * timed
        residual = nodes.weights[:, None] * (local + potential * timed) - (self.D.T * nodes.weights) @ flux
        residual[..., [0, -1], :] += flux[..., [0, -1], :] * [[-1], [1]]
        source = np.einsum("wds,dis->wis", block.source.view(complex) @ step.at_particle.source, step.at_particle.tests)
        residual[..., nodes.particle - source.shape[1] : nodes.particle, :] -= source
        joints = nodes.starts[1:-1]
        residual[..., joints, :] += residual[..., joints - 1, :]
        residual[..., joints - 1, :] = psi[..., joints, :] - psi[..., joints - 1, :]
        return residual, momentum, pi

    def solve(self):
        shape = *self.psi0.shape[:2], STAGES
        units = np.eye(np.prod(shape)).reshape(-1, *shape)
        at_zero = self.residual(0 * units[0])[0]
        matrix = (self.residual(units)[0] - at_zero).reshape(len(units), -1).T
        sizes = abs(matrix).max(axis=1)
        psi = np.linalg.solve(matrix / sizes[:, None], -at_zero.ravel() / sizes).reshape(shape)
        return psi, *self.residual(psi)[1:]


@pytest.mark.parametrize("orbit", [{"p": 6, "e": 0.5}, {"p": 8, "e": 0.3, "x": 0.9}, {"v": 0.4, "b": 12}], ids=str)
def test_the_kernel_against_its_plain_twin(orbit):
    problem = problem_of(a=0.9, **orbit)
    evolution = evolution_of(problem, Block(1, 0, 0, 3), nodes=4, cut=0.003 if "x" in orbit else 1e-6)
    assert bool(evolution.harmonics.coupled.by_k.size) == ("x" in orbit)
    assert_as_its_twin(evolution)


def test_the_kernel_against_its_plain_twin_for_gravity():
    problem = replace(problem_of(a=0.9, p=6, e=0.5), field=FIELDS["gravitational"])
    evolution = evolution_of(problem, Block(1, 0, 0, 3, spin=-2), nodes=5, cut=1e-4)
    assert evolution.harmonics.coupled.by_one.size
    assert_as_its_twin(evolution)


def assert_as_its_twin(evolution):
    problem, stepper, block = evolution.problem, evolution.stepper, evolution.harmonics.coupled
    assert 2 < len(block.k) < 16
    steps = problem.path.steps
    prepared = problem.steps(evolution.elements, (steps, range(steps)))[steps // 2]
    state = evolution.steady(1e-8).end
    step = stepper.step(prepared, state, 0, None, Demand(evolution.shares, 1e-12, 0))
    psi, momentum, pi = Twin(prepared.equations, evolution.elements, block, state).solve()
    ends = np.hstack([psi[..., -1], momentum[..., -1]])
    assert_allclose(step.end[:, : -layout.READINGS], ends, rtol=0, atol=1e-9 * abs(ends).max())
    assert_allclose(step.dense[1:, :, layout.PSI].T, psi[:, evolution.elements.nodes.particle], rtol=0, atol=1e-9)
    assert_allclose(step.dense[1:, :, layout.INFINITY + 1].T, pi[:, -1], rtol=0, atol=1e-9)


def test_static_modes_converge_exponentially_to_the_legendre_functions():
    """With no spin, the modes with m = 0 of a circular orbit are those of a static ring."""
    r, l = 7.0, 4
    problem, (Q, Q_slope) = problem_of(a=0, p=r), (values[l] for values in lqn(l, r - 1))
    P, P_slope = eval_legendre(l, r - 1), np.polynomial.Legendre.basis(l).deriv()(r - 1)
    strength = 4 * np.pi * np.sqrt(1 - 3 / r) * sph_legendre_p(l, 0, np.pi / 2).item()
    Phi, F_r = strength * P * Q, strength * (P_slope * Q + P * Q_slope) / 2
    errors = []
    for nodes in 6, 9, 12, 18:
        evolution = evolution_of(problem, Block(0, 0, l, l), nodes, cut=1e-12)
        (psi, slope), *_ = evolution.steady(1e-14).dense[-1, :, [layout.PSI, layout.PSI_R]].T.real
        errors.append(max(abs(psi / r / Phi - 1), abs((slope - psi / r) / r / F_r - 1)))
    assert (np.diff(np.log10(errors)) < -1.5).all()
    assert errors[-1] < 1e-11


def test_steps_converge_at_high_order():
    """The flux is an integral over the steps, so it gains more than the eighth order of the force between them.

    The orbit is eccentric enough that the error with ten steps is still far above rounding.
    """
    problem, fluxes = problem_of(a=0.5, p=8, e=0.7, tolerance=1e-10), []
    for steps in 5, 10, 40:
        path = replace(problem.path, edges=tuple(np.linspace(0, 1, steps + 1)))
        uniform = {"allowed_in_steps": np.tile(problem.allowed, (steps, 1)), "window": np.ones((steps, STAGES + 1))}
        cut = replace(problem, path=path, weights=np.zeros((steps, STAGES + 1, 4, 0)), **uniform)
        fluxes.append(solve_block(cut, Block(2, 0, 2, 2)).flux[0, 1])
    coarse, fine = abs(np.divide(fluxes[:2], fluxes[2]) - 1)
    assert fine < coarse / 2**8
    assert fine < 1e-7


@given(a=st.floats(-0.99, 0.99), e=st.floats(0.01, 0.99), last=st.integers(0, 60))
def test_elements_follow_the_particle_and_never_outrun_light(a, e, last):
    path = problem_of(a=a, p=12, e=e).path
    elements, now = first_elements(path, 0, last, 6), path.whole
    r, slope = elements.radii(now.r + 1e-30j)
    assert (slope.real > 0).all()
    assert_allclose(r.real[..., 0], horizon(a), rtol=1e-13)
    joints = elements.nodes.starts[1:-1]
    assert_allclose(r.real[..., joints], r.real[..., joints - 1], rtol=1e-13)
    assert_allclose(r.real[..., elements.nodes.particle], now.r, rtol=1e-13)
    speed = r.imag[..., joints] * 1e30 * (now.r_rate / (now.t_rate + path.polar.at(0).t_rate))[..., None]
    g = path.chart.metric(r.real[..., joints])
    assert (g.rr - 2 * speed * g.tr + speed**2 * (g.tt + a * a) > 0).all()  # a joint's world line is timelike
