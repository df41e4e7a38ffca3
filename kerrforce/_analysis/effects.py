"""What the self-force does to the particle, in units of q^2/mu, where mu is its rest mass."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits import BoundOrbit
from kerrforce.source.orbits.actions import RATES
from kerrforce.source.orbits.base import motion_through
from kerrforce.source.sampling import Sampled

from .meshes import Mesh
from .values import as_force

_MIRRORED = ("f_phi", "L_rate", "x_rate")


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


def effects_of(
    fine: Sampled, mesh: Mesh, error: Array, sense: float, frequency_shift: Callable[[float], float | None]
) -> Effects:
    """Return the effects of a force with these errors: arrays on a mesh, and means from the force's own samples.

    The force is that on the orbit which moves towards larger phi, and `sense` -1 mirrors its effects.
    """
    shown, places = mesh.shown(fine), np.meshgrid(*mesh.phases.values(), indexing="ij")
    values, bounds = _with_bounds(functools.partial(response, mesh.orbit, *places), shown, error, sense)
    at_samples = _with_bounds(functools.partial(response, mesh.orbit, *fine.phases.values()), fine.values, error, sense)
    force, force_error = as_force(shown), as_force(error)
    values["mass_change"] = force.Phi.flat[0] - force.Phi
    bounds["mass_change"] = np.full(force.Phi.shape, 2 * force_error.Phi)
    bounds["mass_change"].flat[0] = 0

    def with_means(arrays: dict[str, Array], sampled: dict[str, Array]) -> dict[str, Any]:
        return arrays | {f"mean_{name}_rate": float(fine.like(sampled[f"{name}_rate"]).mean()) for name in RATES}

    shift, shift_error = frequency_shift(float(force.F_r.flat[0])), frequency_shift(float(force_error.F_r))
    errors = EffectValues(**with_means(bounds, at_samples[1]), frequency_shift=shift_error and abs(shift_error))
    return Effects(errors, **with_means(values, at_samples[0]), frequency_shift=shift)


def _with_bounds(
    effects: Callable[..., dict[str, Array]], force: Array, error: Array, sense: float
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the effects of a force, and their errors.

    Each effect is linear in the force, so its error is the sum of the sizes of its responses to each error.
    """
    values = effects(force=force)
    to_errors = [effects(force=np.broadcast_to(alone, force.shape)) for alone in np.diag(error)]
    bounds = {name: np.sum([abs(effect[name]) for effect in to_errors], axis=0) for name in values}
    return values | {name: sense * values[name] + 0.0 for name in _MIRRORED}, bounds


def response(orbit: BoundOrbit, chi: Array, psi: Array | float = 0, *, force: Array) -> dict[str, Array]:
    """Return the projected force and the rates that go with it, from the force[..., quantity] at these phases."""
    point, chi_rate, _ = orbit.point_at(chi, psi)
    along, f = orbit.projected(point, force)
    redshift = motion_through(point, chi_rate, orbit.E, orbit.L, Chart(orbit.a)).proper_dot
    rates = orbit.element_rates(chi, psi, np.array(f) * redshift)
    projected = dict(zip(("f_t", "f_r", "f_phi", "f_theta"), np.array(f) + 0.0, strict=True)) | {"mass_rate": -along}
    return projected | {f"{name}_rate": rate for name, rate in rates.items()}
