"""An inspiral that follows every turn. The state is (p, e cos chi, e sin chi, phi)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from kerrforce.source.arrays import Array

from .drive import Drive
from .track import Track

_RELATIVE, _ABSOLUTE = 1e-10, 1e-12  # for each step. A thousand turns then gather about 1e-5 in phi


def _shape(state: Array) -> tuple[float, float]:
    return state[0], math.hypot(state[1], state[2])


def follow(drive: Drive, p: float, e: float, times: Array) -> Track:
    """At those of the times that come before the edge, and then at the edge."""

    def rates(t: float, state: Array) -> Sequence[float]:
        (p, e), chi = drive.within_reach(*_shape(state)), math.atan2(state[2], state[1])
        free, forced = drive.rates(np.array([p]), np.array([e]), np.array([chi]))
        (chi_rate, phi_rate), (p_rate, e_rate, across) = free.ravel().tolist(), forced.ravel().tolist()
        added_p, added_e = drive.added_rates(p, e)
        turned = complex(e_rate + added_e, across + e * chi_rate) * complex(math.cos(chi), math.sin(chi))
        return p_rate + added_p, turned.real, turned.imag, phi_rate

    start = np.array([p, e, 0, 0])
    edge = drive.edge_event(_shape, start)
    solution = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, events=edge, rtol=_RELATIVE, atol=_ABSOLUTE)
    if not solution.success:
        raise Track.failure(solution.message)
    t = np.r_[solution.t, solution.t_events[0]]
    states = np.c_[np.reshape(solution.y, (4, -1)), solution.y_events[0].reshape(-1, 4).T]
    t, first = np.unique(t, return_index=True)
    p_values, alpha, beta, phi = states[:, first]
    end = drive.nearest_edge(*_shape(states[:, -1])) if solution.status else "duration"
    return Track(t, p_values, np.hypot(alpha, beta), phi, end)
