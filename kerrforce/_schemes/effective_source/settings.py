"""A config with every default filled in, as a run stores it."""

from dataclasses import dataclass

from kerrforce._config.schema import EFFECTIVE_SOURCE


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None means that the run itself decides, from its measured errors."""

    scheme: str = EFFECTIVE_SOURCE  # formats 1 and 2 had no other
    a: float
    p: float
    e: float
    x: float
    order: int
    phases: int
    tube: float
    m_max: int | None
    tail: int | None
    n_r: int | None
    n_theta: int | None
    start: str
    duration: float | None
    courant: float
    tolerance: float | None
    snapshot_interval: float | None
    stepper: str = "explicit"  # a run of format 1 had no other
    v: float | None = None  # these three are for an unbound orbit, whose p and e follow from them
    b: float | None = None
    start_radius: float | None = None
    strands: int | None = None  # for an inclined orbit
    more_strands: int | None = None  # the count that a run has gone on to, if those were too few
    sizing: tuple[str, ...] = ()  # those of "phases" and "strands" that the run may still enlarge
    # These place the samples of a run. They are stored, so that no later tuning changes what a file means.
    slice_length: float | None = None
    polar_dwell: float | None = None  # for the clock of an inclined orbit
    dwelling: float | None = None  # these three are for the clock of an unbound one
    slowest: float | None = None
    fringe: float | None = None
