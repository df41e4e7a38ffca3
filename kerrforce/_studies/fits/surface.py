"""A fitted force, in compiled code. docs/file-format.md has its formula, which every table.h5 relies on.

The force has two parts, since no one phase makes it smooth in p and e. Most of it follows the orbit, and is a Fourier
series in chi. The rest is what the hole sends back after each periapsis, and is a train of pulses in t.
"""

import math
from typing import NamedTuple

import numpy as np

from kerrforce.source import compiler
from kerrforce.source.arrays import Array
from kerrforce.source.orbits import formulas

from . import geodesics
from .geodesics import times

HARMONICS = 32
WAVES = 2 * HARMONICS + 1  # the functions of chi. The pulses follow them
PULSE_SPACING = 0.8  # in their widths
_PULSE_REACH = 7  # widths, where one has fallen to 2e-11
_FALLOFF = np.array([3, 4, 5, 2.5])  # of (Phi, F_t, F_r, F_phi), with the periapsis
_ORBITS_AT_ONCE, _FEW_ORBITS = 64, 4
_PHASES_AT_ONCE = 512  # every function is held at each, which then takes about 1 MB


compiled = compiler.compiled_with(geodesics, formulas)


class Frame(NamedTuple):
    """A `Region`, as numbers."""

    a: float
    p_least: float
    p_most: float
    e_least: float
    e_most: float
    margin: float
    follows_margin: bool
    separatrix: Array  # its Chebyshev coefficients in u


@compiled
def chebyshev(x: float, count: int) -> Array:
    """Return the values of this many Chebyshev polynomials."""
    values = np.empty(count + 1)
    values[0], values[1] = 1, x
    for n in range(2, count):
        values[n] = 2 * x * values[n - 1] - values[n - 2]
    return values[:count]


@compiled
def _u(frame: Frame, e: float) -> float:
    width = frame.e_most - frame.e_least
    return 2 * (e - frame.e_least) / width - 1 if width else 0.0


@compiled
def separatrix_at(frame: Frame, e: float) -> float:
    return float(frame.separatrix @ chebyshev(_u(frame, e), len(frame.separatrix)))


@compiled
def terms(frame: Frame, p: Array, e: Array, in_s: int, in_u: int) -> Array:
    """The products of this many Chebyshev polynomials: [orbit, those in s by those in u]."""
    products = np.empty((len(p), in_s * in_u))
    for n in range(len(p)):
        limit = separatrix_at(frame, e[n])
        least = frame.margin if frame.follows_margin else frame.p_least - limit
        s = 2 * math.log((p[n] - limit) / least) / math.log((frame.p_most - limit) / least) - 1
        products[n] = np.outer(chebyshev(s, in_s), chebyshev(_u(frame, e[n]), in_u)).ravel()
    return products


@compiled
def functions(a: float, p: float, e: float, chi: Array, count: int, width: float) -> Array:
    """This many, along one orbit, with pulses of this width: [function, phase]. Only the first is left if e = 0."""
    values = np.zeros((count, len(chi)))
    cos, sin = np.cos(chi), np.sin(chi)
    values[0], values[1], values[2] = 1, e * cos, e * sin
    for k in range(3, WAVES, 2):
        for i in range(len(chi)):
            values[k, i] = values[k - 2, i] * cos[i] - values[k - 1, i] * sin[i]
            values[k + 1, i] = values[k - 1, i] * cos[i] + values[k - 2, i] * sin[i]
    if count > WAVES:
        t, period = times(a, p, e, chi)
        _add_pulses(values[WAVES:], t / width, period / width, e * e * (1 + e) / p)
    return values


@compiled
def _add_pulses(values: Array, t: Array, period: float, size: float) -> None:
    """Gaussians of unit width, from the nearest periapsis and those before. Each follows from its neighbour."""
    for i in range(len(t)):
        since = t[i]
        while since < len(values) * PULSE_SPACING + _PULSE_REACH:
            first = max(math.ceil((since - _PULSE_REACH) / PULSE_SPACING), 0)
            last = min(math.floor((since + _PULSE_REACH) / PULSE_SPACING), len(values) - 1)
            if first <= last:
                offset = since - first * PULSE_SPACING
                pulse = size * math.exp(-offset * offset / 2)
                ratio = math.exp(PULSE_SPACING * (offset - PULSE_SPACING / 2))
                for j in range(first, last + 1):
                    values[j, i] += pulse
                    pulse, ratio = pulse * ratio, ratio * math.exp(-(PULSE_SPACING**2))
            since += period


@compiled
def unit(p: float, e: float) -> Array:
    """The rough size of each quantity."""
    return np.asarray((p / (1 + e)) ** -_FALLOFF)


@compiled
def forces(frame: Frame, coefficients: Array, width: float, p: Array, e: Array, chi: Array) -> Array:
    """From coefficients[s, u, quantity, function] and chi[orbit or 1, phase] to [orbit, quantity, phase]."""
    in_s, in_u, quantities, count = coefficients.shape
    by_term, found = coefficients.reshape(in_s * in_u, -1), np.empty((len(p), quantities, chi.shape[1]))
    for first in range(0, len(p), _ORBITS_AT_ONCE):
        last = min(first + _ORBITS_AT_ONCE, len(p))
        products = terms(frame, p[first:last], e[first:last], in_s, in_u)
        # For a few orbits, packing the coefficients for a product of matrices would take most of the time.
        series = products @ by_term if len(p) > _FEW_ORBITS else _row_by_row(products, by_term)
        for n in range(first, last):
            weights, sizes = series[n - first].reshape(quantities, count), unit(p[n], e[n]).reshape(-1, 1)
            for start in range(0, chi.shape[1], _PHASES_AT_ONCE):
                stop = start + _PHASES_AT_ONCE
                along = functions(frame.a, p[n], e[n], chi[n % len(chi), start:stop], count, width)
                found[n, :, start:stop] = weights @ along * sizes
    return found


@compiled
def _row_by_row(left: Array, right: Array) -> Array:
    product = np.zeros((len(left), right.shape[1]))
    for k in range(len(right)):
        for n in range(len(left)):
            for j in range(right.shape[1]):
                product[n, j] += left[n, k] * right[k, j]
    return product
