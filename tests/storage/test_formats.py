"""What earlier releases stored still opens, and resumes."""

import json
import shutil
import tarfile

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA, assert_agree, assert_within

import kerrforce
from kerrforce._config.recipe import Recipe
from kerrforce._running import runner
from kerrforce._storage import hdf5


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_version_opens_whole(version, tmp_path):
    result = kerrforce.load(DATA / f"format-{version}.h5")
    assert (result.orbit.e, result.m_max, result.partial) == (0.2, 5, False)
    assert_within(result, 0.1)
    (tmp_path / "modes.h5").write_bytes(hdf5.encode(result._solution.record))
    assert kerrforce.load(tmp_path).to_dict() == result.to_dict()
    with h5py.File(DATA / f"format-{version}.h5") as old, h5py.File(tmp_path / "modes.h5") as new:
        assert old.attrs["format_version"] == version
        names = []
        old.visit(names.append)
        for name in names:
            if name == "config/resolved":  # later versions have more settings
                assert json.loads(old[name][()]).items() <= json.loads(new[name][()]).items()
            elif name.endswith(("chi", "phase")):  # worked out again from the orbit, with this processor's rounding
                assert_allclose(new[name], old[name], rtol=1e-14)
            elif isinstance(old[name], h5py.Dataset):
                assert_array_equal(new[name], old[name])


@pytest.fixture
def unfinished(tmp_path, monkeypatch, no_page):
    """A run and a sweep that release 0.1.0 left, and a default that has changed since."""
    with tarfile.open(DATA / "format-1-unfinished.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.setitem(Recipe.tubes, 2, 0.35)
    computed, evolve = [], runner.evolve

    def noting(problem, m, resolution, *rest, **options):
        computed.append((problem.source.worldline.size, m, problem.source.tube))
        return evolve(problem, m, resolution, *rest, **options)

    monkeypatch.setattr(runner, "evolve", noting)
    return computed


def test_a_run_of_the_first_release_resumes_with_its_own_settings(cli, tmp_path, unfinished):
    assert "tube was 0.3 and is now 0.35" in cli("run", "run.toml", "--out", "run", "--set", "tube=0.35").err
    done = cli("run", "run.toml", "--out", "run", "--json")
    assert set(unfinished) == {(10, 1, 0.3), (10, 2, 0.3)}
    assert done.json["versions"] == ["0.1.0", kerrforce.__version__]
    assert "goes on with the run of version 0.1.0" in done.err
    assert_agree(
        kerrforce.load(tmp_path / "run"), kerrforce.run(tmp_path / "run.toml", tube=0.3, stepper="explicit"), 1e-6
    )


def test_a_sweep_of_the_first_release_resumes(cli, tmp_path, unfinished):
    assert cli("sweep", "sweep.toml", "--out", "sweep", "--json").json["done"] == 2
    assert set(unfinished) == {(10, 1, 0.3)}
    with xarray.open_dataset(tmp_path / "sweep/sweep.h5") as resumed:
        assert_allclose(resumed.F_r, kerrforce.sweep(tmp_path / "sweep.toml", tube=0.3).F_r, rtol=1e-9)


def test_a_setting_that_was_given_and_is_now_left_out_is_a_change(cli, quick, no_page):
    cli("run", quick, "--set", "order=4")
    assert "order was 4 and is now 2" in cli("run", quick).err


@pytest.mark.parametrize("setting", ["courant=0.9", "stepper=explicit"])
def test_another_stepper_is_a_change(cli, quick, setting, no_page):
    cli("run", quick, "--set", "duration=50")
    assert "stepper was implicit and is now explicit" in cli("run", quick, "--set", "duration=50", "--set", setting).err


def test_a_setting_that_the_first_release_lacked_changes_its_sweep(cli, unfinished):
    done = cli("sweep", "sweep.toml", "--out", "sweep", "--set", "stepper=implicit")
    assert "evolution.stepper was None and is now implicit" in done.err


@pytest.mark.parametrize("name", ["example", "eccentric"])
def test_xarray_opens_the_whole_tree(name, request, tmp_path):
    result, folder = request.getfixturevalue(name)
    with xarray.open_datatree(shutil.copy(folder / "modes.h5", tmp_path), engine="h5netcdf") as tree:
        assert_array_equal(tree.chi, result.chi)
        assert tree["modes/2/ladder"].force.dims == ("rung", "phase", "quantity")
        assert_array_equal(tree["modes/2"].force, result._solution.modes[2].force)
        assert not np.isnan(tree["modes/2/ladder"].force[-1]).any()
