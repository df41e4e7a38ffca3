"""The singular field, the puncture and the effective source, for people with their own evolver."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kerrforce._basics import arguments
from kerrforce._config.kerrgeopy import kerrgeopy_elements
from kerrforce._config.request import Request
from kerrforce._schemes.effective_source.kinds.inclined import LEAST_X
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.kerr import horizon
from kerrforce.source.moving_puncture import MovingPuncture, ShapeTable, at_angles, in_modes
from kerrforce.source.orbits import BoundOrbit
from kerrforce.source.orbits.actions import frequencies
from kerrforce.source.singular import SingularField

from .parameters import refuse_too_fast, spin_of

_DIGITS = 14  # of the puncture's terms. The source is what is left of them, so it is scaled in from where it has some
_PROBE = 0.1  # in y: a direction to scale in from, at the particle itself
_NEAREST = 1e-4  # the source's modes are flat in y within this of the particle, and noisy
_LAST_MODE = 1000
_POINTS_AT_ONCE = 2048  # which bounds the memory

AtPoints = Callable[[float, Array, Array, Array], Array]
"""From the orbit's phase, r - r_p, the puncture's y and phi - phi_p, to values[..., point]."""


class Constants(NamedTuple):
    """A geodesic's energy, angular momentum and Carter constant, per unit rest mass."""

    E: float
    L: float
    Q: float


class Periods(NamedTuple):
    """The mean periods in t of the three motions. They are infinite on an unbound orbit."""

    r: float
    theta: float
    phi: float


def _slid(cos_theta: Array | float, s: Array) -> Array:
    """Northwards by s, in artanh(cos theta)."""
    return np.asarray((cos_theta + np.tanh(s)) / (1 + cos_theta * np.tanh(s)))


