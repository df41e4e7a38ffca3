"""The error function on arrays. Importing scipy's would take longer than a short run does."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array


def erfc(x: ArrayLike) -> Array:
    return np.reshape(np.fromiter(map(math.erfc, np.ravel(x).tolist()), float), np.shape(x))
