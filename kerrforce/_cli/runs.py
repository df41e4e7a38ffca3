"""The commands for one run: init, run, fluxes, report and plot."""

import functools
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from kerrforce._basics.files import make_folder, refuse_to_overwrite, write_file
from kerrforce._basics.helper import Helper
from kerrforce._basics.machine import available_cpus
from kerrforce.source.errors import InputError

from . import supervision
from .options import (
    Force,
    Jobs,
    Json,
    OptionalConfig,
    Out,
    Overrides,
    RunFolder,
    Scheduler,
    WallLimit,
    WithPage,
    expanded,
    request_from,
)
from .supervision import supervised
from .terminal import FAILED, print_json, print_table, say

if TYPE_CHECKING:
    from kerrforce._analysis.radiation import Radiation
    from kerrforce._analysis.solution import Solution
    from kerrforce._config.request import Request
    from kerrforce._running.control import Control

_ROWS_SHOWN = 8  # of the force along the orbit
_PRINT_DPI = 300
_READY_TO_DRAW = "import scipy.interpolate, kerrforce._api.runs, kerrforce._report.drawing as d; d.rehearse()"


def init(
    example: Annotated[str, Argument(help="Which example.")] = "circular",
    force: Annotated[bool, Option("--force", help="Replace a config of the same name.")] = False,
) -> None:
    """Write an example config.

    There are circular, eccentric, inclined, scattering, precise, sweep, table, ringing, wide and extreme, and for the
    mode sum generic and fast-table. Tables of mean rates are inclined-table and rates-table.

    \b
    Example:
      kerrforce init eccentric
    """
    files = resources.files("kerrforce.configs").iterdir()
    examples = {file.name: file for file in files if file.name.endswith(".toml")}
    path = Path(example.lower().removesuffix(".toml") + ".toml")
    if str(path) not in examples:
        names = ", ".join(sorted(name.removesuffix(".toml") for name in examples))
        raise InputError(f"There is no example {example!r}. Choose from {names}.")
    refuse_to_overwrite([path], force, "Edit it")
    write_file(path, examples[path.name].read_bytes())
    command = next((study for study in ("sweep", "table") if path.stem.endswith(study)), "run")
    say(f"Wrote {path}. Next: kerrforce {command} {path}")


def _show(solution: "Solution | Radiation", as_json: bool) -> None:
    from kerrforce._analysis.radiation import Radiation
    from kerrforce._report import data, layouts, radiation

    if as_json:
        print_json(radiation.to_dict(solution) if isinstance(solution, Radiation) else data.to_dict(solution))
    elif isinstance(solution, Radiation):
        print(radiation.title(solution))
        for table in radiation.tables(solution).values():
            print_table(table)
    else:
        print(layouts.title(solution))
        layout = layouts.layout_of(solution)
        answer = *(lead(solution) for lead in layout.lead), layout.force(solution, _ROWS_SHOWN)
        for table in *answer, *layouts.tables(solution).values():
            print_table(table)
    for note in solution.notes:
        say(f"Note: {note}")


def run(
    config: OptionalConfig = None,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wall_limit: WallLimit = None,
    force: Force = False,
    with_page: WithPage = True,
    as_json: Json = False,
) -> None:
    """Compute the self-force on one orbit.

    An unfinished run is resumed.

    \b
    Example:
      kerrforce run --set a=0.9 --set p=10 --set e=0.5 --set scheme=mode-sum
    """
    with supervised(wall_limit) as control:
        request = request_from(config, overrides)
        solution, folder = _compute(request, False, out, jobs, scheduler, control, force, with_page)
    _finish(solution, folder, with_page, as_json)


def fluxes(
    config: OptionalConfig = None,
    field: Annotated[str | None, Option(help="scalar or gravitational. Default: the config's, or scalar.")] = None,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wall_limit: WallLimit = None,
    force: Force = False,
    with_page: WithPage = True,
    as_json: Json = False,
) -> None:
    """Compute the fluxes and waves of a bound orbit.

    An unfinished run is resumed.

    \b
    Example:
      kerrforce fluxes --field gravitational --set a=0.9 --set p=8 --set e=0.3
    """
    with supervised(wall_limit) as control:
        request = request_from(config, overrides).with_a_field(field)
        solution, folder = _compute(request, True, out, jobs, scheduler, control, force, with_page)
    _finish(solution, folder, with_page, as_json)


