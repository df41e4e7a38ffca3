import copy
import dataclasses
from importlib import resources

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import ECCENTRIC, NAMES, assert_agree, assert_within, force, modes, rows, scale, values

import kerrforce
from kerrforce._schemes.effective_source.tracks import Track
from kerrforce.source.sampling import fourier

slow = pytest.mark.slow


def assert_fluxes(result, tolerance):
    orbit = result.orbit
    (row,) = (r for r in rows("eccentric_flux") if (r["a"], r["p"], r["e"]) == (orbit.a, orbit.p, orbit.e))
    exact = np.array([row[name] for name in ("Edot_hor", "Edot_inf", "Ldot_hor", "Ldot_inf")])
    assert (abs(result.flux - exact) <= result.flux_error).all()
    totals = exact.reshape(2, 2).sum(axis=1)
    assert (abs(result.flux - exact) < tolerance * np.repeat(totals, 2)).all()
    assert_allclose([balance.local for balance in result.balance.values()], totals, rtol=tolerance)


def test_the_papers_orbit(eccentric):
    result, _ = eccentric
    assert len(result.chi) % 16 == 0
    assert_within(result, 2e-5)
    assert_fluxes(result, 2e-5)
    assert result.notes == []


def test_field_changes_along_the_orbit_as_the_force_says(eccentric):
    """In the harmonics that the motion has. A derivative magnifies the errors in the higher ones."""
    result, _ = eccentric
    now = result._solution.prograde.motion(result.chi)
    slope = fourier.derivative(result.Phi).real
    mismatch = np.fft.rfft(slope + result.effects.mass_rate * now.proper_dot / now.clock_dot, norm="forward")
    assert 2 * abs(mismatch[:8]).sum() < 1e-4 * abs(slope).max()


