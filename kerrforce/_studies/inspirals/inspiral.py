"""The public face of an inspiral."""

import dataclasses
import logging
from typing import Any

import xarray

from kerrforce._basics import arguments
from kerrforce._report.drawing import Axes
from kerrforce.source.errors import InputError

from . import direct
from .averaged import Averaged
from .drive import Drive
from .figures import FIGURES
from .trajectory import Trajectory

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
    """An orbit that the force drives: the osculating `p` and `e`, and the particle's `phi`, at the times `t`.

    Its `dephasing` is the mean phi with the conservative force less that without it, from the same start. The five
    arrays are yours to change: the methods use copies of their own.
    """

    def __init__(self, drive: Drive, phases: int, start: Start) -> None:
        # Nothing here keeps the drive. It holds the user's function, which may change, and may not be picklable.
        self._region, self._sense, self._start = drive.fit.region, drive.sense, start
        self.method, self.ratio, self.conservative = start.method, drive.ratio, drive.conservative
        self.notes = drive.added.notes(start.p, start.e) if drive.added else []
        for note in self.notes:
            log.warning(note)
        averaged = Averaged(drive, phases, start.p, start.e, start.duration)
        track = self._direct(drive, averaged) if start.method == "direct" else self._averaged(averaged)
        phi, dephasing = (drive.sense * angle + 0.0 for angle in (track.phi, averaged.dephasing(track.t)))
        self._columns = {"t": track.t, "p": track.p, "e": track.e, "phi": phi, "dephasing": dephasing}
        self.t, self.p, self.e, self.phi, self.dephasing = (column.copy() for column in self._columns.values())
        self.end = track.end

    def _averaged(self, averaged: Averaged) -> Trajectory:
        if not averaged.faithful:
            orbit = f"p = {self._start.p:g} and e = {self._start.e:g}"
            remedy = f'The orbit at {orbit} changes too fast to be averaged. Use method = "direct", or a lower ratio'
            raise arguments.refusal("ratio", self.ratio, remedy)
        if averaged.haste > _HASTY:
            self.notes.append(
                "The orbit changes too much in a turn to be averaged well. Use the direct method, or a lower ratio."
            )
        return averaged.track(self._start.samples)

    def _direct(self, drive: Drive, averaged: Averaged) -> Trajectory:
        """Follow every turn. The averaged inspiral tells beforehand how many there will be."""
        start = self._start
        _announce(averaged.turns)
        duration = start.duration or _SPARE_TIME * (averaged.duration + averaged.period)
        track = direct.follow(drive, start.p, start.e, duration, start.samples)
        if track.end == "duration" and not start.duration:
            self.notes.append(
                f"The averaged orbit ends at the {averaged.end}, but this one missed that edge, and was stopped at "
                f"t = {duration:.6g}. Give a duration to follow it further."
            )
        if not averaged.faithful:
            self.notes.append("The orbit changes too fast to be averaged, so it has no dephasing. Lower the ratio.")
        return track

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        columns = {name: self._columns[name].tolist() for name in ("t", "p", "e", "phi")}
        return columns | self._facts() | {"notes": list(self.notes)}

    def _facts(self) -> dict[str, Any]:
        orbit = {"a": self._region.a * self._sense + 0.0, "x": self._sense}
        return {name: getattr(self, name) for name in ("end", "method", "ratio", "conservative")} | orbit

    def to_xarray(self) -> xarray.Dataset:
        """p, e and phi against t."""
        columns = {name: ("t", self._columns[name].copy()) for name in ("p", "e", "phi")}
        attrs = self._facts() | {"conservative": int(self.conservative)}
        return xarray.Dataset(columns, {"t": self._columns["t"].copy()}, attrs)

    def plot(self, figure: str = "track", ax: Axes | None = None) -> Axes:
        """Draw "track" or "dephasing", on the given axes or on new ones."""
        from matplotlib import pyplot

        draw = FIGURES[arguments.word("figure", figure, FIGURES)].draw
        draw(self, ax := ax or pyplot.subplots(layout="constrained")[1])
        return ax

    def __repr__(self) -> str:
        t, p, e, phi, _ = (column[-1] for column in self._columns.values())
        return (
            f"Inspiral ({self.method}) from p = {self._start.p:g}, e = {self._start.e:g} to p = {p:.6g}, "
            f"e = {e:.6g}, at t = {t:.6g} and phi = {phi:.10g}. It ended at the {self.end}."
        )


def _announce(turns: float) -> None:
    if turns > _MOST_TURNS:
        raise InputError(
            f'method = "direct" would follow {turns:.2g} turns, and its limit is {_MOST_TURNS:,}. '
            'Use "averaged", or give a shorter duration.'
        )
    if turns > _TURNS_PER_MINUTE:
        log.warning('This inspiral is long: roughly %.0f min. "averaged" is quicker.', turns / _TURNS_PER_MINUTE)
