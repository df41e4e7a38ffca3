"""What circular and eccentric orbits share."""

import decimal
import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kerr import check_spin, light_ring, sense_in_words
from .integrals import PhaseIntegrals
from .planar import PlanarOrbit, integrals_along

# Near the separatrix the radial motion hangs on a difference that would lose up to 12 digits of a float.
_EXTRA_DIGITS = decimal.Context(prec=40)
_WIDEST_SEPARATRIX = 13  # it lies at p = 11.7 for a = -1 and e = 1
ON_THE_LIMIT = 1e-12  # a p this close, relatively, to the light ring or the separatrix counts as on it


def stability(spin: float, size: float, eccentricity: float) -> tuple[float, float]:
    """D = (p - a^2)^2/(L - a E)^2, and D times p^2 - (L - a E)^2 (1 + e)(3 - e), which vanishes on the separatrix.

    D is from Glampedakis and Kennefick, gr-qc/0203086, appendix A. Their root is rationalised here, so it holds
    for either sense and as a or e goes to 0.
    """
    with decimal.localcontext(_EXTRA_DIGITS):
        a, p, e = (Decimal(float(value)) for value in (spin, size, eccentricity))
        inner, outer = (p * p - 2 * p * s + (a * s) ** 2 for s in (1 + e, 1 - e))
        root = (max(inner * outer, Decimal(0)) / p**3).sqrt()
        D = p - 3 - e * e + a * a * (1 + (1 + 3 * e * e) / p) + 2 * a * root
        return float(D), float(p * p * D - (p - a * a) ** 2 * (1 + e) * (3 - e))


@functools.lru_cache(256)
def separatrix(a: float, e: float) -> float:
    """The least p of a stable orbit. At e = 0 it is the ISCO."""
    from scipy.optimize import brentq

    return float(brentq(lambda p: stability(a, p, e)[1], light_ring(a) * (1 + e), _WIDEST_SEPARATRIX, xtol=1e-14))


def check_eccentricity(e: float) -> None:
    if not 0 <= e < 1:
        raise InputError(f"e = {e:g} is no bound orbit. Choose 0 <= e < 1.")


@dataclass(frozen=True)
class EquatorialOrbit(PlanarOrbit):
    """r = p/(1 + e cos chi)."""

    p: float
    e: float

    def __post_init__(self) -> None:
        check_spin(self.a)
        check_eccentricity(self.e)
        limit, name, elements = self._inner_limit()
        if not limit * (1 + ON_THE_LIMIT) < self.p < math.inf:
            sense = sense_in_words(self.a)
            raise InputError(
                f"p = {self.p:.10g} is at or inside the {name}, which lies at p = {limit:.6g} for {sense} with "
                f"{elements}. Choose a larger p."
            )

    @abstractmethod
    def _inner_limit(self) -> tuple[float, str, str]:
        """The least p of this kind of orbit, the name of that limit, and the elements that it depends on."""

    @abstractmethod
    def _clock_rate(self, chi: Array, phi_rate: Array) -> Array:
        """d chi/d(Mino time), given d phi/d(Mino time) at a turning point."""

    @abstractmethod
    def element_rates(self, chi: Array, E_rate: Array, L_rate: Array, u_r_rate: Array) -> tuple[Array, Array]:
        """dp/dt and de/dt, under a force that changes E, L and u_r at these rates."""

    def frequency_shift(self, F_r: float) -> float | None:
        """The change of ln(Omega) at fixed r under this force, for an orbit that has a fixed r."""
        return None

    @property
    def margin(self) -> float:
        """How far p lies outside the separatrix."""
        return self.p - separatrix(self.a, self.e)

    @property
    def stable(self) -> bool:
        return self.margin >= -ON_THE_LIMIT * self.p

    @property
    def periapsis(self) -> float:
        return self.p / (1 + self.e)

    @property
    def apoapsis(self) -> float:
        return self.p / (1 - self.e)

    @property
    def size(self) -> float:
        return self.p

    @functools.cached_property
    def X(self) -> float:
        """L - a E."""
        return (self.p - self.a**2) / math.sqrt(stability(self.a, self.p, self.e)[0])

    @property
    def E(self) -> float:
        binding = (1 - self.e**2) / self.p
        return math.sqrt(1 - binding * (1 - self.X**2 * binding / self.p))

    @property
    def L(self) -> float:
        return self.X + self.a * self.E

    @property
    def unhurried(self) -> float:
        return math.sqrt(1 - self.e)

    def _radial(self, chi: Array) -> tuple[Array, Array, Array]:
        r = self.p / (1 + self.e * np.cos(chi))
        P, delta = self._potential(r)
        chi_rate = self._clock_rate(chi, self.X + self.a * P / delta)
        return r, r * r * self.e * np.sin(chi) / self.p * chi_rate, chi_rate

    def _integrated(self, rates: Callable[[Array], Array]) -> PhaseIntegrals:
        return PhaseIntegrals(rates)

    @property
    def period(self) -> float:
        return float(integrals_along(self, None).whole[0])

    @property
    def omega_phi(self) -> float:
        return float(integrals_along(self, None).whole[1]) / self.period

    @property
    def mean_redshift(self) -> float:
        return float(integrals_along(self, None).whole[2]) / self.period
