"""The self-force on a scalar charge orbiting a Kerr black hole, in the time domain.

The names in `__all__` are public, and docs/python.md lists them. Everything else, the subpackages included,
is private and may change.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__

if TYPE_CHECKING:
    from ._api import load, run
    from ._converge import converge
    from ._parameters import parameters
    from ._particle import Particle
    from ._regularize import regularize
    from ._result import Result
    from ._sweep import sweep
    from .source.common import InputError, Unfinished

__all__ = [
    "InputError",
    "Particle",
    "Result",
    "Unfinished",
    "__version__",
    "converge",
    "load",
    "parameters",
    "regularize",
    "run",
    "sweep",
]

# In a checkout the numerical packages are reached by links. Where git made plain files of those, look beside.
if not Path(__file__).with_name("source").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "InputError": ".source.common",
    "Particle": "._particle",
    "Result": "._result",
    "Unfinished": ".source.common",
    "converge": "._converge",
    "load": "._api",
    "parameters": "._parameters",
    "regularize": "._regularize",
    "run": "._api",
    "sweep": "._sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
