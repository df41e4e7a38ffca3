"""The sum over m or l: the computed modes, the analytic tails, and an estimate of what both leave out."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from kerrforce.source.arrays import TINY, Array

from . import m_modes

# These are empirical. The tests check that the bound holds, cut off at any m and any tail; larger ones waste modes.
FEWEST_FOR_A_SLOPE = 5  # modes
BLIND_FACTOR = 4  # with fewer, the rest is put at this many times the largest
_SAFETY = 1.5
RECENT = 3  # modes that set the height of the rest, since any one may be passing through zero
_FLATTEST = 1.5  # the least slope that is believed; at 1 the sum would diverge
_BASELINE = 5  # the slope is measured over this fraction of the modes: fewer are noisier, and more less asymptotic


def left_out(size: Array, noise: Array, steepest: float) -> Array:
    """A bound on the sum of the modes after these, from their magnitudes size[mode, quantity].

    The last few are continued as a power law. Its slope is measured on what stands above the `noise`, and
    is never taken to be steeper than theory allows.
    """
    last = len(size) - 1
    if len(size) < FEWEST_FOR_A_SLOPE:
        return np.asarray(BLIND_FACTOR * size.max(axis=0))
    back = max(2, last // _BASELINE)
    late = np.maximum(size - noise, TINY)[-1]
    early = np.maximum(size[last - back - 1 : last - back + 1].min(axis=0), TINY)
    slope = np.clip((np.log(early) - np.log(late)) / np.log(last / (last - back)), _FLATTEST, steepest)
    recent = np.arange(len(size))[-RECENT:, None]
    height = (size[-RECENT:] * (recent / last) ** slope).max(axis=0)
    return np.asarray(_SAFETY * height * last / (slope - 1))


@dataclass(frozen=True)
class ModeSum:
    """Residual modes[m, phase, quantity] from m = 0, for a puncture of this order, and their tails.

    tails[n] is the parameter [n] of the terms that the puncture drops, as [phase, quantity].

    With the `basis` l_modes, the modes are the retarded field's less the parameters [-1] and [0], and the order is 0.
    """

    modes: Array
    tails: dict[int, Array]
    order: int
    basis: ModuleType = m_modes

    def remainder(self, last_tail: int) -> Array:
        """The modes less the tails through `last_tail`."""
        m = np.arange(len(self.modes))
        parts = (np.multiply.outer(self.basis.weight(n, m), tail) for n, tail in self.tails.items() if n <= last_tail)
        return np.asarray(self.modes - sum(parts))

    def beyond(self, n: int) -> Array:
        """Return what the tail [n] adds of the modes that are left out."""
        return np.asarray(self.tails[n] * self.basis.weight_beyond(n, len(self.modes) - 1))

    def total(self, last_tail: int) -> Array:
        """Return the sum of all the modes. Summing `remainder` would lose digits, since its low modes cancel."""
        return np.asarray(self.modes.sum(axis=0) + sum(self.beyond(n) for n in self.tails if n <= last_tail))

    def error(self, last_tail: int, noise: Array) -> Array:
        """A bound on the modes left out, along the whole orbit. noise[m, quantity] is each mode's error."""
        following = max(last_tail, self.order) + 2
        bound = left_out(abs(self.remainder(last_tail)).max(axis=1), noise, following)
        if following in self.tails:
            bound = np.maximum(bound, _SAFETY * abs(self.beyond(following)).max(axis=0))
        return bound
