"""The figures of a run, by name. Each draws on one set of axes, and has a caption that says what is healthy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kerrforce._analysis.solution import Solution
from kerrforce._basics import arguments

from . import equatorial_figures, error_figures, passage_figures, torus_figures
from .drawing import Figure, new_axes, rendered

if TYPE_CHECKING:  # matplotlib is slow to import, and is loaded only to draw
    from matplotlib.axes import Axes


def figures_of(solution: Solution) -> dict[str, Figure]:
    if solution.scattering:
        return passage_figures.FIGURES | error_figures.FIGURES
    of_its_kind = equatorial_figures.FIGURES if solution.worldline.planar else torus_figures.FIGURES
    return of_its_kind | error_figures.FIGURES | error_figures.IF_BOUND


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
