"""The self-force on a scalar charge orbiting a Kerr black hole, in the time domain.

The names in `__all__` are public, and docs/python.md lists them. Everything else, the subpackages included,
is private and may change.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._version import VERSION as __version__

if TYPE_CHECKING:
    from . import few
    from ._api.fluxes import Fluxes
    from ._api.result import Result
    from ._api.runs import fluxes, load, load_fluxes, run
    from ._studies.convergence import converge
    from ._studies.emris.api import emri
    from ._studies.emris.emri import Emri
    from ._studies.inspirals.inspiral import Inspiral
    from ._studies.rates.table import RateTable
    from ._studies.sweep import sweep
    from ._studies.table import Table, load_table
    from ._studies.tabulation import tabulate
    from ._tools.parameters import parameters
    from ._tools.particle import Particle
    from ._tools.regularizing import regularize
    from .source.errors import InputError, Unfinished

__all__ = [
    "Emri",
    "Fluxes",
    "InputError",
    "Inspiral",
    "Particle",
    "RateTable",
    "Result",
    "Table",
    "Unfinished",
    "__version__",
    "converge",
    "emri",
    "few",
    "fluxes",
    "load",
    "load_fluxes",
    "load_table",
    "parameters",
    "regularize",
    "run",
    "sweep",
    "tabulate",
]

# In a checkout the numerical packages are reached by links. Where git made plain files of those, look beside.
if not Path(__file__).with_name("source").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "._api.fluxes": ["Fluxes"],
    "._api.result": ["Result"],
    "._api.runs": ["fluxes", "load", "load_fluxes", "run"],
    "._studies.convergence": ["converge"],
    "._studies.emris.api": ["emri"],
    "._studies.emris.emri": ["Emri"],
    "._studies.inspirals.inspiral": ["Inspiral"],
    "._studies.rates.table": ["RateTable"],
    "._studies.sweep": ["sweep"],
    "._studies.table": ["Table", "load_table"],
    "._studies.tabulation": ["tabulate"],
    "._tools.parameters": ["parameters"],
    "._tools.particle": ["Particle"],
    "._tools.regularizing": ["regularize"],
    ".source.errors": ["InputError", "Unfinished"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name == "few":
        return importlib.import_module(".few", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
