"""Many orbits, each with a folder of its own, so that they resume as one run does. Sweeps and tables share this."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from kerrforce._api.result import Result
from kerrforce._api.runs import blank_record, compute
from kerrforce._basics.blas import one_blas_thread
from kerrforce._basics.files import Busy, locked, make_folder, refuse_to_overwrite, write_file
from kerrforce._config.request import Request
from kerrforce._running.control import Control
from kerrforce._running.faults import ClusterLost
from kerrforce._running.workers import Workers
from kerrforce._storage.folder import Folder
from kerrforce.source.errors import InputError, Unfinished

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


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The file, such as sweep.json, that says which study a folder holds."""

    study: str
    outputs: tuple[str, ...]  # the study's files, beside its runs
    key: str
    content: dict[str, Any]
    conflict: Callable[[dict[str, Any]], str]  # says why an earlier content rules this one out, if it does

    def claim(self, folder: Path, force: bool) -> None:
        path, outputs = folder / f"{self.study}.json", [folder / name for name in self.outputs]
        if force:
            for stale in *folder.glob("runs/*/modes.h5"), *outputs:
                stale.unlink(missing_ok=True)
        elif not path.exists():
            refuse_to_overwrite(outputs, force)
        elif conflict := self.conflict(self._read(path)):
            raise InputError(
                f"{folder} holds another {self.study}: {conflict}. "
                f"Choose another folder with --out, or replace that {self.study} with --force."
            )
        write_file(path, json.dumps({"format_version": 1, self.key: self.content}))

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            return dict(json.loads(path.read_text("utf-8"))[self.key])
        except (ValueError, KeyError, TypeError):
            names = " and ".join(self.outputs)
            raise InputError(f"{path} is damaged. Remove it and {names}, and run the {self.study} again.") from None


def how_to_go_on(folder: Path | None) -> str:
    return "done and saved. Run the same command to go on" if folder else "done. Give `out` to keep them"
