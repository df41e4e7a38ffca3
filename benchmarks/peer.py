"""The same force from the frequency domain, with the radial solver of pybhpt (Nasipak).

Spheroidal modes are projected onto spherical ones, and eccentric orbits use extended homogeneous solutions
(Warburton and Barack, arXiv:1103.0287). The parameters [-1] and [0] are subtracted and the next few fitted, as
is usual. Those two have closed forms, so the time that kerrforce takes to find them is not counted.
"""

import functools
import itertools
import math

import numpy as np
from pybhpt.radial import RadialTeukolsky
from scipy.linalg import eigh_tridiagonal

import kerrforce
from kerrforce.regularization.l_modes import weight
from kerrforce.source.orbits import bound_orbit
from kerrforce.source.sampling.fourier import uniform_phases

NAMES = ("Phi", "F_t", "F_r", "F_phi")


class Peer:
    """`nodes` intervals span the half orbit; harmonics of the radial motion are summed down to `cutoff`."""

    def __init__(self, a, p, e, l_max, terms, extra=6, nodes=64, cutoff=1e-13):
        self.orbit = orbit = bound_orbit(a, p, e)
        self.l_max, self.terms, self.j_max, self.cutoff = l_max, terms, l_max + extra, cutoff
        chi, shown = (np.linspace(0, np.pi, nodes + 1), uniform_phases(16)) if e else (np.zeros(1), np.zeros(1))
        motion = orbit.motion(chi)
        self.r, self.source, self.shown = motion.r, orbit.elapsed(chi), orbit.elapsed(shown)
        self.measure = motion.proper_dot / motion.clock_dot * np.where(np.isin(chi, (0, np.pi)), 0.5, 1)
        self.measure *= orbit.mean_motion.redshift / self.measure.sum()
        self.node = np.rint(np.minimum(shown, 2 * np.pi - shown) / np.pi * nodes).astype(int)
        # Near periapsis the inner solution cancels less, and near apoapsis the outer one.
        self.inner = self.r[self.node] < p / math.sqrt(1 - e * e)
        known, l = kerrforce.parameters(order=0, a=a, p=p, e=e, chi=shown), np.arange(l_max + 1)[:, None, None]
        leading, constant = (np.array([known[name][n] for name in NAMES]).T for n in (-1, 0))
        self.singular = (2 * l + 1) * np.where(self.inner, -1, 1)[:, None] * leading + constant

    def projections(self, m, omega):
        """Entry [l, j] is the part of S_jm on the equator that belongs to Y_lm; l - m and j - m are even."""
        l = np.arange(m, self.j_max + 22, 2.0)
        down, up, twice = (np.sqrt(abs((k * k - m * m) / (4 * k * k - 1))) for k in (l, l + 1, l + 2))
        c2 = (self.orbit.a * omega) ** 2
        vectors = eigh_tridiagonal(l * (l + 1) - c2 * (down**2 + up**2), -c2 * (up * twice)[:-1])[1]
        first = math.sqrt((2 * m + 1) * math.comb(2 * m, m) / (4 * np.pi * 4**m))
        return vectors * first * np.cumprod(np.append(1, -up[:-1] / twice[:-1]))[:, None]

    def harmonic(self, j, m, omega, phases):
        """One mode's radial factor in each quantity, [phase, quantity], and whether it is lost in rounding."""
        solver = RadialTeukolsky(0, j, m, self.orbit.a, omega, self.r)
        solver.solve("TEUK")
        values = np.array([solver.radialsolutions(end) for end in ("Up", "In")])
        slopes = np.array([solver.radialderivatives(end) for end in ("Up", "In")]) / values[:, :1]
        values = values / values[:, :1]
        wronskian = (self.r[0] ** 2 - 2 * self.r[0] + self.orbit.a**2) * (slopes[0, 0] - slopes[1, 0])
        side = self.inner.astype(int)
        overlap, size = (values @ (self.measure * phases[0]))[1 - side], (abs(values) @ self.measure)[1 - side]
        amplitude = -4 * np.pi * overlap * phases[1] / wronskian
        field, slope = amplitude * values[side, self.node], amplitude * slopes[side, self.node]
        return np.array([field, -1j * omega * field, slope, 1j * m * field]).T, abs(overlap) < 1e-13 * size

    def force(self):
        """[phase, quantity]."""
        modes = np.zeros(self.singular.shape)
        for m in range(self.l_max + 1):

            @functools.cache
            def at_harmonic(n, m=m):
                period, omega_phi, _ = self.orbit.mean_motion
                omega = m * omega_phi + 2 * np.pi * n / period
                source, shown = (omega * t - m * phi for t, phi, _ in (self.source, self.shown))
                return omega, self.projections(m, omega), (np.cos(source), np.exp(-1j * shown))

            sweeps = [(0, 1), (-1, -1)][: 2 if m and self.orbit.e else 1]
            for j, (first, step) in itertools.product(range(m, self.j_max + 1, 2), sweeps):
                negligible = 0
                for n in range(first, step * 3 * len(self.r) // 2 if self.orbit.e else 1, step):
                    omega, table, phases = at_harmonic(n)
                    column = table[:, (j - m) // 2]
                    radial, lost = self.harmonic(j, m, omega, phases)
                    term = (2 if m or n else 1) * column.sum() * column[: len(modes[m::2]), None, None] * radial
                    modes[m::2] += term.real
                    negligible = negligible + 1 if (lost | (abs(term[..., 0]).max(axis=0) < self.cutoff)).all() else 0
                    if negligible == 2:
                        break
        return self.summed(modes - self.singular)

    def summed(self, modes):
        """The dissipative part falls exponentially, so only the conservative part is fitted."""
        conservative = (modes + np.roll(modes[:, ::-1], 1, axis=1) * [1, -1, 1, -1]) / 2
        basis = np.array([weight(2 * k + 2, np.arange(len(modes))) for k in range(self.terms)]).T
        basis /= basis[-1].copy()
        used = max(self.terms + 2, len(modes) - 15)
        fitted = np.linalg.lstsq(basis[-used:], conservative[-used:].reshape(used, -1), rcond=1e-17)[0]
        return modes.sum(axis=0) - (basis.sum(axis=0) @ fitted).reshape(-1, 4)
