"""Inspirals where they are delicate: under finite differences, at tiny ratios, at edges and in a user's hands."""

import copy
import dataclasses
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA

import kerrforce
from kerrforce._studies.inspirals import averaged, direct
from kerrforce._studies.inspirals.added import AddedRates
from kerrforce._studies.inspirals.drive import Drive
from kerrforce.source.orbits import bound_orbit

METHODS = "direct", "averaged"
COLUMNS = "t", "p", "e", "phi", "dephasing"


@pytest.fixture(scope="module")
def table():
    return kerrforce.load_table(DATA / "table-1.h5")


def gravity(p, e):
    common = -1e-5 * (1 - e**2) ** 1.5 / p**3
    return common * 8 / 5 * (8 + 7 * e**2), common * e * (304 + 121 * e**2) / (15 * p)


def test_the_dephasing_has_a_limit_at_small_ratios(table):
    for ratio in 1e-6, 1e-8, 1e-15:
        inspiral = table.inspiral(10, 0.416, ratio, duration=600 / ratio, samples=2)
        assert_allclose(inspiral.dephasing[-1], 1.2227, rtol=1e-4)
    assert_allclose(table.inspiral(10, 0.5, 1e-12, samples=2).dephasing[-1], 2.6745, rtol=1e-4)


@pytest.mark.parametrize(("p", "e", "rates"), [(7, 0.6, None), (9, 0.3, gravity)])
def test_the_dephasing_is_the_difference_of_two_inspirals(table, p, e, rates):
    """At this ratio a subtraction of their mean phases still keeps enough digits."""
    found = table.inspiral(p, e, 1e-4, duration=5e5, rates=rates, samples=2)
    added = (AddedRates(rates, table._region, 1.0),) if rates else ()
    drives = (Drive(table._fit, table._region, 1e-4, conservative, added) for conservative in (True, False))
    with_it, without_it = (averaged.Averaged(drive, table._phases, p, e, 5e5).mean_phi(5e5) for drive in drives)
    assert_allclose(found.dephasing[-1], with_it - without_it, rtol=1e-4)


def test_results_are_smooth_in_the_start(table):
    """At this e the number of phases that the innermost orbit needs is doubled."""
    starts = 0.41562120801 + 1e-10 * np.arange(-1.5, 2)
    found = [table.inspiral(10, e, 1e-6, duration=6e8, samples=2) for e in starts]
    assert abs(np.diff([one.phi[-1] for one in found], 3)) < 1e-4
    assert np.ptp([one.dephasing[-1] for one in found]) < 1e-6
    assert_allclose(table.rates([10, 10], [0.4, 0.7]).p[0], table.rates(10, 0.4).p, rtol=1e-12, atol=0)


@pytest.mark.slow
def test_results_are_smooth_along_random_lines(table):
    """The steps are so small that the phase of the swings barely moves, and a fourth difference leaves only jumps."""
    rng = np.random.default_rng(0)
    for e in 0, 1e-4, *rng.uniform(0, 0.7, 8):
        p, ratio = rng.uniform(6, 12), 10 ** rng.uniform(-6, -3)
        duration, steps = 0.03 * (p**4 - 4**4) / ratio, 1e-5 * ratio * np.arange(8)
        found = [table.inspiral(p - s, e + s, ratio * (1 + s), duration=duration, samples=2) for s in steps]
        assert abs(np.diff([one.phi[-1] for one in found], 4)).max() < 1e-12 * found[0].phi[-1]
        assert abs(np.diff([one.dephasing[-1] for one in found], 4)).max() < 1e-6


def test_an_inspiral_keeps_nothing_that_the_user_can_change(table):
    strength = 1

    def made():
        return table.inspiral(10, 0.5, 1e-5, duration=1e5, samples=5, rates=lambda p, e: (-1e-6 * strength, 0))

    expected, inspiral = made(), made()
    dephasing, shown, as_dict = expected.dephasing.copy(), repr(expected), copy.deepcopy(expected.to_dict())
    strength = 2
    inspiral.t *= 4.925
    inspiral.phi[:] = 0
    inspiral.to_xarray().p.values[:] = 0
    inspiral.to_dict()["notes"].append("mine")
    for one in inspiral, copy.deepcopy(inspiral), pickle.loads(pickle.dumps(inspiral)):
        assert_allclose([one.t / 4.925, one.p, one.dephasing], [expected.t, expected.p, dephasing], rtol=1e-12)
        assert (one.to_dict(), repr(one)) == (as_dict, shown)
        assert one.to_xarray().identical(expected.to_xarray())
    assert_array_equal(inspiral.plot("dephasing", Figure().subplots()).lines[0].get_xdata(), expected.t)


