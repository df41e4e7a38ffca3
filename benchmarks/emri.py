"""Adiabatic inspirals, beside the post-Newtonian trajectory of FastEMRIWaveforms. Each has one core."""

import statistics

import numpy as np

import kerrforce

from .measure import best_of, timed

_MASSES = 1e6, 10.0


def emri():
    """One year, on the manual's orbit, on one that plunges, and on ten random ones. Ours has the dephasing too."""
    from few.trajectory.inspiral import EMRIInspiral
    from few.trajectory.ode import PN5

    table, theirs, ratios = kerrforce.load_table(), EMRIInspiral(func=PN5), []
    a, gap, e = np.random.default_rng(0).uniform([0.05, 1, 0.05], [0.95, 8, 0.65], (10, 3)).T
    orbits = [(0.9, 10.0, 0.5), (0.9, 7.0, 0.5), *np.transpose([a, table.least_p(a, e) + gap, e]).tolist()]
    for orbit in orbits:
        ours = best_of(20, lambda orbit=orbit: kerrforce.emri(*_MASSES, *orbit, charge=0.1, years=1))
        peer = best_of(20, lambda orbit=orbit: theirs(*_MASSES, *orbit, 1.0, T=1.0))
        errors = timed(getattr, ours.value, "phase_error")
        ratios.append(ours.wall / peer.wall)
        print("a = {:.2f}, p = {:.2f}, e = {:.2f}".format(*orbit), end=f", to the {ours.value.end}: ")
        print(f"{1e3 * ours.wall:.2f} ms, {ratios[-1]:.2f} of PN5's; its errors take {1e3 * errors.wall:.1f} ms more")
    print(f"on the random orbits: median {statistics.median(ratios[2:]):.2f}, worst {max(ratios[2:]):.2f}")
    many = np.random.default_rng(0).uniform([-0.95, 12, 0], [0.95, 100, 0.7], (20_000, 3)).T
    print(f"the table: {1e6 * best_of(3, lambda: table.scalar(*many)).wall / many.shape[1]:.1f} us an orbit")
