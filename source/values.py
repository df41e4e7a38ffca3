"""Small frozen values that work things out once, and leave those behind when they go to another process."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Self = TypeVar("Self")
Argument = TypeVar("Argument", bound=Hashable)
Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class Value:
    """Only the fields are pickled. What a value has cached is large, and may hold functions."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def remembered(method: Callable[[Self, Argument], Result]) -> Callable[[Self, Argument], Result]:
    """Cache a method of one argument on its own object, so that the results live no longer than that does."""

    @functools.wraps(method)
    def cached(self: Self, argument: Argument) -> Result:
        results: dict[Argument, Result] = vars(self).setdefault(f"_results_of_{method.__name__}", {})
        if argument not in results:
            results[argument] = method(self, argument)
        return results[argument]

    return cached