def test_a_table_keeps_nothing_that_the_user_can_change():
    table = kerrforce.load_table(DATA / "table-1.h5")
    force, rates, contents = table(8, 0.5, 1), table.rates(8, 0.5), table.to_xarray().copy(deep=True)
    for variable in table.to_xarray().values():
        variable.values[...] = 0
    for one in table, copy.deepcopy(table), pickle.loads(pickle.dumps(table)):
        assert_allclose([*one(8, 0.5, 1), *one.rates(8, 0.5)], [*force, *rates], rtol=1e-12, atol=0)
        assert one.to_xarray().identical(contents)


def shrinking_constants(p, e):
    """Rates of E and L that shrink p alone."""
    early, late = (bound_orbit(0.9, p + step, e) for step in (1e-4, -1e-4))
    return {"E": late.E - early.E, "L": late.L - early.L}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("p", "e", "rates", "end"),
    [
        (4.2, 0.7, lambda p, e: (-1e-3, 0), "least p"),
        (12, 0.69, lambda p, e: (0, 1e-4), "greatest e"),
        (12, 0, lambda p, e: (1e-3, 0), "greatest p"),
        (4.05, 0.001, shrinking_constants, "least p"),
    ],
)
def test_added_rates_are_asked_only_inside_the_table(table, method, p, e, rates, end):
    def strict(p, e):
        assert 4 <= p <= 12
        assert 0 <= e <= 0.7
        return rates(p, e)

    assert table.inspiral(p, e, 1e-3, rates=strict, method=method, samples=2).end == end


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("least_e", "e", "e_rate", "end"), [(0, 0.005, 0, "margin"), (0.2, 0.21, -1e-3, "least e")])
def test_the_same_holds_at_a_margin_and_a_least_e(table, method, least_e, e, e_rate, end):
    """The example's fit is laid over a region that has such edges. With a ratio of 0 its force does not matter."""
    region = dataclasses.replace(table._region, p=(2, 12), e=(least_e, 0.7), margin=1.0)
    other = kerrforce.Table(dataclasses.replace(table._contents, fit=dataclasses.replace(table._fit, region=region)))

    def strict(p, e):
        assert p >= other.least_p(e)
        assert e >= least_e
        return (0, e_rate) if e_rate else shrinking_constants(p, e)

    assert end in other.inspiral(other.least_p(e) + 0.02, e, 0, rates=strict, method=method, samples=2).end


def test_a_tables_own_rates_can_be_added(table):
    """They then do what the force does, but for its swings and its terms of second order."""
    forced = table.inspiral(5, 0.7, 1e-8, samples=2)
    added = table.inspiral(5, 0.7, 0, rates=lambda p, e: np.multiply(1e-8, table.rates(p, e)), samples=2)
    assert_allclose([added.t[-1], added.e[-1]], [forced.t[-1], forced.e[-1]], rtol=1e-5)
    assert table.inspiral(5, 0.7, 0, rates=table.rates, samples=2).end == "least p"


def test_fluxes_with_the_wrong_sign_get_a_warning(table, caplog):
    def gains(p, e):
        return {name: -rate for name, rate in shrinking_constants(p, e).items()}

    assert table.inspiral(10, 0.3, 0, duration=10, rates=shrinking_constants, samples=2).notes == []
    (note,) = table.inspiral(10, 0.3, 0, duration=10, rates=gains, samples=2).notes
    assert "If these are fluxes, change their signs" in note
    assert caplog.messages == [note]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("e", "rate", "final"), [(0, -1e-6, 0), (1e-4, -1e-6, 0), (0, 1e-6, 1e-3)])
def test_a_rate_of_e_that_does_not_vanish_with_e(table, method, e, rate, final):
    inspiral = table.inspiral(10, e, 0, duration=1000, rates=lambda p, e: (0, rate), method=method, samples=2)
    assert_allclose(inspiral.e[-1], final, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("method", "rate"), [("direct", 1e-4), ("averaged", 1e-8)])
