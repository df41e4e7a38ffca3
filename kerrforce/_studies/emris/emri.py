"""The public face of an adiabatic inspiral."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray

from kerrforce._basics import arguments
from kerrforce._report.drawing import Axes, given_or_new
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from .figures import FIGURES
from .system import SECONDS_IN_A_YEAR, System
from .track import AdiabaticTrajectory

UNITS = {"t": "s", "p": "M", "e": "1", "x": "1"} | {f"f_{name}": "Hz" for name in ("phi", "theta", "r")}
UNITS |= dict.fromkeys(["Phi_phi", "Phi_theta", "Phi_r", "dephasing"], "rad")

_RESONANCES = (1, 3), (2, 5), (1, 2), (2, 3), (3, 4), (4, 5)  # Omega_r : Omega_theta
_PROBE = 1e-3  # of the table's error. The phases' response to it is linear, and well above their rounding


class Resonance(NamedTuple):
    """A moment at which Omega_r and Omega_theta are in a simple ratio."""

    ratio: str  # as in "2:3"
    t: float  # in seconds
    p: float
    e: float
    x: float


class Emri:
    """An adiabatic inspiral under gravitational and scalar radiation. `kerrforce.emri` makes one.

    The arrays are yours to change: the methods use copies of their own.

    Attributes:
        t: Uniform times in seconds, from 0 to the end. They fall if the inspiral goes back in time.
        p: The mean semi-latus rectum, in M. `e` and `x` are the other two mean elements.
        f_phi: The azimuthal frequency, in Hz. `f_theta` and `f_r` are the polar and the radial one.
        Phi_phi: Its phase in radians, from 0 at the start. `Phi_theta` and `Phi_r` are the other two.
        dephasing: `Phi_phi` less that of the uncharged body from the same start. It is NaN once that one has ended.
        end: "duration", or the edge of the table that was met.
    """

    def __init__(self, system: System, samples: int) -> None:
        if not isinstance(system, System):
            raise InputError("An Emri is not made directly. Call kerrforce.emri.")
        self._system = system
        self._charged, self._neutral = self._tracks(system.last_time, np.zeros_like(system.table_errors))
        times = np.linspace(0, self._charged.duration, samples if self._charged.duration else 1)
        self._columns, self.end = self._at(times), self._charged.end
        self.t, self.p, self.e, self.x, *rest = (column.copy() for column in self._columns.values())
        self.f_phi, self.f_theta, self.f_r, self.Phi_phi, self.Phi_theta, self.Phi_r, self.dephasing = rest

    def _tracks(self, last: float, bias: Array) -> tuple[AdiabaticTrajectory, AdiabaticTrajectory]:
        """Return the tracks of the charged body and of the uncharged one, with this bias in the table's rates."""
        system = self._system
        charged = AdiabaticTrajectory(system.radiation(system.charge, bias), system.start, last)
        if not system.charge:
            return charged, charged
        return charged, AdiabaticTrajectory(system.radiation(0, bias), system.start, charged.duration)

    def _at(self, times: Array) -> dict[str, Array]:
        """Return the columns at some times in M^2/mu, in physical units and for the orbit as the user gave it."""
        system, neutral = self._system, self._neutral
        elements, frequencies, phases = self._charged.at(times)
        known = abs(times) <= abs(neutral.duration)
        dephasing = np.where(known, phases[0] - neutral.at(times * known)[2][0], np.nan)
        for odd in elements[2], frequencies[0], phases[0], dephasing:
            odd *= system.sense
        in_hertz, in_radians = (
            frequencies / (2 * math.pi * system.seconds),
            np.vstack([phases, dephasing]) / system.ratio,
        )
        columns = times * system.seconds / system.ratio, *elements, *in_hertz, *(in_radians + 0.0)
        return dict(zip(UNITS, columns, strict=True))

    @functools.cached_property
    def _errors(self) -> tuple[float, float]:
        """Add up what the error of each of the table's rates does, if it keeps one sign all the way."""
        errors, total = self._system.table_errors, np.zeros(2)
        for field, element in np.argwhere(errors):
            bias = np.zeros_like(errors)
            bias[field, element] = _PROBE * errors[field, element]
            tracks = self._charged, self._neutral, *self._tracks(self._charged.duration, bias)
            last = np.array([min((track.duration for track in tracks), key=abs)])
            charged, neutral, biased, biased_neutral = (track.at(last)[2][0, 0] for track in tracks)
            total += abs(biased - charged), abs((biased - biased_neutral) - (charged - neutral))
        phase, dephasing = total / (_PROBE * self._system.ratio)
        return float(phase), float(dephasing)

    @property
    def phase_error(self) -> float:
        """The most that the table's error moves `Phi_phi` at the last time, in radians."""
        return self._errors[0]

    @property
    def dephasing_error(self) -> float:
        """The most that the table's error moves `dephasing` at the last time, in radians."""
        return self._errors[1]

    @property
    def resonances(self) -> list[Resonance]:
        """The low-order resonances that it crosses, in order. Only an inclined and eccentric orbit feels them."""
        return list(self._resonances)

    @functools.cached_property
    def _resonances(self) -> list[Resonance]:
        track, (_, e, x), found = self._charged, self._system.start, []
        for radial, polar in _RESONANCES if e and abs(x) < 1 else ():
            times = track.crossings(lambda times, ratio=radial / polar: track.frequency_ratio(times) - ratio)  # type: ignore[misc]
            columns = self._at(np.array(times))
            rows = np.transpose([columns[name] for name in "tpex"]).tolist()
            found += [Resonance(f"{radial}:{polar}", *row) for row in rows]
        return sorted(found, key=lambda resonance: abs(resonance.t))

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        notes = [
            f"It crosses the {found.ratio} resonance of the radial and polar motions after "
            f"{found.t / SECONDS_IN_A_YEAR:.4g} years, at p = {found.p:.5g}. Mean rates do not hold there, and the "
            "jump that it gives the elements is left out of the later phases."
            for found in self.resonances
        ]
        if self.end != "duration" and (self._system.years is not None or self.end != "separatrix margin"):
            years = self._columns["t"][-1] / SECONDS_IN_A_YEAR
            notes.append(f"It reached the table's {self.end} after {years:.4g} years, and ends there.")
        if self._neutral.end != "duration" and abs(self._neutral.duration) < abs(self._charged.duration):
            notes.append(f"The uncharged body reaches the table's {self._neutral.end} first. The dephasing ends there.")
        return notes + self._system.table.notes

    def _facts(self) -> dict[str, Any]:
        return {"end": self.end, "phase_error": self.phase_error, "dephasing_error": self.dephasing_error}

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        columns = {name: column.tolist() for name, column in self._columns.items()}
        described = {"settings": self._system.settings, "units": dict(UNITS), "table": self._system.table.to_dict()}
        warnings = {"resonances": [found._asdict() for found in self.resonances], "notes": self.notes}
        return columns | self._facts() | described | warnings

    def to_xarray(self) -> xarray.Dataset:
        """Return the arrays against t, with their units. Its attributes have the settings and the errors."""
        columns = {name: ("t", column.copy(), {"units": UNITS[name]}) for name, column in self._columns.items()}
        settings = {name: value for name, value in self._system.settings.items() if value is not None}
        return xarray.Dataset(columns, attrs=settings | self._facts() | {"notes": " ".join(self.notes)})

    def plot(self, figure: str = "track", ax: Axes | None = None) -> Axes:
        """Draw one of the report's figures.

        Args:
            figure: "p", "e", "x", "frequencies", "track" or "dephasing".
            ax: Matplotlib axes. Left out, new ones.

        Returns:
            The axes that were drawn on.
        """
        draw = FIGURES[arguments.word("figure", figure, FIGURES)].draw
        draw(self, ax := given_or_new(ax))
        return ax

    def __repr__(self) -> str:
        last = {name: column[-1] for name, column in self._columns.items()}
        return (
            f"Inspiral over {last['t'] / SECONDS_IN_A_YEAR:.6g} years, to p = {last['p']:.6g}, e = {last['e']:.6g} and "
            f"x = {last['x']:.6g}, with a dephasing of {last['dephasing']:.6g} rad. It ended at the {self.end}."
        )
