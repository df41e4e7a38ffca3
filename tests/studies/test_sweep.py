import numpy as np
import pytest
import xarray
from conftest import QUICK
from reference import table

import kerrforce
from kerrforce._schemes.effective_source import rounds

GRID = '[sweep]\n"orbit.a" = [0, 0.5, 1.5]\n"orbit.p" = [2.9, 8]\n'


def test_a_solve_and_then_a_sweep_with_orbits_that_do_not_exist(cli, quick, tmp_path, monkeypatch):
    alone = kerrforce.run(quick, a=0.5, p=8)
    quick.write_text(QUICK + GRID)
    assert cli("sweep", quick, "--jobs", 2, "--json").json["failed"] == 3
    folder = tmp_path / "runs/quick"
    rows = table(folder)
    assert list(rows[0])[:8] == ["a", "p", "e", "x", "Phi", "F_t", "F_r", "F_phi"]
    assert [row["status"] for row in rows] == ["failed", "done", "done", "done", "failed", "failed"]
    assert "light ring" in rows[0]["reason"]
    assert float(rows[3]["F_r"]) == alone.F_r[0] == kerrforce.load(folder / rows[3]["folder"]).F_r[0]
    with xarray.open_dataset(folder / "sweep.h5") as dataset:
        assert dataset.F_r[3] == alone.F_r[0]
        assert dataset.attrs["format_version"] == 2
    assert {path.name for path in folder.glob("*.png")} == {"sweep-a.png", "sweep-p.png"}

    monkeypatch.setattr(rounds, "evolve", None)
    assert cli("sweep", quick).status == 0
    assert table(folder) == rows
    changed = cli("sweep", quick, "--set", "order=4")
    assert changed.status == 2
    assert "source.order was None and is now 4" in changed.err


@pytest.mark.slow
def test_shards_and_wall_limits_add_up_to_the_whole(cli, quick, tmp_path):
    quick.write_text(QUICK + "[sweep]\norbits = [[0, 7], [0.3, 9, 0, -1], {a = 0.1, r0 = 8}]\norder = [2, 4]")
    assert cli("sweep", quick, "--out", "whole").status == 0
    assert cli("sweep", quick, "--out", "parts", "--shard", "1/3").status == 0
    assert cli("sweep", quick, "--out", "parts", "--wall-limit", 1e-9).status == 3
    assert not (tmp_path / "parts/sweep.csv").exists()
    while cli("sweep", quick, "--out", "parts", "--wall-limit", 0.1).status == 3:  # every call makes progress
        pass
    assert table(tmp_path / "parts") == table(tmp_path / "whole")
    assert len(table(tmp_path / "whole")) == 6


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (f"a = {[0] * 200}\np = {[9] * 200}", "40,000 runs, and the limit is 20,000"),
        ("a = 0.5", "not a list"),
        ("order = [2, 3]", "Choose 2, 4 or 6"),
        ("orbits = [1]", "is not an orbit"),
        ('"orbit.spin" = [0]', "is not a setting"),
        ("", "no [sweep] section"),
    ],
)
def test_bad_sweeps_are_refused_at_once(cli, quick, sweep, message):
    quick.write_text(f"{QUICK}[sweep]\n{sweep}")
    done = cli("sweep", quick)
    assert done.status == 2
    assert message in done.err
    assert list(quick.parent.iterdir()) == [quick]


def test_text_stays_text_in_the_table(cli, quick, tmp_path):
    names = ["=1+1", "+1", "1", "007", "nan", "a b", "a-b", "$^$"]
    quick.write_text(f"{QUICK}[sweep]\nname = {names}")
    assert "could not be drawn" not in cli("sweep", quick).err
    assert [row["output.name"] for row in table(tmp_path / "runs/quick")] == ["'=1+1", "'+1", *names[2:]]
    with xarray.open_dataset(tmp_path / "runs/quick/sweep.h5") as dataset:
        assert list(dataset["output.name"].values) == names


def test_sweep_as_a_function(quick, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = kerrforce.sweep(quick, sweep={"p": np.array([2.0, 8]), "order": (2, 4)})
    assert list(tmp_path.iterdir()) == [quick]
    assert list(found.status.values) == ["failed", "failed", "done", "done"]
    alone = kerrforce.run(quick, p=8, order=4)
    assert (found.F_r[3], found.mean_p_rate_error[3]) == (alone.F_r[0], alone.effects.error.mean_p_rate)
    quick.write_text(QUICK + GRID)
    returned = kerrforce.sweep(quick, out="kept")
    with xarray.open_dataset("kept/sweep.h5") as stored:
        assert stored.identical(returned)


def test_a_swept_stepper_keeps_its_name():
    steppers = ["implicit", "explicit"]
    found = kerrforce.sweep(a=0.5, p=8, m_max=2, n_theta=12, duration=100, sweep={"stepper": steppers})
    assert list(found["evolution.stepper"].values) == steppers
