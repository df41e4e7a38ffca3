"""What the self-force does to the particle, in units of q^2/mu, where mu is its rest mass."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .source.common import Array
from .source.orbit import Orbit, separatrix, uniform_phases

_MEANS = ("E_rate", "L_rate", "p_rate", "e_rate")
_ALONG_THE_ORBIT = ("f_t", "f_r", "f_phi", "mass_rate", "mass_change", "E_rate", "L_rate")
_MIRRORED = ("f_phi", "L_rate")


@dataclass(frozen=True)
class EffectValues:
    """Arrays follow the result's chi. E and L are per unit rest mass."""

    f_t: Array  # the force projected orthogonal to u, index down
    f_r: Array
    f_phi: Array
    mass_rate: Array  # d ln(mu)/d tau
    mass_change: Array  # ln(mu) less its value at periapsis
    E_rate: Array  # dE/dt
    L_rate: Array
    mean_E_rate: float
    mean_L_rate: float
    mean_p_rate: float  # infinite on the ISCO
    mean_e_rate: float
    frequency_shift: float | None  # the conservative change of ln(Omega) at fixed r, on a circular orbit


class Effects(EffectValues):
    """The values, and in `error` a bound on the absolute error of each."""

    def __init__(self, error: EffectValues, **values: Any) -> None:
        super().__init__(**values)
        self.error = error


def effects(orbit: Orbit, force: Array, error: Array, sense: float, shown: slice) -> Effects:
    """From force[phase, (Phi, F_t, F_r, F_phi)] on a prograde orbit; `sense` is -1 for its mirror image.

    The means use every phase, and the arrays keep those that are `shown`. Each effect is linear in the force,
    so its error is the sum of the sizes of its responses to the four errors.
    """
    values = _local_effects(orbit, force)
    values |= {name: sense * values[name] for name in _MIRRORED}
    values["mass_change"] = force[0, 0] - force[:, 0]
    responses = [_local_effects(orbit, np.broadcast_to(alone, force.shape)) for alone in np.diag(error)]
    bounds = {name: np.sum([abs(response[name]) for response in responses], axis=0) for name in responses[0]}
    bounds["mass_change"] = np.where(np.arange(len(force)) > 0, 2 * error[0], 0)

    def summary(local: dict[str, Array]) -> dict[str, Any]:
        arrays = {name: local[name][shown] for name in _ALONG_THE_ORBIT}
        means = {f"mean_{name}": float(orbit.mean(local[name])) for name in _MEANS}
        return arrays | means | {"frequency_shift": float(local["frequency_shift"][0]) if orbit.circular else None}

    return Effects(EffectValues(**summary(bounds)), **summary(values))


def _local_effects(orbit: Orbit, force: Array) -> dict[str, Array]:
    chi = uniform_phases(len(force))
    now, (_, F_t, F_r, F_phi) = orbit.motion(chi), force.T
    along = (F_t + now.r_dot * F_r + now.phi_dot * F_phi) / now.proper_dot  # u^a F_a
    f_t, f_r, f_phi = F_t - orbit.E * along, F_r + orbit.u_r(chi) * along, F_phi + orbit.L * along
    E_rate, L_rate = -f_t * now.proper_dot, f_phi * now.proper_dot
    found = {"f_t": f_t, "f_r": f_r, "f_phi": f_phi, "mass_rate": -along, "E_rate": E_rate, "L_rate": L_rate}
    if orbit.circular:
        return found | _circular_effects(orbit, E_rate, F_r)
    return found | _element_rates(orbit, chi, E_rate, L_rate, f_r * now.proper_dot)


def _circular_effects(orbit: Orbit, E_rate: Array, F_r: Array) -> dict[str, Array]:
    a, r, omega = orbit.a, orbit.p, orbit.omega_phi
    if math.isclose(r, separatrix(a, 0), rel_tol=1e-12):  # E is least on the ISCO
        p_rate = np.full_like(E_rate, -math.inf)
    else:
        dE_dr = (r * r - 6 * r + 8 * a * r**0.5 - 3 * a * a) / (2 * r**1.75 * (r**1.5 - 3 * r**0.5 + 2 * a) ** 1.5)
        p_rate = E_rate / dE_dr
    # The radial equation, d/dr (g_tt + 2 Omega g_tphi + Omega^2 g_phiphi) = -2 F_r/(u^t)^2, perturbed.
    shift = -F_r * orbit.mean_redshift**2 / (2 * omega * (a / r**2 + omega * (r - a * a / r**2)))
    return {"p_rate": p_rate, "e_rate": np.zeros_like(F_r), "frequency_shift": shift}


def _element_rates(orbit: Orbit, chi: Array, E_rate: Array, L_rate: Array, u_r_rate: Array) -> dict[str, Array]:
    """dp/dt and de/dt: each turning point moves so as to stay a root of the radial potential.

    The potential over r is (Delta u_r)^2/r = (1 - E^2)(r_apo - r)(r - r_peri)(r - third). Its change at a turning
    point is of order e. That is formed from its change at the particle, so that nothing cancels as e goes to 0.
    """
    a, p, e, E, L = orbit.a, orbit.p, orbit.e, orbit.E, orbit.L
    r, turning, side = orbit.motion(chi).r, np.array([[orbit.periapsis], [orbit.apoapsis]]), np.array([[1], [-1]])
    third = 2 * (L - a * E) ** 2 / ((1 - E * E) * orbit.periapsis * orbit.apoapsis)
    # These three are over e.
    change_at_particle = 2 * (r * r - 2 * r + a * a) ** 2 * (orbit.u_r(chi) / e) * u_r_rate / r
    distance = r * turning * (np.cos(chi) - side) / p
    slope = side * (1 - E * E) * (turning - third) * 2 * p / (1 - e * e)
    change_per_distance = 2 * E * (turning**2 + turning * r + r * r + a * a) * E_rate - 2 * L * L_rate
    change = change_at_particle + distance * change_per_distance
    inner, outer = change / (slope * turning**2)  # d/dt of (1 + e)/p and (1 - e)/p
    p_rate = -p * p * (inner + outer) / 2
    return {"p_rate": p_rate, "e_rate": p * (inner - outer) / 2 + e * p_rate / p}
