"""The commands that lead from forces to orbits: table and inspiral."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kerrforce._basics.arguments import from_disk

from .options import (
    Config,
    Force,
    Jobs,
    Json,
    Out,
    Overrides,
    Scheduler,
    Shard,
    WallLimit,
    expanded,
    request_from,
    share_of,
)
from .supervision import supervised
from .terminal import print_json, print_table, say


def table(
    config: Config,
    out: Out = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    wall_limit: WallLimit = None,
    shard: Shard = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Compute and fit the force over the region under [table]. An unfinished table is resumed."""
    request, share = request_from(config, overrides), share_of(shard, force)
    request.check_table()  # before the slow imports
    with supervised(wall_limit) as control:
        from kerrforce._running.workers import open_workers
        from kerrforce._studies.tabulation import Tabulation

        plan, folder = Tabulation.of(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            found = plan.run(folder, workers, control, force, share)
    if as_json:
        print_json({"complete": bool(found), "folder": from_disk(str(folder))} | (found.to_dict() if found else {}))
    elif found:
        print(found)
    if not found:
        say("This shard has done its share of a round. Submit the shards again, or finish without --shard.")
        return
    for note in found.notes:
        say(f"Note: {note}")
    say(f"See {folder / 'table.h5'}. Next: kerrforce inspiral {folder} --p P --e E --ratio R")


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
