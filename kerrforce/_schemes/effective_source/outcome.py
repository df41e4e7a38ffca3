"""From the modes that have been computed to the plain value that the analysis takes."""

import dataclasses
import functools
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce._outcome import Meridian, Modes, Outcome, Remainder, Settling
from kerrforce.solver.m_modes.mode import Mode
from kerrforce.source.errors import Unfinished
from kerrforce.source.kerr import horizon
from kerrforce.source.sampling import Sampled

from . import waves
from .budget import Budget
from .flux_budget import FluxBudget
from .kinds.recipe import Recipe
from .tracks import Progress

_MODE_IN_THE_MERIDIAN = 2


def outcome_of(progress: Progress, fixed_phases: bool, tail: int | None, m_max: int | None) -> Outcome:
    """Sum the modes up to `m_max`, with the tails through `tail`. None stands for the run's own choice of either."""
    recipe, settings, modes = progress.recipe, progress.settings, _usable_modes(progress, m_max)
    if tail is not None:
        last = 2 * len(progress.tails)
        remedy = f"It is not stored: choose an even number from 0 to {last}"
        tail = arguments.whole("tail", tail, range(0, last + 1, 2), remedy)
    ladders = [progress.tracks[mode.m].rungs for mode in modes]
    budget = Budget(progress, ladders, settings.tail if tail is None else tail, [mode.last_cycle() for mode in modes])
    fluxes, sampling, chart = FluxBudget(budget), recipe.sampling, recipe.problem.source.chart
    of_the_force = np.s_[..., : len(recipe.orbit.quantities)]
    force, lasts = budget.force[of_the_force], [0, *range(settings.order + 2, budget.tail + 1, 2)]
    sizes = {last: abs(budget.sum.remainder(last)[of_the_force]).max(axis=1) for last in lasts}
    frames = functools.partial(waves.equatorial_frames, sampling, chart, modes)
    return Outcome(
        scheme=settings.scheme,
        force=Sampled(force, sampling),
        sense=float(np.copysign(1, settings.x)),
        phases=recipe.shown_phases(len(force), fixed_phases),
        integrands=np.einsum("pq,pqi->pi", force, recipe.observables.weights(len(force))),
        errors=budget.parts,
        scale=budget.scale,
        partial_sums={last: budget.sum.total(last)[of_the_force] for last in lasts},
        modes=Modes(
            index="m",
            force=Sampled(budget.sum.modes[of_the_force].swapaxes(0, 1), sampling),
            remainders=[Remainder(last or None, size, max(last, settings.order) + 2) for last, size in sizes.items()],
            noise=budget.grid_by_mode[of_the_force],
            fluxes=np.array([mode.mean_flux() for mode in modes]),
            losses=fluxes.local_losses,
        ),
        flux_error=fluxes.error(modes),
        waveform=functools.partial(waves.waveform, sampling, chart, modes),
        order=settings.order,
        tail=budget.tail,
        tolerance=settings.tolerance,
        settings=_as_used(recipe, modes, budget.tail),
        remedies=dict(recipe.remedies),
        second_opinion=recipe.second_opinion,
        settling=list(map(_settling, modes)),
        meridian=_meridian(recipe, modes[min(_MODE_IN_THE_MERIDIAN, len(modes) - 1)]),
        frames=frames if settings.snapshot_interval else None,
    )


def _usable_modes(progress: Progress, m_max: int | None) -> list[Mode]:
    """Return the modes from m = 0 up that have an error estimate."""
    modes: list[Mode] = []
    while (track := progress.tracks.get(len(modes))) and track.mode and len(track.rungs) > 1:
        modes.append(track.mode)
    if not modes or np.isnan(progress.tails).any():
        raise Unfinished("The run is too young to give even a partial result. Let it go on, or run it again.")
    if m_max is None:
        return modes
    remedy = f"It is not stored: choose from 0 to {len(modes) - 1}, or run again with a larger modes.m_max"
    return modes[: arguments.whole("m_max", m_max, range(len(modes)), remedy) + 1]


def _as_used(recipe: Recipe, modes: list[Mode], tail: int) -> dict[str, Any]:
    settings = dataclasses.asdict(recipe.settings) | {"m_max": len(modes) - 1, "tail": tail, "sizing": None}
    for name in "n_r", "n_theta":
        settings[name] = ", ".join(map(str, sorted({getattr(mode.resolution, name) for mode in modes})))
    return {name: value for name, value in settings.items() if value is not None}


def _settling(mode: Mode) -> Settling:
    earlier = np.arange(len(mode.tau) - mode.cycle)
    same_phase_at_the_end = len(earlier) + (earlier - len(earlier)) % mode.cycle
    return Settling(mode.tau[earlier], abs(mode.force[earlier] - mode.force[same_phase_at_the_end]))


def _meridian(recipe: Recipe, mode: Mode) -> Meridian:
    clock, plus, (theta, rows) = recipe.sampling.clock, horizon(recipe.orbit.a), waves.whole_sphere(mode)
    particle = float(clock.motion(clock.start + 2 * np.pi * (len(mode.tau) - 1) / mode.cycle).r)
    r = plus + (particle - plus) * mode.z
    return Meridian(mode.m, r, theta, abs(mode.field[0, rows] / r), particle, recipe.settings.tube)
