"""The command that leads from a table of forces to an orbit: inspiral."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import Force, Json, expanded
from .terminal import print_json, print_table, say


def inspiral(
    folder: Annotated[Path, Argument(metavar="DIR", callback=expanded, help="The folder of a table, or its table.h5.")],
    p: Annotated[float, Option(help="The osculating semi-latus rectum at the start, which is at periapsis.")],
    e: Annotated[float, Option(help="And the eccentricity.")],
    ratio: Annotated[float, Option(help="q^2/(mu M).")],
    duration: Annotated[float | None, Option(help="In M. Default: until the edge of the table.")] = None,
    method: Annotated[str, Option(help="averaged or direct.")] = "averaged",
    conservative: Annotated[bool, Option(help="Whether the conservative force acts.")] = True,
    samples: Annotated[int, Option(help="How many times to give.")] = 200,
    out: Annotated[
        Path | None, Option(metavar="DIR", callback=expanded, help="Where to write. Default: under DIR/inspirals.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Evolve an orbit under the force of a table."""
    from kerrforce._studies.inspirals import report
    from kerrforce._studies.table import load_table

    settings = {"p": p, "e": e, "ratio": ratio, "duration": duration, "samples": samples}
    name = "_".join(f"{key}={value:.15g}" for key, value in settings.items() if value is not None)
    name += f"_{method.lower()}" + "_dissipative" * (not conservative)
    out = out or (folder.parent if folder.is_file() else folder) / "inspirals" / name
    found = load_table(folder).inspiral(
        p, e, ratio, duration=duration, method=method, conservative=conservative, samples=samples, out=out, force=force
    )
    if as_json:
        print_json(found.to_dict())
    else:
        print(report.title(found))
        print_table(report.summary(found))
    for note in found.notes:
        say(f"Note: {note}")
    say(f"See {out / report.PAGE}, with {report.COLUMNS} beside it.")
