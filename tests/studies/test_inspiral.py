"""Inspirals, against a plain integration of the equation of motion."""

import csv
import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DATA
from scipy.integrate import solve_ivp

import kerrforce
from kerrforce._studies.inspirals.gravity import shared_region
from kerrforce.source.orbits import bound_orbit

SPIN, METHODS = 0.9, ("direct", "averaged")


@pytest.fixture(scope="module")
def table():
    return kerrforce.load_table(DATA / "table-1.h5")


def inverse_metric(r):
    """Its tt, t phi, phi phi and rr components on the equator."""
    a, delta = SPIN, r * r - 2 * r + SPIN**2
    return np.array([-(r * r + a * a + 2 * a * a / r) / delta, -2 * a / r / delta, (1 - 2 / r) / delta, delta / r / r])


def elements(r, u_r, L):
    """E from the norm of u, and then p, e and chi from the roots of the radial potential."""
    tt, tp, pp, rr = inverse_metric(r)
    E = max(np.roots([tt, -2 * tp * L, pp * L * L + rr * u_r * u_r + 1]))
    _, periapsis, apoapsis = np.sort(
        np.roots([E * E - 1, 2, SPIN**2 * (E * E - 1) - L * L, 2 * (L - SPIN * E) ** 2]).real
    )
    p, e = 2 / (1 / periapsis + 1 / apoapsis), (apoapsis - periapsis) / (apoapsis + periapsis)
    return E, p, e, np.copysign(np.arccos(np.clip((p / r - 1) / e, -1, 1)), u_r)


def plain_inspiral(table, p, e, ratio, times):
    def rates(t, state):
        r, u_r, L, _ = state
        E, *orbit = elements(r, u_r, L)
        (tt, tp, pp, rr), slopes = inverse_metric(r), inverse_metric(r + 1e-30j).imag / 1e-30
        u_t, u_up_r, u_phi = -tt * E + tp * L, rr * u_r, -tp * E + pp * L
        _, F_t, F_r, F_phi = table(*orbit)
        along = u_t * F_t + u_up_r * F_r + u_phi * F_phi
        gravity = -slopes @ [E * E, -2 * E * L, L * L, u_r * u_r] / 2
        return np.array([u_up_r, gravity + ratio * (F_r + u_r * along), ratio * (F_phi + L * along), u_phi]) / u_t

    start = [p / (1 + e), 0, bound_orbit(SPIN, p, e).L, 0]
    states = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-12).y
    return np.array([[*elements(*state[:3])[1:3], state[3]] for state in states.T]).T


def gap(first, second):
    return abs(np.subtract([first.p, first.e, first.phi], [second.p, second.e, second.phi])).max(axis=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("e", [0, 0.6])
def test_with_no_force_it_follows_a_geodesic(table, method, e):
    inspiral, orbit = table.inspiral(5, e, 0, duration=1234.5, method=method), bound_orbit(SPIN, 5, e)
    assert (inspiral.t[0], inspiral.t[-1], inspiral.end) == (0, 1234.5, "duration")
    assert_allclose([inspiral.p - 5, inspiral.e - e], 0, atol=1e-8)
    assert_allclose(inspiral.phi, orbit.elapsed(orbit.phase_at(inspiral.t))[1], rtol=0, atol=1e-6)
    if e:
        assert_allclose(inspiral.chi, orbit.phase_at(inspiral.t), rtol=0, atol=1e-6)


@pytest.mark.slow
def test_against_the_equation_of_motion(table):
    duration = 30 * bound_orbit(SPIN, 10, 0.5).mean_motion.period
    found = [table.inspiral(10, 0.5, 0.01, duration=duration, method=method) for method in METHODS]
    plain = plain_inspiral(table, 10, 0.5, 0.01, found[0].t)
    assert plain[0, -1] < 9.6
    for inspiral, tolerance in zip(found, (1e-5, 2e-3), strict=True):
        assert_allclose([inspiral.p, inspiral.e, inspiral.phi], plain, rtol=0, atol=tolerance)


@pytest.mark.parametrize("e", [0, 0.4])
def test_the_gap_between_the_methods_shrinks_with_the_ratio(table, e):
    """As it in phi, and as its square in the elements."""
    coarse, fine = (
        gap(*(table.inspiral(7, e, ratio, duration=20 / ratio, method=method) for method in METHODS))
        for ratio in (0.01, 0.0025)
    )
    assert_allclose(coarse[2] / fine[2], 4, rtol=0.15)
    assert (coarse[:2] / fine[:2] > 10).all()


def test_it_passes_smoothly_through_a_circular_orbit(table):
    """The force alone gives an osculating e of about 4e-4, and so these pass on both sides of 0, and through it."""
    starts = np.linspace(0, 8e-4, 5)
    found = [[table.inspiral(8, e, 0.01, duration=1000, method=method) for method in METHODS] for e in starts]
    assert max(gap(*pair).max() for pair in found) < 2e-5
    assert min(direct.e[1:].min() for direct, _ in found) < 5e-5
    assert abs(np.diff([averaged.phi[-1] for _, averaged in found], 3)).max() < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("p", "e", "ratio"), [(4.5, 0.6, 0.01), (12, 0.7, 0.3), (12, 0, 1), (4, 0.3, 0.01)])
