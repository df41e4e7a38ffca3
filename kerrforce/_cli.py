"""The command line. Each command imports what it needs, so that `--help` does not wait for numba."""

import functools
import logging
import re
import sys
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from . import _arguments, _supervision
from ._supervision import supervised
from ._terminal import Notes, escape_what_cannot_be_shown, print_json, print_table, say
from ._version import VERSION
from .source.common import InputError, NotFinite, Unfinished

if TYPE_CHECKING:
    from ._reading import Request
    from ._result import Result

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _expanded(path: Path | None) -> Path | None:
    """A shell leaves ~ alone in --out=~/x, or in quotes."""
    return path and _arguments.path("path", path)


Config = Annotated[Path, Argument(callback=_expanded, help="A TOML file; `kerrforce init` writes one.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", callback=_expanded, help="The folder of a run, or its modes.h5.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", callback=_expanded, help="Where to write. Default: runs/<config name>.")
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting, as in orbit.a=0.9.")
]
Jobs = Annotated[int | None, Option(help="Modes to compute at once. Default: the cores that this job was given.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the modes to this Dask scheduler.")]
WallLimit = Annotated[
    str | None, Option(metavar="TIME", help="Save and stop after these seconds, H:MM:SS or D-H:MM:SS.")
]
Force = Annotated[bool, Option("--force", help="Replace results that are already there.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Field = Annotated[str, Option(help="scalar, electromagnetic or gravitational.")]
Order = Annotated[int, Option(help="The last parameter, up to 12.")]
Puncture = Annotated[int | None, Option("--puncture", "--puncture-order", help="For m-modes: the puncture's order.")]
Spin = Annotated[float | None, Option("--a", help="The black hole's spin.")]
SemiLatus = Annotated[float | None, Option("--p", "--r0", help="The semi-latus rectum.")]
Eccentricity = Annotated[float | None, Option("--e", help="The eccentricity. Default: 0.")]
Inclination = Annotated[float | None, Option("--x", help="The cosine of the inclination. Default: 1.")]
Chi = Annotated[float | None, Option("--chi", help="r = p/(1 + e cos chi). Default: 0.")]
Psi = Annotated[float | None, Option("--psi", help="cos theta = sqrt(1 - x^2) cos psi. Default: pi/2.")]
Energy = Annotated[float | None, Option("--E", help="In place of p, e and x: -u_t.")]
Momentum = Annotated[float | None, Option("--L", help="u_phi.")]
Radius = Annotated[float | None, Option("--r", help="The particle's radius.")]
Rdot = Annotated[float | None, Option("--rdot", help="u^r.")]
Theta = Annotated[float | None, Option("--theta", help="The particle's polar angle. Default: pi/2.")]
Thetadot = Annotated[float | None, Option("--thetadot", help="u^theta. Default: 0.")]


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """The self-force on a scalar charge orbiting a Kerr black hole.

    Exit status: 0 done; 2 bad input; 3 unfinished, run it again; 1 anything else.
    """
    if version:
        print(f"kerrforce {VERSION}")
        raise typer.Exit


@app.command()
def init(example: Annotated[str, Argument(help="Which example.")] = "circular", force: Force = False) -> None:
    """Write an example config here: circular, eccentric, precise, sweep, ringing or wide."""
    from ._files import refuse_to_overwrite, write_file

    examples = {
        file.name: file for file in resources.files("kerrforce.configs").iterdir() if file.name.endswith(".toml")
    }
    path = Path(example.lower().removesuffix(".toml") + ".toml")
    if str(path) not in examples:
        names = ", ".join(sorted(name.removesuffix(".toml") for name in examples))
        raise InputError(f"There is no example {example!r}. Choose from {names}.")
    refuse_to_overwrite([path], force, "Edit it")
    write_file(path, examples[path.name].read_bytes())
    say(f"Wrote {path}. Next: kerrforce {'sweep' if path.stem == 'sweep' else 'run'} {path}")


def _request(config: Path, overrides: list[str] | None) -> "Request":
    from ._reading import Request

    return Request.from_file(config).overriding_text(overrides or [])


def _show(result: "Result", as_json: bool) -> None:
    from . import _summary

    if as_json:
        print_json(result.to_dict())
    else:
        print(_summary.title(result))
        for table in (
            _summary.answer(result, 8),
            _summary.sums(result),
            _summary.fluxes(result),
            _summary.budget(result),
        ):
            print_table(table)
    for note in result.notes:
        say(f"Note: {note}")


@app.command()
def run(
    config: Config,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wall_limit: WallLimit = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Evolve the modes and report the force. An unfinished run is resumed."""
    request = _request(config, overrides)
    request.check_single()
    with supervised(wall_limit) as control:
        from ._api import blank_record, compute
        from ._workers import open_workers

        record, folder = blank_record(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            result = compute(record, workers, control, folder, force)
    _show(result, as_json)
    say(f"See {folder / 'report.html'}, with selfforce.csv and modes.h5 beside it.")


@app.command()
def report(
    folder: RunFolder,
    tail: Annotated[int | None, Option(help="The last analytic tail to use; 0 for none.")] = None,
    m_max: Annotated[int | None, Option(help="The last mode to use.")] = None,
    as_json: Json = False,
) -> None:
    """Rebuild the result from modes.h5. With --tail or --m-max, the files get names of their own."""
    from . import _api, _report

    result = _api.load(folder, tail=tail, m_max=m_max)
    suffix = ("" if tail is None else f"-tail{tail}") + ("" if m_max is None else f"-m{m_max}")
    _show(result, as_json)
    paths = _report.write(result, folder.parent if folder.is_file() else folder, suffix)
    say(f"Wrote {paths[0]} and {paths[1]}.")


@app.command()
def plot(
    folder: RunFolder,
    kind: Annotated[str, Option("--format", help="pdf or png.")] = "pdf",
    out: Annotated[
        Path | None, Option(metavar="DIR", callback=_expanded, help="Where to write. Default: DIR/figures.")
    ] = None,
    force: Force = False,
) -> None:
    """Write each figure of a run to a file, and the animation if the run kept snapshots."""
    from . import _api
    from ._drawing import drawn, drawn_as_styled, new_axes, rendered
    from ._files import make_folder, refuse_to_overwrite, write_file
    from ._report import FIGURE_NAMES

    kind = kind.lower()
    if kind not in ("pdf", "png"):
        raise InputError(f"--format {kind} is not known. Choose pdf or png.")
    result = _api.load(folder)
    out = out or (folder.parent if folder.is_file() else folder) / ("figures-partial" if result.partial else "figures")
    paths, film = {name: out / f"{name}.{kind}" for name in FIGURE_NAMES}, out / "animation.gif"
    refuse_to_overwrite(paths.values(), force)
    make_folder(out)

    def figure(name: str) -> bytes:
        return rendered(result.plot(name, new_axes()), kind, dpi=300)

    def animation() -> bytes | None:
        from ._animation import animation

        return animation(result)

    images = {path: drawn_as_styled(name, functools.partial(figure, name)) for name, path in paths.items()}
    if (force or not film.exists()) and (frames := drawn(film.name, animation)):
        images[film] = frames
    for path, image in images.items():
        if image:
            write_file(path, image)
    if not all(images.values()):
        raise typer.Exit(1)
    say(f"Wrote the figures to {out}.")


@app.command()
def converge(
    config: Config,
    out: Out = None,
    overrides: Overrides = None,
    levels: Annotated[int, Option(help="How many grids, each 4/3 as fine as the last.")] = 4,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Repeat a run on several grids; measure the order of convergence, and extrapolate."""
    request = _request(config, overrides)
    with supervised() as control:
        from . import _api, _converge
        from ._workers import open_workers

        record, folder = _api.blank_record(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            study = _converge.study(record, levels, workers, control, folder, force)
    print_json(study.to_dict()) if as_json else print_table(_converge.table(study))
    say(f"See {folder / 'converge.csv'}, with converge.png beside it.")


@app.command()
def sweep(
    config: Config,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wall_limit: WallLimit = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="In a job array: do every Nth orbit, from I = 0.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """One run for each combination of the lists under [sweep]. An unfinished sweep is resumed."""
    request, share = _request(config, overrides), re.fullmatch(r"(\d+)/(\d+)", shard or "")
    if shard and (force or not share or int(share[1]) >= int(share[2])):
        raise InputError(f"--shard {shard} cannot be used. Write I/N with 0 <= I < N, as in 3/10, and no --force.")
    with supervised(wall_limit) as control:
        from ._sweep import Sweep
        from ._workers import open_workers

        runs, folder = Sweep.of(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            rows = runs.run(folder, workers, control, force, (int(share[1]), int(share[2])) if share else None)
    failed = [row for row in rows if row["status"] == "failed"]
    if as_json:
        print_json(
            {"done": len(rows) - len(failed), "failed": len(failed), "folder": _arguments.from_disk(str(folder))}
        )
    ending = "When every shard has ended, run the sweep without --shard." if shard else f"See {folder / 'sweep.csv'}."
    say(f"{len(rows) - len(failed)} orbits done, {len(failed)} failed. {ending}")


def _point(context: typer.Context) -> dict[str, Any]:
    """The orbit's options that were given."""
    given = context.params | {"E": context.params["energy"], "L": context.params["momentum"]}
    names = (*"apexELr", "chi", "psi", "rdot", "theta", "thetadot")
    return {name: given[name] for name in names if given[name] is not None}


# fmt: off
@app.command()
def params(
    context: typer.Context, field: Field = "scalar", basis: Annotated[str, Option(help="l or m.")] = "l",
    order: Order = 6, puncture: Puncture = None,
    a: Spin = None, p: SemiLatus = None, e: Eccentricity = None, x: Inclination = None,
    chi: Chi = None, psi: Psi = None, energy: Energy = None, momentum: Momentum = None,
    r: Radius = None, rdot: Rdot = None, theta: Theta = None, thetadot: Thetadot = None,
    points: Annotated[int | None, Option(help="Tabulate this many values of chi, round the orbit.")] = None,
    as_json: Json = False, as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Regularization parameters, at one point of a geodesic or along it."""
    from ._parameter_table import ParameterTable

    if as_json and as_csv:
        raise InputError("Both --json and --csv are given. Choose one.")
    table = ParameterTable.compute(field, basis, order, puncture, _point(context), points)
    if as_json:
        print_json(table.to_dict())
    elif as_csv:
        print(table.csv(), end="")
    else:
        print_table(table.table())


@app.command()
def regularize(
    context: typer.Context, modes: Annotated[Path, Argument(help="A CSV file with a column l or m.")],
    field: Field = "scalar", order: Order = 6, puncture: Puncture = None,
    side: Annotated[int | None, Option(help="For l-modes: -1 inner, 1 outer, 0 their mean.")] = None,
    a: Spin = None, p: SemiLatus = None, e: Eccentricity = None, x: Inclination = None,
    chi: Chi = None, psi: Psi = None, energy: Energy = None, momentum: Momentum = None,
    r: Radius = None, rdot: Rdot = None, theta: Theta = None, thetadot: Thetadot = None,
    figure: Annotated[Path | None, Option("--plot", help="Draw the modes in this .png or .pdf file.")] = None,
    force: Force = False, as_json: Json = False,
) -> None:
    """Regularize and sum modes that were computed elsewhere."""
    from . import _regularize
    from ._summary import Table, with_error

    options: dict[str, Any] = {"field": field, "order": order, "puncture": puncture, "side": side, "plot": figure}
    sums = _regularize.regularize(modes, force=force, **options, **_point(context))
    rows = [[name, with_error(sums[name], sums.error[name]), str(last)] for name, last in sums.last_mode.items()]
    if as_json:
        print_json(sums.to_dict())
    else:
        print_table(Table("The regularized sums", ["quantity", "value", f"last {sums.basis}"], rows))
# fmt: on


def script() -> None:
    """The command as a process of its own."""
    _supervision.owns_process = True
    escape_what_cannot_be_shown()
    main()


def main() -> None:
    logging.getLogger("kerrforce").addHandler(Notes())
    try:
        app(prog_name="kerrforce")
    except (InputError, NotFinite) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Unfinished as error:
        say(str(error))
        sys.exit(3)
    except OSError as error:
        place = f"cannot write {error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}. Mend that, and run the same command again.")
        sys.exit(1)
