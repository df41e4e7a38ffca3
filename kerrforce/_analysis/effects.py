"""What the self-force does to the particle, in units of q^2/mu, where mu is its rest mass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.worldlines import EquatorialOrbit, InclinedOrbit

from .values import as_force

RATES = ("E", "L", "Q", "p", "e", "x")
_MIRRORED = ("f_phi", "L_rate", "x_rate")

Response = Callable[[Array], dict[str, Array]]
"""From the force[..., quantity] at some phases of a prograde orbit, to its effects there."""


@dataclass(frozen=True)
class EffectValues:
    """Arrays follow the result's phases. E, L and Q are per unit rest mass."""

    f_t: Array  # the force projected orthogonal to u, index down
    f_r: Array
    f_theta: Array
    f_phi: Array
    mass_rate: Array  # d ln(mu)/d tau
    mass_change: Array  # ln(mu) less its value at periapsis
    E_rate: Array  # dE/dt
    L_rate: Array
    Q_rate: Array
    p_rate: Array  # infinite on the ISCO
    e_rate: Array
    x_rate: Array
    mean_E_rate: float
    mean_L_rate: float
    mean_Q_rate: float
    mean_p_rate: float
    mean_e_rate: float
    mean_x_rate: float
    frequency_shift: float | None  # the conservative change of ln(Omega) at fixed r, on a circular orbit


class Effects(EffectValues):
    """The values, and in `error` a bound on the absolute error of each."""

    def __init__(self, error: EffectValues, **values: Any) -> None:
        super().__init__(**values)
        self.error = error


def effects(
    shown: tuple[Response, Array],
    fine: tuple[Response, Array],
    error: Array,
    mean: Callable[[Array], Array],
    sense: float,
    shift_per_F_r: float | None,
) -> Effects:
    """The arrays come from the force that is `shown`, and the means from the `fine` one. `sense` -1 mirrors them."""
    values, bounds = _with_bounds(*shown, error, sense)
    fine_values, fine_bounds = _with_bounds(*fine, error, sense)
    force, force_error = as_force(shown[1]), as_force(error)
    values["mass_change"] = force.Phi.flat[0] - force.Phi
    bounds["mass_change"] = np.full(force.Phi.shape, 2 * force_error.Phi)
    bounds["mass_change"].flat[0] = 0
    shift = shift_error = None
    if shift_per_F_r is not None:
        shift = shift_per_F_r * float(force.F_r.flat[0])
        shift_error = abs(shift_per_F_r) * float(force_error.F_r)

    def with_means(arrays: dict[str, Array], along: dict[str, Array]) -> dict[str, Any]:
        return arrays | {f"mean_{name}_rate": float(mean(along[f"{name}_rate"])) for name in RATES}

    errors = EffectValues(**with_means(bounds, fine_bounds), frequency_shift=shift_error)
    return Effects(errors, **with_means(values, fine_values), frequency_shift=shift)


def _with_bounds(
    response: Response, force: Array, error: Array, sense: float
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Each effect is linear in the force, so its error is the sum of the sizes of its responses to each error."""
    values = response(force)
    to_errors = [response(np.broadcast_to(alone, force.shape)) for alone in np.diag(error)]
    bounds = {name: np.sum([abs(effect[name]) for effect in to_errors], axis=0) for name in values}
    return values | {name: sense * values[name] + 0.0 for name in _MIRRORED}, bounds


def in_the_plane(orbit: EquatorialOrbit, chi: Array, force: Array) -> dict[str, Array]:
    """An equatorial orbit stays so: Q and x do not change."""
    now, (along, (f_t, f_r, f_phi)) = orbit.motion(chi), orbit.projected(chi, force)
    E_rate, L_rate = -f_t * now.proper_dot, f_phi * now.proper_dot
    p_rate, e_rate = orbit.element_rates(chi, E_rate, L_rate, f_r * now.proper_dot)
    projected = {"f_t": f_t, "f_r": f_r, "f_phi": f_phi, "mass_rate": -along}
    unchanged = {name: np.zeros_like(along) for name in ("f_theta", "Q_rate", "x_rate")}
    return projected | unchanged | {"E_rate": E_rate, "L_rate": L_rate, "p_rate": p_rate, "e_rate": e_rate}


def on_the_torus(orbit: InclinedOrbit, chi: Array, psi: Array, force: Array) -> dict[str, Array]:
    along, f = orbit.projected(chi, psi, force)
    rates = orbit.rates(chi, psi, f * orbit.motion_at(chi, psi).proper_dot)
    projected = dict(zip(("f_t", "f_r", "f_phi", "f_theta"), f, strict=True)) | {"mass_rate": -along}
    return projected | {f"{name}_rate": rate for name, rate in rates.items()}
