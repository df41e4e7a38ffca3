import json
import logging
import math
import sys
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings
from reference import DATA

import kerrforce
from kerrforce import _cli

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

QUICK = """
[orbit]
a = 0.6
p = 10
[modes]
m_max = 5
[grid]
n_theta = 16
[evolution]
start = "steady"
duration = 0
"""
CRUDE_TABLE = """
[orbit]
a = 0.5
[table]
p = [10, 11]
e = [0, 0.05]
[source]
order = 2
phases = 8
[modes]
m_max = 1
tail = 0
[grid]
n_theta = 12
[accuracy]
tolerance = 0.5
"""


@pytest.fixture(autouse=True, scope="session")
def no_helpers():
    """A helper process would not see what a test patches, and the cores are full anyway."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kerrforce._running.workers._SECONDS_ALONE", math.inf)
        yield


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*args):
        monkeypatch.setattr(sys, "argv", ["kerrforce", *map(str, args)])
        monkeypatch.setattr(logging.getLogger("kerrforce"), "handlers", [])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        out, err = capsys.readouterr()
        content = json.loads(out) if "--json" in args and not stop.value.code else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=content)

    return call


@pytest.fixture
def quick(tmp_path):
    path = tmp_path / "quick.toml"
    path.write_text(QUICK)
    return path


@pytest.fixture
def no_page(monkeypatch):
    """Spares the seconds that the report's figures take."""
    monkeypatch.setattr("kerrforce._report.page.html", lambda *_: "page")


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The paper's circular example, and its folder."""
    folder = tmp_path_factory.mktemp("example")
    return kerrforce.run(a=0.6, p=10, out=folder), folder


@pytest.fixture(scope="session")
def eccentric(tmp_path_factory):
    """The paper's eccentric orbit, and its folder."""
    folder = tmp_path_factory.mktemp("eccentric")
    return kerrforce.run(a=0.5, p=10, e=0.2, order=6, snapshot_interval=60, out=folder), folder


@pytest.fixture(scope="session")
def inclined_rates():
    """The table of configs/inclined-table.toml."""
    return kerrforce.load_table(DATA / "rates-1.h5")
