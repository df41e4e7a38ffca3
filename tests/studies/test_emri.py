"""Adiabatic inspirals: against plain integrations, pybhpt's fluxes and FastEMRIWaveforms."""

import csv
import dataclasses
import functools
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA
from scipy.integrate import solve_ivp

import kerrforce
from kerrforce._studies.rates.fitting import RateFit
from kerrforce._studies.rates.region import RateRegion
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.orbits.actions import frequencies

SUN, YEAR = 4.925490947641267e-6, 31557600  # in seconds
EXAMPLE = {"M": 1e6, "mu": 10, "a": 0.9, "p": 10, "e": 0.5, "charge": 0.1, "years": 1}


def emri(**changes):
    return kerrforce.emri(**EXAMPLE | changes)


def plain(table, found, a, charge):
    """Return p, e, x, the three phases and the three frequencies at the times of an inspiral of 10 into 1e6."""

    def omegas(p, e, x):
        return np.array(frequencies(bound_orbit(a, p, e, x))) * [np.sign(x), 1, 1]

    def rates(t, state):
        orbit = a, *state[:3]
        return [*1e-5 * (table.gravitational(*orbit) + charge**2 * np.array(table.scalar(*orbit))), *omegas(*state[:3])]

    times, start = found.t / (1e6 * SUN), [found.p[0], found.e[0], found.x[0], 0, 0, 0]
    states = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-13).y
    return np.vstack([states, np.transpose([omegas(*orbit) for orbit in states[:3].T]) / (2 * np.pi * 1e6 * SUN)])


def columns(found):
    phases, hertz = ([getattr(found, f"{kind}_{name}") for name in ("phi", "theta", "r")] for kind in ("Phi", "f"))
    return np.array([found.p, found.e, found.x, *phases, *hertz])


@pytest.fixture(scope="module")
def polar(inclined_rates):
    """Made-up rates, under which an orbit tilts through the polar one."""
    coefficients = np.tile([0.0, 1, 30], (1, 1, 1, 1, 2, 1))
    fit = RateFit(RateRegion((0.9, 0.9), (8, 30), (0, 0.5), (-0.5, 0.5), 0.5), coefficients)
    return kerrforce.RateTable(dataclasses.replace(inclined_rates._contents, fit=fit))


@pytest.mark.parametrize(
    "orbit", [pytest.param({"p": 7, "years": 0.9}, marks=pytest.mark.slow), {"p": 12, "x": -1, "years": -2}], ids=str
)
def test_against_a_plain_integration(orbit):
    found, table = emri(**orbit, samples=6), kerrforce.load_table()
    assert (found.end, found.notes) == ("duration", [])
    assert_allclose(found.t, np.linspace(0, orbit["years"] * YEAR, 6), rtol=1e-14)
    charged, neutral = (plain(table, found, 0.9, charge) for charge in (0.1, 0))
    assert_allclose(columns(found), charged, rtol=1e-9)
    assert_allclose(found.dephasing, charged[3] - neutral[3], rtol=0, atol=1e-4)


@pytest.mark.parametrize("sense", [1, -1])
def test_an_inclined_inspiral_notes_its_resonances(inclined_rates, sense):
    found = emri(a=0.9 * sense, p=11, e=0.35, x=0.8 * sense, years=3.9, table=inclined_rates, samples=5)
    assert_allclose(columns(found), plain(inclined_rates, found, 0.9 * sense, 0.1), rtol=1e-9)
    assert sense * found.x[-1] < 0.8
    assert [resonance.ratio for resonance in found.resonances] == ["4:5", "3:4"]
    (_, t, *elements), (_, note) = found.resonances[1], found.notes
    exact = frequencies(bound_orbit(0.9 * sense, *elements))
    assert_allclose(exact.r / exact.theta, 3 / 4, rtol=1e-12)
    assert f"crosses the 3:4 resonance of the radial and polar motions after {t / YEAR:.4g} years" in note
    assert emri(a=0.9 * sense, p=11, e=0, x=0.8 * sense, years=3.9, table=inclined_rates).resonances == []


