"""How a table of mean rates lies in its table.h5. docs/file-format.md describes it."""

import numpy as np
import xarray

from ..table_file import Contents, Format
from .fitting import RateFit
from .region import RateRegion
from .surface import ELEMENTS, FIELDS

_AXES = "a_degree", "x_degree", "p_degree", "e_degree", "field", "element"


def _dataset(contents: Contents[RateFit]) -> xarray.Dataset:
    region = contents.fit.region
    return xarray.Dataset(
        {"coefficients": (_AXES, contents.fit.coefficients.copy())},
        coords={"field": list(FIELDS), "element": list(ELEMENTS)},
        attrs={f"{name}_range": list(getattr(region, name)) for name in "apex"} | {"margin": region.margin},
    )


def _fit(found: xarray.Dataset) -> RateFit | None:
    """Return None if compiled code could not use it."""
    coefficients = np.ascontiguousarray(found.coefficients.transpose(*_AXES), float)
    a, p, e, x = ((float(least), float(most)) for least, most in (found.attrs[f"{name}_range"] for name in "apex"))
    whole = coefficients.size and coefficients.shape[4:] == (len(FIELDS), len(ELEMENTS))
    bound = -1 < a[0] <= a[1] < 1 and p[0] < p[1] and 0 <= e[0] <= e[1] < 1 and -1 <= x[0] <= x[1] <= 1
    if not (whole and bound and np.isfinite(coefficients).all() and found.attrs["margin"] > 0):
        return None
    return RateFit(RateRegion(a, p, e, x, float(found.attrs["margin"])), coefficients)


RATES = Format("kerrforce table of rates", 1, elements="apex", axes=_AXES[4:], dataset=_dataset, fit=_fit)
