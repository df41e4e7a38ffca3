"""The field away from the particle, summed from its harmonics."""

import numpy as np
from scipy.special import sph_legendre_p

from kerrforce._outcome import Meridian
from kerrforce._schemes.slices import seen_from_afar
from kerrforce.solver.fluxes import folding
from kerrforce.solver.l_modes.path import Path
from kerrforce.solver.l_modes.refinement import MERIDIAN_HEIGHTS, MERIDIAN_M
from kerrforce.solver.l_modes.terms import Terms
from kerrforce.source.arrays import Array
from kerrforce.source.kerr import horizon

_POLAR_ANGLES = 61  # of the meridian's map


def waveform(path: Path, lmk: Array, wave: Array, u: Array, theta: Array, phi: Array) -> Array:
    """Return r Phi at null infinity, from some harmonics (l, m, k) and their wave[harmonic, step, point] there."""
    phase, azimuth, places = seen_from_afar(path.clock, path.chart, u, theta)
    sphere, reading = path.polar.at(phase), path.reading_at(phase)
    angles, of_angle = np.unique(theta, return_inverse=True)
    total = np.zeros(u.shape)
    for m in np.unique(lmk[:, 1]):
        own, by_l = lmk[:, 1] == m, np.zeros(u.shape, complex)
        l, _, k = lmk[own].T
        psi = path.interpolate(np.moveaxis(wave[own], 0, -1), reading) * np.exp(-1j * np.outer(sphere.q, k))
        for one in np.unique(l):
            by_l += psi[:, l == one].sum(axis=1)[places] * sph_legendre_p(one, m, angles)[0][of_angle.reshape(u.shape)]
        total += folding(m) * (by_l * np.exp(1j * m * (phi - (azimuth - sphere.ahead)[places]))).real
    return total


def meridian(path: Path, terms: Terms, l_max: int) -> Meridian:
    """Return one m of the field in the meridional plane, at the end of the period."""
    plus, particle = horizon(path.chart.a), float(path.whole.r[-1, -1])
    r, theta = plus + (particle - plus) * MERIDIAN_HEIGHTS, np.linspace(0, np.pi, _POLAR_ANGLES)
    l, psi = terms.meridian[:, 0].real.astype(int), terms.meridian[:, 1:]
    on_sphere = sph_legendre_p(l, MERIDIAN_M, theta[:, None])[0] * (l <= l_max)
    return Meridian(MERIDIAN_M, r, theta, abs(on_sphere @ psi / r), particle, tube=0)
