"""selfforce.csv and report.html."""

import base64
import dataclasses
import functools
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from . import _summary
from ._drawing import drawn, new_axes, rendered
from ._files import csv_text, write_file
from ._result import Result
from ._version import VERSION

FIGURE_NAMES = ("orbit", "modes", "force", "parts", "settling", "field", "waveform", "balance", "budget")


def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("_report.html")


def card(result: Result) -> str:
    """The answer alone, for a notebook."""
    return _template().render(only_card=True, **_essentials(result))


def _essentials(result: Result) -> dict[str, Any]:
    return {"result": result, "title": _summary.title(result), "answer": _summary.answer(result)}


def _figures_shown(result: Result) -> dict[str, dict[str, str]]:
    """Each figure's image and caption, but for any that cannot be drawn."""
    shown = {}

    def draw(name: str) -> None:
        from ._figures import FIGURES

        image = rendered(result.plot(name, new_axes()), "png", dpi=150)
        shown[name] = {"data": base64.b64encode(image).decode(), "caption": FIGURES[name][1]}

    for name in FIGURE_NAMES:
        drawn(name, functools.partial(draw, name))
    return shown


def page(result: Result) -> str:
    settings = dataclasses.asdict(result._settings) | {"m_max": result.m_max, "tail": result.tail}
    for name in "n_r", "n_theta":
        sizes = sorted({getattr(mode.resolution, name) for mode in result._modes})
        settings[name] = ", ".join(map(str, sizes))
    versions = {"kerrforce": VERSION, "Python": platform.python_version()}
    return _template().render(
        only_card=False,
        figures=_figures_shown(result),
        tables={name: getattr(_summary, name)(result) for name in ("sums", "fluxes", "budget")},
        given=result._record.given.strip(),
        settings={name: value for name, value in settings.items() if value is not None},
        computed_by=", then ".join(result._record.versions),
        versions=versions | {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")},
        **_essentials(result),
    )


def table(result: Result) -> str:
    constants = result.flux._asdict() | {f"{name}_from_force": b.local for name, b in result.balance.items()}
    columns = result._columns() | {name: np.full(len(result.chi), value) for name, value in constants.items()}
    return csv_text(list(columns), np.array(list(columns.values())).T.tolist())


def write(result: Result, folder: Path, suffix: str = "") -> list[Path]:
    """A partial result never takes the place of a whole one."""
    suffix += "-partial" if result.partial else ""
    paths = [folder / f"selfforce{suffix}.csv", folder / f"report{suffix}.html"]
    for path, make in zip(paths, (table, page), strict=True):
        write_file(path, make(result))
    return paths
