"""Makes a table: runs orbits in rounds, and fits them, until the fit holds on orbits that it has not seen."""

import functools
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from kerrforce._api.result import Result
from kerrforce._api.runs import PathLike, blank_record, destination, load, request_for
from kerrforce._config.request import Request, flatten
from kerrforce._config.schema import GREATEST_P
from kerrforce._running.control import Control
from kerrforce._running.faults import ClusterLost
from kerrforce._running.workers import Workers, open_workers
from kerrforce._storage.faults import Damaged
from kerrforce.source.errors import InputError, Unfinished

from . import batch, manifest, table_file
from .fits import nodes
from .fits.fitting import Fitter, Sample
from .fits.region import Region
from .table import Table
from .table_file import Contents

log = logging.getLogger("kerrforce")

_DEFAULT_TOLERANCE, _TIGHTEST = 1e-3, 1e-6  # past that, the fit's own matrix is lost in rounding
_RUNS_SHARE = 0.3  # of the tolerance
_SAFETY = 1.5  # on the largest miss among a few orbits. Among many it was up to 1.2 times as large
_FIRST_ROUND, _LEAST_CHECKS, _CHECKED_SHARE = 16, 6, 1 / 8
_MOST_GROWTH = 2  # of the orbits, in one round
_WITH_NO_ORBITS = 20  # the miss, extrapolated back. It was found by trial, and decides only the size of a round

Orbit = tuple[float, float]


