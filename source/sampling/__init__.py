"""Functions along an orbit, known by their values at uniform readings of a clock."""

from .base import Clock, Sampled, Sampling, mean_losses
from .lattice import ForceLattice, Lattice
from .passage import Passage, PassageClock
from .periodic import DynamicalTime, OwnPhase, Periodic, Steady
from .strands import Strands
from .torus import Torus
