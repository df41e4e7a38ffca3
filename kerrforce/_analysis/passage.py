"""The solution on an unbound orbit."""

import functools

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError
from kerrforce.source.sampling import splines
from kerrforce.source.scattering import INTEGRALS

from .effects import Effects
from .meshes import PassageMesh
from .solution import Solution
from .values import Encounter, Scattering, ScatteringErrors


def _named(observables: Array) -> dict[str, float]:
    """Return the integrals by name. They are the last of the observables."""
    return dict(zip(INTEGRALS, map(float, observables[-len(INTEGRALS) :]), strict=True))


def _corrections(integrals: dict[str, float]) -> dict[str, float]:
    return {part: integrals[part] for part in ("conservative", "dissipative")}


class Unbound(Solution):
    mesh_kind = PassageMesh

    @property
    def flux_time(self) -> float:
        """The time over which the fluxes are summed, which is the whole passage."""
        return float(self.outcome.force.sampling.clock.period)

    def _geodesic(self) -> Encounter:
        orbit, x = self.prograde, self.sense
        a, L = x * orbit.a + 0.0, x * orbit.L
        return Encounter(a, orbit.v, orbit.b, x, orbit.E, L, orbit.p, orbit.e, orbit.periapsis)

    @property
    def _integrals(self) -> tuple[dict[str, float], dict[str, float]]:
        """The values of the `INTEGRALS`, and their errors."""
        return _named(self.outcome.integrands.sum(axis=0)), _named(np.sum(list(self.outcome.errors.values()), axis=0))

    def _losses(self) -> tuple[Array, Array]:
        values, errors = (np.array([part["energy"], part["angular_momentum"]]) for part in self._integrals)
        return values * [1, self.orbit.x], errors

    @functools.cached_property
    def scattering(self) -> Scattering:  # type: ignore[override]
        values, errors = map(_corrections, self._integrals)
        return Scattering(
            angle=self.prograde.angle,
            **values,
            **self.flux._asdict(),
            error=ScatteringErrors(**errors, **self.flux_error._asdict()),
            budget={name: _corrections(_named(part)) for name, part in self.outcome.errors.items()},
        )

    def accumulated(self) -> Array:
        """Return the two corrections to the angle, from the force up to each of the mesh's times: [time, part]."""
        gains = splines.in_time(self.outcome.integrands[:, :2])
        stride = len(gains) // (len(self.mesh.chi) + 1)
        return np.asarray((np.cumsum(gains, axis=0) - gains / 2)[stride - 1 : -1 : stride])

    @property
    def effects(self) -> Effects:
        raise InputError("effects has the rates of a bound orbit, and this one is unbound. Use result.scattering.")
