"""One run at several resolutions: the order of convergence, and Richardson extrapolation."""

import dataclasses
import itertools
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from kerrforce._accuracy.budget import Budget
from kerrforce._accuracy.record import Record
from kerrforce._analysis.bound import on_phases
from kerrforce._analysis.solution import mirror_of
from kerrforce._analysis.values import AnyForce, as_force, force_of
from kerrforce._api.runs import PathLike, blank_record, destination, request_for
from kerrforce._basics import arguments
from kerrforce._basics.files import csv_text, make_folder, refuse_to_overwrite, write_file
from kerrforce._config.recipe import ASPECT, AnyRecipe, grid_of
from kerrforce._config.resolve import recipe_for
from kerrforce._report.data import as_lists
from kerrforce._report.drawing import drawn, new_axes, rendered
from kerrforce._report.summary import SYMBOLS, Table, aligned, with_error
from kerrforce._running.control import Control
from kerrforce._running.cost import memory_explained
from kerrforce._running.runner import Runner
from kerrforce._running.workers import Workers, open_workers
from kerrforce.solver.grid import Resolution
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

_RATIO = 4 / 3  # between grids, as on a run's ladder
_COARSEST, _FINEST = 10, 256  # n_theta: what the stencils need, and what a config allows
_EXTRA_SETTLING = 10  # modes must settle much further than one grid would need, or the differences show only that
_FIRST_MODES, _MORE_MODES, _MOST_MODES = 12, 4, 48  # they are added until the grids limit the error
_ORDERS_TRIED = 0.1, 30  # a measured order outside these is chance


class Convergence:
    """The force extrapolated from several grids. `kerrforce.converge` makes one."""

    def __init__(
        self, grids: list[Resolution], phases: dict[str, Array], forces: Array, error: Array, scale: Array
    ) -> None:
        """`forces` is [grid, *phases, quantity]. After the grids' comes the extrapolated one."""
        self._phases, self._scale, self._force = phases, scale, as_force(forces[-1])
        self._flat = forces.reshape(len(forces), -1, len(error))
        self.chi, self.psi = phases["chi"].copy(), deepcopy(phases.get("psi"))
        self.Phi, self.F_t, self.F_r, self.F_phi, *polar = deepcopy(self._force)
        self.F_theta = polar[0] if polar else None
        self.error: AnyForce[float] = force_of(map(float, error))
        sizes = np.array([grid.n_theta for grid in grids[-3:]], float)
        self.order = force_of(_measured_order(sizes, self._flat[-4:-1, :, i]) for i in range(len(error)))
        self._levels = {grid: as_force(force) for grid, force in zip(grids, forces[:-1], strict=True)}
        self.levels = deepcopy(self._levels)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **{name: phases.tolist() for name, phases in self._phases.items()},
            **as_lists(self._force),
            "error": self.error._asdict(),
            "order": self.order._asdict(),
            "levels": [grid._asdict() | as_lists(force) for grid, force in self._levels.items()],
        }

    def __repr__(self) -> str:
        values = map(with_error, self._flat[-1, 0], self.error)
        return "\n".join(aligned(dict(zip(self.error._fields, values, strict=True))))


def table(study: Convergence) -> Table:
    rows = [
        [f"{grid.n_r} x {grid.n_theta}", *(f"{values.flat[0]:.10e}" for values in force)]
        for grid, force in study.levels.items()
    ]
    rows.append(["measured order", *("unclear" if order is None else f"{order:.1f}" for order in study.order)])
    rows.append(["extrapolated", *map(with_error, study._flat[-1, 0], study.error)])
    where = ", at chi = psi = 0" if study.psi is not None else ", at periapsis" if len(study.chi) > 1 else ""
    return Table(f"Convergence{where}", ["grid", *study.error._fields], rows)


def _csv(study: Convergence) -> str:
    labelled = zip([*study.levels, ("inf", "inf")], study._flat.tolist(), strict=True)
    places = list(itertools.product(*(phases.tolist() for phases in study._phases.values())))
    rows = ([*grid, *place, *values] for grid, force in labelled for place, values in zip(places, force, strict=True))
    return csv_text(["n_r", "n_theta", *study._phases, *study.error._fields], rows)


def _figure(study: Convergence) -> bytes:
    ax, sizes = new_axes(), [grid.n_theta for grid in study.levels]
    distances = np.maximum(abs(study._flat[:-1] - study._flat[-1]).max(axis=1) / study._scale, 1e-16)
    for name, distance, order in zip(study.error._fields, distances.T, study.order, strict=True):
        ax.loglog(sizes, distance, "o-", label=f"${SYMBOLS[name]}$" + (f", order {order:.1f}" if order else ""))
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="polar nodes", ylabel="relative distance from the extrapolated value")
    ax.legend()
    return rendered(ax, "png")


