"""The failures of workers, as opposed to those of an orbit. Each would stop any other orbit too."""

from kerrforce.source.errors import Fault, InputError, Unfinished


class ClusterLost(Unfinished):
    """The scheduler or all its workers have gone. The same command can go on once they are back."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause


class WorkerFault(Fault):
    """A worker cannot do its job, and will fail again until somebody mends it. The message is one line."""


class WrongVersion(WorkerFault, InputError):
    """A worker lacks our kerrforce or our Python, so its modes may not be mixed with ours."""
