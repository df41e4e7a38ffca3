"""On a resonance one orbit does not cover the torus, and its mean rates depend on where it starts.

    pip install kerrgeopy
    python examples/resonance.py runs/resonance docs/resonance.png

Cost: about a minute on one core. The run in that folder resumes if it is stopped.
"""

import sys

import kerrgeopy
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import kerrforce

SPIN, ECCENTRICITY, INCLINATION = 0.9, 0.3, 0.7
RADIAL_TURNS, POLAR_TURNS = 2, 3  # after these the orbit closes in r and theta
STARTS = np.linspace(0, 2 * np.pi / POLAR_TURNS, 24, endpoint=False)  # of KerrGeoPy's q_r; then the orbits repeat
POINTS = 256  # on each orbit


def resonant_orbit():
    def mismatch(p):
        radial, polar, *_ = kerrgeopy.StableOrbit(SPIN, p, ECCENTRICITY, INCLINATION).mino_frequencies()
        return radial / polar - RADIAL_TURNS / POLAR_TURNS

    p = brentq(mismatch, kerrgeopy.separatrix(SPIN, ECCENTRICITY, INCLINATION) + 0.1, 20)
    return kerrgeopy.StableOrbit(SPIN, p, ECCENTRICITY, INCLINATION)


def follow(orbit, start):
    """(chi, psi) at uniform Mino times round the closed orbit, and the share of the time t that each stands for."""
    radial, polar, *_ = orbit.mino_frequencies()
    mino = 2 * np.pi * RADIAL_TURNS / radial * (np.arange(POINTS) + 0.5) / POINTS
    _, r, theta, _ = orbit.trajectory(initial_phases=(0, start, 0, 0))
    cosines = [(orbit.p / r(mino) - 1) / orbit.e, np.cos(theta(mino)) / np.sqrt(1 - orbit.x**2)]
    chi, psi = np.arccos(np.clip(cosines, -1, 1)) * np.sign(np.sin([radial * mino + start, polar * mino]))
    u_t = orbit.four_velocity(initial_phases=(0, start, 0, 0))[0]
    time = u_t(mino) * (r(mino) ** 2 + (orbit.a * np.cos(theta(mino))) ** 2)
    return chi, psi, time / time.sum()


def on_the_torus(values, chi, psi):
    """From values[chi, psi] on a result's phases to any others, by their Fourier series."""
    by_chi, by_psi = (
        np.exp(1j * np.outer(phases, np.fft.fftfreq(count, 1 / count)))
        for phases, count in zip((chi, psi), values.shape, strict=True)
    )
    return np.einsum("nj,jk,nk->n", by_chi, np.fft.fft2(values, norm="forward"), by_psi).real


def relative_rates(orbit, result):
    """For E, L and Q, the mean rate along the orbit from each start, over the mean on the torus."""
    paths, found = [follow(orbit, start) for start in STARTS], {}
    for name in "ELQ":
        rate, mean = getattr(result.effects, f"{name}_rate"), getattr(result.effects, f"mean_{name}_rate")
        found[name] = np.array([time @ on_the_torus(rate, chi, psi) / mean for chi, psi, time in paths])
    return found


def draw(folder, image, tolerance=1e-5):
    orbit = resonant_orbit()
    rates = relative_rates(orbit, kerrforce.run(orbit, scheme="mode-sum", tolerance=tolerance, out=folder))
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    ax = figure.subplots()
    for name, ratio in rates.items():
        ax.plot(STARTS / np.pi, 100 * (ratio - 1), "o-", ms=3, label=f"$d{name}/dt$")
        print(f"The mean rate of {name} varies by {np.ptp(ratio):.2%} with the start.")
    ax.set(xlabel=r"radial phase at the start, $q_r/\pi$", ylabel="change from the mean on the torus, in %")
    ax.set_title(f"(a, p, e, x) = ({orbit.a}, {orbit.p:.4f}, {orbit.e}, {orbit.x})")
    ax.legend()
    figure.savefig(image, dpi=110)
    return rates


if __name__ == "__main__":
    draw(*sys.argv[1:3])
