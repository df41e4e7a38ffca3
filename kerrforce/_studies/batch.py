"""Many orbits, each with a folder of its own, so that they resume as one run does. Sweeps and tables share this."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from kerrforce._api.result import Result
from kerrforce._api.runs import blank_record, compute
from kerrforce._basics.files import Busy, locked, make_folder
from kerrforce._config.request import Request
from kerrforce._running.control import Control
from kerrforce._running.workers import ClusterLost, Workers
from kerrforce._storage.folder import Folder
from kerrforce.source.errors import Unfinished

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
    """Those of the jobs that end, in order. The progress counts the orbits that were done `before`."""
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


def result_of(request: Request, path: Path | None, workers: Workers, control: Control) -> Result | None:
    """None if the run is still to finish."""
    fresh = path is not None and not (path / "modes.h5").exists()
    try:
        return compute(blank_record(request), workers, control, path, fresh, report=False)
    except ClusterLost:  # it stops the other orbits too
        raise
    except (Unfinished, Busy):
        return None


def has_ended(path: Path) -> bool:
    return (path / "modes.h5").exists() and Folder(path).load().complete


def changes(old: dict[str, Any], new: dict[str, Any]) -> str:
    """Between two configs, in words."""
    changed = sorted(key for key in old | new if old.get(key) != new.get(key))
    return "; ".join(f"{key} was {old.get(key)} and is now {new.get(key)}" for key in changed)


def forget_runs(folder: Path) -> None:
    for modes in folder.glob("runs/*/modes.h5"):
        modes.unlink()


def how_to_go_on(folder: Path | None) -> str:
    return "done and saved. Run the same command to go on" if folder else "done. Give `out` to keep them"
