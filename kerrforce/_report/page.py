"""report.html, and the CSV file beside it."""

import base64
import dataclasses
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kerrforce._analysis.radiation import Radiation
from kerrforce._analysis.solution import Solution
from kerrforce._basics.files import write_file
from kerrforce._basics.helper import Helper
from kerrforce._version import VERSION

from . import data, layouts, radiation
from .drawing import Figure
from .figures import all_for_a_page, figures_of

_ROWS = 16  # of the force along the orbit


def filled(template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(template).render(**values)


def _render(solution: Solution, **values: Any) -> str:
    layout = layouts.layout_of(solution)
    answer = {"lead": [table(solution) for table in layout.lead], "force": layout.force(solution, _ROWS)}
    return filled("page.html", solution=solution, layout=layout, title=layouts.title(solution), **answer, **values)


def card(solution: Solution) -> str:
    """The answer alone, for a notebook."""
    return _render(solution, only_card=True)


def embedded(figures: Mapping[str, Figure], images: Mapping[str, bytes | None]) -> dict[str, dict[str, str]]:
    """Each figure's image and caption, but for any that could not be drawn."""
    return {
        name: {"data": base64.b64encode(png).decode(), "caption": figure.caption}
        for name, figure in figures.items()
        if (png := images.get(name))
    }


def html(solution: Solution | Radiation, helper: Helper | None = None) -> str:
    """Return the page. A helper shares the drawing."""
    common = {
        "figures": embedded(figures_of(solution), all_for_a_page(solution, helper)),
        "orbit": dataclasses.asdict(solution.orbit),
        "given": solution.origin.given.strip(),
        "computed_by": ", then ".join(solution.origin.versions),
    }
    if isinstance(solution, Radiation):
        own = {"title": radiation.title(solution), "tables": radiation.tables(solution)}
        return filled("fluxes.html", solution=solution, settings=solution.found.settings, **own, **common)
    versions = {"kerrforce": VERSION, "Python": platform.python_version()}
    return _render(
        solution,
        only_card=False,
        tables=layouts.tables(solution),
        settings=solution.outcome.settings,
        versions=versions | {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")},
        **common,
    )


def table_name(solution: Solution | Radiation) -> str:
    """Return the name of a solution's CSV file, without its ending."""
    return "harmonics" if isinstance(solution, Radiation) else "selfforce"


def _csv(solution: Solution | Radiation) -> str:
    return radiation.to_csv(solution) if isinstance(solution, Radiation) else data.to_csv(solution)


def write(solution: Solution | Radiation, folder: Path, suffix: str = "") -> tuple[Path, Path]:
    """Write the table and the page, and return their paths. A partial result never takes the place of a whole one."""
    suffix += "" if solution.origin.complete else "-partial"
    table, report = folder / f"{table_name(solution)}{suffix}.csv", folder / f"report{suffix}.html"
    write_file(table, _csv(solution))
    write_file(report, html(solution))
    return table, report


def write_missing(
    solution: Solution | Radiation, folder: Path, with_page: bool = True, helper: Helper | None = None
) -> None:
    """Write whichever of the table and the page a finished run's folder lacks."""
    if not (table := folder / f"{table_name(solution)}.csv").exists():
        write_file(table, _csv(solution))
    if with_page and not (report := folder / "report.html").exists():
        write_file(report, html(solution, helper))
