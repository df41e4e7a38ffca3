"""A shortcut to the settled field. A period is an affine map of the field, and that is its fixed point.

The slowest transients are a few of the map's eigenvectors. Anderson's method finds them from the last periods, and
takes them off. It spares the monopole three quarters of its periods when eight digits are wanted.
"""

from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array

_PERIODS = 12  # that are remembered; more were no quicker
_INDEPENDENT = 1e-9  # a direction that is smaller than this share of the largest is noise


class History(NamedTuple):
    """The fields at the starts and the ends of the last periods, as rows. The period in hand has no end yet."""

    starts: Array
    ends: Array


def accelerate(history: History, end: Array) -> History:
    """Add the end of a period. The last start is then that of the next: the mean of the ends that changes least."""
    if not len(history.starts):
        return History(end[None], history.ends)
    starts, ends = history.starts[-_PERIODS:], np.vstack([history.ends, end])[-_PERIODS:]
    changes = ends - starts
    weights = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1], rcond=_INDEPENDENT)[0]
    return History(np.vstack([starts, end - weights @ (end - ends[:-1])]), ends)
