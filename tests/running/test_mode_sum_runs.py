"""Whole runs of the mode sum: choosing it, its files, resuming it, and the studies that are built on it."""

import csv
import json
import logging

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA, assert_within, contents, table

import kerrforce
from kerrforce._api.runs import blank_record, request_for
from kerrforce._storage import hdf5

MODE_SUM = {"scheme": "mode-sum", "a": 0.5, "tolerance": 1e-2}
KINDS = {
    "circular": {"p": 10},
    "eccentric": {"p": 10, "e": 0.3, "x": -1},
    "polar": {"p": 10, "x": 0},
    "generic": {"p": 12, "e": 0.1, "x": 0.95},
    "unbound": {"v": 0.3, "b": 25, "l_max": 4},
}


def options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_orbit_has_its_files_and_its_report(kind, tmp_path):
    result = kerrforce.run(**MODE_SUM, **KINDS[kind], out=tmp_path)
    content, dataset = result.to_dict(), result.to_xarray()
    assert (result.scheme, result.order, result.m_max) == ("mode-sum", None, result.l_max)
    assert json.loads(json.dumps(content, allow_nan=False))["scheme"] == "mode-sum"
    assert kerrforce.load(tmp_path).to_dict() == content
    assert dataset.F_r_modes.sizes["l"] == len(result.modes) == result.l_max + 1
    assert result.budget["source_table"] == (0,) * len(result.error)
    for phases in (result.chi, result.psi)[: 0 if result.scattering else 1 if result.psi is None else 2]:
        assert len(phases) == 1 or len(phases) % 16 == 0
        assert_allclose(phases, 2 * np.pi * np.arange(len(phases)) / len(phases))
    with (tmp_path / "selfforce.csv").open() as file:
        assert [float(row["F_r"]) for row in csv.DictReader(file)] == result.F_r.ravel().tolist()
    with xarray.open_datatree(tmp_path / "modes.h5", engine="h5netcdf") as tree:
        assert tree["sum"].force.dims == ("l", "step", "point", "psi", "quantity")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Fig. 1 of arXiv:1211.6446" in page
    assert "worldtube" not in page
    assert "could not be drawn" not in page


def test_wall_limits_and_the_number_of_jobs_change_no_bit(cli, tmp_path, no_page):
    settings = MODE_SUM | KINDS["eccentric"] | {"tolerance": 1e-4}
    kerrforce.run(**settings, jobs=2, out=tmp_path / "unbroken")
    for calls in range(200):
        done = cli(
            "run", *options(settings), "--out", "broken", "--jobs", 1, "--wall-limit", 0.1 if calls > 5 else 1e-9
        )
        if done.status != 3:
            break
        assert cli("report", "broken", "--json").status in (0, 3)
    assert (done.status, calls > 5) == (0, True)
    np.testing.assert_equal(contents(tmp_path / "broken"), contents(tmp_path / "unbroken"))


def test_a_larger_l_max_keeps_the_modes_that_there_are(tmp_path, no_page):
    settings = MODE_SUM | {"p": 10, "e": 0.2, "out": tmp_path}
    kerrforce.run(**settings, l_max=8)
    before = contents(tmp_path)["sum/force"]
    assert_within(kerrforce.run(**settings, l_max=11), 1e-2)
    assert_array_equal(contents(tmp_path)["sum/force"][:9], before)
    assert kerrforce.load(tmp_path).l_max == 11
    with pytest.raises(kerrforce.InputError, match="l_max was 11 and is now 7"):
        kerrforce.run(**settings, l_max=7)
    with pytest.raises(kerrforce.InputError, match="scheme"):
        kerrforce.run(a=0.5, p=10, e=0.2, out=tmp_path)
    with pytest.raises(kerrforce.InputError, match="choose from 0 to 11"):
        kerrforce.load(tmp_path, l_max=12)


def test_a_stored_run_opens_whole(tmp_path):
    result = kerrforce.load(DATA / "format-3-mode-sum.h5")
    assert_within(result, 1e-2)
    (tmp_path / "modes.h5").write_bytes(hdf5.encode(result._record))
    assert kerrforce.load(tmp_path).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("settings", "scheme"),
    [({}, "effective-source"), ({"x": 0.3}, "effective-source"), ({"x": 0.1}, "mode-sum"), ({"x": 0}, "mode-sum")],
)
def test_the_effective_source_is_chosen_wherever_it_can_be(settings, scheme):
    assert blank_record(request_for({"a": 0.5, "p": 10} | settings)).work.settings.scheme == scheme


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"l_max": 5}, 'modes.l_max = 5 is for the scheme "mode-sum"'),
        ({"scheme": "mode-sum", "n_theta": 20}, 'grid.n_theta = 20 is for the scheme "effective-source"'),
        ({"scheme": "mode-sum", "start_radius": 1e4}, "evolution.start_radius"),
        ({"scheme": "modesum"}, "'effective-source' or 'mode-sum'"),
        ({"x": 0, "order": 4}, "leave out source.order"),
        ({"x": 0, "scheme": "effective-source"}, 'Or use evolution.scheme = "mode-sum"'),
    ],
)
def test_a_key_of_the_other_scheme_is_refused(settings, message):
    with pytest.raises(kerrforce.InputError, match=message):
        kerrforce.run(a=0.5, p=10, **settings)


def test_converge_points_to_a_sweep_which_compares_the_schemes(tmp_path, no_page):
    with pytest.raises(kerrforce.InputError, match=r"\[sweep\]"):
        kerrforce.converge(**MODE_SUM, p=10)
    kerrforce.sweep(a=0.6, p=10, tolerance=1e-3, sweep={"scheme": ["effective-source", "mode-sum"]}, out=tmp_path)
    first, second = table(tmp_path)
    assert (first["evolution.scheme"], second["evolution.scheme"]) == ("effective-source", "mode-sum")
    assert 0 < abs(float(first["F_r"]) - float(second["F_r"])) < float(first["F_r_error"]) + float(second["F_r_error"])


def test_a_run_needs_no_config_file(cli, tmp_path, no_page):
    assert cli("run", *options(MODE_SUM | {"p": 10})).status == 0
    (folder,) = (tmp_path / "runs").iterdir()
    assert "0.5" in folder.name
    assert kerrforce.load(folder).orbit.p == 10


def test_a_tolerance_beyond_rounding_ends_with_a_note(caplog):
    with caplog.at_level(logging.WARNING):
        result = kerrforce.run(scheme="mode-sum", a=0, p=100, tolerance=1e-12)
    assert_within(result, 1e-5)
    assert "Double precision" in caplog.text
    assert result.l_max < 30


@pytest.mark.slow
def test_a_table(tmp_path):
    region = {"p": [10, 11], "e": [0, 0.2]}
    table = kerrforce.tabulate({"table": region}, **MODE_SUM, out=tmp_path)
    result = kerrforce.run(**MODE_SUM | {"tolerance": 1e-4}, p=10.3, e=0.15)
    found, exact = (np.array(force) for force in (table(10.3, 0.15, result.chi), result.at(result.chi)))
    assert (abs(found - exact)[1:].max(axis=1) < 1e-2 * abs(exact)[1:].max(axis=1)).all()
