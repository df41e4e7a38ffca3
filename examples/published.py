"""Compare kerrforce with a published table of forces on circular orbits.

    python examples/published.py TABLE.csv

The table has the columns a, r0, F_t and F_r, with a negative a for a retrograde orbit. Write each force with the
digits that were published, since differences are counted in units of the last one.
Cost: about half a second an orbit.
"""

import csv
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np

import kerrforce

NAMES = ("F_t", "F_r")


def compare(path):
    """For each force, the relative differences, and the differences beyond our error in units of the last digit."""
    with Path(path).expanduser().open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows or not {"a", "r0", *NAMES} <= rows[0].keys():
        sys.exit(f"{path} needs the columns a, r0, F_t and F_r, and at least one row.")
    orbits = [(float(row["a"]), float(row["r0"])) for row in rows]
    table = kerrforce.sweep(start="steady", duration=0, tolerance=1e-6, sweep={"orbits": orbits})
    place = {orbit: run for run, orbit in enumerate(zip(table.a.values, table.p.values, strict=True))}
    table = table.isel(run=[place[orbit] for orbit in orbits])
    found = {}
    for name in NAMES:
        theirs = np.array([float(row[name]) for row in rows])
        last_digit = 10.0 ** np.array([Decimal(row[name]).as_tuple().exponent for row in rows])
        ours, error = table[name].values, table[f"{name}_error"].values
        units = np.maximum(abs(ours - theirs) - error, 0) / last_digit
        found[name] = abs(ours / theirs - 1), units
        for i in np.flatnonzero(~(units <= 1)):
            print(f"a, r0 = {orbits[i]}: {name} is {ours[i]:.9e} +/- {error[i]:.0e}; the table has {rows[i][name]}")
    return found


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).expanduser().is_file():
        sys.exit("Give the path of a table, as in: python examples/published.py TABLE.csv")
    for name, (relative, units) in compare(sys.argv[1]).items():
        print(
            f"{name}: median relative difference {np.nanmedian(relative):.0e}; "
            f"within one unit of the last digit on {(units <= 1).sum()} of {len(units)} orbits"
        )
