"""Other people's locales, home folders, matplotlib settings and checkouts."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import kerrgeopy
import matplotlib
import matplotlib.pyplot as plt
import pytest
from conftest import QUICK
from numpy.testing import assert_allclose
from reference import DATA

import kerrforce
from kerrforce._config.request import Request
from kerrforce._report import figures, page

ROOT = Path(__file__).parents[2]


def python(*words, cwd, **environment):
    done = subprocess.run([sys.executable, *words], cwd=cwd, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode()


@pytest.mark.filterwarnings("error:Glyph")
def test_the_report_ignores_the_users_rc_and_plot_follows_it(example):
    result = example[0]
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red"}):
        assert page.html(result._solution) == (example[1] / "report.html").read_text("utf-8")
    with matplotlib.rc_context({"font.family": "cmr10", "axes.formatter.use_mathtext": True}):
        for name in figures.figures_of(result._solution):
            figure = result.plot(name).figure
            figure.canvas.draw()
            texts = figure.findobj(matplotlib.text.Text)
            assert all(text.get_fontfamily() == ["cmr10"] for text in texts), name
            assert all(text.get_text().replace("\N{MINUS SIGN}", "-").isascii() for text in texts), name
            plt.close(figure)


def test_a_broken_figure_costs_no_number(cli, quick, tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    done = cli("run", quick, "--json")
    assert done.json["F_r"][0] < 0
    assert "The figure modes could not be drawn" in done.err
    assert "could not be drawn" in (tmp_path / "runs/quick/report.html").read_text("utf-8")
    assert cli("plot", "runs/quick").status == 1
    assert cli("converge", quick, "--levels", 3, "--json").json["F_r"][0] < 0
    quick.write_text(QUICK + "[sweep]\np = [8, 9]")
    assert cli("sweep", quick, "--out", "sweep", "--json").json["done"] == 2
    assert (tmp_path / "sweep/sweep.csv").exists()


@pytest.mark.usefixtures("no_page")
def test_a_tilde_is_the_home_folder(cli, quick, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    home.mkdir()
    shutil.copy(quick, home)
    shutil.copy(DATA / "retarded_l_modes.csv", home / "modes.csv")
    assert kerrforce.run("~/quick.toml", out="~/x").F_r == kerrforce.load("~/x").F_r
    assert cli("run", "~/quick.toml", "--out=~/y").status == cli("report", "~/y").status == 0
    assert cli("regularize", "~/modes.csv", "--a", 0.5, "--p", 10, "--plot=~/z.png").status == 0
    assert {path.name for path in home.iterdir()} == {"quick.toml", "modes.csv", "x", "y", "z.png"}
    assert not (tmp_path / "~").exists()


def test_an_accent_in_an_ascii_locale(tmp_path):
    (tmp_path / "c.toml").write_text(QUICK + '[output]\nname = "été"', "utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "+/-" in python("-m", "kerrforce", "run", "c.toml", cwd=tmp_path, **ascii_only)
    python("-m", "kerrforce", "run", "c.toml", "--set", "name=été", cwd=tmp_path, **ascii_only)
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["été"]
    assert kerrforce.load(tmp_path / "runs/été").name == "été"


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["réglage", "größe", "été à 5°", "ação"]),
        ("cp1251", ["Орбита", "Круговая орбита", "тест 1"]),
        ("gbk", ["轨道", "圆轨道测试", "黑洞"]),
        ("cp932", ["軌道", "表示テスト", "ソース"]),
    ],
)
def test_code_pages_are_read_and_named(quick, caplog, encoding, names):
    for name in names:
        caplog.clear()
        quick.write_bytes(f'{QUICK}[output]\nname = "{name}"'.encode(encoding))
        assert Request.from_file(quick).check().output.name == name
        assert f"read as {encoding}" in caplog.text


def test_initial_phases_are_not_dropped_silently(caplog):
    settings = {"start": "steady", "duration": 0, "m_max": 0}
    kerrforce.run(kerrgeopy.StableOrbit(0.9, 10, 0, 1), **settings)
    assert "initial_phases" not in caplog.text
    kerrforce.run(kerrgeopy.StableOrbit(0.9, 10, 0, 1, initial_phases=(0, 1.5, 0, 0)), **settings)
    assert "initial_phases (0, 1.5, 0, 0) are not used" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("stepper", ["explicit", "implicit"])
def test_without_the_compiler(stepper):
    settings = {"a": 0.6, "p": 6, "m_max": 1, "n_theta": 12, "start": "steady", "duration": 0.1, "stepper": stepper}
    code = f"import kerrforce; print(kerrforce.run(**{settings}).F_r[0])"
    assert_allclose(float(python("-c", code, cwd=ROOT, NUMBA_DISABLE_JIT="1")), kerrforce.run(**settings).F_r[0], 1e-9)


@pytest.fixture
def checkout(tmp_path):
    """As git makes it where there are no symbolic links."""
    for package in "kerrforce", "source", "solver", "regularization", "configs":
        shutil.copytree(ROOT / package, tmp_path / package, True, shutil.ignore_patterns("__pycache__"))
    for link in filter(Path.is_symlink, list((tmp_path / "kerrforce").iterdir())):
        target = str(link.readlink())
        link.unlink()
        link.write_text(target)
    return tmp_path


def test_a_checkout_without_links_works(checkout):
    code = "import kerrforce.solver.m_modes.grid as grid; print(grid.__file__)"
    assert python("-c", code, cwd=checkout).strip() == str(checkout / "solver/m_modes/grid.py")
    python("-m", "kerrforce", "init", cwd=checkout)


def test_an_edit_to_the_lanes_reaches_a_cached_kernel(checkout):
    (checkout / "probe.py").write_text(
        "import numpy as np\n"
        "from kerrforce.solver.stepping.lanes import load, store, vectorised_with\n"
        "@vectorised_with()\n"
        "def double(x):\n"
        "    store(x, (0,), load(x, (0,)) + load(x, (0,)))\n"
        "double(x := np.full(8, 3.0))\n"
        "print(x[0], len(double.stats.cache_hits))\n"
    )
    assert [python("probe.py", cwd=checkout).split() for _ in range(2)] == [["6.0", "0"], ["6.0", "1"]]
    lanes = checkout / "solver/stepping/lanes.py"
    lanes.write_text(lanes.read_text().replace('"fadd"', '"fmul"'))
    assert python("probe.py", cwd=checkout).split() == ["9.0", "0"]


@pytest.mark.slow
def test_the_sdist_can_run_its_tests(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    python("-m", "build", "--sdist", "--outdir", ".", "clone", cwd=tmp_path)
    with tarfile.open(*tmp_path.glob("*.tar.gz")) as archive:
        archive.extractall(tmp_path / "sdist", filter="data")
    python(
        "-m",
        "pytest",
        "-k",
        "test_l_mode_parameters or test_links or format_version",
        cwd=next(tmp_path.glob("sdist/*")),
    )
