"""The singular field, the puncture and the effective source, for people with their own evolver."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kerrforce._basics import arguments
from kerrforce._config.kerrgeopy import kerrgeopy_elements
from kerrforce._config.request import Request
from kerrforce._schemes.effective_source.kinds.inclined import LEAST_X
from kerrforce.source.arrays import Array
from kerrforce.source.effective import apply_wave_operator
from kerrforce.source.errors import InputError
from kerrforce.source.kerr import Chart, horizon
from kerrforce.source.orbits import Orbit
from kerrforce.source.orbits.base import QUANTITIES, Event
from kerrforce.source.puncture import PhiDerivative, Puncture, TiltedPuncture, taylor_derivative
from kerrforce.source.singular import SingularField

from .parameters import refuse_too_fast, spin_of

_DIGITS = 14  # of the puncture's terms. The source is what is left of them, so it is scaled in from where it has some
_PROBE = 0.1  # in y: a direction to scale in from, at the particle itself
_NEAREST = 1e-4  # the source's modes are flat in y within this of the particle, and noisy
_TIME_NODES = np.arange(-4.0, 5)
_TIME_STEP = 0.01  # of the motion's own time; a longer step errs by truncation, a shorter by rounding
_LAST_MODE = 1000
_POINTS_AT_ONCE = 2048  # which bounds the memory


_PUNCTURES = {len(Orbit.quantities): Puncture, len(QUANTITIES): TiltedPuncture}  # by the quantities of an orbit's force


@functools.lru_cache(64)
def _puncture(kind: type[Puncture], event: Event, order: int) -> Puncture:
    return kind(SingularField(event, order), order)


def _slid(cos_theta: Array | float, s: Array) -> Array:
    """Northwards by s, in artanh(cos theta)."""
    return np.asarray((cos_theta + np.tanh(s)) / (1 + cos_theta * np.tanh(s)))


class Particle:
    """A unit charge on a geodesic, at periapsis and phi = psi = 0 when t = 0.

    Give the spin `a` with p, e and x or with v and b, or give a KerrGeoPy orbit in place of them all.
    Points are in Boyer-Lindquist coordinates, and their arrays broadcast. The fields hold through eps^order.
    The m-mode of f is the mean over phi of f exp(-i m phi).
    """

    def __init__(
        self,
        a: float | object,
        p: float | None = None,
        e: float = 0.0,
        x: float = 1.0,
        order: int = 2,
        *,
        v: float | None = None,
        b: float | None = None,
    ) -> None:
        elements: dict[str, Any] = {"a": a, "p": p, "e": e, "x": x, "v": v, "b": b}
        if of_an_orbit := kerrgeopy_elements(a):
            if any(value is not None for value in (p, v, b)) or not np.array_equal([e, x], [0, 1]):
                raise InputError(
                    "A KerrGeoPy orbit has its own elements. Give it alone, as in Particle(orbit, order=4)."
                )
            elements = of_an_orbit
        elif p is None and (v is None or b is None):
            raise InputError("The orbit is not clear. Give a KerrGeoPy orbit, or a and p, or a, v and b.")
        if v is not None and np.isscalar(e) and e == 0:  # the default, which an unbound orbit has no use for
            del elements["e"]
        config = Request().overriding(elements | {"order": order}).check()
        self._orbit, self._order = config.orbit.prograde(), config.source.order or 2
        if abs(config.orbit.x) < LEAST_X:
            remedy = f"The puncture is singular at the poles, so choose {LEAST_X} <= |x| <= 1"
            raise arguments.refusal("x", config.orbit.x, remedy)
        self._gap = self._orbit.periapsis - horizon(self._orbit.a)
        self._sense = math.copysign(1, config.orbit.x)

    def position(self, t: ArrayLike) -> tuple[Array, Array]:
        """(r, phi) at these times."""
        phase = self._orbit.phase_at(arguments.real("t", t))
        return self._orbit.motion(phase).r, self._sense * self._orbit.elapsed(phase)[1]

    def theta(self, t: ArrayLike) -> Array:
        """The polar angle at these times."""
        now = self._orbit.motion(self._orbit.phase_at(arguments.real("t", t)))
        theta: Array = np.arccos(np.tanh(now.s))
        return theta

    def singular_field(
        self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike, field: str = "scalar"
    ) -> Array:
        """W/sqrt(S), near the particle: Phi, A_a or the trace-reversed h_ab, with any indices last."""
        spin = spin_of(field)
        signs = np.array([1, 1, 1, self._sense])
        mirror = (np.ones(()), signs, np.outer(signs, signs))[spin]

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            singular = SingularField(self._orbit.event(phase), self._order, spin)
            S, W = singular.S.at_zero(0), singular.W.at_zero(0)
            theta = np.arcsin(self._cos_theta(phase, 0.0)) - np.arcsin(self._cos_theta(phase, y))  # less the particle's
            monomials = np.prod(np.array([x, theta, w]).T[:, None] ** S.algebra.powers, axis=-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                values = W.coefficients @ monomials.T / np.sqrt(monomials @ S.coefficients)
            return np.asarray(mirror * np.moveaxis(values, -1, 0))

        return self._pointwise(at, t, r, theta, phi)

    def puncture(self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """The scalar singular field, in a form that is periodic in phi. It is infinite at the particle."""

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            here = (x == 0) & (y == 0) & (w == 0)
            return np.where(here, np.inf, self._at_phase(phase).values(x + here, y, w)[0, :, 0])

        return self._pointwise(at, t, r, theta, phi)

    def effective_source(self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """Minus Box of the puncture, so that Box(Phi - puncture) equals it. It vanishes at the particle."""

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            # Very near the particle rounding swamps the source, so its leading power is scaled in from further out.
            eps = np.sqrt((x / self._gap) ** 2 + y * y + w * w)
            shrink = np.minimum(eps / 10 ** (-_DIGITS / (self._order + 3)), 1)
            x, y, w = np.array([x, y + (eps == 0) * _PROBE, w]) / np.where(eps == 0, 1, shrink)
            source = self._source(phase, x, y, lambda puncture: puncture.values(x, y, w), taylor_derivative)
            return np.asarray(source * shrink ** (self._order - 1))

        return self._pointwise(at, t, r, theta, phi)

    def puncture_mode(self, m: int, t: ArrayLike, r: ArrayLike, theta: ArrayLike) -> Array:
        """It is infinite at the particle's r and theta."""
        ms = self._mode_number(m)

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            here = (x == 0) & (y == 0)
            return np.where(here, np.inf, self._at_phase(phase).modes(x + here, y, ms)[0, :, 0] * np.exp(1j * ms * w))

        return self._pointwise(at, t, r, theta, 0.0)

    def effective_source_mode(self, m: int, t: ArrayLike, r: ArrayLike, theta: ArrayLike) -> Array:
        """It is finite and continuous at the particle."""
        ms = self._mode_number(m)

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            y = np.where(np.hypot(x / self._gap, y) < _NEAREST, _NEAREST, y)
            source = self._source(phase, x, y, lambda puncture: puncture.modes(x, y, ms), lambda f: 1j * ms * f)
            return np.asarray(source * np.exp(1j * ms * w))

        return self._pointwise(at, t, r, theta, 0.0)

    def _mode_number(self, m: int) -> Array:
        remedy = f"Give a whole number from {-_LAST_MODE} to {_LAST_MODE}"
        m = arguments.whole("m", m, range(-_LAST_MODE, _LAST_MODE + 1), remedy)
        return np.array([self._sense * m])

    def _cos_theta(self, phase: float, y: Array | float) -> Array:
        return _slid(y, self._orbit.motion(phase).s)

    def _at_phase(self, phase: float) -> Puncture:
        return _puncture(_PUNCTURES[len(self._orbit.quantities)], self._orbit.event(phase), self._order)

    def _source(
        self, phase: float, x: Array, y: Array, sample: Callable[[Puncture], Array], d_phi: PhiDerivative
    ) -> Array:
        """Time derivatives come from a polynomial through nearby phases."""
        orbit, step = self._orbit, _TIME_STEP * self._orbit.time_scale
        nodes = np.zeros(1) if orbit.stationary else _TIME_NODES
        values = np.vander(nodes, increasing=True)
        slopes = np.roll(values, 1, axis=1) * np.arange(len(nodes))
        d_clock = functools.partial(np.tensordot, slopes @ np.linalg.inv(values) / step, axes=1)
        motion = orbit.motion(phase + step * nodes)
        table = np.stack([sample(self._at_phase(near)) for near in phase + step * nodes], axis=1)
        r, drift = motion.r[:, None] + x, motion.r_dot[:, None] + 0 * x
        box = apply_wave_operator(
            orbit.a, Chart(orbit.a).wave_operator(r), motion, table, r, y, drift, d_clock, d_phi
        ).box
        r = r[len(nodes) // 2]
        return np.asarray(-box[len(nodes) // 2, :, 0] / (r * (r * r + (orbit.a * self._cos_theta(phase, y)) ** 2)))

    def _pointwise(self, function: Callable[[float, Array, Array, Array], Array], *point: ArrayLike) -> Array:
        """Call function(phase, r - r_p, the puncture's y, phi - phi_p) on batches of points that share a time."""
        arrays = arguments.reals(**dict(zip(("t", "r", "theta", "phi"), point, strict=True)))
        t, r, theta, phi = (array.ravel() for array in arrays)
        plus = horizon(self._orbit.a)
        bad = (r <= plus) | (theta <= 0) | (theta >= np.pi)
        if bad.any() or not bad.size:
            where = f"(t, r, theta) = {[float(v[bad][0]) for v in (t, r, theta)]}" if bad.size else "An empty array"
            raise InputError(f"{where} cannot be used. Give points with r > {plus:.6g} and 0 < theta < pi.")
        order, parts = np.argsort(t, kind="stable"), []
        for same_time in np.split(order, np.nonzero(np.diff(t[order]))[0] + 1):
            now = t[same_time[0]]
            phase, (r_p, phi_p) = float(self._orbit.phase_at(now)), self.position(now)
            refuse_too_fast(self._orbit.event(phase), f"t = {now:g}")
            s_p, theta_p = self._orbit.motion(phase).s, self.theta(now)
            for batch in np.array_split(same_time, len(same_time) // _POINTS_AT_ONCE + 1):
                w = self._sense * (phi[batch] - phi_p)
                w -= 2 * np.pi * np.rint(w / (2 * np.pi))
                y = _slid(np.sin(np.pi / 2 - theta[batch]), -s_p) * (theta[batch] != theta_p)
                parts.append(function(phase, r[batch] - r_p, y, w))
        values = np.concatenate(parts)[np.argsort(order)]
        return values.reshape(arrays[0].shape + values.shape[1:])
