"""The figures of a run. Each draws on one set of axes, and has a caption that says what is healthy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from kerrforce._analysis.solution import Solution, split
from kerrforce._basics import arguments
from kerrforce.source import fourier
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon

from . import passage_figures, torus_figures
from .drawing import Figure, legend, new_axes, rendered
from .summary import SYMBOLS

if TYPE_CHECKING:  # matplotlib is slow to import, and is loaded only to draw
    from matplotlib.axes import Axes

_LEAST_POINTS = 512  # on a curve, for each period


def _powers_of_ten(ax: Axes, axis: str = "y") -> None:
    """A logarithmic axis. Leaving out the minor ticks halves the time that a figure takes."""
    ax.set(**{f"{axis}scale": "log"})
    getattr(ax, f"{axis}axis").set_ticks([], minor=True)


def _smooth_force(solution: Solution) -> tuple[Array, Array]:
    """Enough phases for a smooth curve through any ringing, and each quantity over its scale there.

    They are uniform on the run's clock, which dwells on a distant apoapsis as chi does not.
    """
    count = max(_LEAST_POINTS, 2 * len(solution.fine))
    chi = solution.clock.radial_phase(fourier.uniform_phases(count))
    return chi, fourier.refine(solution.fine, count) / solution.scale


def _round_the_orbit(ax: Axes, chi: Array, values: Array, *style: str, **labels: Any) -> None:
    ax.plot(np.append(chi / np.pi, 2), np.append(values, values[0]), *style, **labels)
    ax.set(xlabel=r"$\chi/\pi$", ylabel="fraction of the scale", xlim=(0, 2))


def _orbit(solution: Solution, ax: Axes) -> None:
    from matplotlib.patches import Circle

    chi = np.linspace(0, 6 * np.pi, 1500)
    r, phi = solution.worldline.motion(chi).r, solution.orbit.x * solution.worldline.elapsed(chi)[1]
    ax.plot(r * np.cos(phi), r * np.sin(phi), lw=1)
    ax.plot(r[0], 0, "o")
    ax.add_patch(Circle((0, 0), horizon(solution.orbit.a), color="black"))
    ax.set(xlabel=r"$r\cos\varphi\,/\,M$", ylabel=r"$r\sin\varphi\,/\,M$")
    ax.set_aspect("equal", "datalim")


def _modes(solution: Solution, ax: Axes) -> None:
    m = np.arange(1, solution.m_max + 1)
    guide = np.array([min(solution.m_max / 2.5, 4), solution.m_max])
    for i, last in enumerate(solution.partial_sums if solution.m_max else ()):
        size = abs(solution.budget.sum.remainder(last)[1:, :, 2]).max(axis=1)
        slope = max(last, solution.settings.order) + 2
        ax.plot(m, size, "o", ms=4, color=f"C{i}", label=f"less [{last}]" if last else "raw")
        ax.plot(guide, size[-1] * (guide / solution.m_max) ** -slope, lw=1, color=f"C{i}", label=f"$m^{{-{slope}}}$")
    ax.plot(m, solution.budget.grid_by_mode[1:, 2], ":", color="grey", label="grid error")
    if solution.m_max:
        _powers_of_ten(ax)
        _powers_of_ten(ax, "x")
        ticks = [n for n in (1, 2, 3, 5, 10, 20, 30, 50, 100) if n <= solution.m_max]
        ax.set_xticks(ticks, [str(n) for n in ticks])
    else:
        ax.text(0.5, 0.5, "There is only $m = 0$", ha="center", transform=ax.transAxes)
    ax.set(xlabel="$m$", ylabel=r"$\max_\chi |F_r^m|$" if solution.varies else "$|F_r^m|$")
    legend(ax, len(solution.partial_sums) + 1, crowded=True)


def _force(solution: Solution, ax: Axes) -> None:
    chi, force = _smooth_force(solution)
    for name, values, scale in zip(solution.quantities, force.T, solution.scale, strict=True):
        _round_the_orbit(ax, chi, values, label=rf"${SYMBOLS[name]}$ / {scale:.2e}")
    legend(ax, 2)


def _parts(solution: Solution, ax: Axes) -> None:
    chi, force = _smooth_force(solution)
    parts = split(force, force[-np.arange(len(force))])
    for i, name in enumerate(solution.quantities[1:], 1):
        for part, style in ("dissipative", "-"), ("conservative", "--"):
            _round_the_orbit(ax, chi, parts[part][i], style, color=f"C{i}", label=f"${SYMBOLS[name]}$ {part}")
    legend(ax, 3)


def _settling(solution: Solution, ax: Axes) -> None:
    for mode in solution.modes:
        earlier = np.arange(len(mode.tau) - mode.cycle)
        final = len(earlier) + (earlier - len(earlier)) % mode.cycle
        gap = (abs(mode.force[earlier] - mode.force[final]) / solution.scale).max(axis=1)
        color, label = (f"C{mode.m}", f"$m = {mode.m}$") if mode.m < 4 else ("0.7", "higher" if mode.m == 4 else None)
        ax.plot(mode.tau[earlier], np.maximum(gap, 1e-16), lw=1, color=color, label=label, zorder=3 - (mode.m > 3))
    if all(len(mode.tau) == 1 for mode in solution.modes):
        ax.text(0.5, 0.5, "A steady start: no steps were taken", ha="center", transform=ax.transAxes)
    else:
        _powers_of_ten(ax)
    ax.set(xlabel=r"$\tau/M$", ylabel="distance from the last cycle")
    legend(ax, 5)


def _field(solution: Solution, ax: Axes) -> None:
    from matplotlib.patches import Wedge

    mode, plus = solution.modes[min(2, solution.m_max)], horizon(solution.orbit.a)
    gap = solution.clock.motion(solution.clock.start + 2 * np.pi * (len(mode.tau) - 1) / mode.cycle).r - plus
    shown = mode.z < 3.5
    r, theta = plus + gap * mode.z[shown], np.r_[mode.theta[::-1], np.pi - mode.theta[1:]][:, None]
    size = abs(np.vstack([mode.field[0, ::-1], mode.field[0, 1:]])[:, shown] / r)
    level = np.log10(np.maximum(size, 1e-5 * size.max()))
    mesh = ax.pcolormesh(r * np.sin(theta), r * np.cos(theta), level, shading="gouraud", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=rf"$\log_{{10}}|\Phi_{{{mode.m}}}|$")
    around = np.linspace(0, 2 * np.pi, 200)
    wall, y = (
        plus + gap * (1 + solution.settings.tube * np.cos(around)),
        solution.settings.tube * np.sin(around),
    )
    ax.plot(wall * np.sqrt(1 - y * y), wall * y, "w--", lw=1)
    ax.plot(plus + gap, 0, "r.")
    ax.add_patch(Wedge((0, 0), plus, -90, 90, color="black"))
    ax.set(xlabel=r"$r\sin\theta\,/\,M$", ylabel=r"$r\cos\theta\,/\,M$", aspect="equal")
    ax.set(xlim=(0, 0.88 * r[-1]), ylim=(-0.4 * r[-1], 0.4 * r[-1]))


def _waveform(solution: Solution, ax: Axes) -> None:
    u = solution.clock.elapsed(np.linspace(-np.pi, 3 * np.pi, 2 * max(_LEAST_POINTS, len(solution.fine))))[0]
    for degrees in 90, 45, 0:
        ax.plot(
            u,
            solution.waveform(u, np.full_like(u, np.radians(degrees)), 0 * u),
            lw=1,
            label=rf"$\theta = {degrees}^\circ$",
        )
    ax.set(xlabel="$u/M$", ylabel=r"$r\,\Phi$ at null infinity")
    legend(ax)


def _balance(solution: Solution, ax: Axes) -> None:
    m, local = np.arange(solution.m_max + 1), solution.flux_time * solution.flux_budget.local_losses[:, 0]
    waves = solution.flux_time * np.array([mode.mean_flux()[:2] for mode in solution.modes])
    series = [(waves[:, 1], "o", "to infinity"), (waves[:, 0], "s", "horizon"), (local, "k+", "from $F_t$")]
    for values, style, label in [*series, (local - waves.sum(axis=1), "x", "mismatch")]:
        shown = abs(values) > 1e-12 * solution.scale[1]
        ax.plot(m[shown], abs(values[shown]), style, ms=5, label=label)
    ax.set(xlabel="$m$", ylabel=r"$|\Delta E|$" if solution.scattering else "$|dE/dt|$")
    if solution.m_max or solution.varies:
        _powers_of_ten(ax)
    ax.locator_params(axis="x", integer=True)
    legend(ax)


def _budget(solution: Solution, ax: Axes) -> None:
    relative = np.array(list(solution.errors.values())) / solution.scale
    height = 0.8 / len(solution.quantities)
    for i, name in enumerate(solution.quantities):
        ax.barh(np.arange(len(relative)) + height * (i + 0.5) - 0.4, relative[:, i], height, label=f"${SYMBOLS[name]}$")
    ax.set_yticks(range(len(relative)), [name.replace("_", " ") for name in solution.errors])
    _powers_of_ten(ax, "x")
    ax.set(xlim=(1e-6 * relative.max(), 3 * relative.max()), xlabel="relative error")
    ax.invert_yaxis()
    legend(ax, len(solution.quantities))


FIGURES = {
    "orbit": Figure(_orbit, "The orbit around the horizon, from periapsis (dot). It should be the one you meant."),
    "modes": Figure(
        _modes,
        "The modes of the radial force (dots) as each tail is taken off, as in Fig. 2 of arXiv:1211.6446. The line "
        "through the last dot of each set has the slope that theory gives. In a healthy run the dots come to follow "
        "it, unless they sink to the grid error first.",
    ),
    "force": Figure(
        _force,
        "The field and the force along the orbit, each over its scale. Healthy curves are smooth; they are flat "
        "on a circular orbit, and may ring after a close periapsis.",
    ),
    "parts": Figure(
        _parts,
        "The dissipative and conservative parts. In a healthy run the dissipative torque opposes the motion, and "
        "any ringing after periapsis shows in both parts, on both sides.",
    ),
    "settling": Figure(
        _settling,
        "How each mode approached its last cycle. In a healthy run high modes plunge once the source is on, and "
        "m = 0 and 1 follow slowly, all to below the stated error.",
    ),
    "field": Figure(
        _field,
        "One mode in the meridional plane at the last step. Inside the worldtube (dashed) the puncture is taken "
        "off, so a healthy field jumps at the wall and is smooth through the particle (dot).",
    ),
    "waveform": Figure(
        _waveform,
        "The waveform at null infinity. A healthy one is smooth, and on the axis shows only the radial motion.",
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


def figures_of(solution: Solution) -> dict[str, Figure]:
    common = {name: FIGURES[name] for name in ("modes", "balance", "budget")}
    if solution.scattering:
        return common | passage_figures.FIGURES
    return FIGURES if solution.worldline.planar else common | {"settling": FIGURES["settling"]} | torus_figures.FIGURES


def draw(solution: Solution, name: str, ax: Axes | None = None) -> Axes:
    from matplotlib.axes import Axes

    name = arguments.word("figure", name, figures_of(solution))
    if ax is not None and not isinstance(ax, Axes):
        raise arguments.refusal("ax", ax, "Give matplotlib axes, or leave it out for new ones")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    figures_of(solution)[name].draw(solution, ax)
    return ax


def image(solution: Solution, name: str, kind: str, dpi: int) -> bytes:
    return rendered(draw(solution, name, new_axes()), kind, dpi)
