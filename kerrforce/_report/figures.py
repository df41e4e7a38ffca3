"""The figures of a run, by name. Each draws on one set of axes, and has a caption that says what to notice."""

import contextlib
import functools
import threading

from kerrforce._analysis.radiation import Radiation
from kerrforce._analysis.solution import Solution
from kerrforce._basics import arguments
from kerrforce._basics.helper import Declined, Helper
from kerrforce._config.schema import MODE_SUM
from kerrforce.source.stopping import Stop, never

from . import radiation_figures
from .drawing import DPI, Axes, Figure, drawn, given_or_new, new_axes, rendered
from .layouts import layout_of

_OWN_CAPTIONS = {
    MODE_SUM: {
        "modes": "The l-modes of the radial force just outside the particle (dots), as each parameter is "
        "taken off in turn, as in Fig. 1 of arXiv:1211.6446. The raw modes grow as 2l + 1, and each parameter from "
        "[0] on makes the rest fall two powers faster (lines), until the dissipative part or the noise takes over.",
        "field": "The part of the retarded field with m = 2, in the meridional plane, summed over l. It peaks at the "
        "particle (dot), where the sum over l diverges.",
        "settling": "How the harmonics with the lowest l of each m approached their last period. The start's transient "
        "rings down within a period or two, except for m = 0 and 1, which have slow power-law tails.",
    }
}


def figures_of(solution: Solution | Radiation) -> dict[str, Figure]:
    """Return the figures of a solution's kind of orbit, with the captions that suit its scheme."""
    if isinstance(solution, Radiation):
        return radiation_figures.FIGURES
    captions, figures = _OWN_CAPTIONS.get(solution.outcome.scheme, {}), layout_of(solution).figures
    return {name: figure._replace(caption=captions.get(name, figure.caption)) for name, figure in figures.items()}


def draw(solution: Solution | Radiation, name: str, ax: Axes | None = None) -> Axes:
    figure = figures_of(solution)[arguments.word("figure", name, figures_of(solution))]
    figure.draw(solution, ax := given_or_new(ax, figure.height))
    return ax


def image(solution: Solution | Radiation, name: str, kind: str, dpi: int) -> bytes:
    return rendered(draw(solution, name, new_axes(figures_of(solution)[name].height)), kind, dpi)


def for_a_page(solution: Solution | Radiation, name: str, stop: Stop = never) -> bytes | None:
    """Return a figure as a PNG in the default style, or None if it cannot be drawn."""
    return drawn(name, lambda: image(solution, name, "png", DPI))


def all_for_a_page(solution: Solution | Radiation, helper: Helper | None) -> dict[str, bytes | None]:
    """Return the page's figures as PNGs. A helper draws from the first on, while this process begins with the last."""
    names = [name for name, figure in figures_of(solution).items() if figure.on_the_page]
    left, images = names.copy(), {}

    def assist() -> None:
        with contextlib.suppress(Declined, IndexError):
            while helper and helper.ready and (name := left.pop(0)):
                images[name] = helper.do(functools.partial(for_a_page, solution, name))

    (assisting := threading.Thread(target=assist, daemon=True)).start()
    with contextlib.suppress(IndexError):
        while name := left.pop():
            images[name] = for_a_page(solution, name)
    assisting.join()
    return {name: images[name] if name in images else for_a_page(solution, name) for name in names}
