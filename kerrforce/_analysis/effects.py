"""What the self-force does to the particle, in units of q^2/mu, where mu is its rest mass."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.fourier import uniform_phases
from kerrforce.source.worldlines import EquatorialOrbit
from kerrforce.source.worldlines.base import Worldline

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


def effects(orbit: EquatorialOrbit, clock: Worldline, fine: Array, shown: Array, error: Array, sense: float) -> Effects:
    """From the force [phase, (Phi, F_t, F_r, F_phi)] on a prograde orbit; `sense` is -1 for its mirror image.

    The means come from `fine`, which is uniform on the clock, and the arrays from `shown`, which is uniform in chi.
    """
    values, bounds = _with_bounds(orbit, uniform_phases(len(shown)), shown, error, sense)
    values["mass_change"] = shown[0, 0] - shown[:, 0]
    bounds["mass_change"] = np.where(np.arange(len(shown)) > 0, 2 * error[0], 0)
    fine_values, fine_bounds = _with_bounds(orbit, clock.radial_phase(uniform_phases(len(fine))), fine, error, sense)
    shift = orbit.frequency_shift(float(shown[0, 2]))
    shift_error = None if shift is None else abs(orbit.frequency_shift(float(error[2])) or 0.0)

    def summary(along: dict[str, Array], to_average: dict[str, Array]) -> dict[str, Any]:
        arrays = {name: along[name] for name in _ALONG_THE_ORBIT}
        return arrays | {f"mean_{name}": float(clock.mean(to_average[name])) for name in _MEANS}

    errors = EffectValues(**summary(bounds, fine_bounds), frequency_shift=shift_error)
    return Effects(errors, **summary(values, fine_values), frequency_shift=shift)


def _with_bounds(
    orbit: EquatorialOrbit, chi: Array, force: Array, error: Array, sense: float
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Each effect is linear in the force, so its error is the sum of the sizes of its responses to the four errors."""
    values = _local_effects(orbit, chi, force)
    responses = [_local_effects(orbit, chi, np.broadcast_to(alone, force.shape)) for alone in np.diag(error)]
    bounds = {name: np.sum([abs(response[name]) for response in responses], axis=0) for name in values}
    return values | {name: sense * values[name] for name in _MIRRORED}, bounds


def _local_effects(orbit: EquatorialOrbit, chi: Array, force: Array) -> dict[str, Array]:
    now, (along, (f_t, f_r, f_phi)) = orbit.motion(chi), orbit.projected(chi, force)
    E_rate, L_rate = -f_t * now.proper_dot, f_phi * now.proper_dot
    p_rate, e_rate = orbit.element_rates(chi, E_rate, L_rate, f_r * now.proper_dot)
    projected = {"f_t": f_t, "f_r": f_r, "f_phi": f_phi, "mass_rate": -along}
    return projected | {"E_rate": E_rate, "L_rate": L_rate, "p_rate": p_rate, "e_rate": e_rate}
