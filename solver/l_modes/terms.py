"""What some blocks add to the force, the fluxes and the waves, with their errors. Those of different blocks add up."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import sph_legendre_p

from kerrforce.source.arrays import Array

from ..fluxes import fluxes, folding
from .harmonics import Block, Harmonics
from .layout import PI, PSI, PSI_R, SIDES
from .problem import ForceProblem

CAUSES = "grid", "iteration", "settling", "coupling", "harmonics", "rounding"
"""The causes of error that a block measures or estimates for itself."""


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What some blocks add to the force and the fluxes, for each l.

    Its *columns* are the polar phases at which the force is wanted. On an inclined orbit the last two quantities are
    the gradient along and across the great circle.
    """

    l: Array
    force: Array  # the retarded field's, as the mean of both sides: [l, step, point, column, quantity]
    noise: Array  # the change of that since coarser elements: [l, observable]
    errors: Array  # [cause, observable]
    outflow: Array  # the `FLUXES` in a unit of Mino time, within the window: [step, point, flux]

    # The rest are tables, with one row for each of the first array's.
    lm: Array  # an (l, m)
    flux: Array  # what it radiates in a period: [row, flux]
    flux_change: Array  # since coarser elements, plus what the errors in the harmonics may add
    loss: Array  # of E and L in a period, from the force

    lmk: Array  # a harmonic that is strong enough for the waveform
    wave: Array  # its Psi at null infinity: [row, step, point]

    settling: Array  # m, a time, and the distance of each quantity from its last period then
    meridian: Array  # l, and Psi at the end of the period, from the horizon outwards
    nodes: Array  # those of a block's finest elements


_SUMMED_BY_L, _SUMMED = ("force", "noise"), ("errors", "outflow")


def total(parts: Sequence[Terms]) -> Terms:
    """Return the terms of all these together. They are added in this order, which fixes the bits."""
    l = np.unique(np.concatenate([part.l for part in parts]))
    fields = {"l": l} | {name: np.sum([getattr(part, name) for part in parts], axis=0) for name in _SUMMED}
    for name in _SUMMED_BY_L:
        fields[name] = np.zeros((len(l), *getattr(parts[0], name).shape[1:]))
        for part in parts:
            fields[name][np.searchsorted(l, part.l)] += getattr(part, name)
    tables = (field.name for field in dataclasses.fields(Terms) if field.name not in fields)
    return Terms(**fields, **{name: np.concatenate([getattr(part, name) for part in parts]) for name in tables})


class Readout:
    """The force and the fluxes of each l of a block, from its readings[step, point, harmonic, reading]."""

    def __init__(self, problem: ForceProblem, block: Block, harmonics: Harmonics, readings: Array) -> None:
        self._problem, self._m, self._harmonics, self.readings = problem, block.m, harmonics, readings
        self._of_l = (harmonics.l[:, None] == block.summed).astype(float)  # [harmonic, l]
        self._own = [slice(*np.searchsorted(harmonics.l, [l, l + 1])) for l in block.summed]
        self.force = self._force()
        self.outflow = self._outflow() * problem.window[..., None, None]  # [step, point, l, flux]
        self.flux: Array = np.tensordot(problem.path.mino_weights, self.outflow, 2)

    def _force(self) -> Array:
        path, psi, m, harmonics = self._problem.path, self._problem.psi, self._m, self._harmonics
        r, sphere = path.whole.r[..., None], path.polar.at(psi)
        Phi, F_t = self.readings[..., PSI] / r, self.readings[..., PI] / r
        F_r = (self.readings[..., PSI_R] - Phi) / r + path.chart.radial_shift(r, F_t, 1j * m * Phi)
        turn = folding(m) * np.exp(1j * (m * sphere.ahead - np.outer(harmonics.k, sphere.q)))
        Y, by_theta = sph_legendre_p(harmonics.l[:, None], m, sphere.theta, diff_n=1) * turn
        angular = path.polar.smooth_components(psi, 1j * m * Y, by_theta)
        factors = [(Phi, Y), (F_t, Y), (F_r, Y), *((Phi, slope) for slope in angular)]
        force = np.empty((len(self._own), *r.shape[:2], len(psi), len(factors)))
        for quantity, (radial, on_sphere) in enumerate(factors):
            radial = radial.reshape(-1, len(Y))
            for n, own in enumerate(self._own):
                force[n, ..., quantity] = (radial[:, own] @ on_sphere[own]).real.reshape(force.shape[1:-1])
        return force

    def _outflow(self) -> Array:
        """Means over the polar phase are sums over k, since one factor has been multiplied by the rate of the time."""
        squares = []
        for first in SIDES:
            psi, pi, timed_psi, timed_pi = np.moveaxis(self.readings[..., first : first + 4], -1, 0)
            squares += [(timed_pi.conj() * pi).real, (timed_pi.conj() * psi).imag, (timed_psi.conj() * psi).real]
        by_l = np.moveaxis(np.array(squares) @ self._of_l, 0, -1) / (4 * np.pi)
        return fluxes(self._problem.path.chart.a, self._m, by_l).reshape(*by_l.shape[:-1], -1)

    @property
    def loss(self) -> Array:
        """The losses of E and L in a period, from the force: [l, 2]."""
        path, strengths = self._problem.path, self._harmonics.coupled.source[:, 0, ::2] / (-4 * np.pi)
        r = path.whole.r[..., None]
        source = (path.mino_weights * self._problem.window)[..., None] * (strengths[:, 0] * r + strengths[:, 1] / r)
        rates = [self.readings[..., PI].real, self._m * self.readings[..., PSI].imag]
        return np.transpose(folding(self._m) * (source * rates).sum(axis=(1, 2)) @ self._of_l)