def tabulate(
    config: PathLike | Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Table:
    """Compute and fit the force over the region that a config gives under [table].

    The arguments are those of `run`. The region may also come as a keyword: `table={"p": [8, 12], "e": [0, 0.3]}`.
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
    region: Region
    tolerance: float
    sense: float
    config: dict[str, Any]  # all that fixes the table

    @classmethod
    def of(cls, request: Request) -> Self:
        """Every complaint is made here, before any work."""
        table = request.check_table()
        # The widest circular orbit exists whatever the table is, so this checks the other settings alone.
        config = replace(request, table={}).overriding({"p": GREATEST_P}).check()
        tolerance, a, x = config.accuracy.tolerance or _DEFAULT_TOLERANCE, config.orbit.a, config.orbit.x
        if abs(x) < 1:
            raise InputError(f"orbit.x = {x:g} cannot be used: a table is for equatorial orbits. Choose 1 or -1.")
        if tolerance < _TIGHTEST:
            raise InputError(
                f"accuracy.tolerance = {tolerance:g} is too tight for a table. Choose {_TIGHTEST:g} or more."
            )
        region = Region(a * x + 0.0, table.p, table.e, table.margin)
        settings = config.model_dump(mode="json", exclude={"output": {"name"}})
        settings["table"] = table.model_dump(mode="json")
        plan = cls(request, region, tolerance, x, dict(flatten(settings)) | {"accuracy.tolerance": tolerance})
        for p in float(region.least_p(table.e[1])), table.p[1]:
            blank_record(plan._request_for((p, table.e[1])))
        return plan

    def _request_for(self, orbit: Orbit) -> Request:
        p, e = orbit
        return replace(self.request, table={}).overriding({"p": p, "e": e, "tolerance": _RUNS_SHARE * self.tolerance})

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.region, self.tolerance)

    def run(
        self,
        folder: Path | None,
        workers: Workers,
        control: Control,
        force: bool = False,
        shard: batch.Shard | None = None,
    ) -> Table | None:
        """A shard does its share of each round. It gives None once it would have to wait for the others."""
        orbits, samples, count = nodes.orbits(self.region), dict[Orbit, Sample](), _FIRST_ROUND
        with batch.held(folder, shard):
            if folder:
                self._manifest.claim(folder, force)
                if finished := _finished_table(folder):
                    return finished
            while True:
                own = orbits[slice(shard[0], count, shard[1]) if shard else slice(count)]
                self._gather(own, samples, folder, workers, control)
                if shard and folder:
                    others = (_path(folder, orbit) for orbit in orbits[:count] if orbit not in samples)
                    if not all(map(batch.has_ended, others)):
                        return None
                    self._gather(orbits[:count], samples, folder, workers, control, read_only=True)
                contents = self._checked([samples[orbit] for orbit in orbits[:count]])
                if (count := _next_count(contents)) == len(contents.p):
                    break
            if folder:
                table_file.write(contents, folder)
        return Table(contents)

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
        samples: dict[Orbit, Sample],
        folder: Path | None,
        workers: Workers,
        control: Control,
        read_only: bool = False,
    ) -> None:
        """Add those of the orbits that are missing. Shards only read each other's, so that none waits for a lock."""

        def sample(orbit: Orbit, control: Control) -> Sample | None:
            path = folder and _path(folder, orbit)
            if path and read_only:
                result: Result | None = load(path)
            else:
                result = batch.result_of(blank_record(self._request_for(orbit)), path, workers, control)
            if result is None:
                return None
            chi, scale = self._fitter.phases(*orbit), result._solution.scale
            return Sample(*orbit, chi, np.array(result.at(chi)), scale, np.array(result.error) / scale)

        missing, why = [orbit for orbit in orbits if orbit not in samples], ""
        try:
            for found in batch.outcomes(sample, missing, workers, control, before=len(orbits) - len(missing)):
                samples[found.p, found.e] = found
        except ClusterLost as error:
            why = f"{error.cause} "
        if not all(orbit in samples for orbit in orbits):
            raise Unfinished(f"{why}The table is unfinished: {len(samples)} orbits are {batch.how_to_go_on(folder)}.")

    def _checked(self, samples: Sequence[Sample]) -> Contents:
        """Fit all but the last few. Those lie where the others say least, and so test the fit hardest."""
        fitted = len(samples) - _checks(len(samples))
        fit = self._fitter.fit(samples[:fitted])
        misses, run_errors = np.array([fit.misses(one) for one in samples]), np.array([one.error for one in samples])
        return Contents(
            fit=fit,
            sense=self.sense,
            tolerance=self.tolerance,
            error=_SAFETY * misses.max(axis=0) + run_errors.max(axis=0),
            p=np.array([sample.p for sample in samples]),
            e=np.array([sample.e for sample in samples]),
            left_out=np.arange(len(samples)) >= fitted,
            misses=misses,
            run_errors=run_errors,
            config=self.request.given,
        )


def _finished_table(folder: Path) -> Table | None:
    """Return the folder's table, or None if it has still to be fitted."""
    try:
        return Table(table_file.read(folder)) if (folder / table_file.NAME).exists() else None
    except Damaged:
        batch.set_aside(folder / table_file.NAME)
        return None


def _path(folder: Path, orbit: Orbit) -> Path:
    return folder / "runs" / "p={:.6f}_e={:.6f}".format(*orbit)


def _checks(count: int) -> int:
    return max(round(_CHECKED_SHARE * count), _LEAST_CHECKS)


def _next_count(contents: Contents) -> int:
    """The orbits for the next round, or the same number if more would not help.

    The digits that the fit gains grow about as the root of their number.
    """
    count, tolerance = len(contents.p), contents.tolerance
    runs, own = contents.run_errors.max(axis=0), contents.misses[~contents.left_out].max(axis=0)
    missed = contents.misses[contents.left_out].max(axis=0)
    allowed = np.maximum((tolerance - runs) / _SAFETY, own)  # no orbit is fitted better than those in the fit
    allowed = np.where(runs < tolerance, allowed, np.maximum(runs, own))
    if (missed <= allowed).all():
        return count
    worst = np.argmax(missed / allowed)
    gained, wanted = (math.log(_WITH_NO_ORBITS / min(miss[worst], 1)) for miss in (missed, allowed))
    growth = (wanted / gained) ** 2
    return min(max(round(count * min(growth, _MOST_GROWTH)), count + _LEAST_CHECKS), nodes.MOST_ORBITS)
