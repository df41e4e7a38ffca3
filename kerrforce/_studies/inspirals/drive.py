"""What drives an inspiral: the table's force, and any rates that the user adds. Both methods ask this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.orbits.base import TIME_REVERSAL
from kerrforce.source.sampling.fourier import uniform_phases

from ..fits.fitting import TableFit
from .added import AddedRates
from .osculating import element_rates


@dataclass(frozen=True)
class Drive:
    """The orbit moves towards larger phi. With `sense` -1, the user's force and rates are mirror images of that."""

    fit: TableFit
    sense: float
    ratio: float
    conservative: bool = True
    added: AddedRates | None = None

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
        scaled[:, 3] *= self.sense
        return element_rates(self.fit.region.a, p, e, np.cos(chi), np.sin(chi), scaled)

    def added_rates(self, p: float, e: float) -> tuple[float, float]:
        """Return the user's own dp/dt and de/dt."""
        return self.added(p, e) if self.added else (0.0, 0.0)


def _dissipative(forwards: Array, backwards: Array) -> Array:
    """Return that part of the force[orbit, quantity, phase], given the whole of it at chi and at -chi."""
    return np.asarray((forwards - backwards * TIME_REVERSAL[:4, None]) / 2)
