"""The type of every array, and a floor for its entries."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 1e-300  # stands in for zero under a logarithm or a division
