"""Makes a table: runs orbits in rounds, and fits them, until the fit holds on orbits that it has not seen."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from kerrforce._api.runs import PathLike, blank_record, destination, request_for
from kerrforce._config.request import Request, flatten
from kerrforce._config.schema import GREATEST_P
from kerrforce._running.control import Control
from kerrforce._running.faults import ClusterLost
from kerrforce._running.workers import Workers, open_workers
from kerrforce._storage.faults import Damaged
from kerrforce._storage.record import Record
from kerrforce.source.errors import InputError, Unfinished

from . import batch, manifest, table_file
from .rates.table import RateTable
from .subjects import SUBJECTS, Orbit, Subject
from .table import Table, load_table, table_of
from .table_file import Contents

log = logging.getLogger("kerrforce")

_DEFAULT_TOLERANCE = 1e-3
_SAFETY = 1.5  # on the largest miss among a few orbits. Among many it was up to 1.2 times as large
_FIRST_ROUND = 16
_CHECKED_SHARE, _LEAST_CHECKS, _MOST_CHECKS = 1 / 8, 6, 48  # the orbits that are left out of the fit
_MOST_GROWTH = 2  # of the orbits, in one round
_WITH_NO_ORBITS = 20  # the miss, extrapolated back. It was found by trial, and decides only the size of a round


def tabulate(
    config: PathLike | Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Table | RateTable:
    """Compute and fit the force, or the mean rates, over the region that a config gives under [table].

    Args:
        config: The path of a TOML file, or a mapping of its sections.
        out: A folder for the runs and table.h5. A table found there is resumed.
        jobs: How many modes to compute at once. Left out, one for each core.
        scheduler: The address of a Dask scheduler that is to compute them.
        force: Whether to replace finished work in `out`, or work that has other settings.
        settings: Keys of the config, with lengths in M. The region may come here too, as in
            `table={"p": [8, 12], "e": [0, 0.3]}`.

    Returns:
        A `Table` of the force, or with `holds = "rates"` a `RateTable`.
    """
    plan, (folder, force) = Tabulation.of(request_for(config).overriding(settings)), destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        table = plan.run(folder, workers, Control(), force)
    assert table
    for note in table.notes:
        log.warning(note)
    return table


@dataclass(frozen=True)
class Tabulation:
    request: Request
    subject: Subject
    tolerance: float
    config: dict[str, Any]  # all that fixes the table

    @classmethod
    def of(cls, request: Request) -> Self:
        """Every complaint is made here, before any work."""
        table = request.check_table()
        # The widest circular orbit exists whatever the table is, so this checks the other settings alone.
        config = replace(request, table={}).overriding({"p": GREATEST_P} | ({"a": 0} if table.a else {})).check()
        tolerance, kind = config.accuracy.tolerance or _DEFAULT_TOLERANCE, SUBJECTS[table.holds]
        subject = kind.of(table, config, tolerance)
        if tolerance < kind.tightest:
            raise InputError(
                f"accuracy.tolerance = {tolerance:g} is too tight for a table. Choose {kind.tightest:g} or more."
            )
        settings = config.model_dump(mode="json", exclude={"output": {"name"}})
        settings["table"] = table.model_dump(mode="json", exclude_defaults=True) | {"margin": table.margin}
        plan = cls(request, subject, tolerance, dict(flatten(settings)) | {"accuracy.tolerance": tolerance})
        for orbit in subject.extremes():
            for run in subject.runs(orbit).values():
                plan._record(run)
        return plan

    def _record(self, run: dict[str, Any]) -> Record:
        return blank_record(replace(self.request, table={}).overriding(run), or_fluxes="field" in run)

    def _paths(self, folder: Path, orbit: Orbit) -> list[Path]:
        """Return the folders of an orbit's runs."""
        name = "_".join(f"{key}={value:.6f}" for key, value in zip(self.subject.format.elements, orbit, strict=True))
        return [folder / "runs" / (name + ending) for ending in self.subject.runs(orbit)]

    def run(
        self,
        folder: Path | None,
        workers: Workers,
        control: Control,
        force: bool = False,
        shard: batch.Shard | None = None,
    ) -> Table | RateTable | None:
        """A shard does its share of each round. It gives None once it would have to wait for the others."""
        with batch.held(folder, shard):
            if folder:
                self._manifest.claim(folder, force)
                if finished := _finished_table(folder):
                    return finished
            orbits, samples = self.subject.orbits(), dict[Orbit, Any]()
            count = min(_FIRST_ROUND, len(orbits))
            while True:
                own = orbits[slice(shard[0], count, shard[1]) if shard else slice(count)]
                self._gather(own, samples, folder, workers, control)
                if shard and folder:
                    others = (orbit for orbit in orbits[:count] if orbit not in samples)
                    if not all(batch.has_ended(path) for orbit in others for path in self._paths(folder, orbit)):
                        return None
                    self._gather(orbits[:count], samples, folder, workers, control, read_only=True)
                contents = self._checked({orbit: samples[orbit] for orbit in orbits[:count]})
                if (count := min(_next_count(contents, self.subject.axes), len(orbits))) == len(contents.orbits):
                    break
            if folder:
                table_file.write(contents, folder)
        return table_of(contents)

    @property
    def _manifest(self) -> manifest.Manifest:
        return manifest.Manifest(
            study="table",
            outputs=(table_file.NAME,),
            key="config",
            content=self.config,
            configs=lambda content: [content],
            conflict=lambda earlier: manifest.changes(earlier, self.config),
        )

    def _gather(
        self,
        orbits: Sequence[Orbit],
        samples: dict[Orbit, Any],
        folder: Path | None,
        workers: Workers,
        control: Control,
        read_only: bool = False,
    ) -> None:
        """Add those of the orbits that are missing. Shards only read each other's, so that none waits for a lock."""

        def sample(orbit: Orbit, control: Control) -> tuple[Orbit, Any] | None:
            runs, results = self.subject.runs(orbit).values(), []
            for run, path in zip(runs, self._paths(folder, orbit) if folder else [None] * len(runs), strict=True):
                if path and read_only:
                    results.append(batch.stored_result(path))
                elif (result := batch.result_of(self._record(run), path, workers, control)) is not None:
                    results.append(result)
                else:
                    return None
            return orbit, self.subject.sample(orbit, results)

        missing, why = [orbit for orbit in orbits if orbit not in samples], ""
        try:
            samples.update(batch.outcomes(sample, missing, workers, control, before=len(orbits) - len(missing)))
        except ClusterLost as error:
            why = f"{error.cause} "
        if not all(orbit in samples for orbit in orbits):
            raise Unfinished(f"{why}The table is unfinished: {len(samples)} orbits are {batch.how_to_go_on(folder)}.")

    def _checked(self, by_orbit: Mapping[Orbit, Any]) -> Contents[Any]:
        """Fit all but the last few samples. Those lie where the others say least, and so test the fit hardest."""
        samples = list(by_orbit.values())
        fitted = len(samples) - min(max(round(_CHECKED_SHARE * len(samples)), _LEAST_CHECKS), _MOST_CHECKS)
        fit = self.subject.fit(samples[:fitted])
        misses, run_errors = np.array([fit.misses(one) for one in samples]), np.array([one.error for one in samples])
        return Contents(
            format=self.subject.format,
            fit=fit,
            tolerance=self.tolerance,
            error=_SAFETY * misses.max(axis=0) + run_errors.max(axis=0),
            orbits=np.array(list(by_orbit)),
            left_out=np.arange(len(samples)) >= fitted,
            misses=misses,
            run_errors=run_errors,
            config=self.request.given,
        )


