"""The explicit kernel against dgemm, the gain from threads, whole runs, and how their cost grows."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import kerrforce
from kerrforce._config.request import Request
from kerrforce._schemes.effective_source.kinds import resolve
from kerrforce.solver.m_modes.evolution import Evolution
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.solver.m_modes.steppers.explicit_kernel import FLOPS

from .measure import best_of, command, timed


def _stepping(resolution, e=0.0, steps=200):
    """A function that takes these steps of a real mode, and its flops."""
    config = Request().overriding({"a": 0.6, "p": 10, "e": e, "phases": 16, "courant": 0.9}).check()
    driver = Evolution(resolve(config).problem, 2, resolution).driver
    marcher, chi = driver.marcher, driver.clock[: 2 * steps + 1]
    marcher.field = np.random.default_rng(0).normal(size=marcher.field.shape)
    flops = 4 * steps * FLOPS * (resolution.n_r + 1) * resolution.n_theta
    return lambda: marcher.march(chi, np.ones_like(chi)), flops


def kernel_rate():
    """The two take turns, so that both meet the same load on a shared machine."""
    matrix = np.random.default_rng(0).normal(size=(1000, 1000))
    for grid, e in (
        (Resolution(112, 28), 0),
        (Resolution(152, 38), 0),
        (Resolution(264, 66), 0),
        (Resolution(112, 28), 0.3),
    ):
        step, flops = _stepping(grid, e)
        step()
        with threadpool_limits(1):
            times = np.array([[timed(step).wall, timed(np.matmul, matrix, matrix).wall] for _ in range(60)])
        (ours, dgemm), typical = [flops, 2e9] / times.min(axis=0), np.median(flops / 2e9 * times[:, 1] / times[:, 0])
        print(
            f"{grid.n_r} x {grid.n_theta}, e = {e}: {1e9 * FLOPS / ours:.1f} ns a node and stage, "
            f"{ours / 1e9:.0f} Gflop/s; dgemm {dgemm / 1e9:.0f}; "
            f"share {ours / dgemm:.0%} at best, {typical:.0%} in the median"
        )


def threads():
    """The explicit kernel shares nothing between threads, so it shows what the machine's two cores can give."""

    def run(jobs):
        return kerrforce.run(a=0.9, p=10, e=0.5, tolerance=1e-5, jobs=jobs)

    steps = [_stepping(Resolution(152, 38), steps=1000)[0] for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        together = best_of(8, lambda: list(pool.map(lambda step: step(), steps))).wall
    print(f"kernel: two threads give {best_of(8, lambda: [step() for step in steps]).wall / together:.2f} times one")
    one, two = np.min([[timed(run, jobs).wall for jobs in (1, 2)] for _ in range(3)], axis=0)
    print(f"a run: {one:.1f} s on one core and {two:.1f} s on two, which is {one / two:.2f} times as fast")


def _from_the_shell(text, verb="run"):
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "config.toml")).write_text(text.replace("; ", "\n"))
        run = command(verb, config, "--out", folder, "--jobs", 2)
    print(f"{text[:90]}: {run.wall:.1f} s wall, {run.cpu:.1f} s CPU, {run.value:.0f} MB")
    return run


def examples():
    """From the shell, with the imports and the report."""
    for text in "a=0.6; p=10", "a=0.5; p=10; e=0.2", "a=0.9; p=10; e=0.5":
        _from_the_shell(text)


def growth():
    orbit = "a=0.6; p=10; e=0.3; "
    base = _from_the_shell(orbit + "n_theta=20; duration=1000; m_max=3")
    cases = {
        "nodes": "n_theta=64; duration=1000; m_max=3",
        "duration": "n_theta=20; duration=10000; m_max=3",
        "modes": "n_theta=20; duration=1000; m_max=39",
    }
    for label, text in cases.items():
        run = _from_the_shell(orbit + text)
        print(f"  ten times the {label}: CPU time x {run.cpu / base.cpu:.1f}, memory x {run.value / base.value:.2f}")


def sweep_memory():
    cheap = 'a=0.5; start="steady"; duration=0; m_max=4; n_theta=12; [sweep]; p='
    few, many = (_from_the_shell(cheap + str(np.linspace(6, 16, count).tolist()), "sweep") for count in (50, 1000))
    print(f"  twenty times the orbits: {many.value / few.value:.2f} times the memory")


def parameters():
    for field in "scalar", "electromagnetic", "gravitational":
        for order in 6, 12:
            run = best_of(3, lambda f=field, n=order: kerrforce.parameters(f, order=n, a=0.5, p=10, e=0.2, chi=1))
            print(f"{field}, one point through [{order}]: {run.wall:.3f} s")


def particle():
    """The source for other people's evolvers, on many points at one time, and then at many times."""
    r, theta, phi = np.random.default_rng(0).uniform([7, 1.3, -3], [12, 1.8, 3], (20_000, 3)).T
    for e in 0, 0.3:
        source = kerrforce.Particle(0.5, 10, e)
        point = best_of(5, lambda s=source: s.effective_source(0, r, theta, phi)).wall
        mode = best_of(5, lambda s=source: s.effective_source_mode(2, 0, r, theta)).wall
        print(f"e = {e}: {1e6 * point / len(r):.1f} us a point in 3+1, and {1e6 * mode / len(r):.1f} us for a mode")

    r, theta = np.meshgrid(np.linspace(7, 15, 40), np.linspace(1.2, 1.9, 40))

    def evolve(orbit, m):
        source = kerrforce.Particle(0.5, 10, *orbit)
        for t in np.arange(0, 500, 0.5):
            source.effective_source_mode(m, t, r, theta)

    print("1000 times on 1600 points, with the tabulation:")
    for m in 2, range(16):
        circular, *others = (timed(evolve, orbit, m).wall for orbit in ((0, 1), (0.3, 1), (0.8, 1), (0.3, 0.7)))
        ratios = ", ".join(f"{wall / circular:.2f}" for wall in others)
        print(
            f"  m = {m}: {circular:.1f} ms a time if circular; e = 0.3, e = 0.8, and inclined too, over that: {ratios}"
        )


def inspirals():
    """With the table of configs/table.toml, as the tests keep it."""
    table = kerrforce.load_table(Path(__file__).parents[1] / "tests/data/table-1.h5")
    fast, slow = (best_of(9, lambda ratio=ratio: table.inspiral(10, 0.5, ratio)).wall for ratio in (1e-3, 1e-6))
    print(f"averaged, from (10, 0.5) to the edge: {fast:.3f} s at ratio 1e-3; {slow / fast:.2f} times that at 1e-6")
    direct = best_of(3, lambda: table.inspiral(10, 0.5, 0.01, duration=30 * 380, method="direct")).wall
    print(f"direct: {1e3 * direct / 32:.0f} ms a turn")
    p, e, chi = np.random.default_rng(0).uniform([4, 0, 0], [12, 0.7, 6], (20_000, 3)).T
    scattered, along = best_of(5, lambda: table(p, e, chi)).wall, best_of(5, lambda: table(8, 0.4, chi)).wall
    print(f"the force: {1e6 * scattered / len(p):.1f} us a point, or {1e6 * along / len(p):.1f} us along one orbit")


def table():
    _from_the_shell((Path(__file__).parents[1] / "configs/table.toml").read_text(), "table")
