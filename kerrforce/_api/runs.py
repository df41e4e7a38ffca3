"""From a request to a result: the one path that `run`, `sweep` and the command line share."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kerrforce._accuracy.record import Record
from kerrforce._basics import arguments
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.files import locked
from kerrforce._config.kerrgeopy import kerrgeopy_elements
from kerrforce._config.request import Request
from kerrforce._config.resolve import resolve
from kerrforce._report import page
from kerrforce._running.control import Control
from kerrforce._running.cost import memory_explained
from kerrforce._running.runner import Runner
from kerrforce._running.workers import Workers, open_workers
from kerrforce._storage.folder import Folder

from .result import Result

log = logging.getLogger("kerrforce")
PathLike = str | os.PathLike[str]


def run(
    config: PathLike | Mapping[str, Any] | object | None = None,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Result:
    """Compute the self-force.

    `config` is the path of a TOML file, a mapping of its sections, or a KerrGeoPy orbit. Keywords such as
    `a=0.6`, `p=10` or `tolerance=1e-6` set or override any of its keys. Nothing is written unless `out`
    names a folder; a run found there is resumed, and one with other settings is replaced only with `force`.
    """
    record = blank_record(request_for(config).overriding(settings))
    folder, force = destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        result = compute(record, workers, Control(), folder, force)
    for note in result.notes:
        log.warning(note)
    return result


def load(path: PathLike, *, tail: int | None = None, m_max: int | None = None) -> Result:
    """Rebuild a result from a run's folder or its modes.h5, perhaps with another last tail or fewer modes."""
    record = Folder.find(arguments.path("path", path)).load()
    with one_blas_thread():  # as in a run, so that the bits are the same
        return Result(record, tail, m_max)


def destination(out: PathLike | None, force: bool) -> tuple[Path | None, bool]:
    return None if out is None else arguments.path("out", out), arguments.flag("force", force)


def request_for(config: Any) -> Request:
    if config is None or isinstance(config, Mapping):
        return Request().overriding(config or {})
    if isinstance(config, str | os.PathLike):
        return Request.from_file(arguments.path("config", config))
    if not (elements := kerrgeopy_elements(config)):
        remedy = "Give a config's path, a KerrGeoPy orbit, or keywords as in run(a=0.6, p=10)"
        raise arguments.refusal("config", config, remedy)
    return Request().overriding(elements)


def blank_record(request: Request) -> Record:
    """Check a request. Every complaint about it is made here, before any work."""
    recipe = resolve(request.check_single())
    return Record.blank(request.name, request.given, request.chosen, recipe)


def compute(
    record: Record,
    workers: Workers,
    control: Control,
    path: Path | None,
    force: bool = False,
    report: bool = True,
) -> Result:
    if path is None:
        with memory_explained(record.recipe):
            Runner(record, workers, control).run()
            return Result(record)
    folder = Folder(path)
    with locked(path), memory_explained(record.recipe):
        record = folder.begin(record, force)
        if not record.complete:
            Runner(record, workers, control, folder).run()
            folder.rewrite(record)
        result = Result(record)
        if report and not (folder.table.exists() and folder.page.exists()):
            page.write(result._solution, path)
    return result
