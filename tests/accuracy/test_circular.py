import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import CIRCULAR, assert_agree, assert_within, errors, force, modes, rows, values

import kerrforce
from kerrforce._schemes.effective_source import rounds


def steady(**settings):
    return kerrforce.run(start="steady", duration=0, **settings)


@pytest.mark.parametrize("stepper", ["implicit", "explicit"])
def test_the_papers_example(example, stepper):
    result = example[0] if stepper == "implicit" else kerrforce.run(a=0.6, p=10, stepper=stepper)
    assert result._record.work.settings.stepper == stepper
    assert result.order == 2
    assert all(len(mode.tau) > 10 for mode in modes(result)[1:])
    assert (abs(values(result) / force(0.6, 10) - 1) < [1e-4, 1e-5, 1e-4, 1e-5]).all()
    assert_within(result, 1e-4)
    assert result.notes == []


def test_modes_fall_two_powers_faster_with_each_tail():
    for order, last, n_theta in (2, 0, 96), (2, 4, 160), (6, 6, 64), (6, 8, 64):
        outcome = steady(a=0.6, p=10, order=order, m_max=18, n_theta=n_theta)._solution.outcome
        left = next(one.size[:, 2] for one in outcome.modes.remainders if one.slope == max(last, order) + 2)
        assert abs(np.log(left[18] / left[15]) / np.log(18 / 15) + max(last, order) + 2) < 0.8


@pytest.mark.parametrize("tolerance", [None, 1e-4, 1e-6, pytest.param(1e-8, marks=pytest.mark.slow)])
def test_error_bars_hold_and_are_not_idle(tolerance):
    ratios = []
    for a, p in CIRCULAR:
        result = steady(a=a, p=p, tolerance=tolerance)
        true, stated = errors(result)
        assert (true <= stated).all()
        if p <= 14 or (tolerance or 0) > 1e-7:
            assert stated.max() <= (tolerance or 1e-3)
        assert not any("balance" in note for note in result.notes)
        ratios += list(stated / true)
    assert np.median(ratios) < 30


@pytest.mark.parametrize(
    ("a", "p"), [pytest.param(a, p, marks=[] if p == 100 else pytest.mark.slow) for a, p in CIRCULAR]
)
def test_defaults_with_a_ramp(a, p):
    assert_within(kerrforce.run(a=a, p=p), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "p"), [(0.998, 20), (-0.998, 20), (-0.998, 9), (0.4, 20), (0.95, 2), (0.3, 5)])
def test_eight_digits_on_orbits_with_no_reference(a, p):
    result = steady(a=a, p=p, tolerance=1e-8)
    assert result.relative_error <= 1e-8
    assert_agree(steady(a=a, p=p, order=4, tolerance=1e-7), result, 1e-7)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"order": 6, "start": "steady"}, 1e-7),
        ({"tolerance": 1e-6}, 1e-6),
        ({"tolerance": 1e-8, "start": "steady"}, 1e-8),
    ],
)
def test_more_digits(settings, tolerance):
    assert_within(kerrforce.run(a=0.6, p=10, **settings), tolerance)


def test_dissipation_and_fluxes_mode_by_mode():
    table = rows("circular_by_m")
    for a, p in {(row["a"], row["r0"]) for row in table}:
        result = steady(a=a, p=p, order=6, n_theta=48, m_max=12)
        for row in (row for row in table if (row["a"], row["r0"]) == (a, p)):
            found = [result.modes.F_t[int(row["m"]), 0], *modes(result)[int(row["m"])].mean_flux()[1::-1]]
            expected = [row[name] for name in ("F_t^m", "flux_inf^m", "flux_hor^m")]
            assert_allclose(found, expected, rtol=1e-5, atol=1e-9 * result.F_t[0])


@pytest.mark.parametrize("settings", [{"tube": 0.3}, {"tube": 0.5}, {"order": 2}, {"order": 4}])
def test_force_does_not_depend_on_the_tube_or_the_order(settings):
    orbit = {"a": -0.3, "p": 7.5, "tolerance": 1e-5}
    assert_agree(steady(**orbit, **settings), steady(**orbit), 1e-5)


