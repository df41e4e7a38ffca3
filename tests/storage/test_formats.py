"""What earlier releases stored still opens, and resumes."""

import dataclasses
import json
import shutil
import tarfile

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA, assert_agree, assert_within, modes

import kerrforce
from kerrforce._api.runs import blank_record, request_for, stored_run
from kerrforce._schemes.effective_source import rounds
from kerrforce._schemes.effective_source.kinds import evolved, inclined, recipe_for
from kerrforce._schemes.effective_source.kinds.defaults import Defaults
from kerrforce._schemes.effective_source.tracks import Track
from kerrforce._storage import hdf5
from kerrforce.source.sampling import PassageClock


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_format_version_opens_whole(version, tmp_path):
    result = kerrforce.load(DATA / f"format-{version}.h5")
    assert (result.orbit.e, result.m_max, result.partial) == (0.2, 5, False)
    assert_within(result, 0.1)
    (tmp_path / "modes.h5").write_bytes(hdf5.encode(result._record))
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
            elif isinstance(old[name], h5py.Dataset) and h5py.check_string_dtype(old[name].dtype):
                assert_array_equal(new[name].asstr()[()], old[name].asstr()[()])
            elif isinstance(old[name], h5py.Dataset):
                assert_array_equal(new[name], old[name])


@pytest.fixture
def unfinished(tmp_path, monkeypatch, no_page):
    """A run and a sweep that release 0.1.0 left, and a default that has changed since."""
    with tarfile.open(DATA / "format-1-unfinished.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.setitem(Defaults.tubes, 2, 0.35)
    computed, evolve = [], rounds.evolve

    def noting(problem, m, resolution, *rest, **options):
        computed.append((problem.source.sampling.clock.orbit.p, m, problem.source.tube))
        return evolve(problem, m, resolution, *rest, **options)

    monkeypatch.setattr(rounds, "evolve", noting)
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


@pytest.fixture
def samples(tmp_path, no_page):
    """Finished and unfinished runs, and an unfinished table, that release 0.2.0 wrote."""
    with tarfile.open(DATA / "format-2-samples.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def retune(monkeypatch):
    """Change every tuned number that places the samples of a run."""
    monkeypatch.setattr(inclined, "DWELL_POWER", 0.6)
    monkeypatch.setattr(PassageClock.__init__, "__defaults__", (9, 0.5, 2.5))
    monkeypatch.setattr(inclined, "_SLICES", 0.9)
    monkeypatch.setattr(evolved, "_SLICES", 1.3)


def clock_settings(record):
    clock = record.work.recipe.sampling.clock
    return {name: getattr(clock, name) for name in clock.tuned}


def assert_as_released(result, path, rtol, quantities=slice(None)):
    """Against what release 0.2.0 gave for the same run."""
    known = json.loads(path.read_text())
    for ours, theirs in (
        (np.array(result.at(t=known["t"]))[quantities], np.array(known["at"])[quantities]),
        ([result.waveform(known["t"], 1, 0.5)], [known["waveform"]]),
    ):
        size = abs(np.array(theirs)).max(axis=1, keepdims=True)
        assert_allclose(ours / size, theirs / size, rtol=0, atol=rtol)
    assert_allclose(result.flux, known["flux"], rtol=rtol)
    ((name, outcome),) = known["outcome"].items()
    ours = result.to_dict()[name]
    for key, error in outcome["error"].items():
        assert abs(ours[key] - outcome[key]) <= rtol * max(error, abs(outcome[key])), key
    return known


@pytest.mark.parametrize("kind", ["inclined", "unbound"])
def test_a_finished_run_means_the_same_after_any_tuning(samples, kind, monkeypatch):
    retune(monkeypatch)
    result = kerrforce.load(samples / kind)
    known = assert_as_released(result, samples / f"{kind}.json", 1e-9)
    assert_allclose(result.error, known["error"], rtol=1e-6)
    assert list(result.F_r.shape) == known["shape"]


@pytest.mark.parametrize("kind", ["inclined", "unbound"])
def test_the_clock_of_a_file_is_that_of_its_stored_phases(samples, kind, monkeypatch):
    """Even if it was written with another tuning, in a format that did not store that."""
    released = stored_run(samples / kind).load()
    retune(monkeypatch)
    retuned = clock_settings(blank_record(request_for(samples / f"{kind}.toml")))
    assert retuned != clock_settings(released)
    released.work.recipe = recipe_for(dataclasses.replace(released.work.settings, **retuned))
    stored_run(samples / kind).rewrite(released)
    monkeypatch.undo()
    with h5py.File(samples / kind / "modes.h5", "r+") as file:
        file.attrs["format_version"] = 2
    found = clock_settings(stored_run(samples / kind).load())
    for name in found.keys() - {"fringe"}:  # which moves no sample
        assert_allclose(found[name], retuned[name], rtol=1e-7)
    with h5py.File(samples / kind / "modes.h5", "r+") as file:
        file["table_chi"][1] += 0.01
    with pytest.raises(kerrforce.InputError, match="its phases are not those of its orbit"):
        kerrforce.load(samples / kind)


@pytest.mark.parametrize("kind", [pytest.param("inclined", marks=pytest.mark.slow), "unbound"])
def test_a_run_of_the_second_release_resumes_and_keeps_its_modes(samples, kind, monkeypatch):
    """The implicit evolution that it left under way begins again."""
    with h5py.File(samples / f"{kind}-unfinished/checkpoints/m1.h5") as file:
        assert "checkpoints/1/interim/waves" in file
        rungs = len(file.get("modes/1/ladder/rung", ()))
    tracks = stored_run(samples / f"{kind}-unfinished").load().work.tracks
    assert len(tracks[0].rungs) > 1
    assert len(tracks.get(1, Track()).rungs) == rungs
    assert not any(track.checkpoint for track in tracks.values())
    retune(monkeypatch)
    computed, evolve = [], rounds.evolve

    def noting(problem, m, resolution, resume, *rest, stop):
        computed.append((m, resume is not None))
        return evolve(problem, m, resolution, resume, *rest)

    monkeypatch.setattr(rounds, "evolve", noting)
    result = kerrforce.run(samples / f"{kind}.toml", out=samples / f"{kind}-unfinished", jobs=1)
    assert computed[0] == (1, False)  # the inclined one then starts again, with more strands
    assert result.to_dict()["versions"] == ["0.2.0", kerrforce.__version__]
    if kind == "unbound":
        assert_as_released(result, samples / "unbound.json", 1e-4)
        return
    # That release's F_t and F_r had a jump of 1% at the start of each strand, which its budget counted.
    t, released = (
        assert_as_released(result, samples / "inclined.json", 1e-4, [0, 3, 4])["t"],
        kerrforce.load(samples / kind),
    )
    gap = abs(np.subtract(result.at(t=t), released.at(t=t))).max(axis=1)
    assert (gap < released.budget["time_step"]).all()
    monkeypatch.undo()
    assert_allclose(result.at(t=t), kerrforce.run(samples / "inclined.toml").at(t=t), rtol=1e-4)


def test_a_table_of_the_second_release_resumes_even_with_force_and_mends_itself(samples, cli, monkeypatch):
    words, folder = ("table", "table.toml", "--out", "table-unfinished", "--json"), samples / "table-unfinished"
    finished, cut = (folder / f"runs/p={p}.000000_e=0.000000/modes.h5" for p in (10, 11))
    content = finished.read_bytes()
    cut.write_bytes(content[:9000])
    done = cli(*words, "--force")
    assert done.json["complete"]
    assert finished.read_bytes() == content
    assert kerrforce.load(cut).orbit.p == 11

    monkeypatch.setattr(rounds, "evolve", None)
    (folder / "table.h5").write_bytes((folder / "table.h5").read_bytes()[:9000])
    assert "run that command again to rebuild it" in cli("inspiral", folder, "--p", 10.5, "--e", 0, "--ratio", 0.1).err
    assert cli(*words).json == done.json
    assert kerrforce.load_table(folder).p == (10, 11)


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
        assert_array_equal(tree["modes/2"].force.sel(quantity="F_r"), tree["modes/2"].force[:, 2])
        assert tree["modes/2/ladder"].force.dims == ("rung", "phase", "quantity")
        assert_array_equal(tree["modes/2"].force, modes(result)[2].force)
        assert not np.isnan(tree["modes/2/ladder"].force[-1]).any()
