"""The small named values that results are made of."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from kerrforce.source.arrays import Array
from kerrforce.source.orbits import BoundOrbit
from kerrforce.source.orbits.actions import frequencies

Value = TypeVar("Value")


class Force(NamedTuple, Generic[Value]):
    """The regular field and its gradient: Boyer-Lindquist components, index down."""

    Phi: Value
    F_t: Value
    F_r: Value
    F_phi: Value


class InclinedForce(NamedTuple, Generic[Value]):
    """The regular field and its gradient off the equator. F_theta comes last, so that the others keep their places."""

    Phi: Value
    F_t: Value
    F_r: Value
    F_phi: Value
    F_theta: Value


AnyForce = Force[Value] | InclinedForce[Value]
_BY_LENGTH: dict[int, Any] = {len(kind._fields): kind for kind in (Force, InclinedForce)}


def force_of(values: Iterable[Value]) -> AnyForce[Value]:
    parts = tuple(values)
    force: AnyForce[Value] = _BY_LENGTH[len(parts)](*parts)
    return force


def as_force(values: Array) -> AnyForce[Array]:
    """From values[..., quantity]."""
    return force_of(values[..., i][()] for i in range(values.shape[-1]))


class Flux(NamedTuple):
    """Mean losses per unit t, or on an unbound orbit the totals."""

    energy_horizon: float
    energy_infinity: float
    angular_momentum_horizon: float
    angular_momentum_infinity: float


class FluxByM(NamedTuple):
    """The fluxes of energy and angular momentum for each m >= 0, which holds m and -m together."""

    energy_horizon: Array
    energy_infinity: Array
    angular_momentum_horizon: Array
    angular_momentum_infinity: Array


class Balance(NamedTuple):
    """One of those losses, found from the force and from the waves."""

    local: float
    radiated: float
    error: float


@dataclass(frozen=True)
class Geodesic:
    """E = -u_t, L = u_phi, and Q is Carter's constant. Periods and frequencies are means over t.

    `period` is the radial one. If e = 0 it is the polar one, or on a circular orbit the azimuthal one.
    """

    a: float
    p: float
    e: float
    x: float
    E: float
    L: float
    period: float
    omega_phi: float
    Q: float
    omega_r: float  # it is 0 on an unstable circular orbit
    omega_theta: float


def geodesic_of(orbit: BoundOrbit, sense: float) -> Geodesic:
    """Describe an orbit that moves towards larger phi, or with `sense` -1 its mirror image."""
    omega = frequencies(orbit)
    return Geodesic(
        a=sense * orbit.a + 0.0,
        p=orbit.p,
        e=orbit.e,
        x=sense * orbit.x,
        E=orbit.E,
        L=sense * orbit.L,
        period=2 * math.pi / (omega.r if orbit.e else omega.theta if orbit.tilt else omega.phi),
        omega_phi=sense * omega.phi,
        Q=orbit.constants.Q,
        omega_r=omega.r,
        omega_theta=omega.theta,
    )


@dataclass(frozen=True)
class Encounter:
    """An unbound geodesic. It has r = p/(1 + e cos chi) too, with e > 1."""

    a: float
    v: float
    b: float
    x: float
    E: float
    L: float
    p: float
    e: float
    periapsis: float


@dataclass(frozen=True)
class ScatteringErrors:
    conservative: float
    dissipative: float
    energy_infinity: float
    energy_horizon: float
    angular_momentum_infinity: float
    angular_momentum_horizon: float


@dataclass(frozen=True)
class Scattering:
    """The geodesic's angle; its corrections at fixed incoming v and b, in units of q^2/(mu M); and what is radiated."""

    angle: float
    conservative: float
    dissipative: float
    energy_infinity: float
    energy_horizon: float
    angular_momentum_infinity: float
    angular_momentum_horizon: float
    error: ScatteringErrors
    budget: dict[str, dict[str, float]]  # the errors of the two corrections, by cause