def test_it_ends_on_the_edge(table, method, p, e, ratio):
    inspiral = table.inspiral(p, e, ratio, method=method, duration=1e9 if e == 0.6 else None)
    assert inspiral.end == "least p"
    assert_allclose([inspiral.p[0], inspiral.e[0], inspiral.phi[0], inspiral.p[-1]], [p, e, 0, 4], rtol=0, atol=1e-7)
    assert len(inspiral.t) == 200
    assert (np.diff(inspiral.t) > 0).all()
    assert bool(inspiral.notes) == (method == "averaged" and ratio > 0.1)


def test_the_conservative_force_shifts_the_phase_by_an_amount_that_does_not_depend_on_the_ratio(table):
    slow, slower = (table.inspiral(10, 0.5, ratio, duration=500 / ratio) for ratio in (1e-4, 1e-6))
    assert abs(slower.dephasing[-1]) > 0.1
    assert_allclose(slow.dephasing, slower.dephasing, rtol=0, atol=1e-3)
    circular = [table.inspiral(6, 0, 0.003, duration=1e4, method="direct", conservative=on) for on in (True, False)]
    for inspiral in circular:
        assert_allclose(inspiral.dephasing[-1], circular[0].phi[-1] - circular[1].phi[-1], rtol=0.01)


@pytest.mark.parametrize("e", [0, 0.3])
def test_added_rates(table, e):
    def shrinking(p, e):
        return -1e-4 * p, -2e-4 * e

    def as_fluxes(p, e):
        (dp, de), step = shrinking(p, e), 0.1
        early, late = (bound_orbit(SPIN, p + t * dp, e + t * de) for t in (-step, step))
        return {"E": (late.E - early.E) / (2 * step), "L": (late.L - early.L) / (2 * step)}

    alone = table.inspiral(10, e, 0, duration=2000, rates=shrinking, method="direct")
    assert_allclose([alone.p[-1], alone.e[-1]], [10 * np.exp(-0.2), e * np.exp(-0.4)], rtol=1e-6, atol=1e-9)
    direct, averaged = (table.inspiral(10, e, 3e-3, duration=2000, rates=shrinking, method=name) for name in METHODS)
    assert (gap(direct, averaged) < [1e-4, 1e-5, 2e-3]).all()
    assert gap(averaged, table.inspiral(10, e, 3e-3, duration=2000, rates=as_fluxes)).max() < 1e-5
    assert table.inspiral(10, e, 0, rates=lambda p, e: {"p": 1e-4, "e": 0}).end == "greatest p"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"p": 13}, "p = 13 is outside the table"),
        ({"e": [0.1, 0.2]}, "Give one number"),
        ({"ratio": -1e-5}, "ratio = -1e-05 cannot be used"),
        ({"ratio": 0}, "the orbit never changes. Give a duration"),
        ({"gravity": -1}, "gravity = -1.0 cannot be used"),
        ({"duration": 0}, "duration = 0.0 cannot be used"),
        ({"duration": np.inf}, "Give finite real numbers"),
        ({"method": "exact"}, "Choose from averaged, direct"),
        ({"method": "direct", "ratio": 1e-8}, "would follow 3e[+]08 turns"),
        ({"samples": 1}, "samples = 1 cannot be used"),
        ({"rates": 3}, "Give a function"),
        ({"rates": lambda p, e: np.nan}, r"rates\(10, 0.5\) = nan cannot be used. Return two finite numbers"),
        ({"rates": lambda p, e: {"E": 0}}, "Return two finite numbers"),
        ({"ratio": 0, "rates": lambda p, e: (1e-5 * (5 - p), 0)}, "still inside the table"),
        ({"p": 8.001, "rates": lambda p, e: (1e-5 * np.sign(8 - p), 0)}, "stuck at p = 8 .* added rates are smooth"),
    ],
)
def test_bad_inspirals(table, settings, message):
    with pytest.raises(kerrforce.InputError, match=message):
        table.inspiral(**{"p": 10, "e": 0.5, "ratio": 1e-5} | settings)


