"""The commands that lead from a table to an orbit: emri, from mean rates, and inspiral, from the force."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kerrforce.source.errors import InputError

from .options import Force, Json, expanded
from .terminal import print_json, print_table, say

Samples = Annotated[int, Option(help="The number of evenly spaced times in the result.")]


def emri(
    M: Annotated[float, Option("--M", help="The hole's mass, in solar masses.")],
    mu: Annotated[float, Option(help="The small body's mass, in solar masses.")],
    a: Annotated[float, Option(help="The hole's spin, in M. A negative one makes the orbit retrograde.")],
    p: Annotated[float, Option(help="The semi-latus rectum at the start, in M.")],
    e: Annotated[float, Option(help="The eccentricity at the start.")] = 0.0,
    x: Annotated[float, Option(help="The cosine of the inclination. Any but 1 and -1 needs a --table over x.")] = 1.0,
    charge: Annotated[float, Option(help="The body's scalar charge over its mass, q/mu.")] = 0.0,
    years: Annotated[float | None, Option(help="Negative to go back in time. Default: until the table's edge.")] = None,
    table: Annotated[
        Path | None, Option(metavar="DIR", callback=expanded, help="A table of mean rates. Default: the shipped one.")
    ] = None,
    samples: Samples = 200,
    out: Annotated[
        Path | None, Option(metavar="DIR", callback=expanded, help="Where to write. Default: under runs/emri.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Evolve an inspiral in solar masses and years.

    It follows the mean effects of gravitational and scalar waves, and finds the charge's dephasing.

    \b
    Example:
      kerrforce emri --M 1e6 --mu 10 --a 0.9 --p 10 --e 0.5 --charge 0.1 --years 1
    """
    from kerrforce._studies.emris import api, report
    from kerrforce._studies.inspirals.report import PAGE

    settings = {"M": M, "mu": mu, "a": a, "p": p, "e": e, "x": x, "charge": charge, "years": years, "samples": samples}
    name = _folder_name(settings) + (f"_table={table.resolve().name}" if table else "")
    out = out or Path("runs", "emri", name)
    found = api.emri(M, mu, a, p, e, x, charge, years, table, samples=samples, out=out, force=force)
    if as_json:
        print_json(found.to_dict())
    else:
        print(report.title(found))
        for shown in report.tables(found):
            print_table(shown)
    for note in found.notes:
        say(f"Note: {note}")
    say(f"See {out / PAGE}, with {report.COLUMNS} beside it.")


def _folder_name(settings: dict[str, Any]) -> str:
    return "_".join(f"{key}={value:.15g}" for key, value in settings.items() if value is not None)


def inspiral(
    folder: Annotated[Path, Argument(metavar="DIR", callback=expanded, help="The folder of a table, or its table.h5.")],
    p: Annotated[float, Option(help="The osculating semi-latus rectum in M, at the starting periapsis.")],
    e: Annotated[float, Option(help="The osculating eccentricity there.")],
    ratio: Annotated[float, Option(help="q^2/(mu M), which multiplies the force.")],
    duration: Annotated[float | None, Option(help="In M. Default: until the edge of the table.")] = None,
    gravity: Annotated[float, Option(help="The mass ratio mu/M, to add gravitational radiation.")] = 0.0,
    method: Annotated[str, Option(help="averaged or direct.")] = "averaged",
    conservative: Annotated[bool, Option(help="Whether the conservative force acts.")] = True,
    samples: Samples = 200,
    out: Annotated[
        Path | None, Option(metavar="DIR", callback=expanded, help="Where to write. Default: under DIR/inspirals.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Evolve an orbit under the force of a table.

    The dephasing that it gives is the conservative force's alone.

    \b
    Example:
      kerrforce inspiral runs/fast-table --p 10 --e 0.5 --ratio 1e-5 --gravity 1e-5
    """
    from kerrforce._studies.inspirals import report
    from kerrforce._studies.table import Table, load_table

    settings = {"p": p, "e": e, "ratio": ratio, "gravity": gravity or None, "duration": duration, "samples": samples}
    name = f"{_folder_name(settings)}_{method.lower()}" + "_dissipative" * (not conservative)
    out = out or (folder.parent if folder.is_file() else folder) / "inspirals" / name
    if not isinstance(table := load_table(folder), Table):
        raise InputError(f"{folder} holds mean rates, and no force. Use `kerrforce emri --table {folder}`.")
    choices: dict[str, Any] = {"duration": duration, "method": method, "conservative": conservative, "gravity": gravity}
    found = table.inspiral(p, e, ratio, **choices, samples=samples, out=out, force=force)
    if as_json:
        print_json(found.to_dict())
    else:
        print(report.title(found))
        print_table(report.summary(found))
    for note in found.notes:
        say(f"Note: {note}")
    say(f"See {out / report.PAGE}, with {report.COLUMNS} beside it.")
