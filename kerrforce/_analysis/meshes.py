"""The phases at which a result is shown, for each kind of orbit."""

import math
from abc import ABC, abstractmethod
from typing import Any, cast

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.sampling import Lattice, Sampled, Torus, splines

_NEAR = 6  # periapses
_RADIAL_PHASES_LISTED, _MOST_POLAR_PHASES_LISTED = 4, 8  # of a torus

Place = int | tuple[int, int]


class Mesh(ABC):
    """`phases` has an axis for chi, and on an inclined orbit one for psi. `t` and `r` follow chi."""

    t: Array
    r: Array
    periapsis: Place = 0
    columns = "chi/pi", "r"  # that label a place in a table

    def __init__(self, sampling: Any, phases: dict[str, Array]) -> None:
        self.sampling, self.orbit, self.phases, self.chi = sampling, sampling.clock.orbit, phases, phases["chi"]

    @abstractmethod
    def shown(self, f: Sampled) -> Array:
        """Return a function on the mesh, whose axes take the place of its samples."""

    def backwards(self, shown: Array) -> Array:
        """Return a function on the mesh at the opposite phases."""
        return np.asarray(shown[np.ix_(*(-np.arange(len(axis)) for axis in self.phases.values()))])

    def _listed(self, count: int) -> range:
        return range(0, len(self.chi), max(len(self.chi) // count, 1))

    def highlights(self, count: int) -> dict[Place, list[str]]:
        """Return about this many places for a short table, each with its labels in the `columns`."""
        return {i: [f"{self.chi[i] / math.pi:g}", f"{self.r[i]:.4f}"] for i in self._listed(count)}


class RadialMesh(Mesh):
    """Uniform in chi, round an equatorial orbit."""

    def __init__(self, sampling: Any, phases: dict[str, Array]) -> None:
        super().__init__(sampling, phases)
        self.t, self.r = self.orbit.elapsed(self.chi)[0], self.orbit.motion(self.chi).r

    def shown(self, f: Sampled) -> Array:
        return f.at(self.chi)


class TorusMesh(Mesh):
    """Uniform in chi and in psi. Times are those of the orbit that has chi = psi = 0 at t = 0."""

    periapsis = 0, 0
    columns = "chi/pi", "psi/pi"

    def __init__(self, sampling: Any, phases: dict[str, Array]) -> None:
        super().__init__(sampling, phases)
        psi = self.orbit.polar.invert_first(self.orbit.radial(None)(self.chi)[0])
        self.t, self.r = self.orbit.gained(self.chi, psi)[0], self.orbit.point_at(self.chi, 0)[0].r

    def shown(self, f: Sampled) -> Array:
        return np.asarray(cast(Torus | Lattice, f.sampling).on_mesh(f.values, **self.phases))

    def highlights(self, count: int) -> dict[Place, list[str]]:
        """The second half of psi mirrors the first, and is left out."""
        chi, psi, along_chi = self.chi / math.pi, self.phases["psi"] / math.pi, self._listed(_RADIAL_PHASES_LISTED)
        for_each_chi = min(_MOST_POLAR_PHASES_LISTED, count // len(along_chi))
        along_psi = range(0, len(psi) // 2, len(psi) // (2 * for_each_chi))
        return {(i, j): [f"{chi[i]:g}", f"{psi[j]:g}"] for i in along_chi for j in along_psi}


class PassageMesh(Mesh):
    """Uniform readings of the run's own clock, in the order of time and symmetric about periapsis."""

    def __init__(self, sampling: Any, phases: dict[str, Array]) -> None:
        super().__init__(sampling, phases)
        readings = splines.in_time(sampling.readings(len(self.chi) + 1))[:-1]
        self.t, self.r = sampling.clock.elapsed(readings)[0], sampling.clock.motion(readings).r
        self.periapsis = len(self.chi) // 2
        inside = self.r < _NEAR * self.orbit.periapsis
        self.near = inside & inside[::-1]  # the places at which the force can be seen: symmetric, whatever the rounding

    def shown(self, f: Sampled) -> Array:
        return splines.in_time(self.sampling.adopted(f, len(self.chi) + 1))[:-1]

    def backwards(self, shown: Array) -> Array:
        return shown[::-1]

    def _listed(self, count: int) -> range:
        stride, middle = max(int(self.near.sum()) // count, 1), len(self.chi) // 2
        return range(middle - count // 2 * stride, middle + count // 2 * stride + 1, stride)
