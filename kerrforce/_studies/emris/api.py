"""From masses and a start to an inspiral, and its files."""

from typing import Any

from kerrforce._api.runs import PathLike, destination
from kerrforce._basics import arguments

from ..inspirals.inspiral import SAMPLES, checked_samples
from ..rates.table import RateTable
from ..table import Table, load_table
from . import report
from .emri import Emri
from .system import System


def emri(
    M: float,
    mu: float,
    a: float,
    p: float,
    e: float = 0.0,
    x: float = 1.0,
    charge: float = 0.0,
    years: float | None = None,
    table: RateTable | PathLike | None = None,
    *,
    samples: int = SAMPLES,
    out: PathLike | None = None,
    force: bool = False,
) -> Emri:
    """Evolve a small body under the mean effects of its gravitational and scalar radiation.

    Args:
        M: The hole's mass, in solar masses.
        mu: The body's mass, in solar masses.
        a: The hole's spin, in M. With x = 1, a negative one makes the orbit retrograde.
        p: The mean semi-latus rectum at the start, in M.
        e: The mean eccentricity at the start.
        x: The cosine of the inclination at the start. Any but 1 and -1 needs a table over x.
        charge: The body's scalar charge over its mass, q/mu.
        years: How long to follow it, in Julian years. Negative ones go back in time. Left out, until the table's edge.
        table: A table of mean rates, or its path. Left out, the equatorial one that ships with the package.
        samples: The number of evenly spaced times in the result.
        out: A folder for emri.csv and report.html. Left out, nothing is written.
        force: Whether to replace another inspiral in that folder.

    Returns:
        The elements, frequencies and phases against time, and the dephasing against the uncharged body.
    """
    given = {"M": M, "mu": mu, "a": a, "p": p, "e": e, "x": x, "charge": charge}
    system = System(
        **{name: arguments.number(name, value) for name, value in given.items()},
        years=None if years is None else arguments.number("years", years),
        table=table_of_rates(table),
    )
    folder, force = destination(out, force)
    found = Emri(system, checked_samples(samples))
    if folder:
        report.write(found, folder, force)
    return found


def table_of_rates(table: Any) -> RateTable:
    """Return the table that an argument stands for: itself, the one at its path, or for None the shipped one."""
    if isinstance(table, Table | RateTable):
        found = table
    else:
        found = load_table(None if table is None else arguments.path("table", table))
    if not isinstance(found, RateTable):
        remedy = (
            'It holds the force, for `Table.inspiral`. Leave it out, or make one with holds = "rates" under [table]'
        )
        raise arguments.refusal("table", table, remedy)
    return found
