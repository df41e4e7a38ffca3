"""Inclined orbits: against an independent calculation, and against what must hold without one."""

import csv
import runpy
from pathlib import Path

import kerrgeopy
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from reference import rows, table

import kerrforce
from kerrforce._storage.folder import Folder

ORBITS = [(0.5, 10, 0, 0.5), (0.9, 7, 0, 0.8), (0.5, 10, 0.2, 0.8)]
COLUMNS = "Phi_R", "F_t", "F_r", "F_phi", "F_theta"
SMALL = {"order": 4, "m_max": 2, "n_theta": 12, "tolerance": 0.1}
RESONANCE = runpy.run_path(Path(__file__).parents[2] / "examples/resonance.py")
CHI, PSI = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, 200))


def run(orbit, **settings):
    return kerrforce.run(**dict(zip("apex", orbit, strict=True)), **settings)


def reference(name, result):
    chosen = [row for row in rows(name) if all(row[key] == getattr(result.orbit, key) for key in "apex")]
    return {key: np.array([row[key] for row in chosen]) for key in chosen[0]}


def scale(result):
    sizes = [abs(getattr(result, name)).max() for name in result.error._fields]
    return np.maximum(sizes, np.eye(len(sizes))[2] * result.r.min() ** -5)


def assert_meets(result, tolerance):
    assert result.relative_error <= tolerance
    assert result.notes == []
    for local, radiated, _ in result.balance.values():
        assert_allclose(local, radiated, rtol=tolerance)


def assert_matches_the_reference(result, tolerance):
    assert_meets(result, tolerance)
    exact, fluxes = reference("inclined", result), reference("inclined_flux", result)
    found = np.array(result.at(exact["chi"], psi=exact["psi"]))
    true = abs(found - [exact[name] for name in COLUMNS]).max(axis=1) / scale(result)
    assert (true <= np.minimum(result.error / scale(result) + exact["error"].max(), tolerance)).all()
    for name in "ELQ":
        assert_allclose(getattr(result.orbit, name), fluxes[name], rtol=1e-12)
        loss = fluxes[f"{name}dot_inf"] + fluxes[f"{name}dot_hor"]
        rate, error = (getattr(part, f"mean_{name}_rate") for part in (result.effects, result.effects.error))
        assert abs(rate + loss) <= min(error, tolerance * loss)
    exact_flux = np.ravel([fluxes[f"{name}dot_{end}"] for name in "EL" for end in ("hor", "inf")])
    assert (abs(result.flux - exact_flux) <= result.flux_error).all()


