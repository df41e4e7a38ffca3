"""The figures that show whether a run can be trusted, on any kind of orbit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kerrforce._analysis.solution import Solution
from kerrforce.solver.mode import F_R, F_T

from .drawing import Figure, legend
from .summary import SYMBOLS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These were chosen by eye, and affect no number.
_GUIDE_SPAN = 2.5  # the least factor in m that a line of the expected slope spans
_LATEST_GUIDE = 4  # and the m by which it starts
_TICKS = 1, 2, 3, 5, 10, 20, 30, 50, 100
_COLOURED_MODES = 4
_ROUNDING = 1e-16
_LEAST_FLUX = 1e-12  # of the scale of F_t
_BARS = 0.8  # the share of each row that its bars fill
_BAR_LIMITS = np.array([1e-6, 3])  # of the longest


def _powers_of_ten(ax: Axes, axis: str = "y") -> None:
    """A logarithmic axis. Leaving out the minor ticks halves the time that a figure takes."""
    ax.set(**{f"{axis}scale": "log"})
    getattr(ax, f"{axis}axis").set_ticks([], minor=True)


def _nothing_to_show(ax: Axes, reason: str) -> None:
    ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)


def _modes(solution: Solution, ax: Axes) -> None:
    m = np.arange(1, solution.m_max + 1)
    guide = np.array([min(solution.m_max / _GUIDE_SPAN, _LATEST_GUIDE), solution.m_max])
    for i, last in enumerate(solution.partial_sums if solution.m_max else ()):
        size = abs(solution.budget.sum.remainder(last)[1:, :, F_R]).max(axis=1)
        slope = max(last, solution.settings.order) + 2
        ax.plot(m, size, "o", ms=4, color=f"C{i}", label=f"less [{last}]" if last else "raw")
        ax.plot(guide, size[-1] * (guide / solution.m_max) ** -slope, lw=1, color=f"C{i}", label=f"$m^{{-{slope}}}$")
    ax.plot(m, solution.budget.grid_by_mode[1:, F_R], ":", color="grey", label="grid error")
    if solution.m_max:
        _powers_of_ten(ax)
        _powers_of_ten(ax, "x")
        ticks = [n for n in _TICKS if n <= solution.m_max]
        ax.set_xticks(ticks, [str(n) for n in ticks])
    else:
        _nothing_to_show(ax, "There is only $m = 0$")
    ax.set(xlabel="$m$", ylabel=r"$\max_\chi |F_r^m|$" if solution.varies else "$|F_r^m|$")
    legend(ax, len(solution.partial_sums) + 1, crowded=True)


def _settling(solution: Solution, ax: Axes) -> None:
    for mode in solution.modes:
        earlier = np.arange(len(mode.tau) - mode.cycle)
        final = len(earlier) + (earlier - len(earlier)) % mode.cycle
        gap = (abs(mode.force[earlier] - mode.force[final]) / solution.scale).max(axis=1)
        (line,) = ax.plot(mode.tau[earlier], np.maximum(gap, _ROUNDING), lw=1, color="0.7")
        if mode.m < _COLOURED_MODES:
            line.set(color=f"C{mode.m}", label=f"$m = {mode.m}$", zorder=line.zorder + 1)
        elif mode.m == _COLOURED_MODES:
            line.set(label="higher")
    if all(len(mode.tau) == 1 for mode in solution.modes):
        _nothing_to_show(ax, "A steady start: no steps were taken")
    else:
        _powers_of_ten(ax)
    ax.set(xlabel=r"$\tau/M$", ylabel="distance from the last cycle")
    legend(ax, _COLOURED_MODES + 1)


def _balance(solution: Solution, ax: Axes) -> None:
    m = np.arange(solution.m_max + 1)
    local = solution.flux_time * solution.flux_budget.local_losses[:, 0]
    horizon, infinity, *_ = solution.flux_time * np.transpose([mode.mean_flux() for mode in solution.modes])
    for values, style, label in (
        (infinity, "o", "to infinity"),
        (horizon, "s", "horizon"),
        (local, "k+", "from $F_t$"),
        (local - (horizon + infinity), "x", "mismatch"),
    ):
        shown = abs(values) > _LEAST_FLUX * solution.scale[F_T]
        ax.plot(m[shown], abs(values[shown]), style, ms=5, label=label)
    ax.set(xlabel="$m$", ylabel=r"$|\Delta E|$" if solution.scattering else "$|dE/dt|$")
    if solution.m_max or solution.varies:
        _powers_of_ten(ax)
    ax.locator_params(axis="x", integer=True)
    legend(ax)


def _budget(solution: Solution, ax: Axes) -> None:
    relative = np.array(list(solution.errors.values())) / solution.scale
    rows, height = np.arange(len(relative)), _BARS / len(solution.quantities)
    for i, name in enumerate(solution.quantities):
        ax.barh(rows + height * (i + 0.5) - _BARS / 2, relative[:, i], height, label=f"${SYMBOLS[name]}$")
    ax.set_yticks(rows, [name.replace("_", " ") for name in solution.errors])
    _powers_of_ten(ax, "x")
    ax.set(xlim=_BAR_LIMITS * relative.max(), xlabel="relative error")
    ax.invert_yaxis()
    legend(ax, len(solution.quantities))


FIGURES = {
    "modes": Figure(
        _modes,
        "The modes of the radial force (dots) as each tail is taken off, as in Fig. 2 of arXiv:1211.6446. The line "
        "through the last dot of each set has the slope that theory gives. In a healthy run the dots come to follow "
        "it, unless they sink to the grid error first.",
    ),
    "balance": Figure(
        _balance,
        "Each mode's loss of energy, from the waves and from the force. In a healthy run the crosses for the "
        "mismatch lie far below the largest flux.",
    ),
    "budget": Figure(
        _budget,
        "The parts of the error, relative to each quantity's scale. In a healthy run the longest bar is within "
        "what you need.",
    ),
}
IF_BOUND = {
    "settling": Figure(
        _settling,
        "How each mode approached its last cycle. In a healthy run high modes plunge once the source is on, and "
        "m = 0 and 1 follow slowly, all to below the stated error.",
    )
}