def test_the_parts_against_those_of_the_reference(eccentric):
    """Running the orbit backwards takes chi to -chi, and turns t and phi round."""
    result, exact = eccentric[0], force(0.5, 10, 0.2)
    for name, even, forward, backward in zip(
        NAMES, (True, False, True, False), exact.T, exact[-np.arange(16)].T, strict=True
    ):
        for part, sign in (result.conservative, 1 if even else -1), (result.dissipative, -1 if even else 1):
            gap = getattr(part, name)[:: len(result.chi) // 16] - (forward + sign * backward) / 2
            assert abs(gap).max() < getattr(result.error, name)


@pytest.mark.parametrize("name", ["example", "eccentric"])
@pytest.mark.parametrize(("m", "factor"), [(2, 1.003), (6, 2)])
def test_a_corrupted_force_fails_the_balance(name, m, factor, request):
    record = request.getfixturevalue(name)[0]._record
    work, track = copy.copy(record.work), record.work.tracks[m]
    rungs = tuple(rung._replace(force=rung.force * [1, factor, 1, factor]) for rung in track.rungs)
    mode = dataclasses.replace(track.mode, force=track.mode.force * [1, factor, 1, factor])
    work.tracks = work.tracks | {m: Track(rungs, mode)}
    corrupted = kerrforce.Result(dataclasses.replace(record, work=work))
    assert any("balance is off" in note for note in corrupted.notes)
    assert_allclose(corrupted.flux_error, kerrforce.Result(record).flux_error, rtol=0.02)


@pytest.fixture(scope="module")
def ringing():
    """The low modes of a close periapsis, whose force has harmonics that the source lacks."""
    return {"a": 0.99, "p": 3, "e": 0.7, "m_max": 2, "n_theta": 12, "order": 2, "duration": 600, "stepper": "explicit"}


@pytest.mark.slow
def test_the_force_and_the_waveform_are_right_between_the_samples(ringing):
    chosen, given, dense = (kerrforce.run(**ringing, phases=phases) for phases in (None, 48, 256))
    assert len(chosen.chi) > 2 * chosen._record.work.settings.phases
    assert len(given.chi) == 96
    u = np.linspace(0, dense.orbit.period, 200)
    for result in chosen, given:
        gap = abs(np.transpose(result.at(dense.chi)) - values(dense)).max(axis=0)
        assert (gap < 1e-4 * scale(values(dense), dense.r[0])).all()
        assert abs(result.waveform(u) - dense.waveform(u)).max() < 1e-4
        assert_allclose(result.effects.mean_p_rate, dense.effects.mean_p_rate, rtol=1e-5)


@pytest.mark.slow
def test_what_the_samples_miss_is_in_the_budget(ringing, monkeypatch):
    dense = kerrforce.run(**ringing, phases=48)
    monkeypatch.setattr("kerrforce.solver.m_modes.evolution.MOST_SAMPLES", 0)
    monkeypatch.setattr("kerrforce.solver.m_modes.evolution.MOST_PER_SEGMENT", 0)
    aliased, chi = kerrforce.run(**ringing, phases=48), np.linspace(0, 2 * np.pi, 500)
    gap = abs(np.subtract(aliased.at(chi), dense.at(chi))).max(axis=1)
    assert (gap < aliased.budget["sampling"]).all()
    assert (gap > 5 * np.array(dense.budget["sampling"])).all()


@pytest.mark.parametrize(
    ("part", "coarse", "fine"),
    [("source_table", {"phases": 8}, {"phases": 48}), ("time_step", {"tolerance": 0.3}, {"tolerance": 1e-6})],
)
def test_a_part_of_the_budget_covers_its_own_cause(part, coarse, fine):
    settings = {"a": 0.9, "p": 5, "e": 0.7, "m_max": 2, "n_theta": 12, "order": 4, "phases": 48, "tolerance": 1e-6}
    first, second = (kerrforce.run(**settings | more) for more in (coarse, fine))
    chi = np.linspace(0, 2 * np.pi, 200)
    gap = abs(np.subtract(first.at(chi), second.at(chi))).max(axis=1)
    assert (gap < first.budget[part]).all()


def test_each_mode_loses_what_it_radiates(eccentric):
    result = eccentric[0]
    radiated = np.array([mode.mean_flux() for mode in modes(result)]).reshape(-1, 2, 2).sum(axis=2)
    assert_allclose(result._solution.outcome.modes.losses[1:4], radiated[1:4], rtol=1e-2)


def test_error_bar_admits_too_few_modes_or_tails(eccentric):
    for m_max in range(eccentric[0].m_max + 1):
        for tail in 0, 10:
            assert_within(kerrforce.Result(eccentric[0]._record, tail, m_max), np.inf)


@pytest.mark.parametrize("orbit", [pytest.param(o, marks=[] if o[2] == 0.5 else slow) for o in ECCENTRIC])
@pytest.mark.parametrize("stepper", ["implicit", pytest.param("explicit", marks=slow)])
def test_defaults(orbit, stepper):
    result = kerrforce.run(**dict(zip("ape", orbit, strict=True)), stepper=stepper)
    assert_within(result, 1e-3)
    assert_fluxes(result, 1e-3)


@pytest.mark.parametrize(
    ("orbit", "settings"),
    [
        *(pytest.param(orbit, {"order": 6}, marks=slow) for orbit in ECCENTRIC),
        *(pytest.param(orbit, {"tolerance": goal}, marks=slow) for orbit in ECCENTRIC for goal in (1e-3, 1e-5, 1e-6)),
        *(pytest.param(orbit, {"tolerance": 1e-8}, marks=pytest.mark.extreme) for orbit in ECCENTRIC),
    ],
    ids=str,
)
def test_more_digits(orbit, settings):
    result = kerrforce.run(**dict(zip("ape", orbit, strict=True)), **settings)
    assert_within(result, settings.get("tolerance", 2e-5))
    assert result.notes == []


@pytest.mark.parametrize("e", [1e-12, pytest.param(1e-6, marks=slow)])
def test_tiny_eccentricity_gives_the_circular_result(e):
    result, exact = kerrforce.run(a=0.6, p=10, e=e, tolerance=1e-4), force(0.6, 10)
    assert (abs(values(result) - exact) < np.add(result.error, 10 * e * scale(exact, 10))).all()
    assert result.relative_error < 1e-4
    # The true rate of e is of order e times that of ln(p).
    rate, error = result.effects.mean_e_rate, result.effects.error.mean_e_rate
    assert abs(rate) < error + e * abs(result.effects.mean_p_rate) < 1e-3 * abs(result.effects.mean_p_rate)


def test_the_monopole_alone_runs_and_admits_it():
    result = kerrforce.run(a=0, p=10, e=0.2, m_max=0, n_theta=12)
    assert result.relative_error > 1
    assert "coarse" in result.notes[0]


@pytest.mark.parametrize("settings", [{"phases": 8}, {"duration": 400}, {"n_theta": 12}])
def test_a_coarse_run_has_a_wide_error_bar(settings):
    assert_within(kerrforce.run(a=0.9, p=10, e=0.5, m_max=7, **{"n_theta": 16, "duration": 1200} | settings), np.inf)


@slow
def test_high_eccentricity_fluxes():
    assert_fluxes(kerrforce.run(a=0.9, p=6, e=0.7, tolerance=1e-4), 1e-4)


@slow
@pytest.mark.parametrize(("a", "p", "e"), [(0, 7.32, 0.65), (0.9, 6.7, 0.65), (-0.9, 14, 0.65)])
def test_order_six_on_orbits_with_no_reference(a, p, e):
    result = kerrforce.run(a=a, p=p, e=e, order=6)
    assert result.relative_error < 1e-4
    assert_agree(result, kerrforce.run(a=a, p=p, e=e, scheme="mode-sum", tolerance=1e-5), 1e-4)


@slow
@pytest.mark.parametrize("p", [6.41, 6.400001])
def test_just_outside_the_separatrix(p):
    result = kerrforce.run(a=0, p=p, e=0.2)
    assert result.relative_error < 2e-3
    assert result.notes == []


@slow
@pytest.mark.parametrize("name", ["ringing", "wide"])
def test_extreme_examples(name):
    """Against the mode sum. The error bars hold between the samples too."""
    config = resources.files("kerrforce.configs") / f"{name}.toml"
    result = kerrforce.run(config)
    assert result.relative_error < 1e-3
    assert result.notes == []
    for balance in result.balance.values():
        assert_allclose(balance.local, balance.radiated, rtol=1e-3)
    other, chi = kerrforce.run(config, scheme="mode-sum"), np.linspace(0, 2 * np.pi, 3000)
    gap = abs(np.subtract(result.at(chi), other.at(chi))).max(axis=1)
    assert (gap < np.minimum(np.add(result.error, other.error), 1e-3 * scale(values(result), result.r[0]))).all()
    if name == "ringing":  # from a run with 512 samples, and from implicit steps
        assert abs(result.at(2.73).Phi + 2.396e-3) < result.error.Phi
