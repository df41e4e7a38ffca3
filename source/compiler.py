"""The options with which every kernel is compiled."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity stay visible. Callees are inlined: otherwise the process that compiles would round differently
# from those that read the cache, and a resumed run would not end with the same bits.
_OPTIONS = {"nogil": True, "forceinline": True, "fastmath": {"contract"}, "error_model": "numpy"}


def compiled(function: Function, *uses: ModuleType) -> Function:
    """Compile with numba, cached on disk and free of the GIL.

    numba's cache notices an edit only to the function's own file. It files the code under the function's name,
    so that gets a digest of these options and of the other modules that the function `uses`.
    """
    import numba

    function.__qualname__ += "_" + _digest(sys.modules[__name__], *uses)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


@functools.cache
def _digest(*modules: ModuleType) -> str:
    return hashlib.sha256("".join(map(inspect.getsource, modules)).encode()).hexdigest()[:8]
