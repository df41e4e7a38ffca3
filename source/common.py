"""What every numerical module needs: the array type, the errors and the compiler's options."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


class InputError(ValueError):
    """A setting that cannot be used. The message names it, its value and the remedy."""


class NotFinite(ArithmeticError):
    """The field has overflowed."""


class Unfinished(RuntimeError):
    """The run was stopped early. Running it again in the same folder goes on from there."""


def compiled(function: Function, uses: ModuleType | None = None) -> Function:
    """Compile with numba, cached on disk and free of the GIL.

    NaN and infinity stay visible. Callees are inlined: otherwise the process that compiles would round
    differently from those that read the cache, and a resumed run would not end with the same bits.

    numba's cache notices an edit only to the function's own file. It files the code under the function's name,
    so that gets a digest of these options and of any other module that the function `uses`.
    """
    import numba

    sources = "".join(inspect.getsource(module) for module in (sys.modules[__name__], uses) if module)
    function.__qualname__ += "_" + hashlib.sha256(sources.encode()).hexdigest()[:8]
    options = {"nogil": True, "forceinline": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**options)(function))
