"""The totals of the blocks that are done, and their errors. *Observables* are the losses of E, L, Q, p, e and x."""

import numpy as np

from kerrforce.solver.radiation.barrier import falls
from kerrforce.solver.radiation.waves import CAUSES, Radiated
from kerrforce.source.arrays import TINY, Array
from kerrforce.source.orbits.actions import rates_per_action

from .progress import Progress

_SAFETY = 2  # on the continuation of a sum, whose terms fall only roughly by a constant factor
_SLOWEST_FALL = 0.95


def scale_of(losses: Array) -> Array:
    """Return what errors are relative to, given losses[harmonic, end, observable].

    That is the total at infinity, or half the sum of its terms' sizes if they nearly cancel.
    """
    return np.asarray(np.maximum(abs(losses[:, 1].sum(axis=0)), abs(losses[:, 1]).sum(axis=0) / 2) + TINY)


def _fall(flux: Array, least: float, expected: float) -> float:
    """Return the factor by which the terms of a sum fall: as the last above the `least` do, or else as expected."""
    terms = flux[flux.argmax() :][flux[flux.argmax() :] > least][-3:]
    return min(float((terms[2] / terms[0]) ** 0.5) if len(terms) == 3 else expected, _SLOWEST_FALL)


def _continued(sizes: Array, fall: float) -> Array:
    """Return a bound on the terms past the last of some sizes[term, ...], as a geometric series."""
    return np.asarray(_SAFETY * np.maximum(sizes[-1], fall * sizes[-2]) * fall / (1 - fall))


class Budget:
    def __init__(self, progress: Progress) -> None:
        blocks = [progress.blocks[block] for block in progress.wanted]
        rows = {name: np.concatenate([getattr(block, name) for block in blocks]) for name in Radiated.ROWS}
        sums = {name: np.sum([getattr(block, name) for block in blocks], axis=0) for name in ("errors", "expected")}
        self.radiated, plan = Radiated(**rows, **sums), progress.plan
        self._losses = self.radiated.losses(rates_per_action(progress.orbit))
        self.scale = scale_of(self._losses)
        by_l, by_m = self._sizes(0, plan.last_l), self._sizes(1, plan.last_m)
        least, expected = progress.settings.tolerance * self.scale[0], falls(progress.path)
        l_fall, self.m_fall = (_fall(f[:, 1, 0], least, fall) for f, fall in zip((by_l, by_m), expected, strict=True))
        for block, done in zip(progress.wanted, blocks, strict=True):
            by_m[block.m] += done.errors[1:].sum(axis=0)  # the harmonics that it has not kept
        self.more_l = _continued(by_l, l_fall)
        self.more_m = _continued(by_m, self.m_fall) * (plan.last_m < plan.last_l)
        self.parts = dict(zip(CAUSES, self.radiated.errors, strict=True)) | {"modes": self.more_l + self.more_m}

        # What is left out was chosen for both ends together, so its error is shared as the amplitudes are.
        inner, outer = abs(self._losses).sum(axis=0)
        to_the_horizon = np.sqrt(np.minimum(inner / (outer + TINY), 1))
        for cause in "harmonics", "modes":
            self.parts[cause] = self.parts[cause] + [to_the_horizon * self.parts[cause][1], 0 * outer]

    def _sizes(self, column: int, last: int) -> Array:
        """Return the sums of the sizes of the losses, for each l or each m: [that, end, observable]."""
        sizes = np.zeros((last + 1, *self._losses.shape[1:]))
        np.add.at(sizes, self.radiated.lmkn[:, column], abs(self._losses))
        return sizes

    def relative(self, errors: Array) -> float:
        """Return the largest relative error of errors[end, observable], with both ends together."""
        return float((errors.sum(axis=0) / self.scale).max())
