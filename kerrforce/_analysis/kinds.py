"""From a record to the solution for its kind of orbit."""

from kerrforce._accuracy.record import Record

from .bound import Equatorial, Inclined
from .passage import Passage
from .solution import Solution


def solution_of(record: Record, tail: int | None = None, m_max: int | None = None) -> Solution:
    worldline = record.recipe.worldline
    kind = Passage if not worldline.repeats else Equatorial if worldline.planar else Inclined
    return kind(record, tail, m_max)
