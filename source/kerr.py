"""The Kerr metric (M = 1) and its scalar wave operator, on Boyer-Lindquist or hyperboloidal slices."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from .arrays import Array
from .errors import InputError

COMPLEX_STEP = 1e-30
"""The imaginary part of f(x + i COMPLEX_STEP), over the step, is the slope of f with no cancellation."""


def check_spin(a: float) -> None:
    if not abs(a) < 1:
        raise InputError(f"a = {a:g} is no black hole. Choose a spin with |a| < 1.")


def sense_in_words(a: float) -> str:
    """Name the sense of an orbit that moves towards larger phi, for a message."""
    return "a retrograde orbit" if a < 0 else "a prograde orbit" if a > 0 else "either sense"


def horizon(a: float) -> float:
    return 1 + math.sqrt(1 - a * a)


def light_ring(a: float) -> float:
    """The radius of the equatorial one that turns towards larger phi."""
    return 2 + 2 * math.cos(2 / 3 * math.acos(-a))


class RadialMetric(NamedTuple):
    """The part of Sigma g^ab that depends on r. The rest is a^2 sin^2 in tt, 1 in theta theta and
    1/sin^2 in phi phi."""

    tt: Any
    tr: Any
    tp: Any
    rr: Any
    rp: Any
    pp: Any


class WaveOperator(NamedTuple):
    """r Sigma Box(Psi / r), less its angular Laplacian and the a^2 sin^2 in tt: the coefficient of each
    derivative of Psi by t, r and phi (p), and of Psi itself."""

    tt: Array
    tr: Array
    tp: Array
    t: Array
    rr: Array
    rp: Array
    r: Array
    pp: Array
    p: Array
    psi: Array


@dataclass(frozen=True)
class Chart:
    """Coordinates (t - H(r), r, theta, phi - J(r)), with H' = h (r^2 + a^2)/Delta and J' = h a/Delta.

    The tilt h runs from -1 at the horizon to 1 at null infinity, and turns near r = `reach`. With no
    `reach`, h = 0 and the chart is Boyer-Lindquist's. The radius may be an array or a series.
    """

    a: float
    reach: float | None = None

    def slicing(self, r: Any) -> tuple[Any, Any]:
        """1 - h and (1 - h^2)/Delta, in forms that keep their digits at both ends."""
        R = r * r + self.a**2
        delta = R - 2 * r
        if self.reach is None:
            return 0 * r + 1, 1 / delta
        # q^2, where Kerr-Schild slices have q, halves the speed of light at the horizon: longer time steps.
        q, far = 2 * r / R, 1 / (self.reach**2 + delta)
        lack = (1 + q * q) * far * self.reach**2
        return lack, lack * far * (2 + self.reach**2 * (1 + q) / R)

    def metric(self, r: Any) -> RadialMetric:
        a, R = self.a, r * r + self.a**2
        lack, K = self.slicing(r)
        h, KR = 1 - lack, K * R
        return RadialMetric(tt=-KR * R, tr=-h * R, tp=a * (1 - KR), rr=R - 2 * r, rp=-a * h, pp=-a * a * K)

    def wave_operator(self, r: Array) -> WaveOperator:
        a, g = self.a, self.metric(r)
        lack = self.slicing(r + 1j * COMPLEX_STEP)[0]
        h, dh = 1 - lack.real, -lack.imag / COMPLEX_STEP
        return WaveOperator(
            tt=g.tt,
            tr=2 * g.tr,
            tp=2 * g.tp,
            t=2 * h * a * a / r - dh * (r * r + a * a),
            rr=g.rr,
            rp=2 * g.rp,
            r=2 - 2 * a * a / r,
            pp=g.pp,
            p=a * (2 * h / r - dh),
            psi=2 * (a * a / r - 1) / r,
        )

    def radial_shift(self, r: Any, v_t: Any, v_phi: Any) -> Any:
        """What a covector's r component gains in going from this chart to Boyer-Lindquist's."""
        g = self.metric(r)
        return (g.tr * v_t + g.rp * v_phi) / g.rr
