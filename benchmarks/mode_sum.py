"""The mode sum on two cores: beside pybhpt on one, and beside the effective source of release 0.2.0 on two."""

import statistics
import tomllib
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import kerrforce
from kerrforce._api.runs import blank_record, request_for
from kerrforce._schemes.mode_sum.rounds import Shells
from kerrforce.solver.l_modes.evolution import Evolution
from kerrforce.solver.l_modes.first_elements import first_elements
from kerrforce.solver.l_modes.harmonics import Block, Candidates
from kerrforce.solver.l_modes.stages import PARTS
from kerrforce.solver.stepping.contracts import Demand
from kerrforce.solver.stepping.radau import STAGES
from kerrforce.source.stopping import never
from tests.random_orbits import random_orbits

from .accuracy import CASES, pybhpt_run
from .measure import best_of, timed
from .releases import from_the_shell, in_a_warm_process

MODE_SUM = {"scheme": "mode-sum"}
BESIDE_PYBHPT = {(0.6, 10, 0): [1e-8], (0.5, 10, 0.2): [1e-5], (0.9, 10, 0.5): [1e-5, 1e-8]}
GENERIC = {"a": 0.5, "p": 10, "e": 0.2, "x": 0.8, "tolerance": 1e-4}
BESIDE_THE_RELEASE = [
    {"a": 0.9, "p": 8, "e": 0.98, "tolerance": 1e-4},
    {"a": 0, "v": 0.2, "b": 21, "tolerance": 1e-3},
    {"a": 0.5, "p": 10, "x": 0.5, "tolerance": 1e-4},
    GENERIC,
]
STEEP = {"a": 0.9, "p": 10, "e": 0.7, "x": 0.3, "tolerance": 1e-3}  # the release would take hours
_POINTWISE, _PER_BAND = 50, 12  # flops for each part of a stage in a correction, counted from the kernel


def mode_sum_peer():
    for orbit, tolerances in BESIDE_PYBHPT.items():
        print(f"(a, p, e) = {orbit}")
        theirs, _ = pybhpt_run(orbit, CASES[orbit]["peer"][-1])
        for tolerance in tolerances:
            settings = dict(zip("ape", orbit, strict=True)) | MODE_SUM | {"tolerance": tolerance}
            print(f"  tolerance {tolerance:g}, over pybhpt's time: {in_a_warm_process(settings)[0] / theirs:.3f}")
    print(f"  tolerance 1e-05, over pybhpt's time: {from_the_shell(settings | {'tolerance': 1e-5}) / theirs:.3f}")


def _compare(settings):
    """Return the seconds of the mode sum, and those of the release."""
    print(settings)
    ours, theirs = in_a_warm_process(settings | MODE_SUM)[0], in_a_warm_process(settings, released=True)[0]
    print(f"  over the release's time: {ours / theirs:.3f}", flush=True)
    return ours, theirs


def mode_sum_release():
    released = [_compare(settings)[1] for settings in BESIDE_THE_RELEASE]
    print(STEEP)
    print(f"  over the release's time for {GENERIC}: {in_a_warm_process(STEEP | MODE_SUM)[0] / released[-1]:.3f}")


def schemes():
    """The two schemes of this version, beside each other."""
    for settings in {"a": 0.9, "p": 10, "e": 0.5, "tolerance": 1e-5}, *BESIDE_THE_RELEASE[:3]:
        print(settings)
        ours, theirs = (in_a_warm_process(settings | scheme)[0] for scheme in (MODE_SUM, {}))
        print(f"  the mode sum's time, over the effective source's: {ours / theirs:.3f}", flush=True)
    for settings in GENERIC, STEEP:
        print(settings)
        in_a_warm_process(settings | MODE_SUM)


def mode_sum_random():
    """Two orbits of each kind, on which nothing was tuned."""
    ratios = [np.divide(*_compare(orbit | {"tolerance": 1e-3})) for orbit in random_orbits(seed=2, count=10)]
    print(f"over the release's time: median {statistics.median(ratios):.3f}, worst {max(ratios):.3f}")


def mode_sum_table():
    def flat(name):
        config = tomllib.loads((Path(__file__).parents[1] / "configs" / name).read_text())
        return {f"{section}.{key}": value for section, keys in config.items() for key, value in keys.items()}

    ours = from_the_shell(flat("fast-table.toml"), verb="table")
    print(f"  over the release's time: {ours / from_the_shell(flat('table.toml'), released=True, verb='table'):.3f}")


def _one_step(orbit, block):
    """Return a function that takes a step at periapsis from no guess, and its flops. A single one counts as a half."""
    problem = Shells(blank_record(request_for(orbit | MODE_SUM)).work)._problem
    elements, harmonics = (
        first_elements(problem.path, block.first, block.last, 7),
        Candidates(problem.path, block).kept(1e-7),
    )
    evolution, steps = Evolution(problem, block, elements, harmonics, never), problem.path.steps
    stepper, state = evolution.stepper, evolution.steady(1e-7).end
    arguments = (
        problem.steps(elements, (steps, range(steps)))[steps // 2],
        state,
        0,
        None,
        Demand(evolution.shares, 1e-7, 0),
    )
    before = stepper.corrections
    stepper.step(*arguments)
    n, bands = np.array(elements.counts), harmonics.coupled.by_k.shape[1]
    double = PARTS * n * (4 * n + 4 * STAGES + _POINTWISE + _PER_BAND * bands)
    single = n * (4 * PARTS**2 + 8 * STAGES * n)
    factors = 8 * STAGES * n**3 / 3
    flops = (stepper.corrections - before) * (double + single / 2).sum() + len(harmonics.l) * factors.sum() / 2
    return lambda: stepper.step(*arguments), flops


def mode_sum_kernel():
    matrix = np.random.default_rng(0).normal(size=(1000, 1000))
    for orbit in {"a": 0.9, "p": 10, "e": 0.5}, {"a": 0.9, "p": 10, "e": 0.7, "x": 0.3}:
        step, flops = _one_step(orbit, Block(2, 0, 7, 16))
        with threadpool_limits(1):
            times = np.array([[timed(step).wall, timed(np.matmul, matrix, matrix).wall] for _ in range(40)])
        ours, dgemm = [flops, 2e9] / times.min(axis=0)
        print(f"{orbit}: {ours / 1e9:.0f} Gflop/s; dgemm {dgemm / 1e9:.0f}; share {ours / dgemm:.0%}")


def mode_sum_growth():
    """CPU time on one core, at a fixed tolerance."""
    for orbit in {"a": 0.9, "p": 10, "e": 0.5}, {"a": 0.5, "p": 10, "x": 0.5}, {"a": 0.5, "p": 10, "e": 0.2, "x": 0.8}:
        settings = orbit | MODE_SUM | {"tolerance": 1e-4, "jobs": 1}
        low, high = (best_of(1, lambda l=l, s=settings: kerrforce.run(**s, l_max=l)).cpu for l in (12, 24))
        print(f"{orbit}: {low:.1f} s to l = 12 and {high:.1f} s to 24, which is a power of {np.log2(high / low):.1f}")
