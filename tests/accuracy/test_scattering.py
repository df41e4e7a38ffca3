"""Unbound orbits, from the force to the files."""

import csv
import dataclasses
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from reference import rows, values
from scipy.integrate import quad

import kerrforce
from kerrforce._schemes.observables import OfAPassage
from kerrforce.source.orbits import UnboundOrbit, critical_b
from kerrforce.source.sampling import Passage, PassageClock

slow = pytest.mark.slow
PARTS = "conservative", "dissipative"
REFERENCE = {(row["a"], row["v"], row["b"]): row for row in rows("scattering")}
EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "examples/scattering_angle.py")
COARSE = {"a": 0.5, "v": 0.4, "b": 15, "m_max": 1, "n_theta": 12, "order": 2, "tolerance": 0.1}


@pytest.fixture(scope="module")
def passage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passage")
    return kerrforce.run(a=0.9, v=0.3, b=12, tolerance=1e-2, out=folder), folder


def assert_like_the_reference(result):
    found, row = result.scattering, REFERENCE[result.orbit.a, result.orbit.v, result.orbit.b]
    assert_allclose([found.angle, result.orbit.periapsis], [row["angle"], row["periapsis"]], rtol=1e-8)
    for part in PARTS:
        assert abs(getattr(found, part) - row[part]) < getattr(found.error, part) + row[f"{part}_error"]
    for name, total in result.flux._asdict().items():
        assert abs(total - row[name]) < 2e-3 * row[name.replace("horizon", "infinity")]


def assert_consistent(result, tolerance):
    """The tolerance is met, E and L balance, and the dissipative part is the geodesic's response to losing them."""
    found, orbit = result.scattering, result.orbit
    assert result.notes == []
    for part in PARTS:
        assert getattr(found.error, part) < tolerance * abs(getattr(found, part))
    for balance in result.balance.values():
        assert abs(balance.local - balance.radiated) < min(balance.error, 30 * tolerance * abs(balance.radiated))

    def angle(E, L):
        v = np.sqrt(1 - E**-2)
        return UnboundOrbit(orbit.a * orbit.x, v, abs(L) / (E * v)).angle

    constants, steps = np.array([orbit.E, orbit.L]), 1e-5 * np.diag([orbit.v**2, orbit.L])
    slopes = [(angle(*(constants + h)) - angle(*(constants - h))) / (2 * h.sum()) for h in steps]
    radiated, error = (np.reshape(flux, (2, 2)).sum(axis=1) for flux in (result.flux, result.flux_error))
    assert abs(found.dissipative + slopes @ radiated / 2) < found.error.dissipative + np.abs(slopes) @ error / 2


def assert_agree(first, second):
    for name, error in dataclasses.asdict(first.scattering.error).items():
        gap = getattr(first.scattering, name) - getattr(second.scattering, name)
        assert abs(gap) < error + getattr(second.scattering.error, name), name
    t = first.t[first.r < min(first.r[0], second.r[0]) / 2]
    assert (abs(np.subtract(first.at(t=t), second.at(t=t))).max(axis=1) < np.add(first.error, second.error)).all()


def test_a_passage(passage):
    result, _ = passage
    assert_like_the_reference(result)
    assert_consistent(result, 1e-2)
    middle = len(result.t) // 2
    assert result.t[middle] == result.chi[middle] == 0
    assert_allclose(result.t, -result.t[::-1], rtol=1e-12)
    assert (np.diff(result.t) > 0).all()
    assert_allclose(np.transpose(result.at(t=result.t)), values(result), rtol=0, atol=1e-12)
    assert_allclose(result.at(chi=result.chi[middle + 9]).F_r, result.F_r[middle + 9], rtol=1e-9)
    assert_allclose(result.conservative.F_r, result.conservative.F_r[::-1], rtol=1e-12)
    assert_allclose(np.add(result.conservative, result.dissipative).T, values(result), rtol=0, atol=1e-16)
    assert_allclose(result._solution.accumulated()[-1], [getattr(result.scattering, part) for part in PARTS], rtol=1e-9)