@pytest.mark.parametrize(("x", "years"), [(0.02, 3), pytest.param(-0.02, -5, marks=pytest.mark.slow)])
def test_through_a_polar_orbit_phi_turns_the_other_way(polar, x, years):
    found = emri(p=12, e=0.2, x=x, years=years, table=polar, samples=7)
    assert found.x[0] * found.x[-1] < 0
    assert_allclose(columns(found), plain(polar, found, 0.9, 0.1), rtol=1e-7)


def test_a_circular_inspiral_against_the_fluxes_of_pybhpt():
    pytest.importorskip("pybhpt")
    from pybhpt.flux import FluxMode
    from pybhpt.geo import KerrGeodesic
    from pybhpt.teuk import TeukolskyMode

    def flux(s, p):
        geodesic, total = KerrGeodesic(0.9, p, 0.0, 1.0), 0
        harmonics = [(l, m) for l in range(max(-s, 1), 13) for m in range(max(l - 4, 1), l + 1)]
        for l, m in (pair for pair in harmonics if s or sum(pair) % 2 == 0):
            (mode := TeukolskyMode(s, l, m, 0, 0, geodesic)).solve(geodesic)
            energy = FluxMode(geodesic, mode).energy
            total += 2 * (energy["I"] + energy["H"])
        return total

    found = emri(p=8.5, e=0)
    span = found.p[-1] - 0.05, 8.55
    scalar, gravity = (Chebyshev.interpolate(np.vectorize(functools.partial(flux, s)), 6, span) for s in (0, -2))
    slope = Chebyshev.interpolate(np.vectorize(lambda p: bound_orbit(0.9, p).E), 12, span).deriv()

    def phase(charge):
        def rates(t, state):
            p = state[0]
            return -1e-5 * (gravity(p) + charge**2 * scalar(p)) / slope(p), 1 / (p**1.5 + 0.9)

        return solve_ivp(rates, (0, YEAR / (1e6 * SUN)), [8.5, 0], "DOP853", rtol=1e-11).y[1, -1]

    charged, dephasing = phase(0.1), phase(0.1) - phase(0)
    print(found.Phi_phi[-1] / charged - 1, found.dephasing[-1] / dephasing - 1)  # with -rP
    assert_allclose(found.Phi_phi[-1], charged, rtol=1e-4)
    assert_allclose(found.dephasing[-1], dephasing, rtol=5e-4)
    assert abs(found.Phi_phi[-1] - charged) < found.phase_error < 1e-4 * charged
    assert abs(found.dephasing[-1] - dephasing) < found.dephasing_error < 5e-4 * dephasing


@given(st.floats(-0.95, 0.95), st.floats(0.2, 10), st.floats(0, 0.6), st.floats(0, 1))
def test_forwards_to_the_edge_and_then_backwards_returns_to_the_start(a, gap, e, charge):
    table = kerrforce.load_table()
    there = emri(a=a, p=table.least_p(a, e) + gap, e=e, charge=charge, years=None)
    assert there.end == "separatrix margin"
    assert_allclose(there.p[-1], table.least_p(a, there.e[-1]), rtol=1e-9)
    back = emri(a=a, p=there.p[-1], e=there.e[-1], charge=charge, years=-there.t[-1] / YEAR)
    assert_allclose([back.p[-1], back.e[-1]], [there.p[0], e], rtol=1e-9, atol=1e-12)
    assert_allclose(columns(back)[3:6, -1], -columns(there)[3:6, -1], rtol=1e-10)


@pytest.mark.parametrize("name", EXAMPLE)
def test_it_is_smooth_in_every_argument(name):
    """The panels change along this stretch, and the phases are still a polynomial to rounding."""
    start, shares = EXAMPLE | {"p": 7.0, "years": 0.85}, np.linspace(-1, 1, 41)
    found = [emri(**start | {name: start[name] * (1 + 0.003 * share)}, samples=2) for share in shares]
    for values in [one.Phi_r[-1] for one in found], [one.dephasing[-1] for one in found]:
        assert abs(Chebyshev.fit(shares, values, 12)(shares) - values).max() < 1e-6
        assert np.ptp(values) > 1


