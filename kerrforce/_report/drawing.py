"""Figures for files. They do not depend on the user's matplotlibrc, and a fault in one costs nothing else."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger("kerrforce")


def new_axes() -> Axes:
    """Axes that belong to no window, so that they can be drawn anywhere."""
    from matplotlib.figure import Figure

    return Figure(figsize=(5.6, 3.9)).add_axes((0.18, 0.13, 0.76, 0.73))


def rendered(ax: Axes, kind: str, dpi: int = 200) -> bytes:
    from matplotlib.figure import Figure

    buffer, figure = io.BytesIO(), ax.get_figure()
    assert isinstance(figure, Figure)
    figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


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