def test_the_burst_begins_and_ends_with_the_field_of_a_charge_in_uniform_motion(passage):
    result, _ = passage
    orbit, phi = result.orbit, np.linspace(0, 2 * np.pi, 12)
    for u, heading in (-3e4, -result.scattering.angle / 2 + np.pi / 2), (3e4, result.scattering.angle / 2 + np.pi / 2):
        heading = heading - shift_of_phi(result)
        assert_allclose(result.waveform(u, phi=phi), 1 / (orbit.E * (1 - orbit.v * np.cos(phi - heading))), rtol=3e-3)


def shift_of_phi(result):
    """What the slices through periapsis add to phi at null infinity."""
    chart = result._record.work.recipe.problem.source.chart
    return quad(
        lambda r: (1 - chart.slicing(r)[0]) * chart.a / (r * r - 2 * r + chart.a**2), result.orbit.periapsis, np.inf
    )[0]


def test_the_files_and_the_figures(passage, cli):
    result, folder = passage
    found = cli("report", folder, "--json").json
    assert found == result.to_dict()
    assert found["scattering"]["error"]["dissipative"] == result.scattering.error.dissipative
    assert {"start", "ends", "settling"} < found["budget"].keys()
    with (folder / "selfforce.csv").open() as file:
        table = list(csv.DictReader(file))
    assert_array_equal([float(row["t"]) for row in table], result.t)
    assert (
        float(table[0]["angle_conservative"]) == result.to_xarray().angle_conservative == result.scattering.conservative
    )
    with xarray.open_datatree(folder / "modes.h5", engine="h5netcdf") as tree:
        assert_array_equal(tree.chi, result.chi)
    page = (folder / "report.html").read_text("utf-8")
    assert page.count("<img") == 8
    assert "could not be drawn" not in page
    assert "conservative = (-1.14" in repr(result)
    assert result.plot("angle").lines
    plt.close("all")


def test_what_a_passage_does_not_have_is_refused(passage):
    result, _ = passage
    for ask, message in [
        (lambda: result.at(t=1e12), "t = 1e.12 is outside the run"),
        (lambda: result.at(chi=3), "never reached"),
        (lambda: result.waveform(1e12), "raise evolution.start_radius"),
        (lambda: result.effects, "Use result.scattering"),
        (lambda: result.plot("settling"), "not known"),
        (lambda: kerrforce.converge(**COARSE), "for bound orbits"),
    ]:
        with pytest.raises(kerrforce.InputError, match=message):
            ask()


@pytest.mark.usefixtures("no_page")
@pytest.mark.slow
def test_wall_limits_change_no_bit_and_the_mirror_image_agrees(cli, tmp_path):
    (tmp_path / "c.toml").write_text("\n".join(f"{key} = {value}" for key, value in COARSE.items()))
    calls = 0
    while (done := cli("run", "c.toml", "--wall-limit", 0.01, "--jobs", 1, "--json")).status == 3:
        calls += 1
    assert calls > 1
    direct, mirrored = kerrforce.run(**COARSE), kerrforce.run(**COARSE | {"a": -0.5, "x": -1})
    assert done.json == direct.to_dict()
    assert_array_equal(values(mirrored), values(direct) * [1, 1, 1, -1])
    assert mirrored.scattering.conservative == direct.scattering.conservative
    assert mirrored.balance["angular_momentum"].local == -direct.balance["angular_momentum"].local


def test_the_budget_covers_what_lies_beyond_the_ends():
    """A torque of 1/r^2 leaves a loss of L from beyond r that falls as 1/r, which is the slowest that is allowed."""

    def loss_and_bound(far):
        passage = Passage(PassageClock(UnboundOrbit(0.5, 0.4, 15), far))
        force = np.outer(passage.clock.motion(passage.readings(1024)).r ** -2, [0, 0, 0, 1])
        observables = OfAPassage(passage)
        return observables.of(force)[0, -1], observables.left_out(force)["ends"][-1]

    (cut, bound), (whole, _) = loss_and_bound(1e5), loss_and_bound(1e8)
    assert 0.3 < abs(cut - whole) / bound < 1


