"""The fields that the mode sum's solver can evolve, by the names that users give them."""

from .base import Field
from .gravity import Gravity
from .scalar import Scalar

__all__ = ["FIELDS", "SCALAR", "Field"]

SCALAR = Scalar()
FIELDS: dict[str, Field] = {"scalar": SCALAR, "gravitational": Gravity()}
