"""The arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kerrforce._basics import arguments
from kerrforce.source.errors import InputError

if TYPE_CHECKING:
    from kerrforce._config.request import Request


def expanded(path: Path | None) -> Path | None:
    """A shell leaves ~ alone in --out=~/x, or in quotes."""
    return path and arguments.path("path", path)


Config = Annotated[Path, Argument(callback=expanded, help="A TOML file; `kerrforce init` writes one.")]
OptionalConfig = Annotated[
    Path | None, Argument(callback=expanded, help="A TOML file; `kerrforce init` writes one. Or give --set alone.")
]
RunFolder = Annotated[Path, Argument(metavar="DIR", callback=expanded, help="The folder of a run, or its modes.h5.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", callback=expanded, help="Where to write. Default: runs/<the config's name, or the orbit>."),
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting, as in orbit.a=0.9.")
]
Jobs = Annotated[int | None, Option(help="Modes to compute at once. Default: the cores that this job was given.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Send the modes to this Dask scheduler.")]
WallLimit = Annotated[
    str | None, Option(metavar="TIME", help="Save and stop after these seconds, H:MM:SS or D-H:MM:SS.")
]
Shard = Annotated[str | None, Option(metavar="I/N", help="In a job array: do every Nth orbit, from I = 0.")]
Force = Annotated[bool, Option("--force", help="Replace results that are already there.")]
WithPage = Annotated[bool, Option("--report/--no-report", help="Whether to draw report.html.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def request_from(config: Path | None, overrides: list[str] | None) -> "Request":
    from kerrforce._config.request import Request

    if not (config or overrides):
        raise InputError("There is no orbit. Give a config file, or settings such as --set a=0.9 --set p=10.")
    return (Request.from_file(config) if config else Request()).overriding_text(overrides or [])


def share_of(shard: str | None, force: bool) -> tuple[int, int] | None:
    if not shard:
        return None
    numbers = re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard)
    if force or not numbers or int(numbers[1]) >= int(numbers[2]):
        raise InputError(f"--shard {shard} cannot be used. Write I/N with 0 <= I < N, as in 3/10, and no --force.")
    return int(numbers[1]), int(numbers[2])
