"""A shortcut to the settled field. A period is an affine map of the field, and that is its fixed point.

The slowest transients are a few of the map's eigenvectors. Anderson's method finds them from the last periods, and
takes them off. It spares the monopole three quarters of its periods when eight digits are wanted.
"""

from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array

_PERIODS = 12  # that are remembered; more were no quicker
_INDEPENDENT = 1e-9  # a direction that is smaller than this share of the largest is noise


class Mixing(NamedTuple):
    """The fields at the starts and the ends of the last periods, as rows. The period in hand has no end yet."""

    starts: Array
    ends: Array

    def after(self, end: Array) -> "Mixing":
        """Its last start is the one for the next period: the mean of the ends that would change least."""
        if not len(self.starts):
            return Mixing(end[None], self.ends)
        starts, ends = self.starts[-_PERIODS:], np.vstack([self.ends, end])[-_PERIODS:]
        changes = ends - starts
        weights = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1], rcond=_INDEPENDENT)[0]
        return Mixing(np.vstack([starts, end - weights @ (end - ends[:-1])]), ends)
