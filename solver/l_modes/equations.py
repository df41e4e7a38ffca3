"""The coefficients of the wave equation on moving elements, at the stages of some steps.

With g^ab for Sigma times the inverse metric over r^2, less its angular Laplacian, each harmonic of Psi = r Phi obeys

    d_a (g^ab d_b Psi) + [2 (a^2/r - 1)/r - l (l + 1)] Psi/r^2 = -4 pi Y*(particle) delta(r - r_p)/(u^tau r_p).

A field with spin has further terms, and its own source. It is all multiplied by dr d tau,
as an element's coordinate and a step count them.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import COMPLEX_STEP, horizon

from ..stepping.lanes import aligned
from ..stepping.radau import SLOPES, STAGES
from . import frozen, layout
from .elements import Elements, lobatto
from .fields import Field
from .layout import AREA, DRIFT, FLAT, MASS, PP, RP, RR, TP, TR, TT, AtParticle, Equations, Frozen
from .path import POLAR_SAMPLES, Moments, Path
from .stages import packed

MOST_BANDS = 8  # of the coupling in k. The next is below rounding on any orbit with a periapsis beyond 3
_TYPICAL_SIN2 = 0.7  # for the frozen terms in which it multiplies the drift, and hardly matters


class InTime(NamedTuple):
    """The slope in time as the kernels take it."""

    slopes: Array
    shifts: Array
    bases: Array


@functools.cache
def _in_time(steady: bool) -> InTime:
    slopes = SLOPES[1:, 1:] * (not steady)
    shifts, vectors = np.linalg.eig(slopes + 0j)
    bases = [packed(np.vstack([matrix.T, 1j * matrix.T])) for matrix in (np.linalg.inv(vectors), vectors)]
    return InTime(aligned(slopes.T), aligned(packed(shifts[None]), np.float32), aligned(np.array(bases), np.float32))


class Prepared(NamedTuple):
    """The equations of one step, and the times at which it begins and ends."""

    equations: Equations
    tau: Array


class Steps(list[Prepared]):
    """The steps that have the points of some `Moments`.

    With `steady`, the field is taken to stay as it is at fixed r/r_p, as it does if the particle's radius is constant,
    or if it comes from afar on a straight line.
    """

    def __init__(self, path: Path, field: Field, elements: Elements, moments: Moments, steady: bool = False) -> None:
        now, in_time, particle = Moments(*(part[:, 1:] for part in moments)), _in_time(steady), elements.nodes.particle
        c, length = _coefficients(path, field, elements, now, steady)
        per_slope = 1 / length[:, particle - 1 : particle + 1]
        rate, per_rate = time_bands(path, now)
        turning = np.stack([now.phi_rate, np.full_like(now.r, path.polar.rates[1])], axis=1) * now.mino[:, None]
        t, per_t = rate[:, :1], per_rate[:, :1]  # their means over the polar phase
        inertia = per_t * (c[TT] + _TYPICAL_SIN2 * c[FLAT])
        stiffness = t * c[RR] - 2 * c[DRIFT] * c[TR] + c[DRIFT] ** 2 * inertia
        source = np.ascontiguousarray(now.mino[:, None] * field.parts(path, now))
        tests = _tests(length[:, particle - elements.inner[-1] : particle], derivatives=abs(field.spin))
        per_flux, speed = per_slope[:, 1:] / stiffness[:, particle, None], (now.r_rate * now.mino)[:, None] * per_t
        at_particle = map(AtParticle, source, tests, per_slope, per_flux, speed, 1 / now.mino[:, None])

        size = (t * c[AREA])[:, particle, None]  # of the equations, which changes from stage to stage
        scale = size.mean(axis=-1, keepdims=True) / size
        matrices, diagonal = _frozen_terms(elements, c, t, per_t, inertia, stiffness, scale, in_time.slopes)
        by_step = aligned(np.moveaxis(c, 0, 2))
        times = np.interp((moments.reading[:, ::STAGES] - path.clock.start) / (2 * np.pi), path.edges, path.times)
        for n, here in enumerate(at_particle):
            still = Frozen(matrices[n], diagonal[n], turning[n].mean(axis=1), *in_time[1:], scale[n].copy())
            equations = Equations(by_step[n], rate[n], per_rate[n], turning[n], in_time.slopes, here, still)
            self.append(Prepared(equations, times[n]))
        self.nbytes = by_step.nbytes + matrices.nbytes


def time_bands(path: Path, now: Moments) -> tuple[Array, Array]:
    """Return the harmonics 0, 2, 4, ... in q of d tau/d(step), and of its inverse: [step, band, point]."""
    sphere = path.polar.uniform(POLAR_SAMPLES)
    rate = now.mino[:, None] * (now.t_rate[:, None] + sphere.t_rate[:, None])
    waves = np.cos(2 * np.outer(np.arange(min(MOST_BANDS + 1, len(sphere.q))), sphere.q)) / len(sphere.q)
    return waves @ rate, waves @ (1 / rate)


def _tests(length: Array, derivatives: int) -> Array:
    """Return an element's basis at its outer end, and any derivatives by r. `length` is dr/d(its coordinate).

    A test function may be differentiated on either side of the particle, since the adjoint solution is smooth there.
    """
    if not derivatives:
        return np.ones((len(length), 1, 1, STAGES))
    matrix, last = lobatto(length.shape[1])[2], length[:, -1:]
    value, slope, bend = (row[-1, :, None] for row in (np.eye(len(matrix)), matrix, matrix @ matrix))
    growth = (matrix[-1] @ length)[:, None] / last
    return np.ascontiguousarray(np.stack([value + 0 * last, slope / last, (bend - growth * slope) / last**2], axis=1))


def _coefficients(path: Path, field: Field, elements: Elements, now: Moments, steady: bool) -> tuple[Array, Array]:
    """Return the coefficients[kind, step, node, stage], and dr/d(element's coordinate)."""
    a, plus = path.chart.a, horizon(path.chart.a)
    radius, length = (part.swapaxes(1, 2) for part in elements.radii(now.r + 1j * COMPLEX_STEP))
    r, length, r_p = radius.real.copy(), length.real.copy(), now.r[:, None]
    follows = (r - plus) / (r_p - plus) if steady else radius.imag / COMPLEX_STEP  # dr/dr_p
    g, area = path.chart.metric(r), length / r**2
    extra = field.extra_terms(path.chart, r)
    c = np.zeros((max([AREA, *extra]) + 1, *r.shape))
    c[DRIFT] = follows * (now.r_rate * now.mino)[:, None] / length
    c[TT], c[FLAT], c[TP], c[PP], c[AREA] = g.tt * area, a * a * area, g.tp * area, g.pp * area, area
    c[TR], c[RP], c[RR] = g.tr / r**2, g.rp / r**2, g.rr / (r**2 * length)
    c[MASS] = 2 * (a * a / r - 1) / r * area
    for kind, term in extra.items():
        c[kind] += term * (1 / r**2 if kind == layout.GRADIENT else area)
    return c, length


def _frozen_terms(
    elements: Elements, c: Array, t: Array, per_t: Array, inertia: Array, stiffness: Array, scale: Array, slopes: Array
) -> tuple[Array, Array]:
    """Return the `matrices` and the `diagonal` of each step's frozen equations, whose coefficients are means."""
    nodes = elements.nodes

    def mean(f: Array) -> Array:
        return np.asarray((f * scale).mean(axis=-1))

    def growth(f: Array) -> Array:
        return np.asarray(slopes.any() * (f[..., -1] - f[..., 0]) * scale.mean(axis=-1))

    friction, tilt, gradient, twist = c[layout.FRICTION :] if len(c) > layout.FRICTION else np.zeros((4, *c.shape[1:]))
    by_slope = c[TR] - c[DRIFT] * inertia  # the momentum's term in D Psi
    on_value = np.array([0 * mean(stiffness), mean(t * c[RP] - c[DRIFT] * c[TP]), mean(by_slope)])  # in the flux
    along = growth(by_slope) + mean(t * gradient - c[DRIFT] * friction)
    on_slope = nodes.weights * np.array([along, on_value[1], on_value[2]])  # outside it
    matrices = np.zeros((len(t), 3, len(nodes.weights), max(elements.counts)), np.float32)
    mean_stiffness = mean(stiffness)
    for first, end in itertools.pairwise(nodes.starts):
        own = slice(first, end)
        derivative, weak = nodes.derivative[own, : end - first], nodes.weak[own, : end - first]
        terms = weak * on_value[..., None, own] + on_slope[..., own, None] * derivative
        terms[0] += weak * mean_stiffness[:, None, own] @ derivative
        matrices[:, :, own, : end - first] = terms.transpose(1, 0, 3, 2)

    diagonal = np.empty((len(t), len(nodes.weights), frozen.AREA + 1), np.float32)
    for kind, term in {
        frozen.INERTIA: mean(per_t * c[TT]),
        frozen.FLAT: mean(per_t * c[FLAT]),
        frozen.FRICTION: growth(inertia) + mean(friction),
        frozen.TWIST: mean(2 * c[TP]),
        frozen.TILT: mean(tilt),
        frozen.MASS: mean(t * c[MASS]),
        frozen.TORQUE: growth(c[TP]) + mean(t * twist),
        frozen.PP: mean(t * c[PP]),
        frozen.AREA: mean(t * c[AREA]),
    }.items():
        diagonal[..., kind] = nodes.weights * term
    return matrices, diagonal
