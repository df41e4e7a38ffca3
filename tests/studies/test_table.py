"""Tables: how they are made, what they hold and what they refuse."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from conftest import CRUDE_TABLE
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import DATA, force, scale

import kerrforce
from kerrforce._schemes.effective_source import rounds
from kerrforce._studies.fits import geodesics, nodes
from kerrforce._studies.fits.fitting import Fitter, Sample
from kerrforce._studies.fits.region import Region
from kerrforce.source.orbits import bound_orbit, formulas
from kerrforce.source.orbits.bound import separatrix
from kerrforce.source.sampling.fourier import uniform_phases

CHI = uniform_phases(360)


@pytest.fixture(scope="module")
def stored():
    return kerrforce.load_table(DATA / "table-1.h5")


@pytest.fixture(scope="module")
def crude(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crude")
    (folder / "crude.toml").write_text(CRUDE_TABLE)
    return kerrforce.tabulate(folder / "crude.toml", out=folder / "table"), folder


def misses(table, result):
    found = np.array(table(result.orbit.p, result.orbit.e, CHI))
    exact = np.array(result.at(CHI))
    return abs(found - exact).max(axis=1) / scale(exact.T, result.r.min())


def assert_holds_on_fresh_orbits(table, tolerance, count):
    print(f"{table}, from {table.to_dict()['orbits']} orbits")
    assert max(table.error) <= tolerance
    for along, across in np.random.default_rng(0).random((count, 2)):
        e = table.e[1] * across
        p = table.least_p(e) + (table.p[1] - table.least_p(e)) * along**2  # more of them where the field is strong
        true = misses(table, kerrforce.run(a=table.a, p=p, e=e, tolerance=tolerance / 10, scheme="mode-sum"))
        print(f"p = {p:.3f}, e = {e:.3f}: the true error is {true.max():.1e}")  # pytest -rP shows it
        assert (true <= table.error).all(), (p, e)


def assert_holds_on_the_reference(table):
    exact = force(0.9, 10, 0.5)
    true = abs(np.transpose(table(10, 0.5, uniform_phases(len(exact)))) - exact).max(axis=0) / scale(exact, 10 / 1.5)
    assert (true <= table.error).all()
    assert max(table.error) <= 1e-4
    assert table.notes == []


def test_the_stored_table_against_the_reference(stored):
    assert_holds_on_the_reference(stored)


def test_mean_rates_are_those_of_a_run(stored):
    result = kerrforce.run(a=0.9, p=7.3, e=0.21, tolerance=1e-5, scheme="mode-sum")
    assert (misses(stored, result) <= stored.error).all()
    assert_allclose(stored.rates(7.3, 0.21), [result.effects.mean_p_rate, result.effects.mean_e_rate], rtol=1e-4)
    assert stored.rates([5, 6], 0).e.tolist() == [0, 0]


def test_arrays_broadcast(stored):
    p, e, chi = np.linspace(4, 12, 70)[:, None, None], np.array([[0], [0.3], [0.7]]), np.array([-9, 0.1, 2, 40])
    whole = np.array(stored(p, e, chi))
    assert whole.shape == (4, 70, 3, 4)
    assert_allclose(stored(*np.broadcast_arrays(p, e, chi)), whole, rtol=1e-10)
    assert_allclose(np.transpose(stored(p.T, e, chi[:, None, None]), (0, 3, 2, 1)), whole, rtol=1e-10)
    assert_allclose(stored(p[69, 0, 0], 0.3, 2 - 2 * np.pi), whole[:, 69, 1, 2], rtol=1e-10)
    assert_allclose(whole[:, :, 0], whole[:, :, 0, [0] * 4], rtol=1e-14)  # a circular orbit has no phase
    assert isinstance(stored(8, 0.1, 1).F_r, float)
    assert stored([], 0.1, 1).F_r.shape == stored(8, 0.1, []).F_r.shape == stored.rates([], 0.1).p.shape == (0,)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ((3.99, 0.1, 0), "p = 3.99 is outside the table, which at e = 0.1 has p from 4 to 12"),
        (([8, 12.01], 0.1, 0), "p = 12.01 is outside"),
        ((8, [0.1, 0.71], 0), "e = 0.71 is outside the table, which has e from 0 to 0.7"),
        ((8, -0.1, 0), "e = -0.1 is outside"),
        ((8, 0.1, np.nan), "chi = nan cannot be used"),
        (([8, 9], [0.1, 0.2, 0.3], 0), "do not go together"),
    ],
)
def test_outside_its_region_it_refuses(stored, point, message):
    with pytest.raises(kerrforce.InputError, match=message):
        stored(*point)


@given(st.floats(-0.99, 0.99), st.floats(0, 0.8), st.floats(0.2, 20))
def test_compiled_geodesics_are_the_plain_ones(a, e, gap):
    orbit, chi = bound_orbit(a, separatrix(a, e) + gap, max(e, 1e-6)), np.linspace(-3, 3, 7)
    rounded = formulas.constants(a, orbit.p, orbit.e, 1.0)
    assert_allclose([rounded.E, rounded.L - a * rounded.E], [orbit.E, orbit.L - a * orbit.E], rtol=1e-9)
    t, period = geodesics.times(a, orbit.p, orbit.e, chi)
    assert_allclose([*t, period], [*orbit.elapsed(chi)[0], orbit.mean_motion.period], rtol=0, atol=1e-3 * period)


@pytest.mark.parametrize("region", [Region(0.9, (4, 12), (0, 0.7), 0.5), Region(0, (6.5, 12), (0.1, 0.6), 0.2)])
def test_nodes_are_distinct_and_fill_the_region(region):
    p, e = np.transpose(orbits := nodes.orbits(region))
    assert len(set(orbits)) == nodes.MOST_ORBITS
    assert (e[:4].min(), e[:4].max(), p.max()) == (*region.e, region.p[1])
    assert (p - [separatrix(region.a, value) for value in e]).min() > region.margin - 1e-5
    assert (p - region.least_p(e)).min() < 1e-5


@pytest.mark.parametrize(
    ("p", "e", "tolerance"),
    [((5, 7), (0, 0.5), 1e-4), pytest.param((6, 6.1), (0.3, 0.31), 1e-6, marks=pytest.mark.slow)],
)
def test_the_fit_separates_what_follows_the_orbit_from_what_rings(p, e, tolerance):
    region = Region(0.9, p, e, 0.5)
    fitter = Fitter(region, tolerance)

    def sample(p, e):
        chi, orbit = fitter.phases(p, e), bound_orbit(0.9, p, e)
        t = orbit.elapsed(chi)[0] + orbit.mean_motion.period * np.arange(-1, 3)[:, None]
        ringing = 0.02 * e * e * (np.cos(0.4 * t) / np.cosh((t - 50) / 12)).sum(axis=0)
        size = orbit.periapsis ** -np.array([3, 4, 5, 2.5])
        return Sample(p, e, chi, np.outer(size, ((1 + e * np.cos(chi)) / (1 + e)) ** 3 + ringing), size, 0 * size)

    fit = fitter.fit([sample(*orbit) for orbit in nodes.orbits(region)[:40]])
    others = np.transpose(region.orbit_at(np.array([-0.6, 0.2, 0.8]), np.array([0.9, 0.3, -0.96])))
    assert max(fit.misses(sample(*orbit)).max() for orbit in others) < tolerance


def test_a_table_fits_its_runs_and_says_when_they_limit_it(crude):
    table, folder = crude
    fresh = kerrforce.run(a=0.5, p=10.37, e=0.031, order=2, phases=8, m_max=1, tail=0, n_theta=12, tolerance=0.15)
    assert misses(table, fresh).max() < table.to_xarray().misses.max() < 0.02
    assert "The runs limit it" in table.notes[0]
    with xarray.open_dataset(folder / "table/table.h5") as dataset:
        assert dataset.attrs["format_version"] == 1
        assert dataset.attrs["config"] == CRUDE_TABLE
        assert 0 < dataset.left_out.sum() < len(dataset.orbit) == len(list(folder.glob("table/runs/*/modes.h5")))
        assert (dataset.error >= (dataset.misses + dataset.run_errors).max("orbit")).all()
    assert_array_equal(kerrforce.load_table(folder / "table")(10.5, 0.02, CHI), table(10.5, 0.02, CHI))


def test_a_table_may_have_one_eccentricity():
    table = kerrforce.tabulate(a=0.9, table={"p": [9, 12], "e": [0, 0]}, scheme="mode-sum")
    assert (misses(table, kerrforce.run(a=0.9, p=10.37, scheme="mode-sum", tolerance=1e-6)) <= table.error).all()
    assert max(table.error) < 1e-3
    wide = kerrforce.load_table(DATA / "table-1.h5").inspiral(11, 0, 0.01, duration=3000)
    for method in "averaged", "direct":
        found = table.inspiral(11, 0, 0.01, duration=3000, method=method)
        assert_allclose([found.p, found.phi], [wide.p, wide.phi], rtol=0, atol=1e-3)
        assert np.isnan(found.dephasing).all()
        assert "So there is no dephasing" in found.notes[0]


@pytest.mark.slow
def test_a_table_with_one_eccentricity_drives_no_eccentric_inspiral():
    table = kerrforce.tabulate(a=0.9, table={"p": [9, 12], "e": [0.2, 0.2]}, scheme="mode-sum")
    assert (misses(table, kerrforce.run(a=0.9, p=10.37, e=0.2, scheme="mode-sum")) <= table.error).all()
    with pytest.raises(kerrforce.InputError, match=r"The table has only e = 0\.2"):
        table.inspiral(11, 0.2, 0.01)


def test_shards_and_wall_limits_add_up_to_the_whole(cli, crude, tmp_path, monkeypatch):
    table, folder = crude
    shutil.copytree(folder / "table", "parts", ignore=shutil.ignore_patterns("table.h5", "p=11.000000_*"))
    words = "table", folder / "crude.toml", "--out", "parts"
    assert cli(*words, "--wall-limit", 1e-9).status == 3
    assert cli("inspiral", "parts", "--p", 10.5, "--e", 0, "--ratio", 0.01).status == 3
    assert [cli(*words, "--shard", f"{i}/2", "--json").json["complete"] for i in (1, 0)] == [False, True]
    assert_array_equal(kerrforce.load_table("parts")(10.5, 0.02, CHI), table(10.5, 0.02, CHI))

    monkeypatch.setattr(rounds, "evolve", None)
    assert cli(*words, "--json").json["error"] == table.error._asdict()
    changed = cli(*words, "--set", "table.p=[10, 12]")
    assert changed.status == 2
    assert "table.p was [10.0, 11.0] and is now [10.0, 12.0]" in changed.err
    (tmp_path / "parts/table.json").unlink()
    assert "table.h5 already exists" in cli(*words).err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("p=8", "orbit.p = '8' is for one orbit"),
        ("e=0.1", "orbit.e = '0.1' is for one orbit"),
        ("table.p=8", "table.p = '8' cannot be used. Give the least and the greatest"),
        ("table.p=[12,8]", "Give the least first"),
        ("table.e=[0,1]", "table.e = '[0,1]' cannot be used. It must be less than or equal to 0.99"),
        ("table.p=[3,4.5]", "leaves no room: at e = 0.05 the separatrix lies at p = 4.304"),
        ("margin=0", "table.margin = '0' cannot be used"),
        ("table.b=1", "The section [table] holds p, e and margin"),
        ("x=0.5", "a table is for equatorial orbits"),
        ("a=1", "no black hole"),
        ("tolerance=1e-9", "too tight for a table"),
        ("duration=5", "less than one radial period"),
        ("sweep.a=0", "has a [sweep] section"),
    ],
)
def test_bad_tables_are_refused_at_once(cli, tmp_path, setting, message):
    (tmp_path / "t.toml").write_text(CRUDE_TABLE)
    done = cli("table", "t.toml", "--set", setting)
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["t.toml"]


def test_each_command_refuses_the_others_config(cli, quick):
    assert "Next: kerrforce table table.toml" in cli("init", "table").err
    for command in "run", "sweep":
        assert "has a [table] section. Use `kerrforce table`" in cli(command, "table.toml").err
    assert "table.p is missing" in cli("table", quick).err


def test_files_that_are_no_tables(tmp_path):
    content = (DATA / "table-1.h5").read_bytes()
    middle = len(content) // 2
    for name, damaged in {
        "cut": content[:middle],
        "hole": content[:middle] + bytes(64) + content[middle + 64 :],
    }.items():
        (tmp_path / name).write_bytes(damaged)
    for path in tmp_path / "cut", tmp_path / "hole", DATA / "format-2.h5", DATA / "circular.csv":
        with pytest.raises(kerrforce.InputError, match="is no kerrforce table, or is damaged"):
            kerrforce.load_table(path)
    with pytest.raises(kerrforce.InputError, match="Cannot read"):
        kerrforce.load_table(tmp_path)
    with h5py.File(shutil.copy(DATA / "table-1.h5", tmp_path / "table.h5"), "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(kerrforce.InputError, match="has format version 2"):
        kerrforce.load_table(tmp_path)


@pytest.mark.slow
def test_a_mirrored_table_and_its_inspiral(crude):
    table, folder = crude
    mirrored = kerrforce.tabulate(folder / "crude.toml", a=-0.5, x=-1)
    assert_allclose(np.transpose(mirrored(10.5, 0.02, CHI)) * [1, 1, 1, -1], np.transpose(table(10.5, 0.02, CHI)))
    forwards, backwards = (one.inspiral(11, 0.03, 1e-3) for one in (table, mirrored))
    assert_allclose([backwards.p, -backwards.phi, -backwards.dephasing], [forwards.p, forwards.phi, forwards.dephasing])


@pytest.mark.slow
def test_the_example_table():
    table = kerrforce.tabulate(Path(__file__).parents[2] / "configs/fast-table.toml")
    assert_holds_on_the_reference(table)
    assert_holds_on_fresh_orbits(table, 1e-4, 10)


@pytest.mark.slow
def test_close_to_the_separatrix():
    table = kerrforce.tabulate(
        a=0, table={"p": [6, 12], "e": [0, 0.7], "margin": 0.2}, tolerance=1e-3, scheme="mode-sum"
    )
    assert_holds_on_fresh_orbits(table, 1e-3, 10)
    for method in "averaged", "direct":
        inspiral = table.inspiral(8, 0.3, 0.01, method=method)
        assert inspiral.end == "separatrix margin"
        assert_allclose(inspiral.p[-1], 6.2 + 2 * inspiral.e[-1], rtol=1e-9)
