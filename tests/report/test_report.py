import csv
import os
import re
import shutil

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from PIL import Image
from reference import NAMES

import kerrforce
from kerrforce._report.drawing import new_axes
from kerrforce._report.figures import figures_of


def test_modes_file_is_all_that_a_report_needs(eccentric, cli, tmp_path):
    result, folder = eccentric
    shutil.copy(folder / "modes.h5", tmp_path)
    done = cli("report", tmp_path, "--json")
    assert done.json == result.to_dict()
    assert (tmp_path / "selfforce.csv").read_text() == (folder / "selfforce.csv").read_text()
    with (tmp_path / "selfforce.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name in NAMES:
        assert [float(row[name]) for row in rows] == done.json[name]
        assert float(rows[0][f"{name}_error"]) == done.json["error"][name]
    assert "not stored" in cli("report", tmp_path, "--m-max", 99).err


def test_a_run_with_no_report_writes_the_table_and_the_page_can_follow(cli, quick, tmp_path, no_page):
    done, folder = cli("run", quick, "--no-report"), tmp_path / "runs/quick"
    assert done.status == 0
    assert {path.name for path in folder.glob("[!.]*")} == {"modes.h5", "selfforce.csv"}
    assert "report.html" not in done.err
    table = (folder / "selfforce.csv").read_text()
    assert cli("run", quick).status == 0
    assert (folder / "report.html").exists()
    assert (folder / "selfforce.csv").read_text() == table


def test_axes_have_dimension_scales(example):
    with h5py.File(example[1] / "modes.h5") as file:
        for name in "force", "signal", "field", "waveform":
            dataset = file["modes/2"][name]
            assert tuple(len(axis[0]) for axis in dataset.dims) == dataset.shape
        assert file["modes/2/force"].dims[0][0].name == "/modes/2/tau"


def test_plot_writes_every_figure_and_the_animation(eccentric, cli, tmp_path):
    assert cli("plot", eccentric[1], "--out", "figures").status == 0
    for name in "orbit", "modes", "force", "parts", "settling", "field", "waveform", "balance", "budget":
        assert (tmp_path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(tmp_path / "figures/animation.gif") as film:
        assert film.n_frames > 4
    assert cli("plot", eccentric[1], "--out", "figures").status == 2


def test_users_text_stays_text(cli, quick, tmp_path):
    name = "<b>é [red] & x"
    config = tmp_path / f"{name}.toml"
    config.write_text("# <script>alert(1)</script>" + quick.read_text())
    done = cli("run", config, "--set", "m_max=0")
    assert name in done.err
    page = (tmp_path / "runs" / name / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;b&gt;é [red] &amp; x" in page


@pytest.mark.parametrize("width", [360, 1280])
def test_page_in_a_browser(eccentric, width):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, chromium_sandbox=os.getuid() != 0)
        page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((eccentric[1] / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#answer #force img").bounding_box()["y"] < 300
        drawn = page.evaluate("[...document.images].filter(i => i.naturalWidth > 500).length")
        assert drawn == len(figures_of(eccentric[0]._solution))
        assert all(url.startswith(("file:", "data:")) for url in requests)
        assert page.pdf().startswith(b"%PDF")
        browser.close()


@pytest.mark.parametrize("m_max", [1, 2, 8])
def test_the_modes_figure_has_the_lines_that_its_caption_names(example, m_max):
    result = kerrforce.load(example[1], m_max=m_max)
    lines = [line for line in result.plot("modes", new_axes()).lines if line.get_linestyle() == "-"]
    slopes = [np.diff(np.log(line.get_ydata())) / np.diff(np.log(line.get_xdata())) for line in lines]
    assert_allclose(np.transpose(slopes) / [-4, -6, -8, -10], 1)
    assert all(line.get_label().startswith("$m^") for line in lines)


def test_each_component_has_its_own_panel_in_its_own_units(eccentric):
    result, figure = eccentric[0], Figure()
    beside, ax = figure.subplots(1, 2)
    assert result.plot("force", ax) is ax
    panels = [panel for panel in figure.axes if panel is not beside]
    assert all(panel.get_position().x0 > beside.get_position().x1 for panel in panels)
    for name, panel in zip(NAMES, panels, strict=True):
        chi, drawn = panel.lines[0].get_data()
        power = int(re.search(r"10\^\{(.*?)\}", panel.get_ylabel())[1])
        assert_allclose(drawn * 10.0**power, getattr(result.at(np.pi * chi), name), rtol=1e-9, atol=1e-14)


def test_panels_that_are_flat_by_symmetry_are_left_out(example):
    assert 'id="force"' not in (example[1] / "report.html").read_text()
    panels = kerrforce.run(a=0, p=10, x=0.5, scheme="mode-sum").plot("force", new_axes()).figure.axes
    assert [panel.get_ylabel().split("\n")[0] for panel in panels] == [r"$F_\theta$"]
    assert panels[-1].get_xlabel() == r"$\psi/\pi$"


def test_exports_describe_themselves(eccentric):
    result, folder = eccentric
    with (folder / "selfforce.csv").open() as file:
        row = next(csv.DictReader(file))
    names = list(row)
    assert names[names.index("angular_momentum_from_force") + 1 :][:4] == ["a", "p", "e", "x"]
    dataset = result.to_xarray()
    for facts in row, dataset.attrs:
        found = [float(facts[name]) for name in ("e", "mean_p_rate_error", "energy_horizon_error")]
        assert found == [0.2, result.effects.error.mean_p_rate, result.flux_error.energy_horizon]
    units = {name: variable.attrs["units"] for name, variable in dataset.variables.items()}
    assert [units[name] for name in ("t", "Phi_error", "F_t", "F_phi_modes")] == ["M", "q/M", "q^2/M^2", "q^2/M"]
    assert_allclose(result.orbit.omega_r, 2 * np.pi / result.t[len(result.t) // 2] / 2, rtol=1e-12)


@pytest.mark.parametrize("command", ["report", "plot"])
@pytest.mark.parametrize(
    ("name", "remedy"), [("sweep.json", "`kerrforce sweep`"), ("table.h5", "load_table"), ("emri.csv", "report.html")]
)
def test_a_folder_that_is_no_run_says_what_works(cli, tmp_path, command, name, remedy):
    (tmp_path / name).touch()
    done = cli(command, tmp_path)
    assert done.status == 2
    assert remedy in done.err
