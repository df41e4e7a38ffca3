"""The effective source as a scheme: what the planner, the storage and the analysis each ask of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from kerrforce._config.schema import MODE_SUM, Config
from kerrforce._outcome import Outcome
from kerrforce._planning.planner import Policy
from kerrforce._storage.record import differences

from . import layout
from .kinds import recipe_for, resolve
from .outcome import outcome_of
from .refinement import Refinement
from .sizing import TableSizing
from .tracks import Progress

_MODE_SUM_WINS_BEYOND = 3  # a periapsis. `make bench` compares the schemes on such orbits
_TRY_THE_MODE_SUM = (
    f' On this orbit the mode sum is several times quicker: set evolution.scheme = "{MODE_SUM}", and keep only the '
    "orbit and the tolerance."
)


class EffectiveSource(Progress):
    @classmethod
    def begin(cls, config: Config) -> Self:
        return cls(resolve(config))

    @classmethod
    def read(cls, file: Any, settings: dict[str, Any], version: int) -> Self:
        work = cls(layout.read_recipe(file, settings, version))
        work.tails, work.tracks = file["tails"][()], layout.read_tracks(file, version)
        return work

    def write(self, file: Any, part: str | None, chosen: frozenset[str]) -> None:
        layout.write(file, self, {m: track for m, track in self.tracks.items() if part in (None, f"m{m}")}, chosen)

    def absorb(self, checkpoint: Self) -> None:
        if differences(self.settings, checkpoint.settings).keys() <= {"m_max"}:
            self.tracks |= checkpoint.tracks
            self.tails = np.where(np.isnan(self.tails), checkpoint.tails, self.tails)

    def extend(self, changes: dict[str, tuple[Any, Any]]) -> bool:
        """Only a larger m_max leaves the work so far as it is."""
        before, now = changes.get("m_max", (None, None))
        if len(changes) > 1 or now is None or now < (before or max(self.tracks, default=0)):
            return False
        self.recipe = recipe_for(replace(self.settings, m_max=now))
        return True

    @property
    def savings(self) -> tuple[str, str]:
        grid = "lower grid.n_r and grid.n_theta" if self.settings.n_r else "loosen accuracy.tolerance"
        table = " or lower source.phases" * (self.settings.phases > 1)
        other_scheme = _TRY_THE_MODE_SUM * (self.recipe.orbit.periapsis >= _MODE_SUM_WINS_BEYOND)
        return self.recipe.quicker + other_scheme, f"Lower --jobs, or {grid}{table}."

    def policies(self) -> Iterator[Policy]:
        yield TableSizing(self)
        yield Refinement(self)

    def release(self) -> None:
        self.recipe.cache.clear()

    def outcome(self, chosen: frozenset[str], tail: int | None = None, last_mode: int | None = None) -> Outcome:
        return outcome_of(self, "phases" in chosen, tail, last_mode)