@pytest.mark.parametrize(
    ("orbit", "end"),
    [
        ({"years": -100}, "greatest e"),
        ({"e": 0, "years": -1e9}, "greatest p"),
        ({"a": 0, "p": 7.6, "e": 0.695}, "separatrix margin"),
        ({"p": 100, "years": 1e9}, "separatrix margin"),
    ],
)
def test_it_says_which_edge_has_stopped_it(orbit, end):
    found = emri(**orbit)
    assert found.end == end
    assert f"reached the table's {end}" in found.notes[0]
    edges = {"greatest e": found.e[-1] / 0.7, "greatest p": found.p[-1] / 100}
    assert_allclose(
        edges.get(end, found.p[-1] / kerrforce.load_table().least_p(orbit.get("a", 0.9), min(found.e[-1], 0.7))),
        1,
        rtol=1e-6,
    )
    assert np.isfinite([*found.dephasing, found.phase_error, found.dephasing_error]).all()


@pytest.mark.parametrize(("orbit", "end"), [({"years": 0}, "duration"), ({"p": 100, "years": -1}, "greatest p")])
def test_an_inspiral_that_ends_at_once(orbit, end, tmp_path):
    found = emri(**orbit, out=tmp_path)
    assert (found.t.tolist(), found.e.tolist(), found.end, found.phase_error) == ([0], [0.5], end, 0)


def test_with_no_charge_there_is_no_dephasing_and_a_small_one_gives_its_square():
    assert not emri(charge=0).dephasing.any()
    assert_allclose(emri(charge=-1e-4).dephasing[-1] / emri(charge=1e-3).dephasing[-1], 0.01, rtol=1e-4)


def test_the_stated_errors_cover_a_table_that_is_wrong_by_its_error():
    table, found = kerrforce.load_table(), emri()
    coefficients = table._fit.coefficients.copy()
    coefficients[0, 0, 0, 0, :, 0] += [table.error.scalar.p, table.error.gravitational.p]
    wrong = emri(
        table=kerrforce.RateTable(dataclasses.replace(table._contents, fit=RateFit(table._region, coefficients)))
    )
    assert found.phase_error / 5 < abs(wrong.Phi_phi[-1] - found.Phi_phi[-1]) < found.phase_error
    assert found.dephasing_error / 5 < abs(wrong.dephasing[-1] - found.dephasing[-1]) < found.dephasing_error


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"M": -1}, "M = -1.0 cannot be used. Give solar masses"),
        ({"M": 10, "mu": 1e6}, "choose less than M = 10"),
        ({"p": [9, 10]}, "Give one number"),
        ({"p": 2}, "p = 2 is outside the table"),
        ({"x": 0.5}, "x = 0.5 is outside the table"),
        ({"charge": 1e200}, "choose at most"),
        ({"years": np.inf}, "years = inf cannot be used"),
        ({"samples": 1}, "samples = 1 cannot be used"),
        ({"table": DATA / "table-1.h5"}, "It holds the force"),
        ({"table": 3}, "table = 3 cannot be used"),
    ],
)
def test_bad_inspirals(settings, message):
    with pytest.raises(kerrforce.InputError, match=message):
        emri(**settings)


def test_a_table_with_one_inclination_cannot_drive_an_inspiral(polar):
    fit = RateFit(dataclasses.replace(polar._region, x=(0.5, 0.5)), polar._fit.coefficients)
    with pytest.raises(kerrforce.InputError, match=r"has only x = 0\.5, and an inspiral changes x"):
        emri(x=0.5, table=kerrforce.RateTable(dataclasses.replace(polar._contents, fit=fit)))


