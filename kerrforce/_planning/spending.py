"""Where to spend effort, when several terms of a sum each have an error and can each be refined."""

import numpy as np

from kerrforce.source.arrays import Array


def cheapest_levels(levels: list[int], costs: Array, shares: Array, gain: float, excess: Array, room: Array) -> Array:
    """Return the level of refinement of each term at which the error is expected to fit in the `room`.

    The terms are now at these `levels`, counted from 1, and costs[term, level - 1] is what each took or would take. The
    error of each observable is `excess` too large, and the terms have shares[term, observable] of it. One more level
    removes the fraction `gain` of a term's share. This looks several levels ahead, so that a few coarse terms do not
    drag all the others up with them.
    """
    planned, shares, terms, top = np.array(levels), shares.copy(), np.arange(len(levels)), costs.shape[1]
    while (excess > 0).any() and (planned < top).any():
        worth = (shares / room)[:, excess > 0].sum(axis=1) / costs[terms, planned - 1]
        term = np.argmax(np.where(planned < top, worth, -1))
        planned[term] += 1
        excess = excess - gain * shares[term]
        shares[term] *= 1 - gain
    return planned
