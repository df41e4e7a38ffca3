"""A table of modes, from cells of text: its columns are named, its numbers read, and its gaps refused."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kerrforce._basics.arguments import refusal, shown
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

log = logging.getLogger("kerrforce")
_MOST_MODES = 2000
_MOST_DIGITS = 15  # that a float keeps
_SIDES = {"inner": -1.0, "-": -1.0, "outer": 1.0, "+": 1.0, "average": 0.0}


@dataclass(frozen=True)
class ModeTable:
    """Modes from 0 up. Where a file gives both sides of a mode, this holds their mean."""

    basis: str
    side: Array | None
    columns: dict[str, Array]
    rounding: dict[str, float]  # of each column's last mode, from the digits that were written


def key_of(name: str) -> str:
    """A heading without its case, spaces and underscores. Phi^R and Phi_R are Phi."""
    return re.sub(r"[\s_]|(?<=phi)[_^]?r$", "", name.strip().lower())


def known_names(quantities: Sequence[str]) -> dict[str, str]:
    return {key_of(name): name for name in ("l", "m", "side", *quantities)}


def _number(cell: str, name: str, where: str) -> tuple[float, int]:
    """The value, and how many significant digits it was written with."""
    if name == "side" and cell.lower() in _SIDES:
        return _SIDES[cell.lower()], 1
    text = re.sub(r"`[\d.]*", "", cell).replace(",", ".").lower()  # Mathematica marks the precision with `
    text = re.sub(r"\*\^|[dq]|(?<=[\d.])(?=[-+]\d{3}$)", "e", text)  # Fortran drops the letter past 99
    try:
        if math.isfinite(value := float(text)):
            return value, len(re.sub(r"\D", "", text.split("e")[0]).lstrip("0"))
    except ValueError:
        pass
    raise InputError(
        f"{where}: {name} is {shown(cell) + ', which is not a finite number' if cell else 'empty'}. Fill it in."
    )


def from_columns(modes: Any, quantities: Sequence[str]) -> ModeTable:
    """From a mapping of columns, a DataFrame or a structured array. A DataFrame's index may be l or m."""
    try:
        if set(getattr(getattr(modes, "index", None), "names", ())) & {"l", "m"}:
            modes = modes.reset_index()
        names = list(modes.dtype.names if isinstance(modes, np.ndarray) else modes.keys())
        cells = list(zip(*([str(value) for value in np.asarray(modes[name])] for name in names), strict=True))
    except (AttributeError, TypeError, ValueError):
        raise refusal(
            "modes", modes, "Give a path, or columns of one length as in {'l': [...], 'F_r': [...]}"
        ) from None
    rows = ((f"row {number}", list(row)) for number, row in enumerate(cells))
    return checked("The table of modes", "its headings", list(map(str, names)), rows, quantities)


def _columns_used(where: str, headings: list[str], quantities: Sequence[str]) -> dict[str, int]:
    """Where each known column is. The others are named in a warning."""
    known = known_names(quantities)
    used = [(known[key_of(heading)], i) for i, heading in enumerate(headings) if key_of(heading) in known]
    skipped = [shown(name) if name else "one with no name" for name in headings if key_of(name) not in known]
    places, choices = dict(used), ", ".join(quantities)
    if len(places) < len(used) or len(places.keys() & {"l", "m"}) != 1 or places.keys().isdisjoint(quantities):
        unknown = f" These columns are not known for this --field: {', '.join(skipped)}." if skipped else ""
        raise InputError(f"{where}: name one of l and m, and at least one of {choices}, each once.{unknown}")
    if skipped:
        log.warning("%s: these columns are skipped: %s. The quantities are %s.", where, ", ".join(skipped), choices)
    return places


def checked(
    source: str, top: str, headings: list[str], rows: Iterable[tuple[str, list[str]]], quantities: Sequence[str]
) -> ModeTable:
    """`rows` holds each row's place in the source, and its cells. `top` is the place of the headings."""
    places = _columns_used(f"{source}, {top}", headings, quantities)
    basis, digits = "l" if "l" in places else "m", dict.fromkeys(places, 1)
    modes: dict[int, dict[float, dict[str, float]]] = {}  # by number and side
    first_seen: dict[tuple[int, float], str] = {}
    for place, cells in rows:
        where, row = f"{source}, {place}", {}
        for name, column in places.items():
            row[name], written = _number(cells[column], name, where)
            digits[name] = max(digits[name], written)
        n, side = row[basis], row.get("side", 0.0)
        if n not in range(_MOST_MODES + 1) or side not in (-1, 0, 1):
            raise InputError(f"{where}: {basis} must be a whole number from 0 to {_MOST_MODES}, and side -1, 0 or 1.")
        if (earlier := first_seen.setdefault((int(n), side), place)) != place:
            raise InputError(f"{where}: {basis} = {n:g} is repeated from {earlier}. Remove one.")
        modes.setdefault(int(n), {})[side] = row
    for n in range(max(modes, default=0) + 1):
        if n not in modes:
            place = first_seen[min(key for key in first_seen if key[0] > n)] if modes else top
            raise InputError(f"{source}, {place}: the mode {basis} = {n} is missing. Every mode from 0 up is needed.")
    by_mode = [modes[n].values() for n in sorted(modes)]
    columns = {name: np.array([np.mean([row[name] for row in sides]) for sides in by_mode]) for name in places}
    wanted = [name for name in places if name in quantities]
    rounding = {name: abs(columns[name][-1]) * 10.0 ** -min(digits[name], _MOST_DIGITS) for name in wanted}
    return ModeTable(basis, columns.get("side"), {name: columns[name] for name in wanted}, rounding)