def test_an_orbit_that_would_leave_and_come_back_within_a_step(table, method, rate):
    """p falls along a parabola in t, whose lowest point is barely outside."""
    curvature, depth = 10, 2e-8

    def rates(p, e):
        return 2 * curvature * (e - 0.25) * rate, rate

    inspiral = table.inspiral(
        4 - depth + curvature * 0.037**2, 0.213, 0, duration=0.1 / rate, rates=rates, method=method
    )
    assert inspiral.end == "least p"
    assert_allclose(inspiral.t[-1], (0.037 - np.sqrt(depth / curvature)) / rate, rtol=1e-5)


def test_both_methods_end_at_the_first_swing_that_crosses_an_edge(table):
    """The added rate cancels most of the force's mean one, so several swings cross before the mean orbit does."""
    lift = -0.9e-3 * table.rates(4, 0.6).p
    ends = [table.inspiral(4.004, 0.6, 1e-3, rates=lambda p, e: (lift, 0), method=name).t[-1] for name in METHODS]
    assert_allclose(*ends, rtol=0, atol=1)


def test_the_start_is_the_one_that_was_asked_for(table):
    inspiral = table.inspiral(6, 0.001, 1, samples=2)
    assert_allclose([inspiral.p[0], inspiral.e[0]], [6, 0.001], rtol=0, atol=1e-8)


def test_a_start_that_cannot_be_averaged_is_refused(table, monkeypatch):
    """Few starts defeat the solver, and which do depends on rounding. So here it is made to give up at its guess."""
    solve = averaged.root
    monkeypatch.setattr(averaged, "root", lambda miss, guess, tol: solve(lambda offset: offset - guess, guess))
    with pytest.raises(kerrforce.InputError, match=r'ratio = 1\.0 cannot be used.* Use method = "direct", or a lower'):
        table.inspiral(6, 0.3, 1)
    inspiral = table.inspiral(6, 0.3, 1, method="direct")
    assert (inspiral.p[0], inspiral.e[0], inspiral.end) == (6, 0.3, "least p")
    assert np.isnan(inspiral.dephasing).all()
    assert "it has no dephasing" in inspiral.notes[0]


def test_a_direct_inspiral_gives_every_sample(table, monkeypatch):
    settings = {"p": 4.05, "e": 0.6, "ratio": 0.01, "method": "direct", "duration": 1e6, "samples": 50}
    inspiral = table.inspiral(**settings)
    assert inspiral.end == "least p"
    assert_allclose(inspiral.t, np.linspace(0, inspiral.t[-1], 50), rtol=1e-12)
    monkeypatch.setattr(direct, "_MOST_KEPT", 4)
    thinned = table.inspiral(**settings)
    assert_allclose(*([getattr(one, name) for name in COLUMNS] for one in (thinned, inspiral)), rtol=0, atol=1e-7)


def test_the_report_states_what_the_tables_error_does_to_the_phase(table, tmp_path):
    """The force's share of the phase is in proportion to the ratio, and it is large beside the swings."""
    settings = {"duration": 1e7, "rates": gravity, "samples": 2}
    share = table.inspiral(10, 0.5, 1e-7, out=tmp_path, **settings).phi - table.inspiral(10, 0.5, 0, **settings).phi
    stated = re.search(r"move the final phi by (\S+) rad", (tmp_path / "report.html").read_text())
    assert_allclose(float(stated[1]), max(table.error) * share[-1], rtol=0.05)


def test_many_phases_on_one_orbit_take_little_memory(table):
    """Compiled code allocates out of sight of tracemalloc, so a fresh process measures its own peak."""
    chi = np.linspace(0, 7, 1500)
    assert_allclose(table(8, 0.5, chi), table(np.full_like(chi, 8), 0.5, chi), rtol=0, atol=1e-15)
    script = f"""
import resource, sys, numpy, kerrforce
table, peaks = kerrforce.load_table({str(DATA / "table-1.h5")!r}), []
for count in 10, 1_000_000:
    table(8, 0.5, numpy.linspace(0, 7, count))
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
print((peaks[1] - peaks[0]) / count)
"""
    bytes_per_phase = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(bytes_per_phase) < 200
