"""The public face of an inspiral."""

from __future__ import annotations

import dataclasses
import functools
import logging
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from kerrforce._basics import arguments
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from . import direct
from .averaged import Averaged
from .drive import Drive
from .figures import FIGURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger("kerrforce")

METHODS = "averaged", "direct"
_TURNS_PER_MINUTE, _MOST_TURNS = 1200, 1_000_000  # of the direct method, roughly
_SPARE_TIME = 3  # times the averaged method's, for the direct one to meet an edge
_HASTY = 0.02  # at twice this `haste`, the methods' phases differed by up to two radians


@dataclasses.dataclass(frozen=True, kw_only=True)
class Start:
    p: float
    e: float
    duration: float | None
    method: str
    samples: int


class Inspiral:
    """An orbit that the force drives: the osculating `p` and `e`, and the particle's `phi`, at the times `t`."""

    def __init__(self, drive: Drive, start: Start) -> None:
        self._drive, self._start = drive, start
        self.method, self.ratio, self.conservative = start.method, drive.ratio, drive.conservative
        averaged = Averaged(drive, start.p, start.e, start.duration)  # the direct method learns its length from this
        times = np.linspace(0, averaged.duration, start.samples)
        self.notes: list[str] = []
        if start.method == "direct":
            _announce(averaged.turns)
            track = direct.follow(drive, start.p, start.e, _extended(times, start.duration, averaged.period))
        else:
            track = averaged.at(times)
            if averaged.haste > _HASTY:
                self.notes.append(
                    "The orbit changes too much in a turn to be averaged well. Use the direct method, or a lower ratio."
                )
        self.t, self.p, self.e, self.phi, self.end = track._replace(phi=drive.sense * track.phi + 0.0)

    @functools.cached_property
    def dephasing(self) -> Array:
        """The mean phi with the conservative force less that without, from one start. NaN once either has ended."""
        start, phases = self._start, []
        for conservative in True, False:
            drive = dataclasses.replace(self._drive, conservative=conservative)
            phases.append(Averaged(drive, start.p, start.e, self.t[-1] or start.duration).mean_phi(self.t))
        return np.asarray(self._drive.sense * (phases[0] - phases[1]) + 0.0)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        columns = {name: getattr(self, name).tolist() for name in ("t", "p", "e", "phi")}
        return columns | self._facts() | {"notes": self.notes}

    def _facts(self) -> dict[str, Any]:
        orbit = {"a": self._drive.fit.region.a * self._drive.sense + 0.0, "x": self._drive.sense}
        return {name: getattr(self, name) for name in ("end", "method", "ratio", "conservative")} | orbit

    def to_xarray(self) -> xarray.Dataset:
        """p, e and phi against t."""
        columns = {name: ("t", getattr(self, name)) for name in ("p", "e", "phi")}
        return xarray.Dataset(columns, {"t": self.t}, self._facts() | {"conservative": int(self.conservative)})

    def plot(self, figure: str = "track", ax: Axes | None = None) -> Axes:
        """Draw "track" or "dephasing", on the given axes or on new ones."""
        from matplotlib import pyplot

        draw = FIGURES[arguments.word("figure", figure, FIGURES)].draw
        draw(self, ax := ax or pyplot.subplots(layout="constrained")[1])
        return ax

    def __repr__(self) -> str:
        return (
            f"Inspiral ({self.method}) from p = {self._start.p:g}, e = {self._start.e:g} to p = {self.p[-1]:.6g}, "
            f"e = {self.e[-1]:.6g}, at t = {self.t[-1]:.6g} and phi = {self.phi[-1]:.10g}. It ended at the {self.end}."
        )


def _announce(turns: float) -> None:
    if turns > _MOST_TURNS:
        raise InputError(
            f'method = "direct" would follow {turns:.2g} turns, and its limit is {_MOST_TURNS:,}. '
            'Use "averaged", or give a shorter duration.'
        )
    if turns > _TURNS_PER_MINUTE:
        log.warning('This inspiral is long: roughly %.0f min. "averaged" is quicker.', turns / _TURNS_PER_MINUTE)


def _extended(times: Array, duration: float | None, period: float) -> Array:
    """The direct orbit may meet the edge later than the averaged one, or not at all within the duration."""
    if duration == times[-1]:
        return times
    latest, spacing = _SPARE_TIME * (times[-1] + period), max(times[1], period / len(times))
    last = duration or latest
    return np.append(np.arange(0, min(last, latest), spacing), last)
