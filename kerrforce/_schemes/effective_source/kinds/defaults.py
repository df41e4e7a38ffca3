"""From a checked config to the settings of a run: what each kind of orbit refuses, and what it fills in."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from kerrforce._config.schema import Config, EvolutionSettings
from kerrforce._schemes import passages
from kerrforce._schemes.observables import force_scale
from kerrforce.regularization import m_modes
from kerrforce.source.errors import InputError
from kerrforce.source.singular import SingularField

from ..settings import Settings
from .recipe import ASPECT

_PAPERS_ORDER, _PAPERS_TAIL = 2, 8  # with no tolerance, a run is the scheme of arXiv:1211.6446
_WIDE = 30  # order 2 errs by 6e-4 at this periapsis, and further out as its cube
_TOLERANCE = 1e-3  # for an orbit on which order 2 will not do
_LARGEST_SIXTH_ORDER = 600  # its monopole over the force's size. Past this, order 4 needs less work, by trial

ONLY_IF_UNBOUND = {"evolution.start_radius": passages.ONLY_IF_UNBOUND}
ONLY_IF_GENERIC = {"source.strands": "is for orbits that are both inclined and eccentric. Leave it out"}


class Defaults:
    recipes: ClassVar[Mapping[str, Any]]
    """A subclass of `Recipe` for each stepper that this kind of orbit has."""

    refused: ClassVar[dict[str, str]] = ONLY_IF_UNBOUND | ONLY_IF_GENERIC
    """The settings that it has no use for, each with the rest of a sentence that says so."""

    tubes: ClassVar[Mapping[int, float]] = {2: 0.3, 4: 0.55, 6: 0.7}
    """By the puncture's order, the tube's radius. By trial: a higher order holds further out."""

    papers_scheme_within: ClassVar[float] = _WIDE
    """The periapsis up to which a config with no tolerance and no order gets the scheme of arXiv:1211.6446."""

    least_phases: ClassVar[int] = 16
    """The size from which the source's table is enlarged."""

    def __init__(self, config: Config, orbit: Any) -> None:
        self.config, self.orbit, self.stepper = config, orbit, _stepper(config.evolution)

    def out_of_reach(self) -> str:
        """Say why the effective source cannot do this orbit, if it cannot."""
        return ""

    def check(self) -> None:
        """Refuse the settings that this kind of orbit cannot use."""
        given = self.config.model_dump(exclude_none=True)
        given["evolution"]["stepper"] = "explicit" if self.stepper == "explicit" else None
        given["evolution"]["start"] = "steady" if self.config.evolution.start == "steady" else None
        for key, reason in self.refused.items():
            section, name = key.split(".")
            if value := given[section].get(name):
                raise InputError(f"{key} = {value!r} {reason.format(**given['orbit'])}.")

    def best_order(self) -> int:
        """Return the puncture that reaches a tolerance soonest.

        It is 6, unless that one's low modes dwarf the force and change fast, as at a close periapsis.
        """
        scale = force_scale(self.orbit)
        sixth_order = m_modes.tails(SingularField(self.orbit.event(0), 6), 4)[6][: len(scale)]
        return 6 if (abs(sixth_order * m_modes.weight(6, np.arange(1))) / scale).max() < _LARGEST_SIXTH_ORDER else 4

    def particular(self, goal: float) -> dict[str, Any]:
        """Return the settings that depend on the kind of orbit. Those in `sizing` may be enlarged by the run."""
        given = self.config.source.phases
        return {"phases": given or self.least_phases, "sizing": () if given else ("phases",)}

    def settings(self) -> Settings:
        """Return the config with every default filled in."""
        config, grid, tolerance = self.config, self.config.grid, self.config.accuracy.tolerance
        if not (tolerance or config.source.order) and self.orbit.periapsis > self.papers_scheme_within:
            tolerance = _TOLERANCE
        order = config.source.order or (self.best_order() if tolerance else _PAPERS_ORDER)
        goal = tolerance or self.recipes[self.stepper].default_goals[order]
        return Settings(
            **config.orbit.model_dump()
            | config.evolution.model_dump(exclude={"stepper", "scheme"})
            | self.particular(goal),
            stepper=self.stepper,
            order=order,
            tube=config.source.tube or self.tubes[order],
            m_max=config.modes.m_max,
            tail=_PAPERS_TAIL if config.modes.tail is None and not tolerance else config.modes.tail,
            n_r=grid.n_r or (grid.n_theta and 8 * math.ceil(ASPECT * grid.n_theta / 8)),
            n_theta=grid.n_theta or (grid.n_r and grid.n_r // ASPECT),
            tolerance=tolerance,
            snapshot_interval=config.output.snapshot_interval,
        )


def _stepper(evolution: EvolutionSettings) -> str:
    """Return the name of the stepper: the one that is asked for, or else the faster one."""
    has_courant = "courant" in evolution.model_fields_set
    if evolution.stepper == "implicit" and has_courant:
        raise InputError(
            f"evolution.courant = {evolution.courant:g} is for the explicit stepper, and evolution.stepper is "
            '"implicit". Leave one of them out.'
        )
    brief = evolution.start == "steady" and not evolution.duration  # which takes a few short steps at most
    return evolution.stepper or ("explicit" if has_courant or brief else "implicit")


def only_implicit_steps(reason: str) -> dict[str, str]:
    """Return the refusals of an orbit that has one way to be run."""
    keys = "evolution.start", "evolution.stepper", "evolution.duration", "output.snapshot_interval"
    refusals = dict.fromkeys(keys, f"{reason}, by implicit steps. Leave it out")
    refusals["evolution.stepper"] += ", and evolution.courant too"
    return refusals
