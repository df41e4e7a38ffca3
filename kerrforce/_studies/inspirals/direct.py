"""An inspiral that follows every turn. Its state is p, e cos chi, e sin chi, phi, and a rough chi to count turns."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import DOP853, DenseOutput, solve_ivp

from kerrforce.source.arrays import Array

from .drive import Drive
from .edges import Edges, within_reach
from .trajectory import Trajectory, next_step, unwrapped

# For each step. A thousand turns then gather about 1e-5 in phi. The rough chi has no say.
_TOLERANCES = {"rtol": 1e-10, "atol": np.append(np.full(4, 1e-12), np.inf)}
_FAINT_E = 1e-6  # below this, the force's push on the rough chi is faded out
_MOST_KEPT = 20_000  # steps, which take about 20 MB


def follow(drive: Drive, p: float, e: float, duration: float, samples: int) -> Trajectory:
    """Integrate from periapsis until the duration is up or an edge is met, and sample that time uniformly.

    The times of the samples are not known until the end. So the steps are kept, or in a long inspiral one in every few.
    """
    rates, edges = functools.partial(_rates, drive), Edges(drive.region, p, e)
    solver = DOP853(rates, 0, np.array([p, e, 0, 0, 0]), duration, **_TOLERANCES)
    kept, stride, count, crossing = [], 1, 0, None
    while crossing is None and solver.status == "running":
        step = next_step(solver)
        path = functools.partial(_shape, step)
        crossing = edges.crossing(path, path, step.t_old, step.t)
        if count % stride == 0:
            kept.append(step)
        if len(kept) > _MOST_KEPT:
            kept, stride = kept[::2], 2 * stride
        count += 1

    times = np.unique(np.linspace(0, duration if crossing is None else crossing, samples))
    groups = np.split(times, np.searchsorted(times, [step.t_old for step in kept[1:]]))
    states = [_states(rates, step, group) for step, group in zip(kept, groups, strict=True) if group.size]
    p_values, alpha, beta, phi, rough_chi = np.hstack(states)
    end = "duration" if crossing is None else edges.nearest(path, crossing)
    return Trajectory(times, p_values, np.hypot(alpha, beta), phi, unwrapped(alpha + 1j * beta, rough_chi), end)


def _rates(drive: Drive, t: float, state: Array) -> Sequence[float]:
    p, alpha, beta, *_ = map(float, state)
    (p, e), chi = within_reach(drive.region, p, math.hypot(alpha, beta)), math.atan2(beta, alpha)
    (chi_rate, phi_rate), (p_rate, e_rate, across) = (map(float, rates) for rates in drive.rates_at(p, e, chi))
    added_p, added_e = drive.added_rates(p, e)
    turned = complex(e_rate + added_e, across + e * chi_rate) * complex(math.cos(chi), math.sin(chi))
    return p_rate + added_p, turned.real, turned.imag, phi_rate, chi_rate + across * e / (e * e + _FAINT_E**2)


def _shape(step: DenseOutput, times: Array) -> tuple[Array, Array]:
    p, alpha, beta, *_ = step(times)
    return p, np.hypot(alpha, beta)


def _states(rates: Callable[[float, Array], Sequence[float]], step: DenseOutput, times: Array) -> Array:
    """Return the states at times that lie in this step, or in later ones that were not kept and are taken again."""
    if times[-1] <= step.t:
        return np.asarray(step(times))
    return np.asarray(solve_ivp(rates, (step.t_old, times[-1]), step(step.t_old), DOP853, times, **_TOLERANCES).y)
