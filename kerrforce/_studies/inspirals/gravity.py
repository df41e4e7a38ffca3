"""Gravitational radiation for an inspiral under the force, from the table of mean rates that ships with the package."""

import numpy as np

from kerrforce._basics import arguments
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

from ..fits.region import Region
from ..rates.surface import FIELDS
from ..rates.table import shipped


def gravitational_rates(a: float, mass_ratio: float, p: float, e: float) -> Array:
    """Return dp/dt and de/dt, on an orbit that the shipped table has."""
    (rates,) = shipped()._fit(np.array([[a, p, e, 1.0]]))
    return np.asarray(mass_ratio * rates[FIELDS.index("gravitational"), :2])


def shared_region(region: Region, p: float, e: float, mass_ratio: float) -> Region:
    """Return the part of a region that the shipped table covers too. The start (p, e) must lie in it."""
    table = shipped()
    try:
        table.gravitational(region.a, p, e)
        most_p, most_e = min(region.p[1], table.p[1]), min(region.e[1], table.e[1])
        return Region(region.a, (region.p[0], most_p), (region.e[0], most_e), max(region.margin, table.margin))
    except InputError:
        covered = f"|a| up to {table.a[1]:g}, e up to {table.e[1]:g}, and p from {table.margin:g} above the separatrix"
        remedy = f"The shipped rates have {covered} to {table.p[1]:g}. Start there, or give `rates` of your own"
        raise arguments.refusal("gravity", mass_ratio, remedy) from None
