"""The fluxes of one m, through the horizon and to null infinity."""

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon


def folding(m: int) -> int:
    """Mode m stands for -m too."""
    return 2 if m else 1


def fluxes(a: float, m: int, mean_squares: Array) -> Array:
    """Return the `FLUXES` of mode m at some moments, from means over the sphere: [moment, flux].

    Those are of |Pi|^2, Im(Pi* Psi) and |Psi|^2, at the horizon and then at infinity.
    """
    plus = horizon(a)
    area, rotation = np.array([2 / plus, 1]), np.array([m * a / (2 * plus), 0])
    pi_pi, pi_psi, psi_psi = np.moveaxis(mean_squares.reshape(-1, 2, 3), -1, 0)
    energy, momentum = pi_pi - rotation * pi_psi, m * (pi_psi - rotation * psi_psi)
    return np.asarray(folding(m) * np.concatenate([area * energy, area * momentum], axis=-1))
