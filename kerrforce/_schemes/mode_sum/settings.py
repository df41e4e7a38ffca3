"""A config with every default filled in, and what the run has decided so far. A run stores both."""

from dataclasses import dataclass

from kerrforce._config.schema import MODE_SUM
from kerrforce.regularization.l_table import Size


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What is to be computed. The sum grows by *shells*: ranges of l, with all their m.

    Every shell has the same steps and polar phases, so a change of those starts the sum again.
    """

    edges: tuple[float, ...]  # of the steps, as fractions of a period
    columns: int  # the polar phases at which the force is taken, in half a polar period
    shells: tuple[int, ...]  # the last l of each
    finished: int = 0  # how many of those are in the sum
    allowed: tuple[float, ...]  # the error that the blocks of the other shells may keep between them, by observable
    tables: tuple[Size, ...]  # of the parameters: a large one for the low orders, and a small one for all
    restarts: int = 0


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None means that the run itself decides, from its measured errors."""

    scheme: str = MODE_SUM
    a: float
    p: float
    e: float
    x: float
    v: float | None = None  # these three are for an unbound orbit, whose p and e follow from them
    b: float | None = None
    start_radius: float | None = None
    tolerance: float
    l_max: int | None
    tail: int | None
    # These place the samples of a run. They are stored, so that no later tuning changes what a file means.
    slice_length: float
    dwelling: float | None = None  # these three are for the clock of an unbound orbit
    slowest: float | None = None
    fringe: float | None = None
    plan: Plan | None = None
