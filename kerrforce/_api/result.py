"""The public face of a run's outcome. The analysis and the report do the work."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kerrforce._analysis.effects import Effects
from kerrforce._analysis.kinds import solution_of
from kerrforce._analysis.solution import Origin
from kerrforce._analysis.values import AnyForce, Balance, as_force
from kerrforce._basics import arguments
from kerrforce._report import data, figures, layouts, page
from kerrforce._storage.record import Record
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


class Result:
    """The self-force along an orbit, with its errors. `kerrforce.run` and `kerrforce.load` make one.

    G = c = M = q = 1. The arrays that it gives are copies, so editing one changes nothing else.

    Attributes:
        chi: The radial phases of the samples, in radians. `t` and `r` are their times and radii, in M.
        psi: The polar phases of an inclined orbit, whose arrays are [chi, psi]. It is None on the others.
        Phi: The regular field, in q/M.
        F_t: Its derivative by t, in q^2/M^2. `F_r` is that by r, and `F_phi` and `F_theta` are in q^2/M.
        error: The absolute error of each, which holds all along the orbit. `budget` has the same by cause.
        orbit: The elements, the constants and the frequencies.
        flux: The mean fluxes of energy and of angular momentum, at infinity and at the horizon. `flux_error` has their
            errors, and `flux_by_m` their modes.
        scattering: On an unbound orbit, the angle and its corrections. It is None on the others.
        modes: The terms of the sum over m or l, as in `modes.F_r[m, phase]`.
        scheme: "effective-source" or "mode-sum". `order`, `tail`, `m_max` and `l_max` are the settings that it used.
        name: The run's name. `partial` is whether the run is unfinished.
    """

    def __init__(self, record: Record, tail: int | None = None, m_max: int | None = None) -> None:
        if not isinstance(record, Record):
            raise InputError("A Result is not made directly. Call kerrforce.run or kerrforce.load.")
        outcome = record.work.outcome(record.chosen, tail, m_max)
        self._record = record
        self._solution = solution = solution_of(
            outcome, Origin(record.name, record.given, record.versions, record.complete)
        )
        self.name, self.partial, self.orbit = record.name, not record.complete, solution.orbit
        self.scheme, self.order, self.tail = outcome.scheme, outcome.order, outcome.tail
        self.m_max, self.l_max = solution.m_max, solution.l_max
        mesh = solution.mesh
        self.chi, self.psi, self.t, self.r = deepcopy((mesh.chi, mesh.phases.get("psi"), mesh.t, mesh.r))
        force = as_force(solution.force.copy(order="F"))
        (self.Phi, self.F_t, self.F_r, self.F_phi), self.F_theta = force[:4], getattr(force, "F_theta", None)
        self.modes = np.rec.fromarrays(
            list(as_force(solution.force_by_mode)), [(name, float) for name in solution.quantities]
        )
        self.error, self.budget = solution.error, dict(solution.errors)
        self.flux, self.flux_error = solution.flux, solution.flux_error
        self.flux_by_m = solution.flux_by_m
        self.scattering = deepcopy(solution.scattering)

    @property
    def relative_error(self) -> float:
        """The largest error, as a fraction of its quantity's largest magnitude on the orbit."""
        return self._solution.relative_error

    @property
    def partial_sums(self) -> dict[int, AnyForce[Array]]:
        """The sum with no tails (0), and after each tail that is used."""
        return self._solution.partial_sums

    @property
    def balance(self) -> dict[str, Balance]:
        """The losses of energy and of angular momentum: their means, or on an unbound orbit their totals."""
        return self._solution.balance

    @property
    def conservative(self) -> AnyForce[Array]:
        """The part that is unchanged when the orbit is run backwards."""
        return self._solution.parts["conservative"]

    @property
    def dissipative(self) -> AnyForce[Array]:
        """The part that changes sign when the orbit is run backwards."""
        return self._solution.parts["dissipative"]

    @property
    def effects(self) -> Effects:
        """What the force does to the orbit and to the rest mass, for q^2/(mu M) = 1."""
        return deepcopy(self._solution.effects)

    @property
    def advice(self) -> str:
        """The largest part of the error, and the setting that would shrink it."""
        return self._solution.advice

    @property
    def notes(self) -> list[str]:
        """Warnings that should travel with the numbers."""
        return self._solution.notes

    def at(
        self, chi: ArrayLike | None = None, *, psi: ArrayLike | None = None, t: ArrayLike | None = None
    ) -> AnyForce[Array]:
        """Give the field and the force anywhere on the orbit. Give the phases, or the times. Arrays broadcast.

        Args:
            chi: The radial phase, in radians from periapsis.
            psi: The polar phase in radians, which an inclined orbit needs too.
            t: Boyer-Lindquist times since periapsis, in M. An inclined orbit has chi = psi = 0 at t = 0.

        Returns:
            A named tuple of `Phi`, `F_t`, `F_r` and `F_phi`, and on an inclined orbit `F_theta`.
        """
        if chi is None and psi is not None and not self.orbit.e:
            chi = 0.0
        if (chi is None) == (t is None) or not (t is None or psi is None):
            raise InputError("Give either chi or t, as in result.at(chi=1.0) or result.at(t=50). psi goes with chi.")
        if t is not None:
            return as_force(self._solution.fine.at_times(arguments.real("t", t)))
        chi, psi = (arguments.real("chi", chi), None) if psi is None else arguments.reals(chi=chi, psi=psi)
        return as_force(self._solution.fine.at(chi, psi))

    def waveform(self, u: ArrayLike, theta: ArrayLike = np.pi / 2, phi: ArrayLike = 0.0) -> Array:
        """Give the field that a distant observer sees. The arguments broadcast.

        Args:
            u: The retarded time, in M. The origins of u and phi lie on the slice through periapsis.
            theta: The observer's polar angle, in radians.
            phi: The observer's azimuth, in radians.

        Returns:
            r Phi/q at null infinity.
        """
        return self._solution.waveform(*arguments.reals(u=u, theta=theta, phi=phi))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return data.to_dict(self._solution)

    def to_xarray(self) -> xarray.Dataset:
        """The columns of selfforce.csv against the phases, and the modes against m or l and those."""
        return data.to_xarray(self._solution).copy(deep=True)

    def plot(self, figure: str = "force", ax: Axes | None = None) -> Axes:
        """Draw one of the report's figures.

        Args:
            figure: Its name, such as "force", "parts", "orbit", "modes", "waveform", "balance" or "budget".
            ax: Matplotlib axes. Left out, new ones. "force" and "parts" divide them into a panel for each quantity.

        Returns:
            The axes that were drawn on, or the top panel.
        """
        return figures.draw(self._solution, figure, ax)

    def __repr__(self) -> str:
        return layouts.brief(self._solution)

    def _repr_html_(self) -> str:
        return page.card(self._solution)
