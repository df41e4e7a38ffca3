"""The manual's examples run, and its lists match the code."""

import dataclasses
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from reference import DATA

import kerrforce
from kerrforce._api.runs import blank_record
from kerrforce._config.request import Request
from kerrforce._config.schema import SECTIONS, Config
from kerrforce._studies.sweep import Sweep
from kerrforce._studies.tabulation import Tabulation

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICK_PAGES = "README.md", "tutorial.md", "emri.md", "evolver.md", "parameters.md"


def blocks(page):
    """Those marked `sh`, `python` or `toml`. Others are for a cluster or a fresh machine."""
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=() if page.name in QUICK_PAGES else pytest.mark.slow) for page in PAGES if blocks(page)],
    ids=lambda page: page.name,
)
def test_examples(page, cli, tmp_path):
    shutil.copy(DATA / "retarded_l_modes.csv", tmp_path)
    (tmp_path / "runs/table").mkdir(parents=True)
    shutil.copy(DATA / "table-1.h5", tmp_path / "runs/table/table.h5")
    (tmp_path / "runs/inclined-table").mkdir()
    shutil.copy(DATA / "rates-1.h5", tmp_path / "runs/inclined-table/table.h5")
    names = {}
    for kind, text in blocks(page):
        if kind == "toml":
            (tmp_path / text.split()[1]).write_text(text)
        elif kind == "python":
            exec(text, names)
        else:
            for line in text.splitlines():
                done = cli(*shlex.split(line)[1:])
                assert done.status == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_config_page_matches_the_schema():
    listed = dict(re.findall(r"^\| `(\w+\.\w+)` \| (.*?) \|", (ROOT / "docs/config.md").read_text(), re.MULTILINE))
    assert list(listed) == [f"{section}.{key}" for section, keys in SECTIONS.items() for key in keys]
    for key, text in listed.items():
        section, name = key.split(".")
        schema = str(Config.model_fields[section].annotation.model_json_schema()["properties"][name])
        limits = re.findall(r"'(?:ge|le|gt|minimum|maximum|exclusiveMinimum)': ([-\d.e+]+)", schema)
        assert set(map(float, limits)) <= set(map(float, re.findall(r"\d[\d.]*(?:e-\d+)?", text)))


def test_python_page_lists_the_public_names(example):
    result, text = example[0], (ROOT / "docs/python.md").read_text()
    names = [*kerrforce.__all__, *dir(result), *dataclasses.asdict(result.effects)]
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in text] == []


def test_the_other_pages_list_their_public_names():
    table, text = kerrforce.load_table(DATA / "table-1.h5"), (ROOT / "docs/inspirals.md").read_text()
    names = [*dir(table), *dir(table.inspiral(10, 0.5, 0, duration=1))]
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in text] == []
    names, text = dir(kerrforce.load_fluxes(DATA / "format-3-fluxes.h5")), (ROOT / "docs/fluxes.md").read_text()
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in text] == []
    names = [*dir(kerrforce.load_table()), *dir(kerrforce.emri(1e6, 10, 0.9, 10, years=1))]
    text = (ROOT / "docs/emri.md").read_text()
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in text] == []
    names, text = dir(kerrforce.Particle(0, 10)), (ROOT / "docs/evolver.md").read_text()
    assert [name for name in names if not name.startswith("_") and f"`{name}" not in text] == []
    listed = re.findall(r"^::: kerrforce\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "__version__"]) == kerrforce.__all__


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_example_configs_are_valid_and_state_their_cost(path):
    request = Request.from_file(path)
    if request.table:
        assert Tabulation.of(request).subject.region
    else:
        assert Sweep.of(request).points if request.sweep else blank_record(request).work.settings
    assert re.search(r"# Cost: .*\d", request.text)


def test_every_package_is_installed():
    """`make lint` checks the imports between them."""
    found = ["kerrforce", *(m.name for m in pkgutil.walk_packages(kerrforce.__path__, "kerrforce.") if m.ispkg)]
    assert sorted(found) == sorted(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    )


def test_the_map_of_the_code_names_real_files():
    for name in re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/code.md").read_text()):
        assert [
            path
            for top in ("kerrforce", "source", "solver", "regularization", "tests")
            for path in (ROOT / top).rglob("*.py")
            if path.match(name)
        ], name


def test_ringing_figure(eccentric, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["ringing.py", eccentric[1], tmp_path / "figure.png"])
    runpy.run_path(ROOT / "examples/ringing.py")
    assert (tmp_path / "figure.png").stat().st_size > 1000


def test_inspiral_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["inspiral.py", DATA / "table-1.h5", tmp_path / "figure.png"])
    runpy.run_path(ROOT / "examples/inspiral.py")
    assert (tmp_path / "figure.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("spin", "expected"),
    [
        (0, (-0.1268353, 0.0301993)),
        pytest.param(-0.9, (-0.1807906, 0.0300197), marks=pytest.mark.slow),
        pytest.param(0.5, (-0.0653905, 0.0221518), marks=pytest.mark.slow),
    ],
)
def test_isco_shift(spin, expected):
    """Against an independent calculation."""
    done = subprocess.run([sys.executable, ROOT / "examples/isco_shift.py", str(spin)], capture_output=True, text=True)
    assert done.stderr == ""
    assert_allclose([float(number) for number in re.findall(r"[-+]\d\.\d+", done.stdout)], expected, rtol=1e-4)


def test_comparison_with_a_published_table(tmp_path, capsys):
    """An independent calculation gave the first F_t and the second F_r. The other two are wrong on purpose."""
    (tmp_path / "t.csv").write_text("a,r0,F_t,F_r\n0.7,4,1.35918155e-3,-5.25e-5\n0.5,30,1.000e-7,-4.595199e-8\n")
    found = runpy.run_path(ROOT / "examples/published.py")["compare"](tmp_path / "t.csv")
    assert [list(units <= 1) for _, units in found.values()] == [[True, False], [False, True]]
    assert max(found["F_t"][0][0], found["F_r"][0][1]) < 1e-6
    assert capsys.readouterr().out.count("the table has") == 2


@pytest.mark.slow
def test_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", "./clone"], cwd=tmp_path, check=True
    )
    (tmp_path / "site/solver.py").write_text("raise ImportError")
    for words in ["init", "precise"], ["run", "precise.toml"], ["emri", "--M=1e6", "--mu=10", "--a=0.9", "--p=10"]:
        subprocess.run([sys.executable, "-m", "kerrforce", *words], cwd=tmp_path / "site", check=True)
    assert (tmp_path / "site/runs/precise/report.html").exists()
    assert list(tmp_path.glob("site/kerrforce/solver/m_modes/steppers/__pycache__/explicit_kernel.*.pyc"))


def test_every_command_has_an_example_and_a_whole_summary(cli):
    summaries = cli("--help").out.split("Commands:")[1]
    assert "..." not in summaries
    for command in re.findall(r"^  (\w+)", summaries, re.MULTILINE):
        assert f"kerrforce {command} " in cli(command, "--help").out.split("Example:")[1]


def test_every_public_function_and_method_lists_its_arguments():
    public = [*(getattr(kerrforce, name) for name in kerrforce.__all__), kerrforce.few.trajectory]
    for kind in list(filter(inspect.isclass, public)):
        public += [method for name, method in vars(kind).items() if name == "__call__" or not name.startswith("_")]
    for function in filter(inspect.isfunction, public):
        listed = re.findall(r"^    (\w+): ", inspect.getdoc(function), re.MULTILINE)
        assert listed == [name for name in inspect.signature(function).parameters if name != "self"], function
        assert "Returns:" in function.__doc__ or not listed, function
