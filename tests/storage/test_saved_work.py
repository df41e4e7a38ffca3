"""No command loses finished work, and none advises a step that would."""

import json
import shutil

import h5py
import pytest
from conftest import QUICK
from reference import table

import kerrforce
from kerrforce._schemes.effective_source import rounds
from kerrforce.source.errors import NotFinite

pytestmark = pytest.mark.usefixtures("no_page")
SWEEP = QUICK + "[sweep]\np = [7, 8, 9]"


@pytest.fixture
def solver(monkeypatch):
    """Notes the (p, m) that are computed, and raises `faults[p, m]` on that mode's finest grid."""

    class Solver:
        def __init__(self):
            self.computed, self.faults = set(), {}

        def __call__(self, problem, m, grid, *rest, **options):
            key = problem.source.sampling.clock.orbit.p, m
            if key in self.faults and grid.n_theta == 16:
                raise self.faults[key]
            self.computed.add(key)
            return evolve(problem, m, grid, *rest, **options)

        def mend(self):
            self.computed, self.faults = set(), {}

    evolve = rounds.evolve
    monkeypatch.setattr(rounds, "evolve", noting := Solver())
    return noting


def test_force_resumes_an_unfinished_run_and_replaces_any_other(cli, quick, solver):
    solver.faults[10, 5] = OSError(5, "Input/output error")
    assert cli("run", quick, "--force", "--jobs", 1).status == 1
    solver.mend()
    assert "has the same settings, so it goes on" in cli("run", quick, "--force").err
    assert (10, 0) not in solver.computed
    assert cli("run", quick, "--force").status == 0
    assert (10, 0) in solver.computed

    solver.faults[10, 5] = OSError(5, "Input/output error")
    assert cli("run", quick, "--force", "--jobs", 1).status == 1
    solver.mend()
    assert cli("run", quick, "--force", "--set", "order=4", "--json").json["order"] == 4
    assert (10, 0) in solver.computed


def test_force_resumes_an_unfinished_sweep_even_one_that_has_grown(cli, quick, solver):
    for text, last in (SWEEP, 9), (SWEEP.replace("9]", "9, 11]"), 11):
        quick.write_text(text)
        solver.faults[last, 0] = IndexError()
        assert cli("sweep", quick).status == 1
        solver.mend()
        assert cli("sweep", quick, "--force").status == 0
        assert {p for p, _ in solver.computed} == {last}
    assert cli("sweep", quick, "--force").status == 0
    assert {p for p, _ in solver.computed} == {7, 8, 9, 11}


@pytest.mark.parametrize("fault", [IndexError("no such index"), EOFError("Ran out of input"), MemoryError()], ids=repr)
def test_a_fault_is_no_failed_orbit(cli, quick, tmp_path, solver, fault):
    quick.write_text(SWEEP)
    solver.faults = {(7, 2): fault, (8, 2): NotFinite("The field stopped being finite.")}
    done = cli("sweep", quick)
    assert done.status == 1
    assert "The run p=7 was stopped by a fault" in done.err
    assert "2 of 3 orbits are done and saved" in done.err
    assert not (tmp_path / "runs/quick/sweep.csv").exists()
    del solver.faults[7, 2]
    assert cli("sweep", quick).status == 0
    assert [row["status"] for row in table(tmp_path / "runs/quick")] == ["done", "failed", "done"]


def test_a_sweep_computes_a_damaged_orbit_again(cli, quick, tmp_path, solver):
    quick.write_text(SWEEP)
    cli("sweep", quick)
    rows, path = table(tmp_path / "runs/quick"), tmp_path / "runs/quick/runs/p=8/modes.h5"
    path.write_bytes(path.read_bytes()[:5000])
    assert "--force" not in cli("report", path).err
    solver.mend()
    done = cli("sweep", quick)
    assert "is damaged, so it is made again" in done.err
    assert {p for p, _ in solver.computed} == {8}
    assert table(tmp_path / "runs/quick") == rows
    assert path.with_name("modes.h5.damaged").stat().st_size == 5000


def test_a_damaged_run_is_replaced_only_by_force(cli, quick, tmp_path):
    cli("run", quick)
    (tmp_path / "runs/quick/modes.h5").write_text("my notes")
    assert "replace this run with --force" in cli("run", quick).err
    assert cli("run", quick, "--force").status == 0


def test_a_file_from_a_newer_release_is_not_damaged_and_is_kept(cli, quick, tmp_path):
    quick.write_text(SWEEP)
    cli("sweep", quick)
    path = tmp_path / "runs/quick/runs/p=8/modes.h5"
    with h5py.File(path, "r+") as file:
        settings = json.loads(file["config/resolved"][()]) | {"colour": "red"}
        del file["config/resolved"]
        file["config/resolved"] = json.dumps(settings)
    content = path.read_bytes()
    (single := tmp_path / "single.toml").write_text(QUICK)
    shutil.copytree(tmp_path / "runs/quick", "later")
    (tmp_path / "later/sweep.json").write_text('{"format_version": 1, "runs": {"p=7": {"orbit.colour": 1}}}')
    for done in (
        cli("report", path),
        cli("sweep", quick),
        cli("run", single, "--out", path.parent),
        cli("sweep", quick, "--out", "later"),
    ):
        assert done.status == 2
        assert "A newer release of kerrforce wrote" in done.err
        assert "colour" in done.err
        assert not any(word in done.err for word in ("--force", "damaged", "replace"))
    assert path.read_bytes() == content


def test_a_lack_of_memory_gets_one_line_that_says_what_to_lower(cli, quick, solver):
    solver.faults[10, 1] = MemoryError("Unable to allocate 3 GiB")
    for command in "run", "converge":
        done = cli(command, quick)
        assert done.status == 1
        assert done.err == "Error: The run is out of memory. Lower --jobs, or lower grid.n_r and grid.n_theta.\n"
    with pytest.raises(MemoryError, match="Lower --jobs"):
        kerrforce.run(quick)
