"""Regularization parameters for sums over m: coefficients of |sin(dphi/2)|^(n - 1) on the particle's ring."""

import math

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.series import Series, algebra, arcsin, stack
from kerrforce.source.singular import SingularField

from .quantities import along_curves, numerators


def weight(n: int, m: Array) -> Array:
    """What multiplies the parameter [n] in the mode that holds both m and -m. It sums to zero over m."""
    denominator = np.prod(np.arange(1, n, 2) ** 2 - 4.0 * m[:, None] ** 2, axis=1)
    return np.asarray(np.where(m == 0, 2, 4) * math.factorial(n - 1) / np.pi / denominator)


def weight_beyond(n: int, m: int) -> float:
    """The sum of `weight` over all modes above m. It telescopes."""
    return float(weight(n, np.array([m]))[0]) * (1 if m else 2) * (2 * m - n + 1) / (2 * n - 2)


def _on_ring(field: SingularField, numerator: Series) -> Series:
    s = algebra(1, field.S.algebra.top).unknowns()
    return along_curves(numerator, field.S.at_zero(0), 0 * s, 2 * arcsin(s))[:, 0]


def _by_order(ring: Series, last: int) -> dict[int, Array]:
    return {n: ring.coefficients[:, n + 2] for n in range(2, last + 1, 2)}


def parameters(field: SingularField) -> dict[int, Array]:
    """The parameters [2], [4], ... of each quantity, for the whole singular field."""
    return _by_order(_on_ring(field, numerators(field)), field.order)


def tails(field: SingularField, order: int) -> dict[int, Array]:
    """The parameters of (Phi, F_t, F_r, F_phi, F_theta) for the terms that the scalar puncture of this order drops.

    On an eccentric orbit the puncture's own force has terms of every order, and they depend on its chart.
    So the field is cut in the puncture's variables first, and differentiated after.
    """
    S, W, space, shears = field.S, field.W, field.space, field.shears
    slopes = field.gradient_numerator(W.gradient(), S.gradient())
    sheared = (slopes[1 + axis] + shears[axis] * slopes[3] for axis in (0, 1))
    ring = _on_ring(field, stack([S * W, slopes[0], *sheared]).at_zero(0))
    power, s = ring.algebra.degree, ring.algebra.unknowns()[0]
    # These are numerators over |s|^3. A derivative across the ring lowers the order by one, and that in time does not.
    Phi, comoving_t = (ring[i].keep(power > order + 3) for i in (0, 1))
    sheared_r, sheared_theta = (ring[i].keep(power > order + 2) for i in (2, 3))
    lowered = Series(ring.algebra, np.roll(Phi.coefficients * (power - 3), -1))  # d/ds of s^power/|s|^3
    F_phi = lowered * (1 - s * s) ** 0.5 / 2
    F_r, F_theta = sheared_r - shears[0] * F_phi, sheared_theta - shears[1] * F_phi
    r_dot, theta_dot, phi_dot = space.velocity.value
    F_t = comoving_t - r_dot * F_r - phi_dot * F_phi - theta_dot * F_theta
    F_r = F_r + space.chart.radial_shift(space.event.r, F_t, F_phi)
    return _by_order(stack([Phi, F_t, F_r, F_phi, F_theta]), field.order)