def _compute(
    request: "Request",
    of_fluxes: bool,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    control: "Control",
    force: bool,
    with_page: bool,
) -> tuple["Solution | Radiation", Path]:
    request.check_single()  # before the slow imports
    has_a_spare_core = supervision.owns_process and min(jobs or 2, available_cpus()) > 1
    helper = Helper(_READY_TO_DRAW) if with_page and has_a_spare_core else None  # it loads while the modes run
    from kerrforce._api.runs import blank_record, compute
    from kerrforce._report import page
    from kerrforce._running.workers import open_workers

    record, folder = blank_record(request, of_fluxes), out or request.default_folder
    write = functools.partial(page.write_missing, with_page=with_page, helper=helper)
    with open_workers(jobs, scheduler) as workers:
        return compute(record, workers, control, folder, force, write)._solution, folder


def _finish(solution: "Solution | Radiation", folder: Path, with_page: bool, as_json: bool) -> None:
    from kerrforce._report.page import table_name

    _show(solution, as_json)
    table = f"{table_name(solution)}.csv"
    first, others = ("report.html", f"{table} and modes.h5") if with_page else (table, "modes.h5")
    say(f"See {folder / first}, with {others} beside it.")


def _stored(folder: Path, **cuts: int | None) -> tuple["Solution | Radiation", Path]:
    """Return what a run holds, perhaps with fewer tails or modes, and its folder."""
    from kerrforce._api.fluxes import Fluxes
    from kerrforce._api.runs import holds_fluxes, rebuilt, stored_run
    from kerrforce._basics.blas import one_blas_thread

    stored = stored_run(folder)
    record = stored.load()
    if not holds_fluxes(record):
        return rebuilt(record, **cuts)._solution, stored.path
    for name, last in cuts.items():
        if last is not None:
            raise InputError(
                f"--{name.replace('_', '-')} {last} is for a self-force, and {folder} has fluxes. Leave it out."
            )
    with one_blas_thread():
        return Fluxes(record)._solution, stored.path


def report(
    folder: RunFolder,
    tail: Annotated[int | None, Option(help="The last analytic tail to use; 0 for none.")] = None,
    m_max: Annotated[int | None, Option(help="The last mode to use.")] = None,
    l_max: Annotated[int | None, Option(help="The same, for the mode sum.")] = None,
    as_json: Json = False,
) -> None:
    """Show a saved run, and write its report again.

    With --tail, --m-max or --l-max the sum is cut short, and the files get names of their own.

    \b
    Example:
      kerrforce report runs/circular --m-max 8
    """
    from kerrforce._basics.blas import one_blas_thread
    from kerrforce._report import page

    solution, folder = _stored(folder, tail=tail, m_max=m_max, l_max=l_max)
    suffix = "".join(
        f"-{name}{last}" for name, last in (("tail", tail), ("m", m_max), ("l", l_max)) if last is not None
    )
    _show(solution, as_json)
    with one_blas_thread():  # as in a run, so that the table has the same bits
        say("Wrote {} and {}.".format(*page.write(solution, folder, suffix)))


def plot(
    folder: RunFolder,
    kind: Annotated[str, Option("--format", help="pdf or png.")] = "pdf",
    out: Annotated[Path | None, Option(metavar="DIR", callback=expanded, help="Default: DIR/figures.")] = None,
    force: Force = False,
) -> None:
    """Write each figure of a saved run to a file.

    A run that kept snapshots gets an animation too.

    \b
    Example:
      kerrforce plot runs/circular --format png
    """
    from kerrforce._analysis.solution import Solution
    from kerrforce._report.animation import animation
    from kerrforce._report.drawing import drawn, drawn_as_styled
    from kerrforce._report.figures import figures_of, image

    kind = kind.lower()
    if kind not in ("pdf", "png"):
        raise InputError(f"--format {kind} is not known. Choose pdf or png.")
    solution, folder = _stored(folder)
    out = out or folder / ("figures" if solution.origin.complete else "figures-partial")
    paths, film = {name: out / f"{name}.{kind}" for name in figures_of(solution)}, out / "animation.gif"
    refuse_to_overwrite(paths.values(), force)
    make_folder(out)
    failed = False
    for name, path in paths.items():
        if content := drawn_as_styled(name, functools.partial(image, solution, name, kind, _PRINT_DPI)):
            write_file(path, content)
        failed |= not content
    if isinstance(solution, Solution) and (force or not film.exists()):
        frames = drawn(film.name, functools.partial(animation, solution))
        if frames:
            write_file(film, frames)
    if failed:
        raise typer.Exit(FAILED)
    say(f"Wrote the figures to {out}.")
