"""Summing modes that were computed elsewhere, and whose errors are not known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array

from .sums import BLIND_FACTOR, FEWEST_FOR_A_SLOPE, left_out

Weight = Callable[[int, Array], Array]

# These are empirical. The tests check the error on known l-modes, with and without added noise.
FEWEST_TO_FIT = 9  # modes
_FLATTEST = -1.5  # a remainder that falls more slowly is taken not to converge
_MOST_TERMS, _MODES_PER_TERM = 4, 3  # more terms remove more of the tail, and magnify the noise
_SPARE_MODES = 8  # a fit uses this fraction of the modes beyond those that it needs
_CUTS_TRIED = 40
_EARLIER_CUTS, _SAFETY = (1, 2, 3), 2  # the nearby choices, in modes left off, and the factor on what they change
_SIGNAL, _NOISE = 10, 100  # multiples of the rounding: above one a mode has a sign, and above the other scatter is real
_BASELINE, _LEAST_BASELINE = 6, 3  # the slope is measured over this fraction of the modes, or this many
_BEND, _BEND_PER_SLOPE = 1, 0.3  # how much the slope of a power law may vary over them


class Fit(NamedTuple):
    value: float
    error: float
    last: int  # the last mode used
    noisy: bool  # whether noise is why the modes after it were left out
    slope: float  # the power with which the last modes fall; NaN if they follow none


def sum_remainder(remainder: Array, weight: Weight, following: int, floor: float) -> Fit:
    """Sum a remainder whose first term not taken off is [following]. `floor` is the rounding in one mode.

    The next few terms are fitted to the last modes. The cut and the number of terms are chosen to make the
    sum steadiest, which keeps noisy modes out, and the error comes from how far nearby choices move it.
    """
    size, top = abs(remainder), len(remainder) - 1
    slope = _slope(remainder, floor)
    if len(size) < FEWEST_TO_FIT or slope > _FLATTEST:
        bound = size.sum() if len(size) >= FEWEST_FOR_A_SLOPE else BLIND_FACTOR * size.max()
        return Fit(remainder.sum(), max(bound, floor), top, False, slope)

    def total(last: int, terms: int) -> float:
        n = np.arange(last + 1)
        basis = np.array([weight(following + 2 * k, n) for k in range(terms)]).reshape(terms, last + 1).T
        basis /= abs(basis[-1])
        window = slice(last - terms - 1 - last // _SPARE_MODES, None)
        fitted = np.linalg.lstsq(basis[window], remainder[: last + 1][window])[0] if terms else np.zeros(0)
        return float(remainder[: last + 1].sum() - basis.sum(axis=0) @ fitted)  # each term sums to zero

    def best_at(last: int) -> tuple[float, float]:
        choices = [(float(left_out(size[: last + 1, None], np.zeros(1), following)[0]), total(last, 0))]
        for terms in range(1, min((last - following // 2) // _MODES_PER_TERM, _MOST_TERMS) + 1):
            value = total(last, terms)
            nearby = [total(last, terms - 1), *(total(last - k, terms) for k in _EARLIER_CUTS)]
            choices.append((_SAFETY * max(abs(value - other) for other in nearby), value))
        error, value = min(choices)
        return error + floor * (last + 1), value

    cuts = sorted({*np.linspace(FEWEST_TO_FIT - 1, top, _CUTS_TRIED).astype(int).tolist()})
    (error, value), last = min((best_at(last), last) for last in cuts)
    noisy = last < top and size[last:].max() > _NOISE * floor and not slope < 0
    return Fit(value, error, last, bool(noisy), slope)


def _slope(remainder: Array, floor: float) -> float:
    """Of the last few modes, if they keep one sign and bend as little as a power law does."""
    top = len(remainder) - 1
    first = top - max(_LEAST_BASELINE, top // _BASELINE)
    last = remainder[max(first, 0) :]
    if first < 1 or not (last * np.sign(last[-1]) > _SIGNAL * floor).all():
        return np.nan
    slopes = np.diff(np.log(abs(last))) / np.diff(np.log(np.arange(first, top + 1) + 0.5))
    return float(slopes.mean()) if np.ptp(slopes) < _BEND + _BEND_PER_SLOPE * abs(slopes.mean()) else np.nan
