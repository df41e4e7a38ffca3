"""Gravitational fluxes on two cores, beside pybhpt on one. That is told which harmonics matter."""

import statistics

import numpy as np
from pybhpt.flux import FluxMode
from pybhpt.geo import KerrGeodesic
from pybhpt.teuk import TeukolskyMode
from threadpoolctl import threadpool_limits

import kerrforce
from tests.random_orbits import random_orbits

from .measure import best_of, timed

NAMED = [
    {"a": 0.9, "p": 6, "e": 0.7, "x": 1, "tolerance": 1e-6},
    {"a": 0.9, "p": 6, "e": 0.5, "x": 0.8, "tolerance": 1e-4},
]
_SAMPLE = 200  # harmonics. If more matter, pybhpt's time is scaled up from this many random ones


def _that_matter(found, tolerance):
    """Return the fewest harmonics that give the flux of energy to the tolerance. Each stands for its partner too."""
    harmonics = found.harmonics
    own = harmonics.isel(harmonic=(harmonics.m > 0) | ((harmonics.m == 0) & (harmonics.omega > 0)))
    shares = 2 * (own.energy_infinity + abs(own.energy_horizon)).values / found.flux.energy_infinity
    ranking = np.argsort(shares)
    return own.isel(harmonic=ranking[np.cumsum(shares[ranking]) > tolerance])


def _pybhpt(geodesic, labels):
    modes = [TeukolskyMode(-2, *label, geodesic) for label in labels]
    for mode in modes:
        mode.solve(geodesic, nsamples=geodesic.nsamples)
    return np.array([FluxMode(geodesic, mode).energy["I"] for mode in modes])


def _compare(settings, repeats):
    ours = best_of(repeats, lambda: kerrforce.fluxes(**settings, field="gravitational", jobs=2))
    needed = _that_matter(ours.value, settings["tolerance"])
    count = needed.sizes["harmonic"]
    sample = needed.isel(harmonic=np.random.default_rng(0).permutation(count)[:_SAMPLE])
    labels = np.transpose([sample[name] for name in "lmkn"]).tolist()
    with threadpool_limits(1):
        geodesic = timed(KerrGeodesic, *(settings[name] for name in "apex"))
        theirs = timed(_pybhpt, geodesic.value, labels)
    seconds = geodesic.wall + theirs.wall * count / len(labels)
    allowed = settings["tolerance"] * ours.value.flux.energy_infinity / 10
    aliased = np.flatnonzero(abs(theirs.value - sample.energy_infinity.values) > allowed)  # by its default quadrature
    if len(aliased):  # they are mended, at no cost to it
        finer = KerrGeodesic(*(settings[name] for name in "apex"), nsamples=2048)
        theirs.value[aliased] = _pybhpt(finer, [labels[n] for n in aliased])
    gap = abs(theirs.value - sample.energy_infinity.values).max() / ours.value.flux.energy_infinity
    print(f"{settings}: {ours.wall:.2f} s, stated error {ours.value.relative_error:.1e}")
    print(f"  pybhpt: {seconds:.2f} s for {count} harmonics, which differ from ours by {gap:.0e} of the flux at most")
    print(f"  over pybhpt's time: {ours.wall / seconds:.3f}", flush=True)
    return ours.wall / seconds


def fluxes_peer():
    for settings in NAMED:
        _compare(settings, repeats=3)


def fluxes_random():
    kinds = "eccentric", "generic", "spherical", "eccentric", "generic", "circular"
    orbits = random_orbits(seed=3, count=10, kinds=kinds, most_inclined_e=0.7, least_x=0)
    ratios = [_compare(orbit | {"tolerance": 1e-5}, repeats=1) for orbit in orbits]
    print(f"over pybhpt's time: median {statistics.median(ratios):.3f}, worst {max(ratios):.3f}")
