"""The fluxes of a bound orbit. They take the path of any run, and have a result of their own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kerrforce._analysis.radiation import Radiation
from kerrforce._analysis.solution import Origin
from kerrforce._basics import arguments
from kerrforce._report import figures, radiation
from kerrforce._storage.record import Record
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


class Fluxes:
    """The mean fluxes of a bound orbit, with their errors. `kerrforce.fluxes` and `kerrforce.load_fluxes` make one.

    G = c = M = 1. Scalar fluxes are in units of (q/M)^2, and their rates in q^2/(mu M). Gravitational fluxes are in
    (mu/M)^2, and their rates in mu/M. In those units a rate of E, L or Q is minus the sum of its two fluxes.

    Attributes:
        field: "scalar" or "gravitational".
        orbit: Its elements, its constants and its three frequencies.
        flux: `energy_infinity` and `energy_horizon`, and the same for `angular_momentum` and `carter`. They are
            positive when the orbit loses.
        flux_error: Their absolute errors.
        rates: The mean rates `E`, `L`, `Q`, `p`, `e` and `x` with t, and in `error` their absolute errors.
        relative_error: The largest of those errors, as the tolerance counts them.
        budget: The same for each of its causes.
    """

    def __init__(self, record: Record) -> None:
        if not isinstance(record, Record):
            raise InputError("Fluxes are not made directly. Call kerrforce.fluxes or kerrforce.load_fluxes.")
        origin = Origin(record.name, record.given, record.versions, record.complete)
        self._solution = solution = Radiation(record.work.harmonics(), origin)
        self.name, self.field, self.orbit = record.name, solution.found.field, solution.orbit
        self.flux, self.flux_error, self.rates = solution.flux, solution.flux_error, solution.rates
        self.relative_error, self.budget = solution.relative_error, dict(solution.budget)

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        return self._solution.notes

    @property
    def harmonics(self) -> xarray.Dataset:
        """The spheroidal harmonics (l, m, k, n), with their frequencies, fluxes of energy and amplitudes."""
        return radiation.to_xarray(self._solution).copy(deep=True)

    def waveform(self, u: ArrayLike, theta: ArrayLike = np.pi / 2, phi: ArrayLike = 0.0) -> Array:
        """Give the wave that a distant observer sees. The arguments broadcast.

        Args:
            u: The retarded time t - r*, in M. The particle is at periapsis, and furthest north, at t = phi = 0.
            theta: The observer's polar angle, in radians.
            phi: The observer's azimuth, in radians.

        Returns:
            r Phi/q at null infinity, or for gravity the complex r (h_plus - i h_cross)/mu.
        """
        return self._solution.waveform(*arguments.reals(u=u, theta=theta, phi=phi))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return radiation.to_dict(self._solution)

    def plot(self, figure: str = "waveform", ax: Axes | None = None) -> Axes:
        """Draw one of the report's figures.

        Args:
            figure: "waveform", "spectrum" or "modes".
            ax: Matplotlib axes. Left out, new ones.

        Returns:
            The axes that were drawn on.
        """
        return figures.draw(self._solution, figure, ax)

    def __repr__(self) -> str:
        return radiation.brief(self._solution)
