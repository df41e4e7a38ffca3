"""The public face of an inspiral."""

import dataclasses
import logging
from typing import Any

import numpy as np
import xarray

from kerrforce._basics import arguments
from kerrforce._report.drawing import Axes, given_or_new
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from ..rates.geodesics import many_frequencies
from . import direct
from .averaged import Averaged
from .drive import Drive
from .figures import FIGURES
from .trajectory import Trajectory

log = logging.getLogger("kerrforce")

METHODS = "averaged", "direct"
SAMPLES, _MOST_SAMPLES = 200, 10_000_000
UNITS = {"t": "M", "p": "M", "e": "1", "phi": "rad", "dephasing": "rad", "chi": "rad"}
UNITS |= dict.fromkeys(["omega_phi", "omega_theta", "omega_r"], "1/M")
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
    gravity: float
    table_error: float  # the largest relative one


def checked_samples(samples: Any) -> int:
    return arguments.whole("samples", samples, range(2, _MOST_SAMPLES + 1), f"Choose 2 to {_MOST_SAMPLES:,}")


class Inspiral:
    """An orbit that the force drives. G = c = M = 1. The arrays are yours to change: the methods use copies.

    Attributes:
        t: Uniform times, from the start to the end.
        p: The osculating semi-latus rectum, and `e` the eccentricity.
        phi: The particle's own azimuth, and `chi` its radial phase. Both are unwrapped, and start at 0.
        omega_phi: The mean azimuthal frequency of the osculating geodesic. `omega_theta` and `omega_r` are the others.
        dephasing: What the conservative force alone does to the phase: the mean phi with it less that without it, from
            the same start. For the whole effect of a charge, see `kerrforce.emri`.
        end: "duration", or the edge of the table that was met.
        method: As it was given, like `ratio`, `gravity` and `conservative`.
        notes: Warnings that should travel with the numbers.
    """

    def __init__(self, drive: Drive, phases: int, start: Start) -> None:
        # Nothing here keeps the drive. It holds the user's function, which may change, and may not be picklable.
        self._region, self._sense, self._start = drive.region, drive.fit.sense, start
        self.method, self.ratio, self.conservative = start.method, drive.ratio, drive.conservative
        self.gravity = start.gravity
        self.notes = [note for rates in drive.added for note in rates.notes(start.p, start.e)]
        for note in self.notes:
            log.warning(note)
        averaged = Averaged(drive, phases, start.p, start.e, start.duration)
        track = self._direct(drive, averaged) if start.method == "direct" else self._averaged(averaged)
        precession, omega_theta, omega_r = many_frequencies(drive.region.a, track.p, track.e).T
        odd = track.phi, self._dephasing(averaged, track), precession + omega_theta
        phi, dephasing, omega_phi = (self._sense * values + 0.0 for values in odd)
        columns = track.t, track.p, track.e, phi, dephasing, track.chi, omega_phi, omega_theta, omega_r
        self._columns, self.end = dict(zip(UNITS, columns, strict=True)), track.end
        self.t, self.p, self.e, self.phi, self.dephasing, *rest = (column.copy() for column in columns)
        self.chi, self.omega_phi, self.omega_theta, self.omega_r = rest

    def _dephasing(self, averaged: Averaged, track: Trajectory) -> Array:
        if not self._region.has_one_e:
            return averaged.dephasing(track.t)
        self.notes.append(
            "The conservative force gives the orbit a small e, and a table of circular orbits lacks the response to "
            "that. So there is no dephasing. For one, make a table with e = [0, 0.1]."
        )
        return np.full_like(track.t, np.nan)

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
        """Return what `--json` prints."""
        columns = {name: column.tolist() for name, column in self._columns.items()}
        return columns | self._facts() | {"units": dict(UNITS), "notes": list(self.notes)}

    def _facts(self) -> dict[str, Any]:
        orbit = {"a": self._region.a * self._sense + 0.0, "x": self._sense}
        return (
            {name: getattr(self, name) for name in ("end", "method", "ratio", "gravity", "conservative")}
            | orbit
            | {"table_error": self._start.table_error}
        )

    def to_xarray(self) -> xarray.Dataset:
        """The elements, the phases and the frequencies against t, with their units."""
        columns = {name: ("t", column.copy(), {"units": UNITS[name]}) for name, column in self._columns.items()}
        columns["dephasing"][2]["long_name"] = "dephasing by the conservative force"
        return xarray.Dataset(columns, attrs=self._facts() | {"conservative": int(self.conservative)})

    def plot(self, figure: str = "track", ax: Axes | None = None) -> Axes:
        """Draw one of the report's figures.

        Args:
            figure: "track" or "dephasing".
            ax: Matplotlib axes. Left out, new ones.

        Returns:
            The axes that were drawn on.
        """
        draw = FIGURES[arguments.word("figure", figure, FIGURES)].draw
        draw(self, ax := given_or_new(ax))
        return ax

    def __repr__(self) -> str:
        t, p, e, phi, *_ = (column[-1] for column in self._columns.values())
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
