"""Figures for files. They do not depend on the user's matplotlibrc, and a fault in one costs nothing else."""

import io
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from kerrforce._basics import arguments

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # matplotlib is slow to import, and is loaded only to draw
    Axes = Any

log = logging.getLogger("kerrforce")
DPI = 150  # of a page: sharp on a dense screen. The page's size and time grow as its square
_INCHES = 5.6, 3.9
_AXES = 0.18, 0.13, 0.76, 0.73  # left, bottom, width and height, which leave room for the labels and a legend
_BETWEEN_PANELS = 0.1  # of a panel's height


class Figure(NamedTuple):
    draw: Callable[[Any, Axes], None]  # of a solution
    caption: str
    height: float = 1  # over the usual one
    on_the_page: bool = True  # or else it is drawn only when it is asked for


def legend(ax: Axes, columns: int = 4, crowded: bool = False) -> None:
    size = {"fontsize": "x-small", "columnspacing": 0.8, "handlelength": 1.2} if crowded else {"fontsize": "small"}
    ax.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=columns, frameon=False, **size)


def new_axes(height: float = 1) -> Axes:
    """Axes that belong to no window, so that they can be drawn anywhere."""
    import matplotlib.figure

    left, bottom, width, own = _AXES
    figure = matplotlib.figure.Figure(figsize=(_INCHES[0], height * _INCHES[1]))
    return figure.add_axes((left, bottom / height, width, 1 - (1 - own) / height))


def stacked(ax: Axes, count: int) -> list[Axes]:
    """Divide some axes into panels that share their x-axis. The axes themselves become the top one."""
    figure = ax.get_figure()
    assert figure
    if place := ax.get_subplotspec():
        rows = place.subgridspec(count, 1, hspace=_BETWEEN_PANELS)
        ax.set_subplotspec(rows[0])
        panels = [ax, *(figure.add_subplot(rows[row], sharex=ax) for row in range(1, count))]
    else:
        left, bottom, width, height = ax.get_position().bounds
        each = height / (count + _BETWEEN_PANELS * (count - 1))
        boxes = [(left, bottom + row * each * (1 + _BETWEEN_PANELS), width, each) for row in reversed(range(count))]
        ax.set_position(boxes[0])
        panels = [ax, *(figure.add_axes(box, sharex=ax) for box in boxes[1:])]
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    return panels


def given_or_new(ax: Axes | None, height: float = 1) -> Axes:
    """Return the axes that a user gave, or else those of a new pyplot figure."""
    import matplotlib.axes

    if ax is None:
        from matplotlib import pyplot

        width, usual = pyplot.rcParams["figure.figsize"]
        return pyplot.subplots(figsize=(width, height * usual), layout="constrained")[1]
    if not isinstance(ax, matplotlib.axes.Axes):
        raise arguments.refusal("ax", ax, "Give matplotlib axes, or leave it out for new ones")
    return ax


def rendered(ax: Axes, kind: str, dpi: int = 200) -> bytes:
    import matplotlib.figure

    buffer, figure = io.BytesIO(), ax.get_figure()
    assert isinstance(figure, matplotlib.figure.Figure)
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def rehearse() -> bytes:
    """Draw a figure that nobody wants, to load the fonts and the parser of formulas."""
    ax = new_axes()
    ax.set(xlabel=r"$r\cos\varphi$", yscale="log")
    return rendered(ax, "png", DPI)


def drawn(name: str, draw: Callable[[], bytes | None]) -> bytes | None:
    """The image that `draw` makes in matplotlib's default style. If that fails, a warning and None."""
    try:
        import matplotlib.style

        with matplotlib.style.context("default"):
            return draw()
    except Exception as error:
        log.warning(
            "The figure %s could not be drawn (%s: %s). No number is affected.", name, type(error).__name__, error
        )
        return None


def drawn_as_styled(name: str, draw: Callable[[], bytes | None]) -> bytes | None:
    """For figures that the user asks for by name: these follow the matplotlibrc, if they can."""
    try:
        return draw()
    except Exception as error:
        log.warning("The figure %s failed with your matplotlibrc (%s), and is drawn without it.", name, error)
        return drawn(name, draw)
