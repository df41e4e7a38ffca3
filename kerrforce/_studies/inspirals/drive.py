"""What drives an inspiral: the table's force, and any mean rates that are added. Both methods ask this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.orbits.base import TIME_REVERSAL
from kerrforce.source.sampling.fourier import uniform_phases

from ..fits.fitting import TableFit
from ..fits.region import Region
from .added import AddedRates
from .osculating import element_rates


@dataclass(frozen=True)
class Drive:
    """The orbit moves towards larger phi. If the fit's `sense` is -1, the user's force and rates are mirror images."""

    fit: TableFit
    region: Region  # in which the force and all the added rates are known
    ratio: float
    conservative: bool = True
    added: tuple[AddedRates, ...] = ()

    def rates_at(self, p: float, e: float, chi: float) -> tuple[Array, Array]:
        """Return the `element_rates` at one point of one orbit."""
        orbit, phases = (np.array([p]), np.array([e])), np.array([chi, -chi])
        force = self.fit(*orbit, phases[None, :1] if self.conservative else phases[None])
        acting = force if self.conservative else _dissipative(force[..., :1], force[..., 1:])
        free, forced = self._element_rates(*orbit, phases[:1], acting)
        return free.ravel(), forced.ravel()

    def rates_round(self, p: Array, e: Array, phases: int, conservative: Sequence[bool]) -> tuple[Array, Array]:
        """Return the `element_rates` at uniform phases round each orbit, as arrays [rate, orbit, case, phase].

        `conservative` says for each case whether that part of the force acts.
        """
        chi = uniform_phases(phases)
        force = self.fit(p, e, chi[None])
        cases = [force if acts else _dissipative(force, force[..., -np.arange(phases)]) for acts in conservative]
        free, forced = zip(*(self._element_rates(p, e, chi, acting) for acting in cases), strict=True)
        return np.stack(free, axis=2), np.stack(forced, axis=2)

    def _element_rates(self, p: Array, e: Array, chi: Array, force: Array) -> tuple[Array, Array]:
        scaled = self.ratio * force
        scaled[:, 3] *= self.fit.sense
        return element_rates(self.region.a, p, e, np.cos(chi), np.sin(chi), scaled)

    def added_rates(self, p: float, e: float) -> tuple[float, float]:
        """Return the sums of the added dp/dt and de/dt."""
        each = [rates(p, e) for rates in self.added]
        return sum(p_rate for p_rate, _ in each) + 0.0, sum(e_rate for _, e_rate in each) + 0.0


def _dissipative(forwards: Array, backwards: Array) -> Array:
    """Return the dissipative part of the force[orbit, quantity, phase], given the force at chi and at -chi."""
    return np.asarray((forwards - backwards * TIME_REVERSAL[:4, None]) / 2)
