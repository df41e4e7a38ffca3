"""From a request to a result: the one path that `run`, `sweep` and the command line share."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from kerrforce import _schemes
from kerrforce._basics import arguments
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.files import locked
from kerrforce._config.kerrgeopy import kerrgeopy_elements
from kerrforce._config.request import Request
from kerrforce._config.schema import FLUXES_ONLY, MODE_SUM
from kerrforce._planning.forecast import Forecast
from kerrforce._planning.planner import Planner, Policy
from kerrforce._report import page
from kerrforce._running.control import Control
from kerrforce._running.workers import Workers, open_workers
from kerrforce._storage.folder import Folder
from kerrforce._storage.record import Record
from kerrforce.source.errors import InputError, OutOfMemory

from .fluxes import Fluxes
from .result import Result

log = logging.getLogger("kerrforce")
PathLike = str | os.PathLike[str]

_A_SWEEP = (
    "It is a sweep, whose results are sweep.csv, sweep.h5 and sweep-*.png. `kerrforce sweep` with its config writes "
    "those again. For one of its orbits, give a folder under {folder}/runs"
)
_A_TABLE = (
    "It is a table, which `kerrforce.load_table` reads. `kerrforce inspiral` or `kerrforce emri --table` gives a "
    "report from it. For one of its orbits, give a folder under {folder}/runs"
)
_AN_INSPIRAL = "It is an inspiral, whose figures are in {folder}/report.html. In Python, its method `plot` draws each"
_OTHER_FOLDERS = dict.fromkeys(["sweep.json", "sweep.h5"], _A_SWEEP) | dict.fromkeys(
    ["table.json", "table.h5"], _A_TABLE
)
_OTHER_FOLDERS |= dict.fromkeys(["inspiral.csv", "emri.csv"], _AN_INSPIRAL)


def run(
    config: PathLike | Mapping[str, Any] | object | None = None,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Result:
    """Compute the scalar self-force along one orbit, with its error. G = c = M = q = 1.

    Args:
        config: The path of a TOML file, a mapping of its sections, or a KerrGeoPy orbit.
        out: A folder in which to save the run, with its report. A run found there is resumed.
        jobs: How many modes to compute at once. Left out, one for each core.
        scheduler: The address of a Dask scheduler that is to compute them.
        force: Whether to replace finished work in `out`, or work that has other settings.
        settings: Keys of the config, which override it. They include the spin `a` and the semi-latus rectum `p` in
            units of M, `e`, `x`, the `scheme`, and the relative `tolerance`.

    Returns:
        The force, its parts and effects, the fluxes and the waves.
    """
    result: Result = _computed(blank_record(request_for(config).overriding(settings)), out, jobs, scheduler, force)
    return result


def fluxes(
    config: PathLike | Mapping[str, Any] | object | None = None,
    *,
    field: str | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Fluxes:
    """Compute the mean fluxes of a bound orbit, its harmonics and its waveform.

    Args:
        config: The path of a TOML file, a mapping of its sections, or a KerrGeoPy orbit.
        field: "scalar" or "gravitational". Left out, it is the config's, or else "scalar".
        out: A folder in which to save the run, with its report. A run found there is resumed.
        jobs: How many modes to compute at once. Left out, one for each core.
        scheduler: The address of a Dask scheduler that is to compute them.
        force: Whether to replace a run in `out` that has other settings.
        settings: Keys of the config, such as `a`, `p` in units of M, `e`, `x` and `tolerance`.

    Returns:
        The fluxes, with their errors.
    """
    record = blank_record(request_for(config).overriding(settings).with_a_field(field), or_fluxes=True)
    found: Fluxes = _computed(record, out, jobs, scheduler, force)
    return found


def _computed(record: Record, out: PathLike | None, jobs: int | None, scheduler: str | None, force: bool) -> Any:
    folder, force = destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        result = compute(record, workers, Control(), folder, force)
    for note in result.notes:
        log.warning(note)
    return result


def load_fluxes(path: PathLike) -> Fluxes:
    """Read a saved run of fluxes.

    Args:
        path: Its folder, or its modes.h5.

    Returns:
        The fluxes, as `kerrforce.fluxes` gave them.
    """
    record = stored_run(arguments.path("path", path)).load()
    if not holds_fluxes(record):
        raise arguments.refusal("path", path, "It holds a self-force: call kerrforce.load")
    with one_blas_thread():
        return Fluxes(record)


def holds_fluxes(record: Record) -> bool:
    return bool(record.work.settings.scheme == FLUXES_ONLY)


def result_for(record: Record) -> Result | Fluxes:
    return Fluxes(record) if holds_fluxes(record) else Result(record)


def load(path: PathLike, *, tail: int | None = None, m_max: int | None = None, l_max: int | None = None) -> Result:
    """Read a saved run of the self-force, perhaps with its sum cut short.

    Args:
        path: Its folder, or its modes.h5.
        tail: The last analytic tail, or l-mode parameter, to use. 0 stands for none.
        m_max: The last mode to use.
        l_max: The same, for the mode sum.

    Returns:
        The result, as `kerrforce.run` gives it.
    """
    record = stored_run(arguments.path("path", path)).load()
    if holds_fluxes(record):
        raise arguments.refusal("path", path, "It holds fluxes, and no self-force: call kerrforce.load_fluxes")
    return rebuilt(record, tail, m_max, l_max)


def rebuilt(record: Record, tail: int | None = None, m_max: int | None = None, l_max: int | None = None) -> Result:
    """Return the self-force of a stored record, perhaps with another last tail or fewer modes."""
    if l_max is not None and record.work.settings.scheme != MODE_SUM:
        raise arguments.refusal("l_max", l_max, "This run used the effective source, whose modes are by m: give m_max")
    if l_max is not None and m_max is not None:
        raise arguments.refusal("m_max", m_max, "For the mode sum it is the same as l_max, so give only one")
    with one_blas_thread():  # as in a run, so that the bits are the same
        return Result(record, tail, m_max if l_max is None else l_max)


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


def blank_record(request: Request, or_fluxes: bool = False) -> Record:
    """Return the record of a run that is still to begin. Every complaint about the request is made here."""
    if not or_fluxes and (field := request.values.get("fluxes.field")) is not None:
        remedy = "It asks for fluxes in place of the self-force: use `kerrforce fluxes`, or leave it out"
        raise arguments.refusal("fluxes.field", field, remedy)
    work = _schemes.begin(request.check_single())  # first, since only checked values can be written out
    return Record(request.name, request.given, request.chosen, work)


def stored_run(path: Path) -> Folder:
    """Return the run at this path, which is its folder or its file of modes."""
    run = Folder.find(path, _schemes.read)
    for telltale, remedy in _OTHER_FOLDERS.items():
        if path.name == telltale or ((path / telltale).exists() and not run.modes.exists()):
            raise InputError(f"{path} is not one run. {remedy.format(folder=run.path)}.")
    return run


def carry_out(record: Record, policies: Iterable[Policy], planner: Planner) -> None:
    """Follow some policies for a record's work. A lack of memory becomes an error that says what to lower."""
    quicker, smaller = record.work.savings
    try:
        planner.carry_out(record, policies, Forecast(planner.workers, quicker, smaller))
    except MemoryError as error:
        raise OutOfMemory(f"The run is out of memory. {smaller}") from error
    finally:
        record.work.release()


def compute(
    record: Record,
    workers: Workers,
    control: Control,
    path: Path | None,
    force: bool = False,
    write: Callable[[Any, Path], object] | None = page.write_missing,
) -> Any:
    """Bring a run to its end, and return its `Result` or its `Fluxes`.

    With a `path` it is saved and resumed there, and `write` adds its reports.
    """
    folder = Folder(path, _schemes.read) if path else None
    with locked(path) if path else contextlib.nullcontext():
        record = folder.begin(record, force) if folder else record
        if not record.complete:
            carry_out(record, record.work.policies(), Planner(workers, control, folder))
            record.complete = True
            if folder:
                folder.rewrite(record)
        result = result_for(record)
        if path and write:
            write(result._solution, path)
    return result
