"""The solutions on bound orbits."""

import functools

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.sampling import mean_losses

from .effects import Effects, effects_of
from .meshes import RadialMesh, TorusMesh
from .solution import UNSTABLE, Solution
from .values import Geodesic, geodesic_of


class Bound(Solution):
    def _geodesic(self) -> Geodesic:
        return geodesic_of(self.prograde, self.sense)

    def _losses(self) -> tuple[Array, Array]:
        return mean_losses(self.fine), self.prograde.mean_motion.redshift * np.array([self.error.F_t, self.error.F_phi])

    def _frequency_shift(self, F_r: float) -> float | None:
        """Return the change of ln(Omega) at fixed r under this force, if the orbit has a fixed r."""
        return None

    @functools.cached_property
    def effects(self) -> Effects:
        return effects_of(self.outcome.force, self.mesh, np.array(self.error), self.sense, self._frequency_shift)


class Eccentric(Bound):
    mesh_kind = RadialMesh


class Circular(Bound):
    mesh_kind = RadialMesh

    def _frequency_shift(self, F_r: float) -> float:
        return float(self.prograde.frequency_shift(F_r))

    @property
    def notes(self) -> list[str]:
        unstable = [] if self.prograde.stable else [UNSTABLE]
        return unstable + super().notes


class Inclined(Bound):
    mesh_kind = TorusMesh