class Particle:
    """A unit charge on a geodesic, with its singular field and its effective source. G = c = M = q = 1.

    At t = 0 it is at periapsis and furthest north, with phi = 0. Points are in Boyer-Lindquist coordinates, with t and
    r in M and the angles in radians, and their arrays broadcast. The m-mode of f is the mean over phi of
    f exp(-i m phi). A method for modes takes one m, or a list of them, which then adds a first axis to its result.

    Args:
        a: The spin, in M. Or a KerrGeoPy orbit, in place of all the elements.
        p: The semi-latus rectum of a bound orbit, in M.
        e: Its eccentricity.
        x: The cosine of its inclination.
        order: 2, 4 or 6. The fields hold through this power of the distance from the particle.
        v: The speed at infinity of an unbound orbit.
        b: Its impact parameter, in M.

    Attributes:
        constants: `E`, `L` and `Q`, per unit rest mass.
        periods: The mean periods in t of the motions in `r`, `theta` and `phi`, in M. They are infinite if unbound.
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
        self._orbit = orbit = config.orbit.prograde()
        self._order = config.source.order or 2
        if abs(config.orbit.x) < LEAST_X:
            remedy = f"The puncture is singular at the poles, so choose {LEAST_X} <= |x| <= 1"
            raise arguments.refusal("x", config.orbit.x, remedy)
        self._gap = orbit.periapsis - horizon(orbit.a)
        self._sense = math.copysign(1, config.orbit.x)
        self._mirror = np.array([1, 1, 1, self._sense])  # what that does to a vector

        carter, omegas, repeats = 0.0, [0.0] * 3, False
        if isinstance(orbit, BoundOrbit):
            carter, omegas, repeats = orbit.constants.Q, list(frequencies(orbit)), not (orbit.e and orbit.tilt)
        self.constants = Constants(orbit.E, self._sense * orbit.L, carter)
        self.periods = Periods(*(2 * math.pi / omega if omega else math.inf for omega in omegas[::-1]))
        self._shapes = ShapeTable(orbit, self._order, 2 * math.pi if repeats else math.inf)
        self._latest: tuple[float, MovingPuncture] | None = None

    def position(self, t: ArrayLike) -> tuple[Array, Array]:
        """Give the particle's radius and azimuth.

        Args:
            t: The time, in M.

        Returns:
            r in M, and the unwrapped phi in radians.
        """
        phase = self._orbit.phase_at(arguments.real("t", t))
        return self._orbit.motion(phase).r, self._sense * self._orbit.elapsed(phase)[1]

    def theta(self, t: ArrayLike) -> Array:
        """Give the particle's polar angle.

        Args:
            t: The time, in M.

        Returns:
            theta, in radians.
        """
        now = self._orbit.motion(self._orbit.phase_at(arguments.real("t", t)))
        theta: Array = np.arccos(np.tanh(now.s))
        return theta

    def four_velocity(self, t: ArrayLike) -> Array:
        """Give the particle's four-velocity.

        Args:
            t: The time, in M.

        Returns:
            u^a, with the index up. Its last axis has the t, r, theta and phi components.
        """
        now = self._orbit.motion(self._orbit.phase_at(arguments.real("t", t)))
        rates = np.stack([np.ones_like(now.r), now.r_dot, 0.0 - now.s_dot / np.cosh(now.s), now.phi_dot], axis=-1)
        return np.asarray(self._mirror * rates / now.proper_dot[..., None])

    def singular_field(
        self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike, field: str = "scalar"
    ) -> Array:
        """Give the Detweiler-Whiting singular field at points near the particle.

        Args:
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.
            phi: The azimuth, in radians.
            field: "scalar", "electromagnetic" or "gravitational".

        Returns:
            Phi, A_a or the trace-reversed h_ab, with any indices as the last axes.
        """
        spin = spin_of(field)
        mirror = (np.ones(()), self._mirror, np.outer(self._mirror, self._mirror))[spin]

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            singular, s = SingularField(self._orbit.event(phase), self._order, spin), self._orbit.motion(phase).s
            S, W = singular.S.at_zero(0), singular.W.at_zero(0)
            theta = np.arcsin(_slid(0.0, s)) - np.arcsin(_slid(y, s))  # less the particle's
            monomials = np.prod(np.array([x, theta, w]).T[:, None] ** S.algebra.powers, axis=-1)
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.asarray(W.coefficients @ monomials.T / np.sqrt(monomials @ S.coefficients))

        values = self._pointwise(at, t, r, theta, phi)
        return np.asarray(mirror * np.moveaxis(values, range(spin), range(-spin, 0)))

    def puncture(self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """Give the scalar singular field, in a form that is periodic in phi.

        Args:
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.
            phi: The azimuth, in radians.

        Returns:
            The puncture, in q/M. It is infinite at the particle.
        """

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            here = (x == 0) & (y == 0) & (w == 0)
            return np.where(here, np.inf, self._at(phase).value(x + here, y, at_angles(w)))

        return self._pointwise(at, t, r, theta, phi)

    def puncture_gradient(self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """Give the puncture's first derivatives.

        Args:
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.
            phi: The azimuth, in radians.

        Returns:
            The derivatives by t, r, theta and phi, as a last axis. They are NaN at the particle.
        """

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            here = (x == 0) & (y == 0) & (w == 0)
            return np.where(here, np.nan, self._at(phase).gradient(x + here, y, at_angles(w)))

        return np.asarray(self._mirror * np.moveaxis(self._pointwise(at, t, r, theta, phi), 0, -1))

    def effective_source(self, t: ArrayLike, r: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Array:
        """Give minus Box of the puncture, which is Box(Phi - puncture).

        Args:
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.
            phi: The azimuth, in radians.

        Returns:
            The source, in q/M^3. It vanishes at the particle.
        """

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            # Very near the particle rounding swamps the source, so its leading power is scaled in from further out.
            eps = np.sqrt((x / self._gap) ** 2 + y * y + w * w)
            shrink = np.minimum(eps / 10 ** (-_DIGITS / (self._order + 3)), 1)
            x, y, w = np.array([x, y + (eps == 0) * _PROBE, w]) / np.where(eps == 0, 1, shrink)
            return np.asarray(self._at(phase).source(x, y, at_angles(w)) * shrink ** (self._order - 1))

        return self._pointwise(at, t, r, theta, phi)

    def puncture_mode(self, m: ArrayLike, t: ArrayLike, r: ArrayLike, theta: ArrayLike) -> Array:
        """Give m-modes of the puncture.

        Args:
            m: The azimuthal number, or a list of them.
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.

        Returns:
            The complex modes, in q/M. They are infinite at the particle's r and theta.
        """
        return self._modes(MovingPuncture.value, np.inf, m, t, r, theta)

    def puncture_gradient_mode(self, m: ArrayLike, t: ArrayLike, r: ArrayLike, theta: ArrayLike) -> Array:
        """Give m-modes of the puncture's first derivatives.

        Args:
            m: The azimuthal number, or a list of them.
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.

        Returns:
            The complex modes, with t, r, theta and phi as a last axis. They are NaN at the particle's r and theta.
        """
        return np.asarray(
            self._mirror * np.moveaxis(self._modes(MovingPuncture.gradient, np.nan, m, t, r, theta), 0, -1)
        )

    def effective_source_mode(self, m: ArrayLike, t: ArrayLike, r: ArrayLike, theta: ArrayLike) -> Array:
        """Give m-modes of the effective source.

        Args:
            m: The azimuthal number, or a list of them.
            t: The time, in M.
            r: The radius, in M.
            theta: The polar angle, in radians.

        Returns:
            The complex modes, in q/M^3. They are finite and continuous at the particle.
        """

        def source(puncture: MovingPuncture, x: Array, y: Array, around: Any) -> Array:
            return puncture.source(x, np.where(np.hypot(x / self._gap, y) < _NEAREST, _NEAREST, y), around)

        return self._modes(source, None, m, t, r, theta)

    def _modes(self, function: Callable[..., Array], on_it: float | None, m: Any, *point: ArrayLike) -> Array:
        """Return a function's modes[..., any axis of m, *points]. If it diverges, it is `on_it` at the particle."""
        many = isinstance(m, list | tuple | range) or np.ndim(m) == 1
        remedy = f"Give a whole number from {-_LAST_MODE} to {_LAST_MODE}, or a list of them"
        listed = (m if len(m) else [m]) if many else [m]
        ms = self._sense * np.array(
            [arguments.whole("m", n, range(-_LAST_MODE, _LAST_MODE + 1), remedy) for n in listed]
        )

        def at(phase: float, x: Array, y: Array, w: Array) -> Array:
            here = (x == 0) & (y == 0) & (on_it is not None)
            modes = function(self._at(phase), x + here, y, in_modes(ms)) * np.exp(1j * ms[:, None] * w[0])
            modes[..., here] = on_it or 0
            return np.asarray(modes if many else modes[..., 0, :])

        return self._pointwise(at, *point, 0.0)

    def _at(self, phase: float) -> MovingPuncture:
        """Return the puncture at a phase. An evolver asks for several things at each, so the latest is kept."""
        phase = 0.0 if self._orbit.stationary else phase
        if not (latest := self._latest) or latest[0] != phase:
            self._latest = latest = phase, MovingPuncture(self._orbit.a, self._shapes.at(phase), self._order)
        return latest[1]

    def _pointwise(self, function: AtPoints, *point: ArrayLike) -> Array:
        """Call a function on batches of points that share a time. Return its values[..., *the points' shape]."""
        arrays = arguments.reals(**dict(zip(("t", "r", "theta", "phi"), point, strict=True)))
        t, r, theta, phi = (array.ravel() for array in arrays)
        plus = horizon(self._orbit.a)
        bad = (r <= plus) | (theta <= 0) | (theta >= np.pi)
        if bad.any() or not bad.size:
            where = f"(t, r, theta) = {[float(v[bad][0]) for v in (t, r, theta)]}" if bad.size else "An empty array"
            raise InputError(f"{where} cannot be used. Give points with r > {plus:.6g} and 0 < theta < pi.")
        order, parts = np.argsort(t, kind="stable"), []
        for same_time in np.split(order, np.nonzero(np.diff(t[order]))[0] + 1):
            phase = float(self._orbit.phase_at(t[same_time[0]]))
            refuse_too_fast(self._orbit.event(phase), f"t = {t[same_time[0]]:g}")
            now, phi_p = self._orbit.motion(phase), self._orbit.elapsed(phase)[1]
            for batch in np.array_split(same_time, len(same_time) // _POINTS_AT_ONCE + 1):
                w = self._sense * phi[batch] - phi_p
                w -= 2 * np.pi * np.rint(w / (2 * np.pi))
                y = _slid(np.sin(np.pi / 2 - theta[batch]), -now.s) * (theta[batch] != np.arccos(np.tanh(now.s)))
                parts.append(function(phase, r[batch] - now.r, y, w))
        values = np.concatenate(parts, axis=-1)[..., np.argsort(order)]
        return values.reshape(values.shape[:-1] + arrays[0].shape)
