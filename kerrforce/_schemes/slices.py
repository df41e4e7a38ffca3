"""The standard slices. Both schemes count a waveform's time and azimuth from these, whichever they evolve on."""

import functools
import math
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits import UnboundOrbit
from kerrforce.source.sampling import Clock
from kerrforce.source.spherical import check_polar_angles

# Their length, over the geometric mean of the turning points, and over 1/(d phi/dt) at periapsis. They allow long
# explicit steps at apoapsis, and hold the short waves from periapsis. The numbers are conventions, and must not change.
LONGEST_SLICES, _SHORTEST_SLICES, _SLICES_PER_WAVELENGTH = 1.5, 0.675, 1.2
_NODES = 200  # of the quadrature between two slicings, which then errs by rounding alone


@functools.singledispatch
def standard_slices(orbit: Any) -> float:
    """Return the length of the standard slices."""
    middle = math.sqrt(orbit.periapsis * orbit.apoapsis)
    turning = abs(float(orbit.motion(0).phi_dot))  # over the pole of a hole with no spin there is none
    for_the_waves = _SLICES_PER_WAVELENGTH / turning if turning else math.inf
    return min(LONGEST_SLICES * middle, max(for_the_waves, _SHORTEST_SLICES * middle))


@standard_slices.register
def _(orbit: UnboundOrbit) -> float:
    return float(LONGEST_SLICES * orbit.periapsis)


def _from_standard_slices(ours: Chart, orbit: Any) -> tuple[float, float]:
    """Return what our tau and phi exceed u and phi by at null infinity. Those count from the standard slices."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    r = orbit.periapsis * 4 / (nodes + 1) ** 2  # out to infinity
    dr = weights * 2 * r / (nodes + 1)
    R = r * r + ours.a**2
    less_tilted = (ours.slicing(r)[0] - Chart(ours.a, standard_slices(orbit)).slicing(r)[0]) / (R - 2 * r)
    return float(dr @ (less_tilted * R)), float(dr @ less_tilted * ours.a)


def seen_from_afar(clock: Clock, chart: Chart, u: Array, theta: Array) -> tuple[Array, Array, Array]:
    """Return the orbit's phase and azimuth on a chart's slices through some distinct retarded times.

    Last comes the place of each u among those times. Observers that a run cannot serve are refused.
    """
    check_polar_angles(theta)
    clock.check_covered("u", u, chart)
    delay, turn = _from_standard_slices(chart, clock.orbit)
    times, places = np.unique(u, return_inverse=True)
    phase = clock.orbit.phase_at(times + delay, chart)
    return phase, clock.orbit.elapsed(phase, chart)[1] - turn, places.reshape(u.shape)