@pytest.fixture(scope="module")
def spherical(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spherical")
    return kerrforce.run(kerrgeopy.StableOrbit(*ORBITS[1]), out=folder), folder


def test_a_spherical_orbit_against_the_reference(spherical):
    assert_matches_the_reference(spherical[0], 1e-3)


def test_a_spherical_orbit_stays_so(spherical):
    """Its E, L and Q must change as those of the spherical orbits do, which is three equations for two rates."""
    effects, (a, p, _, x), small = spherical[0].effects, ORBITS[1], 0.1
    assert effects.mean_e_rate == pytest.approx(0, abs=effects.error.mean_e_rate)
    early, late = (
        np.array(kerrgeopy.constants_of_motion(a, p + t * effects.mean_p_rate, 0, x + t * effects.mean_x_rate))
        for t in (-small, small)
    )
    assert_allclose((late - early) / (2 * small), [getattr(effects, f"mean_{name}_rate") for name in "ELQ"], rtol=1e-4)


def test_the_waveform_carries_the_flux(spherical):
    """Its mean over phi and over a polar period is the mean over all times."""
    result, (cosines, weights), step = spherical[0], np.polynomial.legendre.leggauss(16), 0.01
    u, phi = result.orbit.period * np.arange(64)[:, None, None] / 64, np.arange(24)[:, None] * np.pi / 12
    early, late = (result.waveform(u + shift, np.arccos(cosines), phi) for shift in (-step, step))
    power = np.mean(((late - early) / (2 * step)) ** 2 @ weights / 2)
    assert_allclose(power, result.flux.energy_infinity, rtol=1e-4)


def test_shapes_and_files(spherical):
    result, folder = spherical
    content, dataset = result.to_dict(), result.to_xarray()
    assert np.shape(content["F_theta"]) == (1, len(content["psi"])) == dataset.F_theta.shape
    assert len(result.psi) % 16 == 0
    assert dataset.F_theta_modes.dims == ("m", "chi", "psi")
    assert content["orbit"]["Q"] == result.orbit.Q
    with (folder / "selfforce.csv").open() as file:
        assert [float(row["F_theta"]) for row in csv.DictReader(file)] == result.F_theta[0].tolist()
    assert kerrforce.load(folder).to_dict() == content
    with xarray.open_datatree(folder / "modes.h5", engine="h5netcdf") as tree:
        assert tree["modes/1"].force.shape[1] == 5
    page = (folder / "report.html").read_text()
    assert "over one polar period" in page
    assert 'id="torus_f_theta"' not in page


def test_times_follow_the_orbit_and_parts_have_their_parity(spherical):
    result, t = spherical[0], np.linspace(1, 0.49 * spherical[0].orbit.period, 7)
    psi = np.arccos(np.cos(kerrforce.Particle(*ORBITS[1]).theta(t)) / 0.6)
    assert_allclose(result.at(t=t), result.at(psi=psi), rtol=1e-9)
    backwards = np.array(result.at(psi=-result.psi))[:, None] * np.array([1, -1, 1, -1, 1])[:, None, None]
    assert_allclose(np.subtract(result.conservative, result.dissipative), backwards, rtol=0, atol=1e-15)
    with pytest.raises(kerrforce.InputError, match="psi too"):
        result.at(1.0)


def test_a_sweep_over_x_passes_through_the_plane_and_mirrors_retrograde_orbits(tmp_path, no_page):
    kerrforce.sweep(a=0, p=12, **SMALL, sweep={"x": [1, 0.9, -0.9]}, out=tmp_path)
    flat, forwards, backwards = table(tmp_path)
    assert float(flat["F_theta"]) == 0 != float(forwards["F_theta"])
    for name, sign in {
        "F_t": 1,
        "F_theta": 1,
        "F_phi": -1,
        "L": -1,
        "Q": 1,
        "mean_L_rate": -1,
        "mean_Q_rate": 1,
    }.items():
        assert float(backwards[name]) == sign * float(forwards[name]), name


@pytest.mark.parametrize(
    ("orbit", "tolerance"),
    [
        pytest.param(ORBITS[0], 1e-4, marks=pytest.mark.slow),
        pytest.param(ORBITS[1], 1e-4, marks=pytest.mark.slow),
        pytest.param(ORBITS[1], 1e-6, marks=pytest.mark.slow),
        pytest.param(ORBITS[2], 1e-3, marks=pytest.mark.slow),
        pytest.param(ORBITS[0], 1e-6, marks=pytest.mark.extreme),
        pytest.param(ORBITS[2], 1e-4, marks=pytest.mark.extreme),
    ],
    ids=str,
)
def test_against_the_reference(orbit, tolerance):
    assert_matches_the_reference(run(orbit, tolerance=tolerance), tolerance)


@pytest.mark.slow
def test_with_no_spin_it_is_a_rotated_equatorial_orbit():
    x, tilt = -0.8, 0.6
    tilted, flat = run((0, 10, 0.2, x)), run((0, 10, 0.2, 1), scheme="mode-sum", tolerance=1e-6)
    assert_meets(tilted, 1e-3)
    Phi, F_t, F_r, torque = flat.at(CHI)
    across = tilt * np.sin(PSI) / np.sqrt(1 - (tilt * np.cos(PSI)) ** 2)
    gap = abs(np.subtract(tilted.at(CHI, psi=PSI), [Phi, F_t, F_r, x * torque, across * torque])).max(axis=1)
    assert (gap <= np.add(tilted.error, [*flat.error, flat.error.F_phi])).all()
    for name in "Epe":
        assert_allclose(*(getattr(result.effects, f"mean_{name}_rate") for result in (tilted, flat)), rtol=1e-3)
    assert abs(tilted.effects.mean_x_rate) <= tilted.effects.error.mean_x_rate

    # At t = 0 the particle is furthest north, so the plane's own axes are these.
    axes = np.array([[abs(x), 0, tilt], [0, np.sign(x), 0], [-tilt * np.sign(x), 0, x]])
    u, theta, phi = np.linspace(-500, 500, len(CHI)), CHI / 2, PSI
    X, Y, Z = axes @ [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    assert_allclose(tilted.waveform(u, theta, phi), flat.waveform(u, np.arccos(Z), np.arctan2(Y, X)), atol=1e-3)


@pytest.mark.slow
def test_a_slight_tilt_approaches_the_plane():
    """The force changes as 1 - x, and F_theta as its root."""
    nearly, flat = run((0.7, 9, 0.1, 0.9999)), run((0.7, 9, 0.1, 1), scheme="mode-sum", tolerance=1e-6)
    assert_meets(nearly, 1e-3)
    *in_the_plane, F_theta = nearly.at(CHI, psi=PSI)
    assert (abs(np.subtract(in_the_plane, flat.at(CHI))).max(axis=1) < 1e-3 * scale(flat)).all()
    assert 0.01 < abs(F_theta).max() / abs(flat.F_phi).max() < 0.02


@pytest.mark.slow
def test_a_run_starts_again_with_the_strands_that_it_needs(tmp_path, monkeypatch):
    orbit, settings = (0.5, 10, 0.2, 0.9), SMALL | {"tolerance": 1e-2}
    grown, many = run(orbit, **settings, strands=5), run(orbit, **settings, strands=21)
    assert grown._solution.fine.sampling.clock.count > 5
    rewrite = Folder.rewrite

    def and_stop(folder, record):
        rewrite(folder, record)
        if record.work.settings.more_strands:
            raise kerrforce.Unfinished("Stopped on starting again.")

    with monkeypatch.context() as patch, pytest.raises(kerrforce.Unfinished):
        patch.setattr(Folder, "rewrite", and_stop)
        run(orbit, **settings, strands=5, out=tmp_path)
    assert run(orbit, **settings, strands=5, out=tmp_path).to_dict() == grown.to_dict()
    gap = abs(np.subtract(grown.at(CHI, psi=PSI), many.at(CHI, psi=PSI))).max(axis=1)
    assert (gap < np.add(grown.budget["source_table"], grown.budget["settling"])).all()
    assert kerrforce.load(tmp_path).to_dict() == grown.to_dict()


@pytest.mark.slow
def test_a_convergence_study():
    study, exact = kerrforce.converge(a=0.9, p=7, x=0.8, m_max=2, levels=3), run(ORBITS[1], m_max=2, tolerance=1e-5)
    assert study.F_theta.shape == (1, len(study.psi))
    assert_allclose(study.F_theta[0], exact.at(psi=study.psi).F_theta, rtol=0, atol=2e-5 * abs(exact.F_theta).max())


@pytest.mark.slow
def test_on_a_resonance_the_mean_rates_depend_on_the_start(tmp_path):
    for ratio in RESONANCE["draw"](tmp_path, tmp_path / "figure.png").values():
        assert_allclose(ratio.mean(), 1, rtol=1e-6)
        assert 1e-4 < np.ptp(ratio) < 0.1
    assert_meets(kerrforce.load(tmp_path), 1e-5)


@pytest.mark.slow
def test_on_a_resonance_the_effective_source_covers_the_whole_torus():
    """The orbit closes there, so the strands cannot be pieces of one orbit. Each m radiates what it should."""
    orbit = RESONANCE["resonant_orbit"]()
    ours, theirs = kerrforce.run(orbit, **SMALL), kerrforce.fluxes(orbit).harmonics
    by_m = np.bincount(abs(theirs.m), theirs.energy_infinity)[:3]
    assert_allclose(ours.flux_by_m.energy_infinity, by_m, rtol=0, atol=1e-3 * by_m.sum())
