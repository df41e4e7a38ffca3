"""The record of one m-mode, finished or not, and the observables that follow from it."""

from dataclasses import dataclass, replace

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import compiled
from kerrforce.source.kerr import Chart
from kerrforce.source.orbits.base import FLUXES, Motion

from ..fluxes import folding
from .grid import Resolution


@dataclass(frozen=True)
class Mode:
    """Complex values are in the frame that turns with the particle. The first axis of a record is time."""

    m: int
    z: Array  # the grid, at the last sample
    theta: Array
    field: Array  # (Psi, Pi) after the last step, which ends near the last sample once finished: [2, theta, r]
    tau: Array  # the times of the samples
    force: Array  # record of the residual field's `QUANTITIES` at the particle, for m and -m
    signal: Array  # record of Psi on the equator at the horizon and at null infinity
    flux: Array  # record of the mean `FLUXES` since the sample before
    waveform: Array  # Psi at null infinity over the last cycle, from periapsis: [phase, theta]
    snapshot_tau: Array
    snapshots: Array  # Psi on the equator at those times, with the puncture put back
    snapshot_z: Array  # where the nodes were then
    unsettled: Array  # bounds on the errors of the last cycle's force, once finished
    time_step_error: Array
    table_error: Array
    finished: bool
    interim: dict[str, Array]  # what else the driver needs to go on, while the mode is unfinished

    @property
    def resolution(self) -> Resolution:
        return Resolution(len(self.z) - 1, int(np.sum(self.theta <= np.pi / 2)))

    @property
    def cycle(self) -> int:
        return len(self.waveform)

    def last_cycle(self) -> Array:
        """The force from periapsis round the orbit: [phase, quantity]. Records start at apoapsis."""
        return np.roll(self.force[-self.cycle :].real, len(self.force) + self.cycle // 2, axis=0)

    def thinned(self) -> "Mode":
        """With every second sample. Their number since the first must be even."""
        outflow = (self.flux[1:] * np.diff(self.tau)[:, None]).reshape(-1, 2, len(FLUXES)).sum(axis=1)
        flux = np.vstack([self.flux[:1], outflow / np.diff(self.tau[::2])[:, None]])
        records = {name: getattr(self, name)[::2].copy() for name in ("tau", "force", "signal", "waveform")}
        return replace(self, flux=flux, **records)

    def mean_flux(self, cycles_back: int = 0) -> Array:
        """`FLUXES`, averaged over the last cycle or an earlier one."""
        if len(self.tau) == 1:
            return np.asarray(self.flux[0])
        last = len(self.tau) - 1 - cycles_back * self.cycle
        durations = np.diff(self.tau[last - self.cycle : last + 1])
        return np.asarray(np.average(self.flux[last - self.cycle + 1 : last + 1], 0, durations))


def force_at_particle(chart: Chart, now: Motion, m: int, psi: Array, psi_r: Array, pi: Array, *psi_s: Array) -> Array:
    """`QUANTITIES` in Boyer-Lindquist components, along the last axis. F_theta needs Psi's derivative by s."""
    Phi, F_t = psi / now.r, pi / now.r
    F_phi = 1j * m * Phi
    F_r = (psi_r - Phi) / now.r + chart.radial_shift(now.r, F_t, F_phi)
    F_theta = [-np.cosh(now.s) * slope / now.r for slope in psi_s]
    return np.asarray(folding(m) * np.stack([Phi, F_t, F_r, F_phi, *F_theta], axis=-1))


@compiled
def squares(ends: Array, weights: Array) -> Array:
    """Return sums over the sphere of |Pi|^2, Im(Pi* Psi) and |Psi|^2, at the horizon and then at infinity: [moment, 6].

    `ends` holds (Psi, Pi) as [variable, end, moment, theta], and the weights are [moment, theta].
    """
    sums = np.zeros((len(weights), 2, 3))
    for n, end, theta in np.ndindex(len(weights), 2, weights.shape[1]):
        psi, pi, weight = ends[0, end, n, theta], ends[1, end, n, theta], weights[n, theta]
        sums[n, end, 0] += weight * (pi.real**2 + pi.imag**2)
        sums[n, end, 1] += weight * (pi.conjugate() * psi).imag
        sums[n, end, 2] += weight * (psi.real**2 + psi.imag**2)
    return sums.reshape(len(weights), 6)