def test_a_sweep_over_b_records_a_capture(tmp_path):
    table = kerrforce.sweep(**COARSE, sweep={"b": [5, 15, 20]}, out=tmp_path)
    assert list(table.status.values) == ["failed", "done", "done"]
    assert "captured" in table.reason.values[0]
    assert_array_equal(table.b, [5, 15, 20])
    assert_allclose(table.angle[1], UnboundOrbit(0.5, 0.4, 15).angle, rtol=1e-13)
    assert table.angle_dissipative[1] > table.angle_dissipative[2] > 0
    assert [path.name for path in tmp_path.glob("*.png")] == ["sweep-b.png"]


@slow
@pytest.mark.parametrize("orbit", REFERENCE)
def test_the_reference_orbits(orbit):
    result = kerrforce.run(**dict(zip("avb", orbit, strict=True)))
    assert_like_the_reference(result)
    assert_consistent(result, 1e-3)


@pytest.mark.parametrize(
    ("a", "v", "tolerance", "settings"),
    [
        pytest.param(0.5, 0.1, 1e-3, {"start_radius": 3e4, "tube": 0.5}, marks=slow),
        pytest.param(-0.99, 0.5, 1e-4, {}, marks=slow),
        pytest.param(0.5, 0.1, 1e-4, {}, marks=pytest.mark.extreme),
    ],
)
def test_near_capture_against_the_mode_sum(a, v, tolerance, settings):
    orbit = {"a": a, "v": v, "b": 1.02 * critical_b(a, v)}
    result = kerrforce.run(**orbit, tolerance=tolerance, **settings)
    assert_consistent(result, tolerance)
    assert_agree(kerrforce.run(**orbit, scheme="mode-sum", tolerance=1e-4), result)


@slow
def test_the_highest_speed():
    assert_consistent(kerrforce.run(a=0.5, v=0.6, b=20), 1e-3)


@slow
def test_wide_orbits_approach_the_post_minkowskian_terms():
    gaps = []
    for b, scheme in (100, "mode-sum"), (200, "effective-source"):
        result = kerrforce.run(a=0, v=0.5, b=b, scheme=scheme)
        assert_consistent(result, 1e-3)
        found = np.array([getattr(result.scattering, part) for part in PARTS])
        gaps.append(found / EXAMPLE["post_minkowskian"](0.5, b) - 1)
    assert abs(found[0] * 200**2 / (-np.pi / 4) - 1) < 0.12
    assert (np.abs(gaps[1]) < [0.01, 0.15]).all()
    assert (np.abs(gaps[1]) < [0.4, 0.6] * np.abs(gaps[0])).all()


@slow
def test_the_force_near_periapsis_is_smooth_as_e_passes_through_1():
    """Three bound orbits of the same p give a parabola in e, which the unbound one must lie on."""
    unbound, chi = kerrforce.run(a=0.5, v=0.05, b=78, tolerance=1e-3), np.linspace(-1.5, 1.5, 13)
    eccentricities = np.array([0.93, 0.96, 0.99])
    bound = [kerrforce.run(a=0.5, p=unbound.orbit.p, e=e, scheme="mode-sum").at(chi) for e in eccentricities]
    weights = np.linalg.solve(np.vander(eccentricities).T, unbound.orbit.e ** np.array([2, 1, 0]))
    found = np.array(unbound.at(chi))
    size = abs(found).max(axis=1)
    assert (abs(np.tensordot(weights, bound, 1) - found).max(axis=1) < 2e-3 * size).all()
    assert (abs(bound[-1] - found).max(axis=1) > 1e-2 * size).all()


@slow
def test_the_example_draws_three_spins(tmp_path):
    EXAMPLE["draw"](tmp_path, tmp_path / "figure.png", [20], m_max=1, n_theta=12, tolerance=0.1)
    assert (tmp_path / "figure.png").stat().st_size > 1000
