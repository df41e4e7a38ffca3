"""The small named values that results are made of."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from kerrforce.source.arrays import Array

Value = TypeVar("Value")


class Force(NamedTuple, Generic[Value]):
    """The regular field and its gradient: Boyer-Lindquist components, index down."""

    Phi: Value
    F_t: Value
    F_r: Value
    F_phi: Value


def as_force(values: Array) -> Force[Array]:
    """From values[..., quantity]."""
    return Force(*(values[..., i][()] for i in range(len(Force._fields))))


class Flux(NamedTuple):
    """Mean losses per unit t."""

    energy_horizon: float
    energy_infinity: float
    angular_momentum_horizon: float
    angular_momentum_infinity: float


class Balance(NamedTuple):
    """A mean loss per unit t, found from the force and from the waves."""

    local: float
    radiated: float
    error: float


@dataclass(frozen=True)
class Geodesic:
    """E = -u_t and L = u_phi. `period` is the radial period in t, or the orbital one if e = 0."""

    a: float
    p: float
    e: float
    x: float
    E: float
    L: float
    period: float
    omega_phi: float
