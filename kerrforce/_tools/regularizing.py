"""Regularizes and sums l-modes or m-modes that were computed elsewhere."""

import logging
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from kerrforce._basics import arguments
from kerrforce._basics.files import refuse_to_overwrite, write_file
from kerrforce._report.drawing import drawn, rendered
from kerrforce._report.summary import with_error
from kerrforce.regularization import l_modes, m_modes, quantities
from kerrforce.regularization.fitting import FEWEST_TO_FIT, Fit, sum_remainder
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from .mode_file import read_modes
from .mode_table import ModeTable, from_columns
from .parameters import parameters, spin_of

log = logging.getLogger("kerrforce")
_ROUNDINGS = 4  # of the last digit written, that a mode may be off by
_SLOWEST = 0.7  # of the slope that theory gives. Few modes fall short of it by less; a wrong input, by more
_WRONG_SIDE = 0.5, 1.5  # slopes near 1, which is that of the parameter [-1]


class Regularized:
    """The regularized sums, by quantity. `kerrforce.regularize` makes one."""

    def __init__(self, basis: str, fits: dict[str, Fit], stages: dict[str, dict[str, Array]], notes: list[str]) -> None:
        """`stages` holds each quantity's modes as one parameter after another is taken off."""
        self.basis, self.notes, self._stages = basis, notes, stages
        self.value = {name: float(fit.value) for name, fit in fits.items()}
        self.error = {name: float(fit.error) for name, fit in fits.items()}
        self.last_mode = {name: fit.last for name, fit in fits.items()}

    def __getitem__(self, name: str) -> float:
        return self.value[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.value | {"error": self.error}

    def __repr__(self) -> str:
        sums = (f"{name:>7} = {with_error(value, self.error[name])}" for name, value in self.value.items())
        return "\n".join([*sums, *self.notes])


def _figure(sums: Regularized, kind: str) -> bytes:
    """As Fig. 1 (l-modes) or Fig. 2 (m-modes) of arXiv:1211.6446."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4 * len(sums._stages)), layout="constrained")
    panels = figure.subplots(len(sums._stages), squeeze=False)[:, 0]
    for ax, (name, stages) in zip(panels, sums._stages.items(), strict=True):
        for label, modes in stages.items():
            ax.plot(np.arange(1, len(modes)), abs(modes[1:]), "o-", ms=3, lw=0.6, label=label)
        if any(modes[1:].any() for modes in stages.values()):
            ax.set(xscale="log", yscale="log")
        ax.set(xlabel=f"${sums.basis}$", ylabel=f"|{name}|")
        ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return rendered(ax, kind)


def regularize(
    modes: str | os.PathLike[str] | Mapping[str, Any] | Any,
    *,
    field: str = "scalar",
    order: int = 6,
    puncture: int | None = None,
    side: int | None = None,
    plot: str | os.PathLike[str] | None = None,
    force: bool = False,
    **point: float,
) -> Regularized:
    """Regularize and sum modes that were computed elsewhere. The charge and the masses are 1.

    Args:
        modes: The path of a table, or a mapping of columns such as a DataFrame. One column is `l` or `m`.
        field: "scalar", "electromagnetic" or "gravitational".
        order: The last parameter to subtract. It is even, and at most 12.
        puncture: For m-modes, the order of the puncture that they were computed with.
        side: For l-modes, -1 if they are the limit from inside, 1 from outside, and 0 for the mean of both.
        plot: A .png or .pdf file in which to draw the modes.
        force: Whether to replace that file.
        point: Keywords that say where on which geodesic, with lengths in M and angles in radians. For a bound orbit
            they are a, p, e, x, chi and psi, and for an unbound one a, v, b, x and chi. Or give a, and the place and
            the four-velocity as r, theta, E, L, rdot and thetadot.

    Returns:
        The `value` and the `error` of each quantity's sum.
    """
    figure, names = None if plot is None else arguments.path("plot", plot), quantities.names(spin_of(field))
    if figure and figure.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot {figure} has no known ending. End it with .png or .pdf.")
    refuse_to_overwrite([figure] if figure else [], arguments.flag("force", force), "Choose another name")
    if side is not None:
        remedy = "Give -1 for the inner side, 1 for the outer or 0 for their mean"
        side = arguments.whole("side", side, (-1, 0, 1), remedy)
    for name, value in point.items():
        if arguments.real(name, value).ndim:
            raise arguments.refusal(name, value, "The modes belong to one point: give one number")
    is_path = isinstance(modes, str | os.PathLike)
    table = read_modes(arguments.path("modes", modes), names) if is_path else from_columns(modes, names)
    sums = _summed(table, field, order, puncture, side, point)
    for note in sums.notes:
        log.warning("%s", note)
    if figure and (image := drawn(figure.name, lambda: _figure(sums, figure.suffix[1:].lower()))):
        write_file(figure, image)
    return sums


def _summed(
    table: ModeTable, field: str, order: int, puncture: int | None, side: int | None, point: Mapping[str, float]
) -> Regularized:
    if table.basis == "m" and puncture is None:
        raise InputError("These are m-modes. Say which puncture they were computed with, as in --puncture 2.")
    found = parameters(field, table.basis, order, puncture=puncture, **point)
    n = np.arange(len(next(iter(table.columns.values()))))
    weight = l_modes.weight if table.basis == "l" else m_modes.weight
    notes: list[str] = []
    sides = table.side if side is None else np.full(len(n), side)
    if sides is None:
        sides = np.full(len(n), _likeliest_side(table, found, notes))
    fits, stages = {}, {}
    for name, modes in table.columns.items():
        stages[name] = {"raw": modes}
        for k, value in found.get(name, {}).items():
            if value:
                modes = stages[name][f"less [{k}]"] = modes - value * weight(k, n) * (sides if k == -1 else 1)
        following = int(max(order, (puncture or 0) // 2 * 2)) + 2
        fits[name] = fit = sum_remainder(modes, weight, following, _ROUNDINGS * table.rounding[name])
        notes += _diagnosis(name, fit, table.basis, following)
    if len(n) < FEWEST_TO_FIT:
        notes.append(
            f"{len(n)} modes are too few to extrapolate, so the errors are wide. Give at least {FEWEST_TO_FIT}."
        )
    return Regularized(table.basis, fits, stages, notes)


def _likeliest_side(table: ModeTable, found: dict[str, dict[int, Array]], notes: list[str]) -> int:
    """Read from the last mode of the quantity that depends most on the side."""
    sided = {name: found[name][-1] for name in table.columns if found.get(name, {}).get(-1)}
    if not sided:
        return 0
    name = max(sided, key=lambda name: abs(sided[name]))
    modes = table.columns[name]
    side = int(np.clip(np.rint((modes[-1] - found[name][0]) / ((2 * len(modes) - 1) * sided[name])), -1, 1))
    words = {-1: "the inner side", 0: "the mean of both sides", 1: "the outer side"}
    notes.append(f"No side is given. The modes are taken as {words[side]}, which they resemble; set it with --side.")
    return side


def _diagnosis(name: str, fit: Fit, basis: str, following: int) -> list[str]:
    trend = f"The remainder of {name} goes as {basis}^{fit.slope:.1f}, where it should fall as {basis}^-{following}."
    if basis == "l" and _WRONG_SIDE[0] < fit.slope < _WRONG_SIDE[1]:
        return [f"{trend} The likely cause is the wrong side, or else the wrong orbit. The sum is meaningless."]
    if fit.slope > -_SLOWEST * following:
        other = (
            "field, or a convention of docs/parameters.md" if basis == "l" else "order of the puncture, or grid error"
        )
        return [f"{trend} The likely cause is the wrong orbit (check chi or the sign of rdot), or the wrong {other}."]
    if fit.noisy:
        return [f"The high modes of {name} are noisy, so those past {basis} = {fit.last} are left out."]
    return []
