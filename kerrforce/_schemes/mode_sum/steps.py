"""Where the steps begin and end, as fractions of a period. The numbers are fitted as those of `guesses` are."""

import numpy as np

from kerrforce.solver.l_modes.path import Path, equal_shares
from kerrforce.solver.stepping.radau import STAGES

# The steps, for a tolerance of 1e-4. A dynamical time has so many on a circular orbit, and so many more at e = 1.
_TUNED_FOR, _STEPS, _MORE_STEPS = 1e-4, 0.95, 0.65
_THINNING, _THINNEST = 0.3, 0.45  # away from periapsis they thin out as this power of r, to this share
_RINGING_STEP, _SHORTER_WITH_SPIN = 11.5, 4  # in M, for e = 1: the steps while the hole rings, and their fall by a = 1
_RINGS_FOR, _FADES_IN = 90, 80  # in M, after a periapsis
_RINGS_WITHIN = 8  # the periapsis beyond which that is fainter
_POWER_OF_E = (4, 7), (1, 2)  # with which the steps in the ringing thin out, at two periapses
FINE_EDGES = tuple(part / 100 for part in range(101))  # between which the density of the steps is taken to be constant


def first_edges(fine: Path, tolerance: float) -> tuple[float, ...]:
    """Return steps that follow the particle, and after a periapsis the ringing, given the path on `FINE_EDGES`."""
    e = min(fine.clock.orbit.e, 1)
    r, durations = fine.whole.r[:, STAGES // 2], np.diff(fine.times)
    thinning = np.maximum((r.min() / r) ** _THINNING, _THINNEST)
    for_the_motion = (_STEPS + _MORE_STEPS * e) * thinning * fine.clock.dynamical_times / fine.steps
    since_periapsis = (fine.times[:-1] + durations / 2 - fine.times[fine.steps // 2]) % fine.times[-1]
    ringing = np.exp(-np.maximum(since_periapsis - _RINGS_FOR, 0) / _FADES_IN) * min(_RINGS_WITHIN / r.min(), 1)
    ringing *= e ** np.interp(r.min(), *_POWER_OF_E)
    for_the_ringing = durations * ringing / (_RINGING_STEP - _SHORTER_WITH_SPIN * max(fine.chart.a, 0))
    steps = np.maximum(for_the_motion, for_the_ringing) * (_TUNED_FOR / tolerance) ** (1 / STAGES)
    return equal_shares(np.array(fine.edges), steps)
