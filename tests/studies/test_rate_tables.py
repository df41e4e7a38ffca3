"""Tables of mean rates: the shipped one against fresh fluxes, and how others are made and refused."""

import itertools
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kerrforce
from kerrforce._schemes.fluxes import rounds
from kerrforce._studies.rates import geodesics, nodes, surface
from kerrforce._studies.rates.region import RateRegion
from kerrforce._studies.rates.table import SHIPPED
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.orbits.actions import frequencies
from kerrforce.source.orbits.bound import separatrix

CONFIGS = Path(__file__).parents[2] / "configs"
CIRCULAR = """
[orbit]
a = 0.5
[table]
holds = "rates"
p = [20, 40]
e = [0, 0]
"""


def true_errors(table, a, p, e, x, tolerance):
    """Return the table's relative errors[field, element] on one orbit, against fluxes that are computed afresh."""
    errors = []
    for field in surface.FIELDS:
        exact = kerrforce.fluxes(a=a, p=p, e=e, x=x, field=field, tolerance=tolerance).rates
        exact = np.array([exact.p, exact.e, exact.x])
        floors = abs(exact[0]) * np.array([0, e / p, surface.units(a, p, e, x)[0, 2]])
        errors.append(abs(getattr(table, field)(a, p, e, x) - exact) / (np.maximum(abs(exact), floors) + 1e-300))
    return np.array(errors)


def assert_holds_on(table, orbits, tolerance):
    errors = np.array([true_errors(table, *orbit, tolerance) for orbit in orbits])
    print(f"{table}\nlargest true errors:\n{errors.max(axis=0)}\nmedian:\n{np.median(errors, axis=0)}")  # with -rP
    assert (errors <= np.array(table.error)).all()


def random_orbits(table, count, seed=0):
    """Their distance from the inner edge is uniform in its logarithm, so that many are in the strong field."""
    for along in np.random.default_rng(seed).random((count, 4)):
        a, e, x = (
            ends[0] + np.ptp(ends) * share for ends, share in zip((table.a, table.e, table.x), along, strict=False)
        )
        least = table.least_p(a, e, x) - table.margin
        yield a, least + table.margin * ((table.p[1] - least) / table.margin) ** along[3], e, x


