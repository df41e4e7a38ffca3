"""From a record to the solution for its kind of orbit."""

from kerrforce._accuracy.record import Record

from .bound import Bound
from .passage import Passage
from .solution import Solution


def solution_of(record: Record, tail: int | None = None, m_max: int | None = None) -> Solution:
    return (Bound if record.recipe.worldline.repeats else Passage)(record, tail, m_max)
