"""What a stepper must do. It knows nothing of settling, records or files; `evolution` has those."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

from kerrforce.source.arrays import Array
from kerrforce.source.stopping import Stop

from ..equations import Equations
from ..grid import Resolution
from ..mode import Mode
from ..tables import Source
from ..timeline import Timeline


class Sample(NamedTuple):
    """What is read from the field at one of the timeline's samples."""

    equator: Array  # (Psi, Pi) on the equator: [2, r]
    far: Array  # Psi at null infinity: [theta]
    outflow: Array  # integrals over tau, since the sample before, of the squares that `mode.fluxes` takes: [end, 3]


class State(NamedTuple):
    """All that a stepper needs to go on, and end with the same bits."""

    field: Array  # (Psi, Pi) after the last step: [2, theta, r]
    interim: dict[str, Array]  # anything else, as flat arrays


class Stepper(ABC):
    """Advances one mode on one grid."""

    remedy: str
    """What to tell the user if the field stops being finite."""

    @abstractmethod
    def advance(self, sample: int, pause: Stop) -> list[Sample]:
        """Go on from this sample, and give those that are passed. Some progress is made even if none is."""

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

    def stepper(self, equations: Equations) -> Stepper: ...

    def seconds_per_period(self, source: Source, timeline: Timeline, resolution: Resolution) -> float:
        """A rough forecast for a typical mode on one core."""
