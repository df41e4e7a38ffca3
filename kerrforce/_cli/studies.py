"""The commands for many runs: converge, sweep and table."""

from typing import Annotated

from typer import Option

from kerrforce._basics.arguments import from_disk

from .options import (
    Config,
    Force,
    Jobs,
    Json,
    OptionalConfig,
    Out,
    Overrides,
    Scheduler,
    Shard,
    WallLimit,
    request_from,
    share_of,
)
from .supervision import supervised
from .terminal import print_json, print_table, say


def converge(
    config: OptionalConfig = None,
    out: Out = None,
    overrides: Overrides = None,
    levels: Annotated[int, Option(help="How many grids, each 4/3 as fine as the last.")] = 4,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Repeat a run on finer grids, and extrapolate.

    It measures the order of convergence of the effective source.

    \b
    Example:
      kerrforce converge --set a=0.6 --set p=10
    """
    request = request_from(config, overrides)
    with supervised() as control:
        from kerrforce._api.runs import blank_record
        from kerrforce._running.workers import open_workers
        from kerrforce._studies import convergence

        record, folder = blank_record(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            study = convergence.study(record, levels, workers, control, folder, force)
    if as_json:
        print_json(study.to_dict())
    else:
        print_table(convergence.table(study))
    say(f"See {folder / 'converge.csv'}, with converge.png beside it.")


def sweep(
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
    """Compute many orbits from one config.

    There is one run for each combination of the lists under [sweep]. An unfinished sweep is resumed.

    \b
    Example:
      kerrforce init sweep
      kerrforce sweep sweep.toml
    """
    request, share = request_from(config, overrides), share_of(shard, force)
    with supervised(wall_limit) as control:
        from kerrforce._running.workers import open_workers
        from kerrforce._studies.sweep import Sweep

        runs, folder = Sweep.of(request), out or request.default_folder
        with open_workers(jobs, scheduler) as workers:
            rows = runs.run(folder, workers, control, force, share)
    failed = [row for row in rows if row["status"] == "failed"]
    if as_json:
        print_json({"done": len(rows) - len(failed), "failed": len(failed), "folder": from_disk(str(folder))})
    ending = "When every shard has ended, run the sweep without --shard." if shard else f"See {folder / 'sweep.csv'}."
    say(f"{len(rows) - len(failed)} orbits done, {len(failed)} failed. {ending}")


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
    """Tabulate the force, or the mean rates.

    The region of orbits is given under [table]. An unfinished table is resumed.

    \b
    Example:
      kerrforce init fast-table
      kerrforce table fast-table.toml
    """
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
    of_rates = f"emri --table {folder} --M M --mu MU --a A --p P --e E --x X --charge Q"
    following = of_rates if found.to_dict()["holds"] == "rates" else f"inspiral {folder} --p P --e E --ratio R"
    say(f"See {folder / 'table.h5'}. Next: kerrforce {following}")
