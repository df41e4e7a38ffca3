"""Whole runs of fluxes: their files, resuming them, sweeps of them, and what they refuse."""

import csv
import pickle

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_equal
from reference import DATA, contents, table

import kerrforce
from kerrforce.source.orbits.bound import separatrix

ORBIT = {"a": 0.5, "p": 12, "e": 0.2, "x": -0.95, "tolerance": 1e-2}
WORDS = ["fluxes", *(f"--set={key}={value}" for key, value in ORBIT.items()), "--field", "gravitational"]


def test_the_command_and_its_files(cli, tmp_path):
    done = cli(*WORDS, "--json")
    (folder,) = (tmp_path / "runs").iterdir()
    found = kerrforce.load_fluxes(folder)
    harmonics = found.harmonics
    assert folder.name.endswith("-gravitational")
    assert done.json == found.to_dict() == pickle.loads(pickle.dumps(found)).to_dict()
    assert done.json["rates"]["L"] == -found.flux.angular_momentum_infinity - found.flux.angular_momentum_horizon > 0
    assert_allclose(harmonics.energy_infinity.sum(), found.flux.energy_infinity, rtol=1e-13)
    omega = [found.orbit.omega_phi, found.orbit.omega_theta, found.orbit.omega_r]
    assert_allclose(np.dot(omega, [harmonics.m, harmonics.k, harmonics.n]), harmonics.omega, rtol=1e-12)
    assert all("units" in variable.attrs for variable in harmonics.values())
    with (folder / "harmonics.csv").open() as file:
        assert [
            float(row["amplitude_horizon_imag"]) for row in csv.DictReader(file)
        ] == harmonics.amplitude_horizon.imag.values.tolist()
    with xarray.open_datatree(folder / "modes.h5", engine="h5netcdf") as tree:
        assert tree["blocks/m2_0"].amplitude.dims == ("harmonic", "end")
    page = (folder / "report.html").read_text("utf-8")
    assert (page.count("<img"), "not the self-force" in page) == (3, True)
    assert "dp/dt" in cli("report", folder).out
    assert cli("plot", folder, "--format", "png").status == 0
    assert len(list(folder.glob("figures/*.png"))) == 3
    assert "--l-max 3 is for a self-force" in cli("report", folder, "--l-max", 3).err


def test_wall_limits_and_the_number_of_jobs_change_no_bit(cli, tmp_path, no_page):
    kerrforce.fluxes(**ORBIT, field="gravitational", jobs=2, out=tmp_path / "unbroken")
    statuses = []
    while 0 not in statuses:
        statuses.append(cli(*WORDS, "--out", "broken", "--jobs", 1, "--wall-limit", 1e-9).status)
        assert statuses[-1] in (0, 3)
        if len(statuses) == 10:
            assert "unfinished" in cli("report", "broken").err
    assert len(statuses) > 10
    assert_equal(contents(tmp_path / "broken"), contents(tmp_path / "unbroken"))


def test_no_run_takes_the_place_of_another(tmp_path, no_page):
    circular = {"a": 0.5, "p": 10, "out": tmp_path}
    scalar = kerrforce.fluxes(**circular)
    with pytest.raises(kerrforce.InputError, match="field was scalar and is now gravitational"):
        kerrforce.fluxes(**circular, field="gravitational")
    with pytest.raises(kerrforce.InputError, match="was fluxes and is now mode-sum"):
        kerrforce.run(**circular, scheme="mode-sum")
    with pytest.raises(kerrforce.InputError, match="load_fluxes"):
        kerrforce.load(tmp_path)
    assert kerrforce.load_fluxes(tmp_path).flux == scalar.flux
    kerrforce.run(**circular, scheme="mode-sum", force=True)
    assert not (tmp_path / "harmonics.csv").exists()
    with pytest.raises(kerrforce.InputError, match=r"call kerrforce\.load\."):
        kerrforce.load_fluxes(tmp_path)


def test_a_sweep_over_the_field(tmp_path):
    found = kerrforce.sweep(a=0.5, sweep={"field": ["scalar", "gravitational"], "p": [2, 10, 12]}, out=tmp_path)
    assert [row["status"] for row in table(tmp_path)] == ["failed", "done", "done"] * 2
    alone = kerrforce.fluxes(a=0.5, p=12, field="gravitational")
    assert (found.energy_horizon[-1], found.mean_p_rate_error[-1]) == (alone.flux.energy_horizon, alone.rates.error.p)
    assert "F_r" not in found
    assert (tmp_path / "sweep-p.png").exists()


def test_stored_fluxes_open_whole():
    stored = kerrforce.load_fluxes(DATA / "format-3-fluxes.h5")
    fresh = kerrforce.fluxes(**{name: getattr(stored.orbit, name) for name in "apex"}, field=stored.field)
    assert (abs(np.subtract(stored.flux, fresh.flux)) <= stored.flux_error).all()
    u = np.linspace(0, 300, 9)
    assert_allclose(
        stored.waveform(u, 1.0), fresh.waveform(u, 1.0), rtol=0, atol=0.05 * abs(fresh.waveform(u, 1.0)).max()
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"field": "electromagnetic"}, "'scalar' or 'gravitational'"),
        ({"p": None, "v": 0.2, "b": 30}, "no mean fluxes"),
        ({"n_theta": 20}, "grid.n_theta = 20 is for the self-force"),
        ({"tail": 4}, "modes.tail = 4 is for the self-force"),
        ({"scheme": "effective-source"}, "cannot give fluxes alone"),
        ({"field": "gravitational", "l_max": 1}, "Choose at least 2"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(kerrforce.InputError, match=message):
        kerrforce.fluxes(**{"a": 0.5, "p": 10} | settings)


@pytest.mark.parametrize("function", [kerrforce.run, kerrforce.converge])
def test_the_force_is_for_the_scalar_field_alone(function):
    with pytest.raises(kerrforce.InputError, match="kerrforce fluxes"):
        function(a=0.5, p=10, field="gravitational")


def test_an_earlier_call_with_numpy_numbers_changes_nothing():
    separatrix(np.float64(0.123), 0.0, 1.0)
    assert type(separatrix(0.123, 0.0, 1.0)) is float
    assert kerrforce.fluxes(a=0.123, p=10).notes == []
