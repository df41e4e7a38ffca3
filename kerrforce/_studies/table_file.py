"""table.h5. docs/file-format.md describes it."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray

from kerrforce._basics.files import write_file
from kerrforce._storage.faults import Damaged, newer
from kerrforce._version import VERSION
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError, Unfinished
from kerrforce.source.orbits import Orbit

from .fits.fitting import TableFit
from .fits.region import Region
from .fits.surface import WAVES

NAME, FORMAT, FORMAT_VERSION = "table.h5", "kerrforce table", 1
_AXES = "s_degree", "u_degree", "quantity", "function"
_BY_ORBIT = "p", "e", "left_out", "misses", "run_errors"


@dataclass(frozen=True, kw_only=True)
class Contents:
    """The region's spin is that of the orbit that moves towards larger phi. The force is in the user's convention."""

    fit: TableFit
    sense: float
    tolerance: float
    error: Array  # relative, as are the misses and the runs' errors
    p: Array  # of each orbit that was run
    e: Array
    left_out: Array
    misses: Array  # [orbit, quantity]
    run_errors: Array
    config: str
    code_version: str = VERSION


def dataset(contents: Contents) -> xarray.Dataset:
    fit, region = contents.fit, contents.fit.region
    by_orbit = {name: getattr(contents, name) for name in _BY_ORBIT}
    return xarray.Dataset(
        {"coefficients": (_AXES, fit.coefficients.copy()), "error": ("quantity", contents.error.copy())}
        | {name: (("orbit", "quantity")[: values.ndim], values.copy()) for name, values in by_orbit.items()},
        coords={"quantity": list(Orbit.quantities)},
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "code_version": contents.code_version,
            "config": contents.config,
            "a": region.a * contents.sense + 0.0,
            "x": contents.sense,
            "p_range": list(region.p),
            "e_range": list(region.e),
            "margin": region.margin,
            "pulse_width": fit.pulse_width,
            "tolerance": contents.tolerance,
        },
    )


def write(contents: Contents, folder: Path) -> None:
    buffer, packing = io.BytesIO(), {"coefficients": {"zlib": True, "shuffle": True, "fletcher32": True}}
    dataset(contents).to_netcdf(buffer, engine="h5netcdf", encoding=packing)  # type: ignore[call-overload,unused-ignore]
    write_file(folder / NAME, buffer.getvalue())


def read(path: Path) -> Contents:
    """From the folder, or from the file under any name."""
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
        version = int(found.attrs["format_version"]) if found.attrs["format"] == FORMAT else 0
        contents = _contents(found) if version == FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        raise damaged from None
    if version > FORMAT_VERSION:
        raise newer(path, f"format version {version}")
    if contents is None:
        raise damaged
    return contents


def _contents(found: xarray.Dataset) -> Contents | None:
    """None if compiled code could not use it."""
    attrs, coefficients = found.attrs, np.ascontiguousarray(found.coefficients.transpose(*_AXES), float)
    (p_least, p_most), (e_least, e_most) = (map(float, attrs[name]) for name in ("p_range", "e_range"))
    sense, width = float(attrs["x"]), float(attrs["pulse_width"])
    whole = coefficients.size and coefficients.shape[2] == len(Orbit.quantities) and coefficients.shape[3] >= WAVES
    if not (whole and np.isfinite(coefficients).all() and width > 0 and 0 <= e_least < e_most < 1):
        return None
    region = Region(float(attrs["a"]) * sense + 0.0, (p_least, p_most), (e_least, e_most), float(attrs["margin"]))
    return Contents(
        fit=TableFit(region, coefficients, width),
        sense=sense,
        tolerance=float(attrs["tolerance"]),
        error=found.error.to_numpy(),
        config=str(attrs["config"]),
        code_version=str(attrs["code_version"]),
        **{name: found[name].to_numpy() for name in _BY_ORBIT},
    )
