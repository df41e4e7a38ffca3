"""What a scheme of regularization yields. The analysis, the report, sweeps and tables see nothing else of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from kerrforce.source.arrays import Array
from kerrforce.source.orbits import BoundOrbit
from kerrforce.source.sampling import Sampled


class Remainder(NamedTuple):
    """What is left of the modes once the parameters through the `last`, if any, have been taken off."""

    last: int | None
    size: Array  # the largest on the orbit: [mode, quantity]
    slope: int  # the power with which theory has that fall


@dataclass(frozen=True, kw_only=True)
class Modes:
    """The terms of the sum."""

    index: str  # that labels them: "m" or "l"
    force: Sampled  # with only as much taken off as makes the sum converge: [sample, mode, quantity]
    remainders: list[Remainder]
    noise: Array  # the error of each mode: [mode, quantity]
    fluxes: Array  # the mean `FLUXES`: [m, flux]
    losses: Array  # the mean losses of E and L that the force gives: [m, 2]


class Settling(NamedTuple):
    """How one mode approached its last cycle."""

    tau: Array
    distance: Array  # of its force from that cycle's: [tau, quantity]


class Meridian(NamedTuple):
    """One mode of the field in the meridional plane, at the end of its evolution."""

    m: int
    r: Array
    theta: Array
    size: Array  # [theta, r]
    particle: float  # its r
    tube: float  # the radius of the region in which the puncture is taken off, over the particle's gap to the horizon


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a scheme yields: the force and its errors, on the orbit that moves towards larger phi.

    *Observables* are the quantities of the force, and then any integrals of it along the orbit.
    """

    scheme: str
    force: Sampled  # [sample, quantity], on enough samples to interpolate
    sense: float  # -1 if the user's orbit is the mirror image
    phases: dict[str, Array]  # at which to show it: chi, and on an inclined orbit psi
    integrands: Array  # what each sample adds to each integral: [sample, integral]
    errors: dict[str, Array]  # of the observables, by cause
    scale: Array  # what those are relative to
    partial_sums: dict[int, Array]  # the force at its samples, by the last parameter that is used
    modes: Modes
    flux_error: Array
    waveform: Callable[[Array, Array, Array], Array]  # r Phi at null infinity, from (u, theta, phi)

    order: int | None  # of the puncture, if there is one
    tail: int  # the last parameter that is used
    tolerance: float | None
    settings: dict[str, Any]  # as they were used, for people to read
    remedies: dict[str, str]  # how to shrink the error from each cause
    second_opinion: str  # how to test a result that is in doubt

    settling: list[Settling]
    meridian: Meridian
    frames: Callable[[Array, Array, int], tuple[Array, Array, Array]] | None  # as `waves.equatorial_frames`, if any


@dataclass(frozen=True, kw_only=True)
class Harmonics:
    """What a run of fluxes yields. It too describes the orbit that moves towards larger phi.

    Each row is a spheroidal harmonic with m >= 0. The *ends* are the horizon and null infinity, and the *observables*
    are the mean losses of E, L, Q, p, e and x.
    """

    field: str
    spin: int  # its spin weight
    orbit: BoundOrbit
    sense: float  # -1 if the user's orbit is the mirror image
    lmkn: Array
    amplitude: Array  # [row, end]
    amplitude_error: Array
    quanta: Array  # the flux of energy over omega: [row, end]
    errors: dict[str, Array]  # by cause: [end, observable]
    scale: Array  # what those are relative to
    tolerance: float
    settings: dict[str, Any]  # as they were used, for people to read