def test_the_command_and_its_files(cli, tmp_path, caplog):
    words, expected = ["emri", *(word for name, value in EXAMPLE.items() for word in (f"--{name}", value))], emri()
    done = cli(*words, "--json", "--out", "<b>")
    assert done.json == expected.to_dict() == pickle.loads(pickle.dumps(expected)).to_dict()
    with (tmp_path / "<b>/emri.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["f_r_Hz"]) for row in rows] == done.json["f_r"]
    assert float(rows[0]["dephasing_error_rad"]) == expected.dephasing_error
    assert (tmp_path / "<b>/report.html").read_text().count("<img") == 5
    assert "emri.csv already exists" in cli(*words, "--x", -1, "--p", 20, "--out", "<b>").err
    dataset = expected.to_xarray()
    assert {name: dataset[name].attrs["units"] for name in dataset.variables} == done.json["units"]
    dataset.to_netcdf(tmp_path / "emri.nc", engine="h5netcdf")
    expected.p[:] = 0
    assert_array_equal(expected.to_xarray().p, dataset.p)
    assert not caplog.records


@pytest.mark.parametrize(
    ("orbit", "years"),
    [((0.9, 10, 0.5, 1), 1), ((0.9, 11.5, 0.3, -1), 9), ((0.5, 7, 0.6, 1), -9), ((0.9, 9, 0.3, 0.8), 1)],
    ids=str,
)
def test_fast_emri_waveforms_follows_the_same_orbit(orbit, years, inclined_rates):
    """Its masses are the total and the reduced one, and its year is sidereal."""
    pytest.importorskip("few")
    from few.trajectory.inspiral import EMRIInspiral
    from few.utils.constants import YRSID_SI

    table, (hole, body) = None if abs(orbit[3]) == 1 else inclined_rates, (1e6, 10.0)
    trajectory = EMRIInspiral(func=kerrforce.few.trajectory(table))
    t, *theirs = trajectory(hole, body, *map(float, orbit), 0.3, T=abs(years), integrate_backwards=years < 0, err=1e-12)
    ours = kerrforce.emri(hole + body, hole * body / (hole + body), *orbit, 0.3, years * YRSID_SI / YEAR, table)
    assert_allclose(t[-1], abs(ours.t[-1]), rtol=1e-8)
    assert_allclose(np.array(theirs)[:3, -1], columns(ours)[:3, -1], rtol=0, atol=1e-8)
    gained = [(phase[-1] - phase[0]) for phase in theirs[3:]]
    assert_allclose(gained, columns(ours)[3:6, -1], rtol=1e-8)


def test_fast_emri_waveforms_makes_a_waveform_and_refuses_what_the_table_lacks():
    """Its kludge is the one model that needs no download."""
    pytest.importorskip("few")
    from few.trajectory.inspiral import EMRIInspiral

    example = runpy.run_path(Path(__file__).parents[2] / "examples/few_inspiral.py")
    neutral, charged = (example["strain"](charge, years=0.01) for charge in (0.0, 1.0))
    equations = pickle.loads(pickle.dumps(kerrforce.few.trajectory()))
    late = slice(-300, -10)
    shift = abs(np.angle(np.vdot(neutral[late], charged[late])))
    assert_allclose(shift, 2 * emri(e=0.1, charge=1, years=0.00976).dephasing[-1], rtol=0.1)
    with pytest.raises(kerrforce.InputError, match=r"e = 0\.8 is outside the table"):
        EMRIInspiral(func=equations)(1e6, 10.0, 0.9, 10.0, 0.8, 1.0, 0.1)
    with pytest.raises(kerrforce.InputError, match="Give one: the charge"):
        EMRIInspiral(func=equations)(1e6, 10.0, 0.9, 10.0, 0.5, 1.0, 0.1, 0.2)


def test_fast_emri_waveforms_forgets_the_sense_of_the_last_orbit():
    pytest.importorskip("few")
    equations = kerrforce.few.trajectory()()
    for x in 1, -1:
        equations.add_fixed_parameters(1e6, 10.0, 0.9, [0.0])
        p_rate = equations.evaluate_rhs(np.array([12, 0.3, x, 0, 0, 0]))[0]
        assert_allclose(p_rate, kerrforce.load_table().gravitational(0.9, 12, 0.3, x).p, rtol=1e-12)
