"""The Detweiler-Whiting singular field W/sqrt(S) of spin 0, 1 or 2, by recursion on power series.

The variables are T = t - t0 and the offsets (x, v, w) of (r, theta, phi) from the particle at time t.
Tensor components stay those of the chart. docs/equations.md gives the equations for S and W.
"""

import functools
import math

import numpy as np

from .arrays import Array
from .kerr import Chart
from .orbits.base import Event
from .series import Series, algebra, contract, cos_sin, matrix_inverse, stack

# From the changes of (r, theta, u_r, u_theta) to those of (r, theta, phi), and of (u_t, u_r, u_theta, u_phi).
_TO_POSITION = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
_TO_MOMENTUM = np.array([[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])


def _inverse_metric(chart: Chart, r: Series, cos: Series, sin: Series) -> tuple[Series, Series]:
    """Sigma g^ab, and Sigma."""
    g, sin2, zero = chart.metric(r), sin * sin, 0 * r
    rows = [
        [g.tt + chart.a**2 * sin2, g.tr, zero, g.tp],
        [g.tr, g.rr, zero, g.rp],
        [zero, zero, zero + 1, zero],
        [g.tp, g.rp, zero, g.pp + 1 / sin2],
    ]
    return stack([stack(row) for row in rows]), r * r + chart.a**2 * (cos * cos)


class Neighbourhood:
    """The geometry around a geodesic, as series cut at degree `top`."""

    def __init__(self, event: Event, chart: Chart, top: int) -> None:
        self.event, self.chart = event, chart
        u = np.array(event.u)
        u[1] -= chart.radial_shift(event.r, u[0], u[3])
        terms = algebra(4, top)
        if event.stationary:
            offset, self.u = terms.constant(np.zeros(3)), terms.constant(u)
        else:
            offset, self.u = self._geodesic(u, top)
        G, sigma, sin = self._metric_around(offset + terms.unknowns()[1:])
        rates = contract("ab,b->a", G.keep(terms.powers[:, 1:].sum(1) == 0), self.u)
        self.velocity = rates[1:] / rates[0]
        self.inverse = G / sigma
        volume = sigma * sin
        self.log_volume_slope = self.partial(volume) / volume

    def _geodesic(self, u: Array, top: int) -> tuple[Series, Series]:
        """The changes of (r, theta, phi), and the covariant velocity, as series in T.

        Hamilton's equations are expanded once, in the changes of (r, theta, u_r, u_theta). Each derivative along
        their flow then gives one more power of T. The metric does not depend on phi, so its change is left at zero.
        """
        state = algebra(4, top + 1).unknowns()
        G, sigma, _ = self._metric_around(state)
        momentum = state.rearranged("j,aj->a", _TO_MOMENTUM) + u
        rates = contract("ab,b->a", G, momentum)
        pull = (contract("a,a->", rates, momentum) + sigma).gradient() / -2
        flow = stack([rates[1], rates[2], pull[0], pull[1]]) / rates[0]
        terms = algebra(4, top)
        changes = terms.constant(np.zeros(4))
        for n in range(1, top + 1):
            left = top - n  # the degree that the derivatives still to come will use
            state = contract("a,ab->b", flow.to(left + 1), state.gradient().to(left + 1)) / n
            changes.coefficients[:, (terms.degree == n) & (terms.powers[:, 0] == n)] = state.value[:, None]
        offset = changes.rearranged("j,aj->a", _TO_POSITION)
        return offset, changes.rearranged("j,aj->a", _TO_MOMENTUM) + u

    def _metric_around(self, point: Series) -> tuple[Series, Series, Series]:
        """Sigma g^ab, Sigma and sin(theta), where r and theta are the event's plus point[0] and point[1]."""
        cos, sin = cos_sin(point[1])
        cos0, sin0 = self.event.cos_theta, math.sqrt(1 - self.event.cos_theta**2)
        cos, sin = cos0 * cos - sin0 * sin, sin0 * cos + cos0 * sin
        return *_inverse_metric(self.chart, self.event.r + point[0], cos, sin), sin

    @functools.cached_property
    def metric(self) -> Series:
        return matrix_inverse(self.inverse)

    @functools.cached_property
    def connection(self) -> Series:
        """Gamma^a_bc."""
        slope = self.partial(self.metric)
        lowered = slope.rearranged("bdc->dbc") + slope.rearranged("cdb->dbc") - slope
        return contract("ad,dbc->abc", self.inverse, lowered) / 2

    @functools.cached_property
    def riemann(self) -> Series:
        """R^c_a^e_b, indexed caeb."""
        gamma = self.connection
        half = self.partial(gamma).rearranged("cadb->abcd") + contract("ace,edb->abcd", gamma, gamma)
        return contract("cadb,de->caeb", half - half.rearranged("abdc->abcd"), self.inverse)

    def partial(self, p: Series) -> Series:
        """Partial derivatives by the chart's own coordinates; the new index comes first."""
        slopes = p.gradient()
        drift = contract("a,a...->...", self.velocity.to(p.algebra.top), slopes[1:])
        slopes.coefficients[0] -= drift.coefficients
        return slopes

    def _connected(self, total: Series, p: Series, names: str, pattern: str) -> Series:
        """`total` less one connection term for each of the lower indices `names` of p."""
        for name in names:
            indices = f"ea{name}," + pattern.format(names.replace(name, "e"), names)
            total = total - contract(indices, self.connection.to(p.algebra.top), p)
        return total

    def nabla(self, p: Series) -> Series:
        """The covariant derivative of a tensor with lower indices; the new index comes first."""
        return self._connected(self.partial(p), p, "bc"[: len(p.shape)], "{}->a{}")

    def raised_gradient(self, p: Series) -> Series:
        return contract("ab,b...->a...", self.inverse.to(p.algebra.top), self.nabla(p))

    def divergence(self, p: Series) -> Series:
        """Over the first index, which is up. The others are down."""
        total = self.partial(p).rearranged("aa...->...")
        total = total + contract("a,a...->...", self.log_volume_slope.to(p.algebra.top), p)
        return self._connected(total, p, "bc"[: len(p.shape) - 1], "a{}->{}")


class SingularField:
    """The field through eps^order, where eps is the distance from the particle.

    W is 1, u_a or 4 u_a u_b on the worldline, so the field is Phi, A_a or the trace-reversed h_ab.
    """

    def __init__(self, event: Event, order: int, spin: int = 0, chart: Chart | None = None) -> None:
        self.spin, self.order = spin, order
        self.space = space = Neighbourhood(event, chart or Chart(event.a), order + 3)
        terms = space.inverse.algebra
        self._distance = terms.powers[:, 1:].sum(1)  # each monomial's degree in (x, v, w)
        # The gradients of (x, v, w) are orthogonal to u, so their products invert g_ij + u_i u_j.
        slopes = space.partial(terms.unknowns()[1:])
        raised = contract("ab,bj->aj", space.inverse.keep(self._distance == 0), slopes)
        self._flat_inverse = contract("ai,aj->ij", slopes, raised)
        self.flat = matrix_inverse(self._flat_inverse)
        offsets = terms.unknowns()[1:]
        self._S2 = contract("i,i->", offsets, contract("ij,j->i", self.flat, offsets))
        self.S = self._squared_distance()
        self.W = self._amplitude().to(terms.top)

    def _squared_distance(self) -> Series:
        """S obeys S^;a S_;a = 4 S, in which its part of degree n enters as 4 (n - 1) S_n."""
        S = self._S2
        for n in range(3, self.order + 4):
            slope = self.space.partial(S)
            raised = contract("ab,b->a", self.space.inverse.keep(self._distance < n - 1), slope)
            square = contract("a,a->", slope, raised.keep(self._distance < n))  # the terms left out cannot reach n
            S = S - square.keep(self._distance == n) / (4 * n - 4)
        return S

    def _amplitude(self) -> Series:
        """W obeys S D W - S^;a W_;a + (3 - Box S/2) W = 0, where D is the field's wave operator."""
        space, top = self.space, self.order + 1
        up = space.raised_gradient(self.S)
        S, slope = self.S.to(top), space.partial(self.S).to(top)
        mass = (3 - space.divergence(up) / 2).to(top)
        u = space.u.to(top)
        W = (u.algebra.constant(1.0), u, 4 * contract("a,b->ab", u, u))[self.spin]
        distance = self._distance[: len(u.algebra.degree)]
        for n in range(1, top + 1):
            gradient = space.raised_gradient(W).keep(distance < n)  # the rest cannot reach degree n
            wave = space.divergence(gradient)
            if self.spin == 2:
                wave = wave + 2 * contract("caeb,ce->ab", space.riemann.to(top), W)
            residual = S * wave.keep(distance < n - 1) - contract("a,a...->...", slope, gradient) + mass * W
            W = W + self._correction(-residual.keep(distance == n), n)
        return W

    def _correction(self, source: Series, n: int) -> Series:
        """Solve (S_2 Lap - 2n) W_n = source, where Lap is the flat Laplacian of S_2."""
        top = source.algebra.top
        S2, flat_inverse = self._S2.to(top), self._flat_inverse.to(top)
        terms = [source / (-2 * n)]
        for j in range(1, n // 2 + 1):
            laplacian = contract("ij,j...->i...", flat_inverse, terms[-1].gradient()[1:])
            laplacian = laplacian.gradient()[1:].rearranged("ii...->...")
            terms.append(laplacian / (2 * n - 2 * j * (2 * n - 2 * j + 1)))
        total = terms.pop()
        while terms:
            total = S2 * total + terms.pop()
        return total

    @property
    def shears(self) -> Array:
        """The c for which S_2 has no cross terms with w - c[0] x - c[1] v."""
        return np.asarray(-self.flat.value[:2, 2] / self.flat.value[2, 2])

    def gradient_numerator(self, slope_W: Series, slope_S: Series) -> Series:
        """N such that a derivative of the field is N/S^(3/2), given that derivative of W and of S."""
        return self.S * slope_W - contract("a,...->a...", slope_S, self.W) / 2