def test_the_command(cli, table, tmp_path):
    words = "inspiral", DATA / "table-1.h5", "--p", 10, "--e", 0.5, "--out", "<b>"
    done, expected = cli(*words, "--ratio", 1e-5, "--json"), table.inspiral(p=10, e=0.5, ratio=1e-5)
    assert done.json == expected.to_dict()
    assert done.json["end"] == expected.to_xarray().attrs["end"] == "least p"
    with (tmp_path / "<b>/inspiral.csv").open() as file:
        assert [float(row["phi"]) for row in csv.DictReader(file)] == done.json["phi"]
    assert done.json["dephasing"] == expected.dephasing.tolist()
    assert done.json["units"]["dephasing"] == "rad"
    page = (tmp_path / "<b>/report.html").read_text()
    assert page.count("<img") == 2
    assert "Second-order fluxes" in page
    assert "conservative force's dephasing" in page
    assert "It ended at the least p" in cli(*words, "--ratio", 1e-5).out
    assert "inspiral.csv already exists" in cli(*words, "--ratio", 1e-5, "--no-conservative").err
    with_gravity = cli(*words, "--ratio", 1e-5, "--gravity", 1e-5, "--force", "--json").json
    assert with_gravity["t"][-1] < done.json["t"][-1] / 2


@pytest.mark.parametrize("method", METHODS)
def test_gravity_comes_from_the_shipped_table(table, method):
    """With no force, it is the adiabatic inspiral. The particle's own phases swing about the mean ones."""
    found = table.inspiral(9, 0.4, 0, gravity=0.01, duration=4000, method=method, samples=9)
    seconds = 4.925490947641267e-6
    mean = kerrforce.emri(1, 0.01, SPIN, 9, 0.4, years=4000 * seconds / 31557600, samples=9)
    assert found.p[-1] < 8.4
    assert_allclose([found.p, found.e], [mean.p, mean.e], rtol=1e-7)
    hertz = np.array([mean.f_phi, mean.f_theta, mean.f_r])
    assert_allclose([found.omega_phi, found.omega_theta, found.omega_r], 2 * np.pi * seconds * hertz, rtol=1e-7)
    assert_allclose([found.phi, found.chi], [mean.Phi_phi, mean.Phi_r], rtol=0, atol=1)


def test_gravity_adds_to_rates_of_your_own_and_needs_an_orbit_that_it_has(table):
    def rates(p, e):
        return 1e-5 * np.array(kerrforce.load_table().gravitational(SPIN, p, e)[:2])

    halves, whole = table.inspiral(9, 0.4, 1e-6, gravity=1e-5, rates=rates), table.inspiral(9, 0.4, 1e-6, gravity=2e-5)
    assert_allclose([halves.t[-1], halves.phi[-1]], [whole.t[-1], whole.phi[-1]], rtol=1e-8)
    wide = dataclasses.replace(table._region, e=(0, 0.8))
    assert shared_region(wide, 9, 0.4, 1e-5) == table._region
    with pytest.raises(kerrforce.InputError, match=r"gravity = 1e-05 cannot be used\. The shipped rates have"):
        shared_region(wide, 9, 0.75, 1e-5)