def _finished_table(folder: Path) -> Table | RateTable | None:
    """Return the folder's table, or None if it has still to be fitted."""
    try:
        return load_table(folder) if (folder / table_file.NAME).exists() else None
    except Damaged:
        batch.set_aside(folder / table_file.NAME)
        return None


def _next_count(contents: Contents[Any], axes: int) -> int:
    """Return the number of orbits for the next round, or the same number if more would not help.

    The digits that the fit gains grow about as the number of orbits along each of the `axes`.
    """
    count, tolerance = len(contents.orbits), contents.tolerance
    runs, own = contents.run_errors.max(axis=0), contents.misses[~contents.left_out].max(axis=0)
    missed = contents.misses[contents.left_out].max(axis=0)
    allowed = np.maximum((tolerance - runs) / _SAFETY, own)  # no orbit is fitted better than those in the fit
    allowed = np.where(runs < tolerance, allowed, np.maximum(runs, own))
    if (missed <= allowed).all():
        return count
    worst = np.argmax(missed / allowed)
    gained, wanted = (math.log(_WITH_NO_ORBITS / min(miss.flat[worst], 1)) for miss in (missed, allowed))
    growth = (wanted / gained) ** axes
    return max(round(count * min(growth, _MOST_GROWTH)), count + _LEAST_CHECKS)
