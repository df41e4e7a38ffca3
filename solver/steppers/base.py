"""What a stepper must do. It knows nothing of settling, records or files; `evolution` has those."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop

from ..equations import Equations
from ..grid import Resolution
from ..mode import Mode
from ..tables import Source
from ..timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The errors that one mode may keep."""

    force: tuple[float, ...] = (0.0,) * 4  # the changes in (Phi, F_t, F_r, F_phi) that count as none
    wave: float = math.inf  # and that in Psi at null infinity


class Samples(NamedTuple):
    """What is read from the field at some of the timeline's samples in a row, which are the first axis."""

    force: Array
    signal: Array  # Psi on the equator, at the horizon and at null infinity
    far: Array  # Psi at null infinity: [sample, theta]
    outflow: Array  # integrals over tau, since the sample before, of the squares that `mode.fluxes` takes
    equators: list[Array]  # Psi on the equator, at those of the samples that take a snapshot


def joined(batches: list[Samples]) -> Samples | None:
    if not batches:
        return None
    force, signal, far, outflow = (np.concatenate([batch[i] for batch in batches]) for i in range(4))
    return Samples(force, signal, far, outflow, [equator for batch in batches for equator in batch.equators])


class State(NamedTuple):
    """All that a stepper needs to go on, and end with the same bits."""

    field: Array  # (Psi, Pi) after the last step: [2, theta, r]
    interim: dict[str, Array]  # anything else, as flat arrays


class Stepper(ABC):
    """Advances one mode on one grid."""

    remedy: str
    """What to tell the user if the field stops being finite."""

    @abstractmethod
    def advance(self, sample: int, until: int, pause: Stop) -> Samples | None:
        """Go on from one sample to a later one, and give those that are passed. Even if a pause is asked for at
        once, some progress is made."""

    @abstractmethod
    def last_field(self, sample: int) -> Array:
        """(Psi, Pi) at the sample that was last reached, or less than a short step before."""

    @abstractmethod
    def save(self) -> State: ...

    @abstractmethod
    def restore(self, state: State) -> None: ...

    @abstractmethod
    def step_error(self, mode: Mode) -> Array:
        """A bound on what the steps did to the force in the mode's last cycle: [quantity]."""

    @abstractmethod
    def trusted(self) -> Array:
        """For each phase of a cycle, whether the steps resolve much more than the samples there do."""


class Method(Protocol):
    """A way of stepping, with its settings. It is a small value that can be sent to a worker."""

    def stepper(self, equations: Equations, targets: Targets) -> Stepper: ...

    def samples(self, source: Source, least: int) -> int:
        """How many to take in a period: `least`, times a power of two if more cost next to nothing."""

    def bytes_per_mode(self, source: Source, resolution: Resolution) -> float:
        """Return roughly the memory that one mode takes while it is being evolved."""

    def seconds_per_period(self, source: Source, timeline: Timeline, resolution: Resolution) -> float:
        """A rough forecast for a typical mode on one core."""
