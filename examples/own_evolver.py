"""Drives a small evolver of your own with kerrforce's effective source, and checks the flux of energy that it gives.

    python examples/own_evolver.py

Cost: about 15 s. The hole has no spin, so each spherical harmonic of r Phi obeys a wave equation in the tortoise
coordinate. The field that is evolved is Phi less a window W times the puncture P. Its source is
-Box(W P) = W S - 2 grad(W).grad(P) - P Box(W), where S is the effective source. Far away it is Phi itself.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import lambertw, sph_legendre_p

import kerrforce

P, E = 10.0, 0.1  # the orbit
MODES = np.array([1, 2, 3])  # the harmonics with l = m
STEP, SETTLING = 0.4, 350.0  # in M: the spacing in time and in space, and the time before the flux is measured
WIDTHS = 4.5, 0.6  # of the window in r and in cos(theta). It is flat along the orbit


def window(offset, width):
    """Return exp(-(offset/width)^8), and its first two derivatives."""
    u = offset / width
    value = np.exp(-(u**8))
    return value, -8 * u**7 / width * value, (64 * u**14 - 56 * u**6) / width**2 * value


def projected_source(particle, t, r):
    """Return -Box(W P) at these radii, projected on each spherical harmonic: [m, radius]."""
    cos, weights = (part[12:] for part in leggauss(24))  # the northern half
    r, theta, sin2 = r[:, None], np.arccos(cos), 1 - cos**2
    (R, R_r, R_rr), (C, C_c, C_cc), f = window(r - P, WIDTHS[0]), window(cos, WIDTHS[1]), 1 - 2 / r
    box_of_window = (f * R_rr + 2 * (r - 1) / r**2 * R_r) * C + R * (sin2 * C_cc - 2 * cos * C_c) / r**2
    gradient = particle.puncture_gradient_mode(MODES, t, r, theta)
    crossed = f * R_r * C * gradient[..., 1] - R * np.sqrt(sin2) * C_c * gradient[..., 2] / r**2
    source = R * C * particle.effective_source_mode(MODES, t, r, theta)
    source -= 2 * crossed + box_of_window * particle.puncture_mode(MODES, t, r, theta)
    harmonics = sph_legendre_p(MODES[:, None], MODES[:, None], theta)[0]
    return 4 * np.pi * np.einsum("mrc,mc,c->mr", source, harmonics, weights)


def fluxes():
    """Return the mean flux of energy to infinity in each harmonic, with m and -m together."""
    particle = kerrforce.Particle(0, P, E, order=4)
    tortoise = np.arange(-400, 600, STEP)  # so wide that nothing comes back from its ends in time
    r = 2 + 2 * lambertw(np.exp(tortoise / 2 - 1)).real
    near, observer = abs(r - P) < 1.5 * WIDTHS[0], np.searchsorted(tortoise, 150)
    f = 1 - 2 / r
    potential = f * (MODES * (MODES + 1))[:, None] / r**2 + 2 * f / r**3
    before, now, outflow = *np.zeros((2, len(MODES), len(r)), complex), []
    for t in np.arange(0, SETTLING + particle.periods.r, STEP):
        neighbours = np.roll(now, 1, axis=1) + np.roll(now, -1, axis=1)
        after = neighbours * (1 - STEP**2 * potential / 2) - before
        after[:, near] -= STEP**2 * min(t / 50, 1) * (f * r)[near] * projected_source(particle, t, r[near])
        if t >= SETTLING:
            by_t, by_r = (after - before)[:, observer], now[:, observer + 1] - now[:, observer - 1]
            outflow.append(-(by_t.conj() * by_r).real / (2 * STEP) ** 2 / (2 * np.pi))
        before, now = now, after
    return np.mean(outflow, axis=0)


if __name__ == "__main__":
    harmonics = kerrforce.fluxes(a=0, p=P, e=E).harmonics
    for m, own in zip(MODES, fluxes(), strict=True):
        exact = float(harmonics.energy_infinity.where((harmonics.l == m) & (abs(harmonics.m) == m)).sum())
        print(f"l = m = {m}: this evolver gives {own:.4e}, and kerrforce {exact:.4e}")
