"""Many runs from one config. Each has its own folder, so a sweep resumes as a run does."""

import functools
import hashlib
import itertools
import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray

from kerrforce._api.runs import PathLike, blank_record, destination, request_for
from kerrforce._basics.arguments import shown
from kerrforce._config.request import Request, SettingError, flatten
from kerrforce._running.control import Control
from kerrforce._running.faults import ClusterLost
from kerrforce._running.workers import Workers, open_workers
from kerrforce.source.errors import Fault, InputError, NotFinite, OutOfMemory, Unfinished

from . import batch, manifest
from .sweep_table import Row, dataset, failed_row, finished_row, write_tables

log = logging.getLogger("kerrforce")
MOST_RUNS = 20_000
_FAILURES_NAMED = 5


def sweep(
    config: PathLike | Mapping[str, Any] | object | None = None,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> xarray.Dataset:
    """Compute one run for each combination of the lists under [sweep]. With a `field`, they are of fluxes.

    Args:
        config: The path of a TOML file, a mapping of its sections, or a KerrGeoPy orbit.
        out: A folder for the runs, sweep.csv, sweep.h5 and the plots. A sweep found there is resumed.
        jobs: How many modes to compute at once. Left out, one for each core.
        scheduler: The address of a Dask scheduler that is to compute them.
        force: Whether to replace finished work in `out`, or work that has other settings.
        settings: Keys of the config, with lengths in M. The lists may come here too, as in `sweep={"p": [6, 8]}`.

    Returns:
        A table along the dimension `run`. Each variable has its `units`.
    """
    runs, (folder, force) = Sweep.of(request_for(config).overriding(settings)), destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        return dataset(runs.run(folder, workers, Control(), force), runs.base.given)


@dataclass(frozen=True)
class Sweep:
    base: Request
    points: dict[str, dict[str, Any]]  # each run's own settings, by the name of its folder
    configs: dict[str, dict[str, Any]]  # and all its settings, once checked; empty if its orbit does not exist

    @classmethod
    def of(cls, request: Request) -> "Sweep":
        """Refuses anything that is wrong, but for orbits that do not exist."""
        request.refuse_other_than("sweep")
        base = replace(request, sweep={})
        points: dict[str, dict[str, Any]] = {}
        configs: dict[str, dict[str, Any]] = {}
        for point in _points(request):
            name = "_".join(f"{key.split('.')[1]}={_plain(value)}" for key, value in sorted(point.items()))
            if name in points and points[name].get("output.name") != point.get("output.name"):
                name += "-" + hashlib.sha256(ascii(point["output.name"]).encode()).hexdigest()[:8]
            points[name], configs[name] = point, {}
            try:
                configs[name] = dict(flatten(base.overriding(point).check().model_dump(exclude={"output": {"name"}})))
            except SettingError as error:
                if not (error.key.startswith("orbit.") and (error.key in point or "orbit.r0" in point)):
                    raise
            except InputError:
                pass
        return cls(base, points, configs)

    def run(
        self,
        folder: Path | None,
        workers: Workers,
        control: Control,
        force: bool = False,
        shard: batch.Shard | None = None,
    ) -> list[Row]:
        """A shard leaves the tables to a last call."""
        names = list(self.points)[slice(shard[0], None, shard[1]) if shard else slice(None)]
        rows: list[Row] = []
        faults: dict[str, Exception] = {}
        work = functools.partial(self._row, folder, workers, faults)
        with batch.held(folder, shard):
            if folder:
                self._manifest.claim(folder, force)
            why = ""
            try:
                rows.extend(batch.outcomes(work, names, workers, control))
            except ClusterLost as error:
                why = f"{error.cause} "
            if folder and rows and not shard:
                write_tables(rows, folder, self.base.given, partial=len(rows) < len(names))
        if faults:
            name, fault = next(iter(faults.items()))
            cause = str(fault) if isinstance(fault, OutOfMemory) else f"{fault!r}."
            done = f"{len(rows)} of {len(names)} orbits are {batch.how_to_go_on(folder)}"
            raise Fault(f"The run {name} was stopped by a fault: {cause} {done}.") from fault
        if len(rows) < len(names):
            raise Unfinished(f"{why}{len(rows)} of {len(names)} orbits are {batch.how_to_go_on(folder)}.")
        for reason in [row["reason"] for row in rows if row["status"] == "failed"][:_FAILURES_NAMED]:
            log.warning("An orbit failed. %s", reason)
        return rows

    @property
    def _manifest(self) -> manifest.Manifest:
        return manifest.Manifest(
            study="sweep",
            outputs=("sweep.csv", "sweep.h5"),
            key="runs",
            content=self.configs,
            configs=dict.values,
            conflict=self._conflict,
        )

    def _conflict(self, earlier: dict[str, Any]) -> str:
        """A sweep may grow in its folder, but not change."""
        for name, old in earlier.items():
            if changes := _changes(old, self.configs.get(name)):
                return f"in the run {name}, {changes}"
        return ""

    def _row(
        self, folder: Path | None, workers: Workers, faults: dict[str, Exception], name: str, control: Control
    ) -> Row | None:
        """Compute one orbit. Return None if it is still to finish.

        Only an orbit that cannot exist or cannot be evolved has failed. Any other trouble goes into `faults`, so that
        the other orbits are still done, and this one is tried again on resuming.
        """
        point, path = self.points[name], folder / "runs" / name if folder else None
        request = self.base.overriding(point)
        try:
            try:
                record = blank_record(request, or_fluxes=True)
            except InputError as error:
                return failed_row(request.values, point, str(error))
            result = batch.result_of(record, path, workers, control)
            return finished_row(result, point, f"runs/{name}" if folder else "") if result else None
        except NotFinite as error:
            return failed_row(request.values, point, str(error))
        except (OSError, InputError, Fault, ClusterLost):  # the disk, the folder or the cluster would stop them all
            raise
        except Exception as error:
            faults[name] = error.with_traceback(None) if isinstance(error, MemoryError) else error
            return None


def _changes(old: dict[str, Any], new: dict[str, Any] | None) -> str:
    if new is None:
        return "which is no longer listed"
    changed = {key for key in old | new if old and old.get(key) != new.get(key)}
    for last_mode in "modes.m_max", "modes.l_max":
        if changed == {last_mode} and (new.get(last_mode) or 0) > (old.get(last_mode) or math.inf):
            return ""
    return manifest.changes(old, new) if changed else ""


def _plain(value: Any) -> str:
    """A value as part of a folder's name. 0, 0.0 and "0" are the same."""
    try:
        return repr(float(value) + 0.0).removesuffix(".0")
    except (TypeError, ValueError, OverflowError):
        return re.sub(r"[^a-z0-9]", "-", (value if isinstance(value, str) else shown(value)).lower())[:20]


def _points(request: Request) -> Iterator[dict[str, Any]]:
    if not request.sweep:
        raise InputError(
            f'{request.path or "The config"} has no [sweep] section. Add one, with lists such as "orbit.a" = [0, 0.5].'
        )
    axes = []
    for key, values in request.sweep.items():
        values = _listed(values)
        if not isinstance(values, list) or not values:
            raise InputError(f"{key} = {shown(values)} under [sweep] is not a list of values. Write it as in [0, 0.5].")
        axes.append([_orbit(request, value) if key == "orbits" else {key: value} for value in values])
    if (count := math.prod(map(len, axes))) > MOST_RUNS:
        raise InputError(
            f"The sweep has {count:,} runs, and the limit is {MOST_RUNS:,}. Split it, or shorten its lists."
        )
    for parts in itertools.product(*axes):
        point = {key: value for part in parts for key, value in part.items()}
        if len(point) < sum(map(len, parts)):
            raise InputError(
                f"A setting is both in `orbits` and in a list of its own under [sweep]: {shown(parts)}. Keep one."
            )
        yield point


def _listed(values: Any) -> Any:
    """A tuple, a range or an array as a list."""
    return list(values) if isinstance(values, tuple | range) else getattr(values, "tolist", lambda: values)()


def _orbit(request: Request, entry: Any) -> dict[str, Any]:
    entry = _listed(entry)
    if isinstance(entry, list) and 2 <= len(entry) <= 4:
        entry = dict(zip("apex", entry, strict=False))
    if not isinstance(entry, dict) or not entry:
        raise InputError(f"{shown(entry)} in `orbits` is not an orbit. Write [a, p], [a, p, e] or {{a = 0.5, p = 10}}.")
    return {request.resolve(key): value for key, value in flatten(entry)}
