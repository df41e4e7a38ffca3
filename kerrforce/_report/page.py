"""report.html, and selfforce.csv beside it."""

import base64
import dataclasses
import functools
import platform
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kerrforce._analysis.solution import Solution
from kerrforce._basics.files import write_file
from kerrforce._version import VERSION

from . import data, summary
from .drawing import Figure, drawn
from .figures import figures_of, image

DPI = 150  # sharp on a dense screen; the page's size and time grow as its square


def filled(template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(template).render(**values)


def _render(solution: Solution, **values: Any) -> str:
    essentials: dict[str, Any] = {
        "solution": solution,
        "title": summary.title(solution),
        "answer": summary.answer(solution),
    }
    essentials["scattering"] = solution.scattering and summary.scattering(solution.scattering)
    return filled("page.html", **essentials, **values)


def card(solution: Solution) -> str:
    """The answer alone, for a notebook."""
    return _render(solution, only_card=True)


def embedded(figures: Mapping[str, Figure], png_of: Callable[[str], bytes | None]) -> dict[str, dict[str, str]]:
    """Each figure's image and caption, but for any that cannot be drawn."""
    images = {name: drawn(name, functools.partial(png_of, name)) for name in figures}
    return {
        name: {"data": base64.b64encode(png).decode(), "caption": figures[name].caption}
        for name, png in images.items()
        if png
    }


def _settings_used(solution: Solution) -> dict[str, Any]:
    settings = dataclasses.asdict(solution.settings) | {"m_max": solution.m_max, "tail": solution.budget.tail}
    for name in "n_r", "n_theta":
        sizes = sorted({getattr(mode.resolution, name) for mode in solution.modes})
        settings[name] = ", ".join(map(str, sizes))
    return {name: value for name, value in settings.items() if value is not None}


def html(solution: Solution) -> str:
    versions = {"kerrforce": VERSION, "Python": platform.python_version()}
    return _render(
        solution,
        only_card=False,
        figures=embedded(figures_of(solution), lambda name: image(solution, name, "png", DPI)),
        tables=summary.tables(solution),
        orbit=dataclasses.asdict(solution.orbit),
        given=solution.record.given.strip(),
        settings=_settings_used(solution),
        computed_by=", then ".join(solution.record.versions),
        versions=versions | {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")},
    )


def write(solution: Solution, folder: Path, suffix: str = "") -> tuple[Path, Path]:
    """A partial result never takes the place of a whole one."""
    suffix += "-partial" if solution.partial else ""
    table, report = folder / f"selfforce{suffix}.csv", folder / f"report{suffix}.html"
    write_file(table, data.to_csv(solution))
    write_file(report, html(solution))
    return table, report
