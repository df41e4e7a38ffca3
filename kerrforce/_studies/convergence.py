"""One run at several resolutions: the order of convergence, and Richardson extrapolation."""

import itertools
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from kerrforce._analysis.kinds import SOLUTIONS
from kerrforce._analysis.solution import mirrored
from kerrforce._analysis.values import AnyForce, as_force, force_of
from kerrforce._api.runs import PathLike, blank_record, carry_out, destination, request_for
from kerrforce._basics import arguments
from kerrforce._basics.files import csv_text, make_folder, refuse_to_overwrite, write_file
from kerrforce._config.schema import EFFECTIVE_SOURCE, MODE_SUM
from kerrforce._planning.planner import Planner
from kerrforce._report.data import as_lists
from kerrforce._report.drawing import drawn, new_axes, rendered
from kerrforce._report.summary import SYMBOLS, TextTable, aligned, at_the_origin, with_error
from kerrforce._running.control import Control
from kerrforce._running.workers import Workers, open_workers
from kerrforce._schemes.effective_source.sizing import TableSizing
from kerrforce._schemes.effective_source.study import GridStudy
from kerrforce._storage.record import Record
from kerrforce.solver.m_modes.grid import Resolution
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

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
        force = deepcopy(self._force)
        (self.Phi, self.F_t, self.F_r, self.F_phi), self.F_theta = force[:4], getattr(force, "F_theta", None)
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


def table(study: Convergence) -> TextTable:
    rows = [
        [f"{grid.n_r} x {grid.n_theta}", *(f"{values.flat[0]:.10e}" for values in force)]
        for grid, force in study.levels.items()
    ]
    rows.append(["measured order", *("unclear" if order is None else f"{order:.1f}" for order in study.order)])
    rows.append(["extrapolated", *map(with_error, study._flat[-1, 0], study.error)])
    return TextTable(f"Convergence{at_the_origin(study._phases)}", ["grid", *study.error._fields], rows)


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
    """Repeat a run of the effective source on finer grids, measure its order of convergence, and extrapolate.

    Args:
        config: The path of a TOML file, a mapping of its sections, or a KerrGeoPy orbit.
        levels: How many grids, from 3 to 6. Each is 4/3 as fine as the last.
        out: A folder for converge.csv and converge.png.
        jobs: How many modes to compute at once. Left out, one for each core.
        scheduler: The address of a Dask scheduler that is to compute them.
        force: Whether to replace finished work in `out`, or work that has other settings.
        settings: Keys of the config, with lengths in M.

    Returns:
        The extrapolated force with its `error`, the measured `order`, and the force on each of the `levels`.
    """
    record, (folder, force) = blank_record(request_for(config).overriding(settings)), destination(out, force)
    with open_workers(jobs, scheduler) as workers:
        return study(record, levels, workers, Control(), folder, force)


def study(
    record: Record, levels: int, workers: Workers, control: Control, folder: Path | None, force: bool
) -> Convergence:
    """Carry out a convergence study of a blank record, and write its files if there is a folder."""
    if record.work.settings.scheme == MODE_SUM:
        raise InputError(
            f'converge studies the grids of the effective source, and this run has the scheme "{MODE_SUM}", which '
            "refines its own. To check it, sweep over accuracy.tolerance, or over both schemes, with "
            f'scheme = ["{EFFECTIVE_SOURCE}", "{MODE_SUM}"] under [sweep].'
        )
    policy = GridStudy(record.work, arguments.whole("levels", levels, range(3, 7), "Give from 3 to 6"))
    if folder:
        refuse_to_overwrite([folder / "converge.csv", folder / "converge.png"], force)
        make_folder(folder)
    carry_out(record, [TableSizing(record.work), policy], Planner(workers, control))
    (forces, error, scale), recipe = policy.found, record.work.recipe
    phases = recipe.shown_phases(len(forces[0].values), "phases" in record.chosen)
    mesh = SOLUTIONS[type(recipe.orbit)].mesh_kind(recipe.sampling, phases)
    shown = mirrored(np.array(list(map(mesh.shown, forces))), np.sign(recipe.settings.x))
    found = Convergence(policy.grids, phases, shown, error, scale)
    if folder:
        write_file(folder / "converge.csv", _csv(found))
        if image := drawn("converge.png", lambda: _figure(found)):
            write_file(folder / "converge.png", image)
    return found


def _measured_order(sizes: Array, values: Array) -> float | None:
    """From three grids; None if the changes do not shrink as any power would have them."""
    before, after = abs(np.diff(values, axis=0)).max(axis=1)

    def excess(order: float) -> float:
        coarse, middle, fine = (sizes / sizes[0]) ** -order
        return float(after * (coarse - middle) - before * (middle - fine))

    lowest, highest = _ORDERS_TRIED
    return float(brentq(excess, lowest, highest)) if excess(lowest) < 0 < excess(highest) else None
