"""The mode sum: against independent calculations, the effective source, and what must hold without either."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_orbits import random_orbits
from reference import CIRCULAR, ECCENTRIC, VERY_ECCENTRIC, assert_within, errors, rows

import kerrforce
from kerrforce.source.orbits import critical_b
from kerrforce.source.orbits.bound import separatrix

slow, extreme = pytest.mark.slow, pytest.mark.extreme
COLUMNS = "Phi_R", "F_t", "F_r", "F_phi", "F_theta"
PARTS = "conservative", "dissipative"
SCATTERING = {(row["a"], row["v"], row["b"]): row for row in rows("scattering") + rows("scattering_edges")}
CHI, PSI = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, 200))


def run(orbit, tolerance, **settings):
    elements = orbit if isinstance(orbit, dict) else dict(zip("apex", orbit, strict=False))
    return kerrforce.run(**elements, scheme="mode-sum", tolerance=tolerance, **settings)


def reference(name, result):
    keys = [key for key in "apex" if key in rows(name)[0]]
    chosen = [row for row in rows(name) if all(row[key] == getattr(result.orbit, key) for key in keys)]
    return {key: np.array([row[key] for row in chosen]) for key in chosen[0]}


def assert_meets(result, tolerance):
    assert result.relative_error <= tolerance
    assert [note for note in result.notes if "inside the ISCO" not in note] == []
    for local, radiated, error in result.balance.values():
        assert abs(local - radiated) <= error


def between_samples(result, other):
    """Return the force of both results at places that are no samples of either."""
    if result.scattering:
        t = result.t[result.r < min(result.r[0], other.r[0]) / 2][1:] - 0.1
        return np.array([result.at(t=t), other.at(t=t)])
    return np.array([one.at(CHI, psi=None if one.psi is None else PSI) for one in (result, other)])


def assert_agree(first, second):
    gap = np.ptp(between_samples(first, second), axis=0).max(axis=1)
    assert (gap <= np.add(first.error, second.error)).all()
    assert (abs(np.subtract(first.flux, second.flux)) <= np.add(first.flux_error, second.flux_error)).all()
    for part in PARTS * bool(first.scattering):
        gap = getattr(first.scattering, part) - getattr(second.scattering, part)
        assert abs(gap) <= getattr(first.scattering.error, part) + getattr(second.scattering.error, part)


def assert_like_on_the_torus(result, exact):
    table = np.array([exact[name] for name in COLUMNS])
    gap = abs(np.array(result.at(exact["chi"], psi=exact["psi"])) - table).max(axis=1)
    sizes = np.maximum(abs(table).max(axis=1), [0, 0, result.r.min() ** -5, 0, 0])
    assert (gap <= result.error + exact["error"].max() * sizes).all()


@pytest.mark.parametrize("tolerance", [1e-4, pytest.param(1e-6, marks=slow), pytest.param(1e-9, marks=slow)])
def test_circular_orbits_have_error_bars_that_hold_and_are_not_idle(tolerance):
    ratios = []
    for orbit in CIRCULAR:
        result = run(orbit, tolerance)
        true, stated = errors(result)
        assert (true <= stated).all(), orbit
        if orbit[1] <= 14 or tolerance > 1e-7:  # further out, rounding limits F_r
            assert_meets(result, tolerance)
        exact = next(row for row in rows("circular") if (row["a"], row["r0"]) == orbit)
        assert (
            abs(np.subtract(result.flux[:2], [exact["flux_hor"], exact["flux_inf"]])) <= result.flux_error[:2]
        ).all()
        ratios.append(stated.max() / true.max())
    assert np.median(ratios) < 30


@pytest.mark.parametrize("tolerance", [1e-5, pytest.param(1e-3, marks=slow), pytest.param(1e-8, marks=slow)])
@pytest.mark.parametrize("orbit", ECCENTRIC, ids=str)
def test_eccentric_orbits(orbit, tolerance):
    result = run(orbit, tolerance)
    assert_meets(result, tolerance)
    true, stated = errors(result)
    assert (true <= np.minimum(stated + 1e-9, tolerance)).all()  # the reference is good to 1e-9
    assert stated.max() < 30 * true.max()
    exact = reference("eccentric_flux", result)
    flux = np.ravel([exact[f"{name}dot_{end}"] for name in "EL" for end in ("hor", "inf")])
    assert (abs(result.flux - flux) <= result.flux_error + 1e-10 * abs(flux)).all()


def test_the_error_bar_holds_wherever_the_sum_is_cut_off(tmp_path, no_page):
    run((0.9, 10, 0.5), 1e-4, l_max=16, tail=12, out=tmp_path)
    for l_max in range(17):
        for tail in 0, 2, 6, 12, None:
            assert_within(kerrforce.load(tmp_path, l_max=l_max, tail=tail), np.inf)


def test_modes_fall_two_powers_faster_with_each_parameter():
    """This is Fig. 1 of arXiv:1211.6446."""
    remainders = run((0.5, 10, 0), 1e-10, l_max=30, tail=8)._solution.outcome.modes.remainders
    assert [remainder.slope for remainder in remainders] == [-1, 0, 2, 4, 6, 8, 10]
    for _, size, slope in remainders[:-1]:
        assert np.log(size[24, 2] / size[30, 2]) / np.log(30.5 / 24.5) == pytest.approx(slope, abs=0.3)


@slow
@pytest.mark.parametrize("orbit", VERY_ECCENTRIC, ids=str)
def test_very_eccentric_orbits(orbit):
    result = run(orbit, 1e-6)
    assert_meets(result, 1e-6)
    assert errors(result)[0].max() < VERY_ECCENTRIC[orbit] + 1e-6


@pytest.mark.parametrize(
    ("orbit", "tolerance"),
    [
        ((0.5, 10, 0, 0.5), 1e-5),
        pytest.param((0.5, 10, 0, 0.5), 1e-7, marks=slow),
        pytest.param((0.9, 7, 0, 0.8), 1e-7, marks=slow),
        pytest.param((0.5, 10, 0.2, 0.8), 1e-5, marks=slow),
    ],
    ids=str,
)
def test_inclined_orbits(orbit, tolerance):
    result = run(orbit, tolerance)
    assert_meets(result, tolerance)
    assert_like_on_the_torus(result, reference("inclined", result))
    fluxes = reference("inclined_flux", result)
    for name in "ELQ":
        loss = fluxes[f"{name}dot_inf"] + fluxes[f"{name}dot_hor"]
        rate, error = (getattr(part, f"mean_{name}_rate") for part in (result.effects, result.effects.error))
        assert abs(rate + loss) <= min(error, tolerance * loss)


@slow
@pytest.mark.parametrize("orbit", [(0.9, 10, 0.7, 0.3), (0.9, 8, 0.3, 0)], ids=str)
def test_a_steep_and_a_polar_orbit(orbit):
    result = run(orbit, 3e-5)
    assert_meets(result, 3e-5)
    assert_like_on_the_torus(result, reference("generic", result))


@pytest.mark.parametrize(("e", "tolerance"), [(0, 1e-5), pytest.param(0.3, 1e-7, marks=slow)])
def test_with_no_spin_a_polar_orbit_is_a_rotated_equatorial_one(e, tolerance):
    polar, flat = run((0, 10, e, 0), tolerance), run((0, 10, e, 1), tolerance / 10)
    assert_meets(polar, tolerance)
    Phi, F_t, F_r, torque = flat.at(CHI)
    gap = abs(np.subtract(polar.at(CHI, psi=PSI), [Phi, F_t, F_r, 0 * torque, np.sign(np.sin(PSI)) * torque]))
    assert (gap.max(axis=1) <= np.add(polar.error, [*flat.error[:3], 0, flat.error.F_phi])).all()
    assert_allclose(polar.at(CHI, psi=[[0], [np.pi]]).F_theta, [torque, -torque], rtol=100 * tolerance)
    for name in "Epe":
        assert_allclose(
            *(getattr(one.effects, f"mean_{name}_rate") for one in (polar, flat)), rtol=10 * tolerance, atol=1e-12
        )
    assert abs(polar.effects.mean_x_rate) <= polar.effects.error.mean_x_rate


def test_the_force_is_continuous_through_a_polar_orbit():
    prograde, polar, retrograde = (run((0.7, 9, 0, x), 1e-4) for x in (1e-7, 0, -1e-7))
    for near in prograde, retrograde:
        gap = np.ptp(between_samples(near, polar), axis=0).max(axis=1)
        assert (gap < np.add(near.error, polar.error)).all()
        assert_allclose(near.effects.mean_x_rate, polar.effects.mean_x_rate, rtol=1e-3)


@pytest.mark.parametrize(
    ("orbit", "tolerance"),
    [((0, 0.2, 21), 1e-2), *(pytest.param(orbit, 1e-4, marks=slow) for orbit in SCATTERING)],
    ids=str,
)
def test_scattering(orbit, tolerance):
    result = run(dict(zip("avb", orbit, strict=True)), tolerance)
    assert_meets(result, tolerance)
    found, exact = result.scattering, SCATTERING[orbit]
    for part in PARTS:
        assert getattr(found.error, part) < tolerance * abs(getattr(found, part))
        assert abs(getattr(found, part) - exact[part]) < getattr(found.error, part) + exact[f"{part}_error"]


@pytest.mark.parametrize(
    ("orbit", "tolerance"),
    [
        pytest.param({"a": 0.9, "p": 8, "e": 0.99}, 1e-6, marks=slow),
        pytest.param({"a": 0.5, "p": 12, "e": 0.99, "x": -1}, 1e-6, marks=slow),
        pytest.param({"a": 0.7, "p": 9, "e": 0.9, "x": 0.6}, 1e-3, marks=slow),
        pytest.param({"a": 0.5, "v": 0.7, "b": 1000}, 3e-4, marks=slow),
        pytest.param({"a": 0, "v": 0.7, "b": critical_b(0, 0.7) * 1.001}, 3e-4, marks=extreme),
    ],
    ids=str,
)
def test_the_edges_of_the_range(orbit, tolerance):
    result = run(orbit, tolerance)
    assert_meets(result, tolerance)
    assert_agree(result, run(orbit, 30 * tolerance))


@pytest.mark.parametrize(
    ("e", "x", "tolerance"),
    [
        pytest.param(0.99, 1, 1e-6, marks=slow),
        pytest.param(0.99, -1, 1e-6, marks=slow),
        pytest.param(0, 0.6, 1e-3, marks=slow),
        pytest.param(0.9, 0, 1e-3, marks=extreme),
    ],
)
def test_the_corners_of_the_range(e, x, tolerance):
    """The periapsis is just beyond 3, or p is 0.2 above the separatrix. The fluxes check the force."""
    assert_meets(run((0.99, max(3.001 * (1 + e), separatrix(0.99, e, x) + 0.2), e, x), tolerance), tolerance)


@slow
def test_the_hole_rings_after_a_close_periapsis():
    orbit = {"a": 0.99, "p": 3, "e": 0.8}
    result = run(orbit, 1e-3)
    assert_meets(result, 1e-3)
    assert_agree(result, kerrforce.run(**orbit, tolerance=1e-3))
    F_t = result.at(t=np.linspace(40, 110, 400)).F_t
    assert np.count_nonzero(np.diff(np.sign(np.diff(F_t)))) >= 8


@pytest.mark.parametrize("orbit", [{"a": 0.6, "p": 10}, {"a": 0.5, "p": 10, "e": 0.2}], ids=str)
def test_the_two_schemes_agree_on_the_papers_orbits(orbit, example, eccentric):
    ours, theirs = run(orbit, 1e-5), (eccentric if "e" in orbit else example)[0]
    assert_agree(ours, theirs)
    u = np.linspace(-400, 400, len(CHI))
    assert_allclose(ours.waveform(u, CHI / 2, PSI), theirs.waveform(u, CHI / 2, PSI), rtol=0, atol=2e-4)
    assert ours.to_dict().keys() == theirs.to_dict().keys()


def test_the_two_schemes_agree_on_an_inclined_and_eccentric_orbit():
    orbit = {"a": 0.4, "p": 11, "e": 0.1, "x": -0.93}
    ours, theirs = run(orbit, 1e-3), kerrforce.run(**orbit, tolerance=0.03)
    assert theirs.relative_error < 0.03
    assert_agree(ours, theirs)
    u = np.linspace(-400, 400, len(CHI))
    assert_allclose(ours.waveform(u, CHI / 2, PSI), theirs.waveform(u, CHI / 2, PSI), rtol=0, atol=2e-3)


@slow
@pytest.mark.parametrize("orbit", random_orbits(seed=1, count=30), ids=str)
def test_the_two_schemes_agree_on_random_orbits(orbit):
    ours = run(orbit, 1e-4)
    assert_meets(ours, 1e-4)
    assert_agree(ours, kerrforce.run(**orbit, tolerance=3e-3))