@pytest.fixture(scope="module")
def circular(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rates")
    (folder / "circular.toml").write_text(CIRCULAR)
    return kerrforce.tabulate(folder / "circular.toml", out=folder / "table"), folder


def test_the_shipped_table_has_not_drifted_from_the_code():
    table = kerrforce.load_table()
    assert (table.a, table.e, table.x, table.p[1], table.margin) == ((-0.95, 0.95), (0, 0.7), (1, 1), 100, 0.1)
    assert np.max(table.error) <= 1e-4
    assert table.notes == []
    assert SHIPPED.stat().st_size < 1e6
    assert table.to_xarray().attrs["config"] == (CONFIGS / "rates-table.toml").read_text()
    assert_holds_on(table, [(0.83, 4.7, 0.43, 1), (0.6, 9.1, 0.17, -1), (0.21, 71.3, 0.66, 1)], 1e-5)


@pytest.mark.slow
def test_the_shipped_table_on_random_orbits_and_at_its_corners():
    table = kerrforce.load_table()
    corners = [(a, p, e, 1) for a, e in itertools.product(table.a, table.e) for p in (table.least_p(a, e), table.p[1])]
    assert_holds_on(table, [*corners, *random_orbits(table, 30)], 2e-6)


def test_arrays_broadcast_and_mirror_images_agree():
    table, a, p, e = kerrforce.load_table(), np.array([[[-0.9]], [[0.4]]]), np.array([[12], [30], [100]]), [0, 0.7]
    whole = np.array(table.scalar(a, p, e))
    assert whole.shape == (3, 2, 3, 2)
    assert_array_equal(table.scalar(-a, p, e, x=-1), whole)
    assert_array_equal(table.scalar(0.4, 30, 0.7), whole[:, 1, 1, 1])
    assert not whole[1, ..., 0].any()
    assert not whole[2].any()
    assert isinstance(table.gravitational(0, 10, 0).p, float)
    assert table.gravitational([], 10, 0).e.shape == (0,)
    assert_allclose(table.least_p(0, [0, 0.5]), [6.1, 7.1], rtol=1e-13)
    assert pickle.loads(pickle.dumps(table)).scalar(0.4, 30, 0.7) == table.scalar(0.4, 30, 0.7)


@pytest.mark.parametrize(
    ("orbit", "message"),
    [
        ((0.96, 10, 0), "a = 0.96 with x = 1 is outside the table, which has a from -0.95 to 0.95 and x = 1"),
        ((0.5, 10, 0, 0.5), "with x = 0.5 is outside"),
        ((0, [10, 6.09], 0), "p = 6.09 is outside the table, which for that spin, e and x has p from 6.1 to 100"),
        ((0, 101, 0), "p = 101 is outside"),
        ((0, 10, 0.71), "e = 0.71 is outside the table, which has e from 0 to 0.7"),
        ((0, np.nan, 0), "p = nan cannot be used"),
    ],
)
def test_outside_its_region_it_refuses(orbit, message):
    with pytest.raises(kerrforce.InputError, match=message):
        kerrforce.load_table().gravitational(*orbit)


@given(st.floats(-0.9999, 0.9999), st.floats(0, 0.99), st.floats(-1, 1), st.floats(0.01, 100))
def test_compiled_geodesics_are_the_plain_ones(a, e, x, gap):
    limit = geodesics.separatrix(a, e, x)
    assert_allclose(limit, separatrix(a, e, x), rtol=1e-10)
    precession, polar, radial = geodesics.frequencies(a, limit + gap, e, x)
    exact = frequencies(bound_orbit(a, limit + gap, e, x))
    assert_allclose([np.copysign(1, x) * precession + polar, polar, radial], exact, rtol=1e-9)


@pytest.mark.parametrize(
    "region",
    [
        RateRegion((0, 0.9), (3, 30), (0, 0.5), (-1, 1), 0.2),
        RateRegion((0.2, 0.8), (12, 20), (0.1, 0.1), (-1, -1), 0.5),
        RateRegion((0.3, 0.3), (12, 12.001), (0, 0.001), (0.999, 1), 0.5),
    ],
    ids=["four axes", "mirrored", "narrow"],
)
def test_nodes_fill_the_cube_and_show_every_rate(region, monkeypatch):
    monkeypatch.setattr(nodes, "_TERMS", dict.fromkeys(range(1, 5), 60))
    orbits = nodes.orbits(region)
    places = np.array([surface.place(region.frame, *orbit) for orbit in orbits])
    assert len(set(orbits)) == len(orbits) >= 60
    assert_allclose(
        [places.min(axis=0), places.max(axis=0)], np.outer([-1, 1], np.isfinite(region.smoothness)), atol=5e-3
    )
    assert all(e > 0 and (abs(x) < 1 or region.x[0] == region.x[1]) for _, _, e, x in orbits)


def test_a_table_of_circular_orbits(circular):
    table, folder = circular
    assert_holds_on(table, [(0.5, 27.1, 0, 1), (-0.5, 21, 0, -1)], 1e-7)
    assert 0 < np.max(table.error) <= 1e-3
    with xarray.open_dataset(folder / "table/table.h5") as dataset:
        assert (dataset.attrs["format"], dataset.attrs["format_version"]) == ("kerrforce table of rates", 1)
        assert 0 < dataset.left_out.sum() < len(dataset.orbit) == len(list(folder.glob("table/runs/*_scalar")))
    shipped, own = (
        kerrforce.emri(1e6, 10, 0.5, 30, charge=0.1, years=100, table=one) for one in (None, folder / "table")
    )
    assert abs(own.dephasing[-1] - shipped.dephasing[-1]) < own.dephasing_error + shipped.dephasing_error
    assert kerrforce.emri(1e6, 10, 0.5, 30, table=table).end == "least p"


def test_shards_and_wall_limits_add_up_to_the_whole(cli, circular, monkeypatch):
    table, folder = circular
    shutil.copytree(folder / "table", "parts", ignore=shutil.ignore_patterns("table.h5", "*p=40.*gravitational"))
    words = "table", folder / "circular.toml", "--out", "parts"
    assert cli(*words, "--wall-limit", 1e-9).status == 3
    owner = [p for _, p, _, _ in nodes.orbits(table._region)].index(40) % 2
    assert [cli(*words, "--shard", f"{i}/2", "--json").json["complete"] for i in (1 - owner, owner)] == [False, True]
    assert kerrforce.load_table("parts").gravitational(0.5, 33, 0) == table.gravitational(0.5, 33, 0)

    monkeypatch.setattr(rounds, "solve_block", None)
    assert "Next: kerrforce emri --table parts" in cli(*words).err
    assert "table.holds was rates and is now None" in cli(*words, "--set", "holds=force").err
    assert "Use `kerrforce emri --table parts`" in cli("inspiral", "parts", "--p", 30, "--e", 0, "--ratio", 0.01).err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["holds=fluxes"], "table.holds = 'fluxes' cannot be used. It must be 'force' or 'rates'"),
        (["table.a=[0,0.9]"], "Both table.a and orbit.a are given. Keep one"),
        (["table.x=[0,1.5]"], "It is a cosine"),
        (["table.x=0.5"], "Give the least and the greatest"),
        (["table.e=[0.3,0.1]"], "either equal to it or at least 0.001 above it"),
        (["holds=force", "table.x=[0.5,1]"], 'For a range, give holds = "rates"'),
        (["table.x=[-1,1]", "table.p=[4,7]"], "leaves no room: at a = 0.5, e = 0 and x = -1 the separatrix lies at"),
        (["field=scalar"], "a table of rates holds both"),
        (["m_max=3"], "modes.m_max = 3 is for the self-force"),
        (["l_max=1"], "too low for gravitational waves"),
        (["tolerance=1e-9"], "Choose 1e-08 or more"),
    ],
)
def test_bad_tables_are_refused_at_once(cli, tmp_path, settings, message):
    (tmp_path / "t.toml").write_text(CIRCULAR)
    done = cli("table", "t.toml", *(word for setting in settings for word in ("--set", setting)))
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["t.toml"]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("format_version", 2, "has format version 2"), ("e_range", [0, 1], "damaged"), ("format", "other", "damaged")],
)
def test_files_that_cannot_be_used(tmp_path, name, value, message):
    with h5py.File(shutil.copy(SHIPPED, tmp_path / "table.h5"), "r+") as file:
        file.attrs[name] = value
    with pytest.raises(kerrforce.InputError, match=message):
        kerrforce.load_table(tmp_path)


def test_the_stored_inclined_table_has_not_drifted_from_the_code(inclined_rates):
    assert inclined_rates.to_xarray().attrs["config"] == (CONFIGS / "inclined-table.toml").read_text()
    assert np.max(inclined_rates.error) <= 1e-3
    assert_holds_on(inclined_rates, [(-0.9, 10.3, 0.12, -0.83)], 1e-4)


@pytest.mark.slow
def test_the_inclined_table_on_random_orbits():
    table = kerrforce.tabulate(CONFIGS / "inclined-table.toml")
    assert np.max(table.error) <= 1e-3
    assert_holds_on(table, random_orbits(table, 10), 1e-5)
