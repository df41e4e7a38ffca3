"""How a table of the force lies in its table.h5. docs/file-format.md describes it."""

import numpy as np
import xarray

from kerrforce.source.orbits import Orbit

from ..table_file import Contents, Format
from .fitting import TableFit
from .region import Region
from .surface import WAVES

_AXES = "s_degree", "u_degree", "quantity", "function"


def _dataset(contents: Contents[TableFit]) -> xarray.Dataset:
    fit, region = contents.fit, contents.fit.region
    return xarray.Dataset(
        {"coefficients": (_AXES, fit.coefficients.copy())},
        coords={"quantity": list(Orbit.quantities)},
        attrs={
            "a": region.a * fit.sense + 0.0,
            "x": fit.sense,
            "p_range": list(region.p),
            "e_range": list(region.e),
            "margin": region.margin,
            "pulse_width": fit.pulse_width,
        },
    )


def _fit(found: xarray.Dataset) -> TableFit | None:
    """Return None if compiled code could not use it."""
    attrs, coefficients = found.attrs, np.ascontiguousarray(found.coefficients.transpose(*_AXES), float)
    (p_least, p_most), (e_least, e_most) = (map(float, attrs[name]) for name in ("p_range", "e_range"))
    sense, width = float(attrs["x"]), float(attrs["pulse_width"])
    whole = coefficients.size and coefficients.shape[2] == len(Orbit.quantities) and coefficients.shape[3] >= WAVES
    if not (whole and np.isfinite(coefficients).all() and width > 0 and 0 <= e_least <= e_most < 1):
        return None
    region = Region(float(attrs["a"]) * sense + 0.0, (p_least, p_most), (e_least, e_most), float(attrs["margin"]))
    return TableFit(region, coefficients, width, sense)


FORCE = Format("kerrforce table", 1, elements="pe", axes=("quantity",), dataset=_dataset, fit=_fit)
