"""The solution on an unbound orbit. What is shown are the run's own samples, in the order of time."""

import functools

import numpy as np

from kerrforce._config.observables import INTEGRALS, weights
from kerrforce.source import splines
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.worldlines import UnboundOrbit

from .effects import Effects
from .solution import Solution
from .values import Encounter, Scattering, ScatteringErrors

_NEAR = 6  # periapses


def _named(observables: Array) -> dict[str, float]:
    """The integrals, which are the last of them."""
    return dict(zip(INTEGRALS, map(float, observables[-len(INTEGRALS) :]), strict=True))


def _corrections(integrals: dict[str, float]) -> dict[str, float]:
    return {part: integrals[part] for part in ("conservative", "dissipative")}


class Passage(Solution):
    worldline: UnboundOrbit

    @property
    def periapsis(self) -> int:  # type: ignore[override]
        return len(self.chi) // 2

    @property
    def flux_time(self) -> float:  # type: ignore[override]
        return self.worldline.period

    def _geodesic(self) -> Encounter:
        orbit, x = self.worldline, self.settings.x
        return Encounter(self.settings.a, orbit.v, orbit.b, x, orbit.E, x * orbit.L, orbit.p, orbit.e, orbit.periapsis)

    def shown(self, fine: Array) -> Array:
        return splines.in_time(self.worldline.resampled(fine, len(self.chi) + 1))[:-1]

    @property
    def near(self) -> Array:
        """Whether each phase is close enough to the hole for the force to be seen."""
        inside = self.r < _NEAR * self.worldline.periapsis
        return np.asarray(inside & inside[::-1])  # symmetric, whatever the rounding

    def highlights(self, count: int) -> range:
        stride = max(int(self.near.sum()) // count, 1)
        reach = count // 2 * stride
        return range(self.periapsis - reach, self.periapsis + reach + 1, stride)

    def _times_and_radii(self) -> tuple[Array, Array]:
        clock = splines.in_time(self.worldline.readings(len(self.chi) + 1))[:-1]
        return self.worldline.elapsed(clock)[0], self.worldline.motion(clock).r

    def _backwards(self) -> Array:
        return self.force[::-1]

    @functools.cached_property
    def _integrals(self) -> tuple[dict[str, float], dict[str, float]]:
        """Their values and their errors."""
        values, errors = self.budget.force[0], np.sum(list(self.budget.parts.values()), axis=0)
        return _named(values), _named(errors)

    def _losses(self) -> tuple[Array, Array]:
        values, errors = (np.array([part["energy"], part["angular_momentum"]]) for part in self._integrals)
        return values * [1, self.orbit.x], errors

    @functools.cached_property
    def scattering(self) -> Scattering:  # type: ignore[override]
        values, errors = map(_corrections, self._integrals)
        return Scattering(
            angle=self.worldline.angle,
            **values,
            **self.flux._asdict(),
            error=ScatteringErrors(**errors, **self.flux_error._asdict()),
            budget={name: _corrections(_named(part)) for name, part in self.budget.parts.items()},
        )

    def accumulated(self) -> Array:
        """The two corrections to the angle, from the force up to each of the times `t`: [time, part]."""
        gains = np.einsum("pq,pqi->pi", self.fine * self.mirror, weights(self.worldline, len(self.fine))[..., :2])
        total = np.cumsum(splines.in_time(gains), axis=0) - splines.in_time(gains) / 2
        stride = len(self.fine) // (len(self.chi) + 1)
        return np.asarray(total[stride - 1 : -1 : stride])

    def at_phases(self, chi: Array, psi: Array | None) -> Array:
        clock = self.worldline.reading(chi)
        self.check_times("The time at chi", self.worldline.elapsed(clock)[0])
        return splines.interpolate(self.fine, clock)

    def at_times(self, t: Array) -> Array:
        self.check_times("t", t)
        return splines.interpolate(self.fine, self.worldline.phase_at(t))

    def check_times(self, name: str, times: Array) -> None:
        start, end = self._covered(name)
        if (outside := (times < start) | (times > end)).any():
            raise InputError(
                f"{name} = {times[outside].flat[0]:g} is outside the run, which covers {start:.6g} to {end:.6g}. "
                "Ask within that, or raise evolution.start_radius."
            )

    def _covered(self, name: str) -> Array:
        """Retarded times are those of the run's slices."""
        chart = self.record.recipe.problem.source.chart if name == "u" else None
        return np.asarray(self.worldline.elapsed([-np.pi, np.pi], chart)[0])

    @property
    def effects(self) -> Effects:
        raise InputError("effects has the rates of a bound orbit, and this one is unbound. Use result.scattering.")
