"""table.h5: a fit, and the orbits on which it was made and checked. docs/file-format.md describes it."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import xarray

from kerrforce._basics.files import write_file
from kerrforce._storage.faults import Damaged, newer
from kerrforce._version import VERSION
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError, Unfinished

NAME = "table.h5"
_BY_ORBIT = "left_out", "misses", "run_errors"

Fit = TypeVar("Fit")


class Format(NamedTuple):
    """How one kind of table is stored."""

    name: str
    version: int
    elements: str  # the letters that tell its orbits apart
    axes: tuple[str, ...]  # of its errors
    dataset: Callable[[Any], xarray.Dataset]  # of the fit alone, from the `Contents`
    fit: Callable[[xarray.Dataset], Any]  # its inverse, which gives None for a dataset that is unsound


@dataclass(frozen=True, kw_only=True)
class Contents(Generic[Fit]):
    """All that a table holds. Errors and misses are relative."""

    format: Format
    fit: Fit
    tolerance: float
    error: Array
    orbits: Array  # those that were run: [orbit, element]
    left_out: Array  # whether each was left out of the fit
    misses: Array  # by the fit, on each
    run_errors: Array
    config: str
    code_version: str = VERSION

    def notes(self, for_the_runs: str) -> list[str]:
        """Return a warning if the tolerance was not met. `for_the_runs` is the remedy if those are to blame."""
        if self.error.max() <= self.tolerance:
            return []
        remedy = "The fit limits it. Make several smaller tables"
        if self.run_errors.max() > self.error.max() / 2:
            worst = self.orbits[self.run_errors.reshape(len(self.orbits), -1).max(axis=1).argmax()]
            *others, last = (f"{name} = {value:g}" for name, value in zip(self.format.elements, worst, strict=True))
            remedy = f"The runs limit it, at {', '.join(others)} and {last}. {for_the_runs}"
        return [
            f"The table's tolerance {self.tolerance:g} was not met: its relative error is "
            f"{self.error.max():.1e}. {remedy}, or raise the margin or lower the greatest e."
        ]

    @property
    def counts(self) -> dict[str, int]:
        return {"orbits": len(self.orbits), "left_out": int(self.left_out.sum())}


def dataset(contents: Contents[Any]) -> xarray.Dataset:
    """Return the contents of the file."""
    kind = contents.format
    by_orbit = dict(zip(kind.elements, contents.orbits.T, strict=True))
    by_orbit |= {name: getattr(contents, name) for name in _BY_ORBIT}
    found = kind.dataset(contents).assign(
        {"error": (kind.axes, contents.error.copy())}
        | {name: (("orbit", *kind.axes)[: values.ndim], values.copy()) for name, values in by_orbit.items()}
    )
    for name, variable in found.variables.items():
        variable.attrs["units"] = "M" if name in ("a", "p") else "1"
    origin = {"code_version": contents.code_version, "config": contents.config, "tolerance": contents.tolerance}
    found.attrs = {"format": kind.name, "format_version": kind.version} | origin | found.attrs
    return found


def write(contents: Contents[Any], folder: Path) -> None:
    buffer, packing = io.BytesIO(), {"coefficients": {"zlib": True, "shuffle": True, "fletcher32": True}}
    dataset(contents).to_netcdf(buffer, engine="h5netcdf", encoding=packing)  # type: ignore[call-overload,unused-ignore]
    write_file(folder / NAME, buffer.getvalue())


def read(path: Path, formats: Sequence[Format]) -> Contents[Any]:
    """Read a table in one of these formats, from its folder, or from its file under any name."""
    if not path.is_file():
        if (path / "table.json").exists() and not (path / NAME).exists():
            raise Unfinished(f"The table in {path} is unfinished. Run `kerrforce table` again to go on.")
        path = path / NAME
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the folder of `kerrforce table`.") from None
    damaged = Damaged(
        f"{path} is no kerrforce table, or is damaged. Give the {NAME} that `kerrforce table` wrote, "
        "or run that command again to rebuild it from its runs."
    )
    try:
        found = xarray.load_dataset(io.BytesIO(content), engine="h5netcdf", phony_dims="sort")
        (kind,) = (kind for kind in formats if kind.name == found.attrs["format"])
        version = int(found.attrs["format_version"])
        contents = _contents(found, kind) if version == kind.version else None
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        raise damaged from None
    if version > kind.version:
        raise newer(path, f"format version {version}")
    if contents is None or contents.fit is None:
        raise damaged
    return contents


def _contents(found: xarray.Dataset, kind: Format) -> Contents[Any]:
    return Contents(
        format=kind,
        fit=kind.fit(found),
        tolerance=float(found.attrs["tolerance"]),
        error=found.error.to_numpy(),
        orbits=found[list(kind.elements)].to_dataarray().to_numpy().T,
        config=str(found.attrs["config"]),
        code_version=str(found.attrs["code_version"]),
        **{name: found[name].to_numpy() for name in _BY_ORBIT},
    )
