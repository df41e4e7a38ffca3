"""The options with which every kernel is compiled."""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from kerrforce._version import VERSION

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity stay visible. Callees are inlined: otherwise the process that compiles would round differently
# from those that read the cache, and a resumed run would not end with the same bits.
_OPTIONS = {"nogil": True, "forceinline": True, "fastmath": {"contract"}, "error_model": "numpy"}

compilations: list[str] = []
"""The names of the kernels that this process has had to compile."""


def compiled(function: Function, *uses: ModuleType) -> Function:
    """Compile with numba, cached on disk and free of the GIL.

    The cache files the code under the function's name. So that name gets a digest of what the code depends on: these
    options, the function's own module, the other modules that it `uses`, and those that define its named tuples.
    """
    import numba

    from .kernel_cache import KernelCache

    tuples = [kind for kind in function.__annotations__.values() if hasattr(kind, "_fields")]
    homes = [sys.modules[item.__module__] for item in (compiled, function, *tuples)]
    function.__qualname__ += "_" + _digest(*homes, *uses)
    kernel = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        kernel._cache = KernelCache(function, compilations)  # as cache=True does with numba's own class
    return cast(Function, kernel)


def compiled_with(*uses: ModuleType) -> Callable[[Function], Function]:
    """Return a decorator that compiles functions which use these other modules."""
    return lambda function: compiled(function, *uses)


@functools.cache
def _digest(*modules: ModuleType) -> str:
    sources = "".join([VERSION, *map(inspect.getsource, modules)])
    return hashlib.sha256(sources.encode()).hexdigest()[:8]
