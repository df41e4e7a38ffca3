"""Many orbits, each with a folder of its own, so that they resume as one run does. Sweeps and tables share this."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from kerrforce._api.runs import compute, result_for, stored_run
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.files import Busy, locked, make_folder
from kerrforce._running.control import Control
from kerrforce._running.faults import ClusterLost
from kerrforce._running.workers import Workers
from kerrforce._storage.faults import Damaged
from kerrforce._storage.record import Record
from kerrforce.source.errors import Unfinished

log = logging.getLogger("kerrforce")
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

Shard = tuple[int, int]
"""(i, n): every nth orbit, from the ith."""

_CORES_PER_ORBIT = 8  # one orbit has work for about this many, so a cluster takes several at once


@contextlib.contextmanager
def held(folder: Path | None, shard: Shard | None) -> Iterator[None]:
    """Shards share a folder, and lock only their own orbits."""
    if folder:
        make_folder(folder)
    with locked(folder) if folder and not shard else contextlib.nullcontext():
        yield


def outcomes(
    work: Callable[[Job, Control], Outcome | None],
    jobs: Sequence[Job],
    workers: Workers,
    control: Control,
    before: int = 0,
) -> Iterator[Outcome]:
    """Yield the outcome of each job that ends, in order. The progress counts the orbits done `before` too."""
    work = one_blas_thread()(work)  # on each orbit's own thread
    quiet = replace(control, progress=lambda *_: None)
    with ThreadPoolExecutor(1 + workers.slots // _CORES_PER_ORBIT) as orbits:
        try:
            control.progress("Orbits", before, before + len(jobs))
            found = orbits.map(lambda job: None if control.stopping else work(job, quiet), jobs)
            for done, outcome in enumerate((outcome for outcome in found if outcome is not None), 1):
                control.progress("Orbits", before + done, before + len(jobs))
                yield outcome
        except BaseException:
            control.stop.set()
            raise


def result_of(record: Record, path: Path | None, workers: Workers, control: Control) -> Any:
    """Compute one orbit, or resume it. Return its result, or None if it is unfinished. A damaged one is redone."""
    fresh = path is not None and not (path / "modes.h5").exists()
    try:
        return compute(record, workers, control, path, fresh, write=None)
    except ClusterLost:  # it stops the other orbits too
        raise
    except (Unfinished, Busy):
        return None
    except Damaged:
        assert path
        set_aside(path / "modes.h5")
        return result_of(record, path, workers, control)


def stored_result(path: Path) -> Any:
    """Return the result of an orbit that has ended, without taking its folder's lock."""
    return result_for(stored_run(path).load())


def set_aside(damaged: Path) -> None:
    """Make room for a file to be written again, and keep what is left of the old one."""
    with contextlib.suppress(FileNotFoundError):  # another shard has found it too
        kept = damaged.replace(damaged.with_name(damaged.name + ".damaged"))
        log.warning("%s is damaged, so it is made again. The old file is now %s.", damaged, kept.name)


def has_ended(path: Path) -> bool:
    try:
        return (path / "modes.h5").exists() and stored_run(path).load().complete
    except Damaged:  # the shard that owns it will compute it again
        return False


def how_to_go_on(folder: Path | None) -> str:
    return "done and saved. Run the same command to go on" if folder else "done. Give `out` to keep them"
