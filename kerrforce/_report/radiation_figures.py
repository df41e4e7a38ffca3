"""The figures of a run of fluxes."""

import numpy as np

from kerrforce._analysis.radiation import Radiation

from .drawing import Axes, Figure, legend

_THETA, _PERIODS = np.pi / 3, 3  # of the waveform that is drawn
_POINTS, _NEAR_A_BURST = 2000, 40  # on it; and the most that it shows, in turns at the angular speed of the periapsis
_ENDS = {"to infinity": 1, "into the horizon": 0}


def _waveform(solution: Radiation, ax: Axes) -> None:
    turn = 2 * np.pi * solution.prograde.periapsis**1.5
    u = np.linspace(-0.5, 0.5, _POINTS) * min(_PERIODS * solution.orbit.period, _NEAR_A_BURST * turn)
    wave = solution.waveform(*np.broadcast_arrays(u, _THETA, 0.0))
    if solution.found.spin:
        ax.plot(u, wave.real, lw=1, label="$h_+$")
        ax.plot(u, -wave.imag, lw=1, label=r"$h_\times$")
        legend(ax)
    else:
        ax.plot(u, wave, lw=1)
    ax.set(xlabel="$u/M$", ylabel=r"$r h/\mu$" if solution.found.spin else r"$r \Phi/q$")


def _spectrum(solution: Radiation, ax: Axes) -> None:
    omega, places = np.unique(abs(solution.omega), return_inverse=True)
    for label, end in _ENDS.items():
        flux = abs(np.bincount(places, solution.energy[:, end]))
        ax.semilogy(omega[flux > 0], flux[flux > 0], ".", ms=3 if len(omega) < _POINTS else 1, label=label)
    top = solution.flux.energy_infinity
    ax.set_ylim(top * solution.found.tolerance / 100, 2 * top)
    ax.set(xlabel=r"$M\omega$", ylabel="size of the flux of energy")
    legend(ax)


def _modes(solution: Radiation, ax: Axes) -> None:
    for label, end in _ENDS.items():
        flux = abs(np.bincount(solution.rows.l, solution.energy[:, end]))
        ax.semilogy(np.flatnonzero(flux), flux[flux > 0], "o-", ms=4, label=label)
    top, tolerance = solution.flux.energy_infinity, solution.found.tolerance
    ax.set_ylim(top * tolerance / 1000, 2 * top)
    ax.axhline(tolerance * top, color="0.6", ls="--", label="tolerance")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlabel="$l$", ylabel="size of the flux of energy")
    legend(ax)


FIGURES = {
    "waveform": Figure(
        _waveform,
        "The wave that a distant observer sees, 60 degrees from the spin's axis, against the retarded time t - r*. "
        "An eccentric orbit sends a burst from each periapsis, and an inclined one modulates it as it precesses.",
    ),
    "spectrum": Figure(
        _spectrum,
        "The flux at each frequency, summed over l. Each m makes a hump of radial harmonics, near m times the angular "
        "speed at periapsis. A spinning hole gives energy back to the waves that turn more slowly than its horizon.",
    ),
    "modes": Figure(
        _modes,
        "The flux of each spheroidal l. It falls exponentially, and more slowly the nearer the periapsis is to a light "
        "ring. Well below the tolerance, only the strongest harmonics of an l are kept.",
    ),
}
