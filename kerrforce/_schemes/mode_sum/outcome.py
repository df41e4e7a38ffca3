"""From the l-modes that have been computed to the plain value that the analysis takes."""

import dataclasses
import functools
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce._outcome import Modes, Outcome, Remainder, Settling
from kerrforce.regularization import l_modes
from kerrforce.source.arrays import Array
from kerrforce.source.errors import Unfinished
from kerrforce.source.sampling import Sampled

from . import waves
from .budget import Budget
from .progress import Progress

_TIGHTEN, _FURTHER = "Ask for a tighter accuracy.tolerance.", "Raise evolution.start_radius."
_REMEDIES = {
    "modes": "Raise modes.l_max, and leave out modes.tail.",
    "rounding": "Double precision allows no better on this orbit.",
    "start": _FURTHER,
    "ends": _FURTHER,
}
_AT_ITS_LIMIT = "The run has refined that as far as it can."


def outcome_of(progress: Progress, tail: int | None, l_max: int | None) -> Outcome:
    """Sum the modes up to `l_max`, with the parameters through `tail`. None stands for the run's own choice."""
    settings, recipe, terms = progress.settings, progress.recipe, progress.terms
    if not terms or any(np.isnan(values).any() for values in progress.tables.values()):
        raise Unfinished("The run is too young to give even a partial result. Let it go on, or run it again.")
    if tail is not None:
        last = progress.plan.tables[-1].order
        remedy = f"It is not stored: choose an even number from 0 to {last}"
        tail = arguments.whole("tail", tail, range(0, last + 1, 2), remedy)
    if l_max is not None:
        remedy = f"It is not stored: choose from 0 to {terms.l[-1]}, or run again with a larger modes.l_max"
        l_max = arguments.whole("l_max", l_max, range(len(terms.l)), remedy)
    budget = Budget(progress, settings.tail if tail is None else tail, l_max)
    observables, count = budget.observables, len(recipe.orbit.quantities)

    def components(smooth: Array) -> Array:
        """Return the Boyer-Lindquist components of a force[sample, ..., observable]."""
        return observables.force_in_components(smooth[..., :count])

    force, strong = components(budget.force), terms.lmk[:, 0] <= budget.l_max
    refinable = _TIGHTEN if budget.relative_error <= settings.tolerance else _AT_ITS_LIMIT
    return Outcome(
        scheme=settings.scheme,
        force=Sampled(force, observables.sampling),
        sense=float(np.copysign(1, settings.x)),
        phases=recipe.shown_phases(budget.rows, progress.plan.columns),
        integrands=np.einsum("pq,pqi->pi", force, observables.weights(len(force))),
        errors={name: observables.in_components(part) for name, part in budget.parts.items()},
        scale=budget.scale,
        partial_sums={last: components(budget.sum.total(last)) for last in range(0, budget.tail + 1, 2)},
        modes=Modes(
            index="l",
            force=Sampled(components(budget.sum.modes.swapaxes(0, 1)), observables.sampling),
            remainders=_remainders(budget),
            noise=budget.noise[:, :count],
            fluxes=budget.radiated(terms.flux, by="m"),
            losses=budget.radiated(terms.loss, by="m"),
        ),
        flux_error=budget.flux_error(),
        waveform=functools.partial(waves.waveform, budget.path, terms.lmk[strong], terms.wave[strong]),
        order=None,
        tail=budget.tail,
        tolerance=settings.tolerance,
        settings=_as_used(progress, budget),
        remedies=dict.fromkeys(budget.parts, refinable) | _REMEDIES,
        second_opinion="run again with a tighter accuracy.tolerance",
        settling=[_settling(terms.settling, m) for m in range(min(budget.l_max, progress.plan.shells[0]) + 1)],
        meridian=waves.meridian(budget.path, terms, budget.l_max),
        frames=None,
    )


def _remainders(budget: Budget) -> list[Remainder]:
    """Return the retarded modes on the outer side, and what is left of them as each parameter is taken off."""
    l, count = np.arange(budget.l_max + 1), budget.force.shape[1]
    mean = budget.terms.force[: len(l)]
    outer = mean + np.multiply.outer(l_modes.weight(-1, l), budget.parameters[-1])
    found = [Remainder(None, abs(outer).max(axis=(1, 2, 3)), -1), Remainder(-1, abs(mean).max(axis=(1, 2, 3)), 0)]
    for last in range(0, budget.tail + 1, 2):
        found.append(Remainder(last, abs(budget.sum.remainder(last)[..., :count]).max(axis=1), last + 2))
    return found


def _settling(rows: Array, m: int) -> Settling:
    own = rows[rows[:, 0] == m]
    return Settling(own[:, 1], own[:, 2:])


def _as_used(progress: Progress, budget: Budget) -> dict[str, Any]:
    assert progress.terms
    nodes, plan = progress.terms.nodes, progress.plan
    settings = dataclasses.asdict(progress.settings) | {"l_max": budget.l_max, "tail": budget.tail, "plan": None}
    settings |= {"steps": budget.path.steps, "polar_phases": plan.columns, "nodes": f"{nodes.min()} to {nodes.max()}"}
    return {name: value for name, value in settings.items() if value is not None}
