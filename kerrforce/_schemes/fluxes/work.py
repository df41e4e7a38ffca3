"""A run of fluxes: what the planner, the storage and the analysis each ask of it."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, Self

from kerrforce._config.schema import EFFECTIVE_SOURCE, MODE_SUM, OWN_KEYS, Config
from kerrforce._outcome import Harmonics
from kerrforce._planning.planner import Policy
from kerrforce.solver.l_modes.fields import FIELDS
from kerrforce.source.errors import InputError, Unfinished

from . import layout
from .budget import Budget
from .progress import Plan, Progress, Settings
from .rounds import Refinement, part_of

_TOLERANCE = 1e-5  # if none is given
_FOR_THE_FORCE = *OWN_KEYS[EFFECTIVE_SOURCE], "modes.tail", "evolution.start_radius"


class FluxRun(Progress):
    savings = "A looser accuracy.tolerance is quicker.", "Lower --jobs, or loosen accuracy.tolerance."

    @classmethod
    def begin(cls, config: Config) -> Self:
        orbit, field, l_max = config.orbit, config.fluxes.field, config.modes.l_max
        assert field
        if orbit.p is None:
            raise InputError(
                f"orbit.v = {orbit.v!r} gives an unbound orbit, which has no mean fluxes. Give p and e, or use "
                "`kerrforce run`, whose result has the scalar field's radiated totals."
            )
        for key, value in config.given(_FOR_THE_FORCE).items():
            raise InputError(f"{key} = {value!r} is for the self-force, and fluxes have no use for it. Leave it out.")
        if (scheme := config.evolution.scheme) not in (None, MODE_SUM):
            raise InputError(f'evolution.scheme = "{scheme}" cannot give fluxes alone. Leave it out.')
        lowest = max(abs(FIELDS[field].spin), 1)
        if l_max is not None and l_max < lowest:
            raise InputError(f"modes.l_max = {l_max} is too low for {field} waves. Choose at least {lowest}.")
        glimpsed = min(lowest + 1, l_max or math.inf)
        return cls(
            Settings(
                field=field,
                **orbit.model_dump(exclude={"v", "b"}),
                tolerance=config.accuracy.tolerance or _TOLERANCE,
                l_max=l_max,
                plan=Plan(last_l=int(glimpsed), last_m=int(glimpsed)),
            )
        )

    @classmethod
    def read(cls, file: Any, stored: dict[str, Any], version: int) -> Self:
        work = cls(layout.read_settings(stored))
        layout.read_into(work, file)
        return work

    def write(self, file: Any, part: str | None, chosen: frozenset[str]) -> None:
        layout.write(file, {block: done for block, done in self.blocks.items() if part in (None, part_of(block))})

    def absorb(self, checkpoint: Self) -> None:
        if checkpoint.settings == self.settings:
            self.blocks |= checkpoint.blocks

    def extend(self, changes: dict[str, tuple[Any, Any]]) -> bool:
        return False

    def policies(self) -> Iterator[Policy]:
        yield Refinement(self)

    def release(self) -> None:
        self.cache.clear()

    def harmonics(self) -> Harmonics:
        """Return the result, once every block of the plan is done."""
        if not self.plan.allowed or len(self.blocks) < len(self.wanted):
            raise Unfinished("These fluxes are unfinished. Run the command that began them again, and it goes on.")
        budget, settings = Budget(self), self.settings
        used = {name: value for name, value in dataclasses.asdict(settings).items() if name not in ("scheme", "plan")}
        return Harmonics(
            field=settings.field,
            spin=self.field.spin,
            orbit=self.orbit,
            sense=math.copysign(1, settings.x),
            **{name: getattr(budget.radiated, name) for name in budget.radiated.ROWS},
            errors=budget.parts,
            scale=budget.scale,
            tolerance=settings.tolerance,
            settings=used,
        )
