"""The figures that show whether a run can be trusted, on any kind of orbit."""

import functools

import numpy as np

from kerrforce._analysis.solution import Solution
from kerrforce.source.orbits.base import F_R, F_T

from .drawing import Axes, Figure, legend
from .summary import SYMBOLS

# These were chosen by eye, and affect no number.
_GUIDE_SPAN = 2.5  # the least factor in m that a line of the expected slope spans
_LATEST_GUIDE = 4  # and the m by which it starts
_OFFSETS = {"m": 0, "l": 0.5}  # the modes fall as powers of their index plus this
_MOST_SLOPES_NAMED = 5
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
    modes, last_mode = solution.outcome.modes, solution.m_max
    n, index, offset = np.arange(1, last_mode + 1), modes.index, _OFFSETS[modes.index]
    guide = np.geomspace(min(last_mode / _GUIDE_SPAN, _LATEST_GUIDE) or 1, last_mode or 1)
    with_slopes = len(modes.remainders) <= _MOST_SLOPES_NAMED
    for i, (last, sizes, slope) in enumerate(modes.remainders if last_mode else ()):
        size, power = sizes[1:, F_R], f"${index}^{{{-slope}}}$" if with_slopes else None
        ax.plot(n, size, "o", ms=4, color=f"C{i}", label="raw" if last is None else f"less [{last}]")
        ax.plot(guide, size[-1] * ((guide + offset) / (last_mode + offset)) ** -slope, lw=1, color=f"C{i}", label=power)
    ax.plot(n, modes.noise[1:, F_R], ":", color="grey", label="grid error")
    if last_mode:
        _powers_of_ten(ax)
        _powers_of_ten(ax, "x")
        ticks = [tick for tick in _TICKS if tick <= last_mode]
        ax.set_xticks(ticks, [str(tick) for tick in ticks])
    else:
        _nothing_to_show(ax, f"There is only ${index} = 0$")
    ax.set(xlabel=f"${index}$", ylabel=f"largest $|F_r^{index}|$ on the orbit")
    legend(ax, len(modes.remainders) + 1 if with_slopes else _MOST_SLOPES_NAMED, crowded=True)


def _settling(solution: Solution, ax: Axes) -> None:
    for m, (tau, distance) in enumerate(solution.outcome.settling):
        (line,) = ax.plot(tau, (distance / solution.scale).max(axis=1, initial=_ROUNDING), lw=1, color="0.7")
        if m < _COLOURED_MODES:
            line.set(color=f"C{m}", label=f"$m = {m}$", zorder=line.zorder + 1)
        elif m == _COLOURED_MODES:
            line.set(label="higher")
    if not any(len(tau) for tau, _ in solution.outcome.settling):
        _nothing_to_show(ax, "The field is steady: no steps were taken")
    else:
        _powers_of_ten(ax)
    ax.set(xlabel=r"$\tau/M$", ylabel="distance from the last cycle")
    legend(ax, _COLOURED_MODES + 1)


def _balance(symbol: str, solution: Solution, ax: Axes) -> None:
    m = np.arange(solution.m_max + 1)
    local = solution.flux_time * solution.outcome.modes.losses[:, 0]
    horizon, infinity, *_ = solution.flux_time * solution.outcome.modes.fluxes.T
    for values, style, label in (
        (infinity, "o", "to infinity"),
        (horizon, "s", "horizon"),
        (local, "k+", "from $F_t$"),
        (local - (horizon + infinity), "x", "mismatch"),
    ):
        shown = abs(values) > _LEAST_FLUX * solution.scale[F_T]
        ax.plot(m[shown], abs(values[shown]), style, ms=5, label=label)
    ax.set(xlabel="$m$", ylabel=f"$|{symbol}|$")
    if np.isfinite(ax.dataLim.y0):  # a static monopole radiates nothing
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


_FIGURES = {
    "modes": Figure(
        _modes,
        "The m-modes of the radial force (dots), as each analytic tail is taken off in turn, as in Fig. 2 of "
        "arXiv:1211.6446. Each tail makes the rest fall two powers of m faster (lines), until it sinks to the grid's "
        "error. The faster it falls, the fewer modes the sum needs.",
    ),
    "balance": Figure(
        functools.partial(_balance, "dE/dt"),
        "The energy that each m loses, found twice: from the waves at infinity and at the horizon, and from the work "
        "of the force. Energy is conserved, so their mismatch is an independent measure of the error.",
    ),
    "budget": Figure(
        _budget,
        "The parts of the error, each relative to its quantity's largest size on the orbit. The longest bar is what "
        "limits the result.",
    ),
}
IF_UNBOUND = _FIGURES | {"balance": _FIGURES["balance"]._replace(draw=functools.partial(_balance, r"\Delta E"))}
IF_BOUND = _FIGURES | {
    "settling": Figure(
        _settling,
        "How far each mode was from its last period, as the transient of the start died away. High modes ring down "
        "quickly. Those with m = 0 and 1 have power-law tails, and decide how long a run must be.",
    )
}