@pytest.mark.parametrize("a", [0, 0.9])
def test_mirror_image(a):
    mirrored, direct = steady(a=a, p=10, x=-1), steady(a=-a, p=10)
    assert (values(mirrored) == values(direct) * [1, 1, 1, -1]).all()
    assert mirrored.orbit.L == -direct.orbit.L < 0
    assert mirrored.flux.angular_momentum_infinity < 0 < mirrored.flux.energy_infinity
    assert mirrored.effects.mean_L_rate == -direct.effects.mean_L_rate
    assert mirrored.waveform(3.0, 1.0, 0.5) == direct.waveform(3.0, 1.0, -0.5)


def test_only_orbits_inside_the_isco_are_called_unstable():
    assert steady(a=0, p=6).notes == []
    assert "unstable" in steady(a=0, p=4).notes[0]


@pytest.mark.parametrize(("a", "p"), [(0.6, 10), (0.998, 2), (0, 30)])
@pytest.mark.parametrize("order", [2, 6])
def test_error_bar_admits_too_few_modes_or_tails(a, p, order):
    record = steady(a=a, p=p, order=order, m_max=20)._record
    for m_max in range(21):
        for tail in 0, 4, 8, 12:
            true, stated = errors(kerrforce.Result(record, tail, m_max))
            assert (true <= stated).all(), (m_max, tail)


@pytest.mark.parametrize("settings", [{"n_theta": 12}, {"n_r": 48, "n_theta": 40}, {"n_theta": 16, "duration": 30}])
def test_a_coarse_run_warns_and_has_a_wide_error_bar(settings):
    result = kerrforce.run(a=0, p=14, m_max=8, **settings)
    assert_within(result, np.inf)
    assert "coarse" in result.notes[0]


def test_a_tolerance_out_of_reach_is_reported():
    result = steady(a=0.6, p=10, order=2, n_theta=24, tolerance=1e-12)
    assert_within(result, 1e-2)
    assert "not met" in result.notes[0]
    assert "grid.n_r" in result.notes[0]
    assert result.m_max < 40


def test_extrapolation_takes_the_papers_scheme_to_six_digits(cli, tmp_path):
    cli("init")
    done = cli("converge", "circular.toml", "--json").json
    for name, exact in zip(("Phi", "F_t", "F_r", "F_phi"), force(0.6, 10)[0], strict=True):
        assert abs(done[name][0] - exact) < min(done["error"][name], 1e-6 * abs(exact))
    assert 3.5 < done["order"]["F_r"] < 4.5
    assert (tmp_path / "runs/circular/converge.png").exists()
    assert cli("converge", "circular.toml").status == 2


def test_a_study_adds_modes_until_the_grids_limit_it(monkeypatch):
    """It solves each mode once on each of its grids."""
    solved, evolve = [], rounds.evolve

    def noting(problem, m, grid, *rest, stop):
        solved.append((m, grid))
        return evolve(problem, m, grid, *rest, stop=stop)

    monkeypatch.setattr(rounds, "evolve", noting)
    monkeypatch.setattr("kerrforce._schemes.effective_source.study._FIRST_MODES", 4)
    study = kerrforce.converge(a=0.6, p=10, start="steady", duration=0, levels=3, n_theta=24)
    count = max(solved)[0] + 1
    assert 4 < count < 48
    assert sorted(solved) == [(m, grid) for m in range(count) for grid in study.levels]
    assert abs(study.F_r[0] - force(0.6, 10)[0, 2]) < study.error.F_r


def test_converge_as_a_function(quick, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = kerrforce.converge(quick, levels=3, m_max=12, n_theta=32)
    assert list(study.levels) == [(96, 24), (128, 32), (168, 42)]
    assert abs(study.F_r[0] - force(0.6, 10)[0, 2]) < study.error.F_r < 1e-3 * abs(study.F_r[0])
    assert list(tmp_path.iterdir()) == [quick]
