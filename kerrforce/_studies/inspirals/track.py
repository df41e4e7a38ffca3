"""What either method gives."""

from typing import NamedTuple

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError


class Track(NamedTuple):
    """The osculating elements, and the particle's own phi."""

    t: Array
    p: Array
    e: Array
    phi: Array
    end: str

    @staticmethod
    def failure(message: str) -> InputError:
        return InputError(
            f"The integrator failed: {message} Check that any added rates are smooth, or lower the ratio."
        )
