"""From the force on some orbits to the coefficients of `surface`.

There are far more coefficients than data, and the two parts of the force overlap. So each coefficient gets an expected
size, and the fit is the one that is smallest in those units: ridge regression, solved for one weight on each datum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon
from kerrforce.source.orbits import EccentricOrbit
from kerrforce.source.sampling.fourier import uniform_phases

from . import surface
from .nodes import DEGREE, expected_sizes
from .region import Region
from .surface import PULSE_SPACING, WAVES

# The expected sizes, found by trial. Changing any by a third changed the error by less than half.
_E_FOLDS_PER_HARMONIC = 0.6
_LOUDEST_PULSE, _FIRST_ECHO = 0.1, 35.0  # and its time, in M
_FADING = 1.6  # the time in which the pulses fall by e, over that of the hole's ringing
_SMOOTHER = {"waves": 1.15, "pulses": 0.7}  # in p and e, than `Region.smoothness` says
_NOISE = 0.005  # of the tolerance: the root mean square of what a run gets wrong

# In M, at this tolerance. Wider pulses miss the sharpest echoes, so they narrow as this power of a tighter one.
_PULSE_WIDTH, _TUNED_FOR, _NARROWING = 2.7, 1e-4, 0.1
_SCHWARZSCHILD_RINGING = 10.0  # in M, the time in which it falls by e
_FAINTEST_PULSE, _MOST_PULSES = 0.05, 400  # the first is of the tolerance
_PHASES = 256  # uniform ones, on each orbit
_MOST_DATA = 10_000  # their matrix takes 800 MB
_JITTER = 1e-13  # on its diagonal, or rounding could make it singular
_ROUNDING = 1e-4  # of the tolerance. Coefficients that are rounded to this compress well, and the smallest vanish


class Sample(NamedTuple):
    """What a run gave."""

    p: float
    e: float
    chi: Array
    force: Array  # [quantity, phase]
    scale: Array  # what its errors are relative to
    error: Array  # relative


@dataclass(frozen=True)
class TableFit:
    """The force fitted over orbits that move towards larger phi. With `sense` -1, the user's mirror them."""

    region: Region
    coefficients: Array
    pulse_width: float
    sense: float = 1.0

    def __call__(self, p: Array, e: Array, chi: Array) -> Array:
        """From p[orbit], e[orbit] and chi[orbit or 1, phase] to [orbit, quantity, phase]."""
        return surface.forces(self.region.frame, self.coefficients, self.pulse_width, p, e, chi)

    def misses(self, sample: Sample) -> Array:
        """The largest relative difference in each quantity."""
        (fitted,) = self(np.array([sample.p]), np.array([sample.e]), sample.chi[None])
        return np.asarray(abs(fitted - sample.force).max(axis=1) / sample.scale)


def _ringing_time(a: float) -> float:
    """Return the damping time of the slowest quasinormal mode. Near the extreme spin it is 2/(surface gravity)."""
    surface_gravity = math.sqrt(1 - a * a) / (2 * horizon(a))
    return math.hypot(_SCHWARZSCHILD_RINGING, 2 / surface_gravity)


class Fitter:
    def __init__(self, region: Region, tolerance: float, sense: float = 1.0) -> None:
        self._region, self._tolerance, self._sense = region, tolerance, sense
        self._width = _PULSE_WIDTH * min(tolerance / _TUNED_FOR, 1) ** _NARROWING
        self._spacing = PULSE_SPACING * self._width
        echoes = abs(self._spacing * np.arange(_MOST_PULSES) - _FIRST_ECHO) / (_FADING * _ringing_time(region.a))
        pulses = _LOUDEST_PULSE * np.exp(-echoes)
        waves = np.exp(-_E_FOLDS_PER_HARMONIC * (np.arange(1, WAVES + 1) // 2))
        self._pulses = int(np.count_nonzero(pulses > _FAINTEST_PULSE * tolerance))
        self._by_function = np.r_[waves, pulses[: self._pulses]]
        self._parts = {"waves": slice(WAVES), "pulses": slice(WAVES, None)}

    def phases(self, p: float, e: float) -> Array:
        """Where to read a run: all round the orbit, and twice for each pulse."""
        if not e:
            return np.zeros(1)
        orbit = EccentricOrbit(self._region.a, p, e)
        t = np.arange(0, min(orbit.mean_motion.period, self._spacing * self._pulses), self._spacing / 2)
        return np.append(uniform_phases(_PHASES), orbit.phase_at(t))

    def _data(self, sample: Sample) -> tuple[Array, Array, Array]:
        """The combinations of its phases that say most: their strengths, their functions and their forces."""
        p, e, chi = sample.p, sample.e, sample.chi
        functions = surface.functions(self._region.a, p, e, chi, len(self._by_function), self._width)
        functions = functions.T * self._by_function
        combinations, strengths, rows = np.linalg.svd(functions / math.sqrt(len(chi)), full_matrices=False)
        forces = combinations.T @ (sample.force.T / surface.unit(p, e)) / math.sqrt(len(chi))
        return strengths, strengths[:, None] * rows, forces

    def fit(self, samples: Sequence[Sample]) -> TableFit:
        noise, data = _NOISE * self._tolerance, [self._data(sample) for sample in samples]
        strengths, rows, forces = (np.concatenate(part) for part in zip(*data, strict=True))
        orbit = np.repeat(np.arange(len(samples)), [len(own[0]) for own in data])
        kept = strengths >= max(noise, np.sort(strengths)[-_MOST_DATA:][0])
        rows, forces, orbit = rows[kept], forces[kept], orbit[kept]

        p, e = np.array([[sample.p for sample in samples], [sample.e for sample in samples]])
        terms = surface.terms(self._region.frame, p, e, DEGREE + 1, DEGREE + 1)
        sizes = {part: expected_sizes(self._region, factor).ravel() for part, factor in _SMOOTHER.items()}
        alike = {part: terms * size**2 @ terms.T for part, size in sizes.items()}  # how much, for each pair of orbits
        matrix = np.diag(np.full(len(orbit), noise**2))
        for n in range(len(samples)):
            for part, own in self._parts.items():
                matrix[orbit == n] += rows[orbit == n, own] @ rows[:, own].T * alike[part][n, orbit]
        matrix[np.diag_indices_from(matrix)] *= 1 + _JITTER
        weights = cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), forces, check_finite=False)

        by_orbit = np.array([weights[orbit == n].T @ rows[orbit == n] for n in range(len(samples))]) * self._by_function
        parts = [np.tensordot((terms * sizes[part] ** 2).T, by_orbit[..., own], 1) for part, own in self._parts.items()]
        coefficients = np.concatenate(parts, axis=-1).reshape(DEGREE + 1, DEGREE + 1, *by_orbit.shape[1:])
        return TableFit(self._region, _trimmed(coefficients, _ROUNDING * self._tolerance), self._width, self._sense)


def _trimmed(coefficients: Array, precision: float) -> Array:
    step = 2.0 ** math.floor(math.log2(precision))
    rounded = np.rint(coefficients / step) * step
    in_s, in_u, _, functions = np.max(np.nonzero(rounded), axis=1) + 1
    return np.ascontiguousarray(rounded[:in_s, :in_u, :, : max(functions, WAVES)])