def converge(
    config: PathLike | Mapping[str, Any] | object | None = None,
    *,
    levels: int = 4,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Convergence:
    """Repeat a run on `levels` grids, each 4/3 as fine as the last; measure the order, and extrapolate.

    The other arguments are those of `run`. With `out`, converge.csv and converge.png are written there.
    """
    record, (folder, force) = blank_record(request_for(config).overriding(settings)), destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        return study(record, levels, workers, Control(), folder, force)


def study(
    record: Record, levels: int, workers: Workers, control: Control, folder: Path | None, force: bool
) -> Convergence:
    if not record.recipe.worldline.repeats:
        raise InputError(
            "converge is for bound orbits. To check an unbound one, run it again with a tighter tolerance."
        )
    grids = _grids_for(record.recipe, arguments.whole("levels", levels, range(3, 7), "Give from 3 to 6"))
    if folder is None:
        return _measure(record, grids, workers, control)
    refuse_to_overwrite([folder / "converge.csv", folder / "converge.png"], force)
    make_folder(folder)
    outcome = _measure(record, grids, workers, control)
    write_file(folder / "converge.csv", _csv(outcome))
    if image := drawn("converge.png", lambda: _figure(outcome)):
        write_file(folder / "converge.png", image)
    return outcome


def _grids_for(recipe: AnyRecipe, levels: int) -> list[Resolution]:
    """Grids of one shape. One that the config gives is the second."""
    settings = recipe.settings
    second = settings.n_theta or recipe.study_grids[settings.order]
    sizes = [max(2 * round(second * _RATIO**k / 2), _COARSEST) for k in range(-1, levels - 1)]
    if sizes[-1] > _FINEST:
        raise InputError(
            f"The finest grid would have n_theta = {sizes[-1]}, past {_FINEST}. Lower --levels or grid.n_theta."
        )
    return [grid_of(n_theta, settings.n_r / second if settings.n_r else ASPECT) for n_theta in sizes]


def _measure(record: Record, grids: list[Resolution], workers: Workers, control: Control) -> Convergence:
    settings = dataclasses.replace(record.settings, tolerance=record.recipe.goal / _EXTRA_SETTLING)
    record = dataclasses.replace(record, recipe=recipe_for(settings))
    runner = Runner(record, workers, control)
    runner.ladder = grids
    count = _FIRST_MODES if settings.m_max is None else settings.m_max + 1
    sizes = np.array([grid.n_theta for grid in grids], float)
    while True:
        with memory_explained(record.recipe):
            runner.climb([len(grids)] * count, "Modes")
        budget = Budget(record, [record.tracks[m].rungs for m in range(count)], settings.tail)
        forces = np.sum(budget.by_rung, axis=0)
        forces = (forces - forces[-1] + budget.force) * mirror_of(record)
        extrapolated, error = _richardson(sizes, forces, settings.order + 2)
        enough = (budget.parts["modes"] / budget.scale).max() < (error / budget.scale).max()
        if settings.m_max is not None or enough or count >= _MOST_MODES:
            break
        count += _MORE_MODES
    error = error + sum(part for name, part in budget.parts.items() if name != "grid")
    phases = record.shown_phases(track.mode for track in record.tracks.values() if track.mode)
    shown = np.array([on_phases(record.recipe.worldline, force, phases) for force in (*forces, extrapolated)])
    return Convergence(grids, phases, shown, error, budget.scale)


def _richardson(sizes: Array, forces: Array, order: int) -> tuple[Array, Array]:
    """Remove the errors in h^order and h^(order + 2). The error is how much the lesser fits differ.

    Three grids leave none to check the fit with, so then the grids' own distances from it count. The coarsest's is
    scaled to the middle grid, since that may lie close by chance.
    """

    def fit(levels: slice) -> Array:
        h = sizes[-1] / sizes[levels]
        powers = h[:, None] ** np.array([0, order, order + 2])[: len(h)]
        return np.tensordot(np.linalg.inv(powers)[0], forces[levels], 1)

    best = fit(slice(-3, None))
    gaps = [fit(slice(-2, None)) - best]
    if len(sizes) > 3:
        gaps.append(fit(slice(-4, -1)) - best)
    else:
        gaps += [forces[1] - best, (forces[0] - best) * (sizes[0] / sizes[1]) ** order]
    return best, abs(np.array(gaps)).max(axis=(0, 1))


def _measured_order(sizes: Array, values: Array) -> float | None:
    """From three grids; None if the changes do not shrink as any power would have them."""
    before, after = abs(np.diff(values, axis=0)).max(axis=1)

    def excess(order: float) -> float:
        coarse, middle, fine = (sizes / sizes[0]) ** -order
        return float(after * (coarse - middle) - before * (middle - fine))

    lowest, highest = _ORDERS_TRIED
    return float(brentq(excess, lowest, highest)) if excess(lowest) < 0 < excess(highest) else None
