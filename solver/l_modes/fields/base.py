"""What the solver asks of a field."""

from typing import Protocol

from kerrforce.source.arrays import Array
from kerrforce.source.kerr import Chart

from ..path import Moments, OnSphere, Path


class Field(Protocol):
    """A field psi of spin weight s obeys Teukolsky's equation. The solver evolves Psi = r Delta^s psi.

    Its source acts on a test function and on that function's first few derivatives by r, at the particle. For each
    harmonic and derivative, it is a sum over *parts* of a constant strength times a real function of the radial motion.
    """

    @property
    def spin(self) -> int:
        """The spin weight."""

    def extra_terms(self, chart: Chart, r: Array) -> dict[int, Array]:
        """Return what it adds to the scalar equation: by the kinds of `layout`, the coefficients times r^2."""

    def parts(self, path: Path, now: Moments) -> Array:
        """Return the source's functions of the radial motion, for each unit of Mino time: [step, part, point]."""

    def strengths(self, path: Path, m: int, l: Array, sphere: OnSphere) -> Array:
        """Return the source of each l at uniform polar phases: [l, derivative, part, q]."""

    def near_field(self, path: Path, now: Moments, m: int, l: Array, sphere: OnSphere) -> Array:
        """Return some terms that add up to roughly Psi beside the particle, at one moment: [l, term, q]."""

    def quanta(self, a: float, m: int, omega: Array, eigenvalue: Array) -> Array:
        """Return the flux of energy over omega of a spheroidal harmonic with unit amplitude: [end, ...].

        The ends are the horizon, where the amplitude is that of Psi/r, and null infinity, where it is that of Psi.
        """
