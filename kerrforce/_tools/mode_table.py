"""Reads a table of modes, however a spreadsheet, Fortran or Mathematica saved it."""

import csv
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kerrforce._basics.arguments import refusal, shown
from kerrforce._basics.text import read_text
from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

log = logging.getLogger("kerrforce")
_MOST_MODES = 2000
_LONGEST_PREAMBLE, _LONGEST_LINE = 5000, 10_000  # lines before the heading, and characters in a line
# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and not a comment.
_COMMENT = re.compile(r"(#(?:N/?A|NV|[^\W\d][\w/]*[!?]|#{2,}(?=[,;\t]))(?=[,;\t\"]| +[-+.\d#]| *$))|([#%!]|//|\(\*).*")
_SIDES = {"inner": -1.0, "-": -1.0, "outer": 1.0, "+": 1.0, "average": 0.0}


@dataclass(frozen=True)
class ModeTable:
    """Modes from 0 up. Where a file gives both sides of a mode, this holds their mean."""

    basis: str
    side: Array | None
    columns: dict[str, Array]
    rounding: dict[str, float]  # of each column's last mode, from the digits that were written


def _key(name: str) -> str:
    return re.sub(r"[\s_]|(?<=phi)[_^]?r$", "", name.strip().lower())


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _known_names(quantities: Sequence[str]) -> dict[str, str]:
    return {_key(name): name for name in ("l", "m", "side", *quantities)}


def _header(lines: Sequence[str], path: Path, quantities: Sequence[str]) -> tuple[int, str, list[str]]:
    """The index of the line that names the columns, even behind a comment sign, its delimiter and the headings.

    A title may mention l and a quantity too. The heading is the line that names the most, and then the last.
    """
    known, candidates = _known_names(quantities), []
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if len(line) > _LONGEST_LINE or not re.search(r"(?i)\b[lm]\b", line):
            continue
        for delimiter in " ,\t;":
            cells = _cells(line.lstrip("#%! "), delimiter)
            while cells and not cells[-1]:
                cells.pop()
            names = {known[key] for key in map(_key, cells) if key in known}
            if len(cells) > 1 and names & {"l", "m"}:
                candidates.append(((len(names), _heads_numbers(lines, index, delimiter), index), delimiter, cells))
    if not candidates:
        raise InputError(
            f"{path} has no heading. Add a line that names a column l or m, and any of {', '.join(quantities)}."
        )
    (_, _, index), delimiter, cells = max(reversed(candidates), key=lambda candidate: candidate[0])
    return index, delimiter, cells


def _heads_numbers(lines: Sequence[str], index: int, delimiter: str) -> bool:
    """Whether the next line is a row with this delimiter."""
    following = "".join(lines[index + 1 : index + 2])[:_LONGEST_LINE]
    return bool(re.match(r'[\s"]*[-+\d]', following)) and len(_cells(following, delimiter)) > 1


def _number(cell: str, name: str, where: str) -> tuple[float, int]:
    """The value, and how many significant digits it was written with."""
    if name == "side" and cell.lower() in _SIDES:
        return _SIDES[cell.lower()], 1
    text = re.sub(r"`[\d.]*", "", cell).replace(",", ".").lower()
    text = re.sub(r"\*\^|[dq]|(?<=[\d.])(?=[-+]\d{3}$)", "e", text)  # Fortran drops the letter past 99
    try:
        if math.isfinite(value := float(text)):
            return value, len(re.sub(r"\D", "", text.split("e")[0]).lstrip("0"))
    except ValueError:
        pass
    raise InputError(
        f"{where}: {name} is {shown(cell) + ', which is not a finite number' if cell else 'empty'}. Fill it in."
    )


def read_modes(path: Path, quantities: Sequence[str]) -> ModeTable:
    lines = read_text(path).split("\n")
    start, delimiter, headings = _header(lines, path, quantities)
    bare = (_COMMENT.sub(r"\1", line) for line in lines[start + 1 :])
    numbered = ((number, line) for number, line in enumerate(bare, start + 2) if line.strip(' \t,;"'))
    # R's write.table puts quoted row names before the columns, with no heading for them.
    first = "".join(lines[start + 1 : start + 2])[:_LONGEST_LINE]
    if re.match(r'"\d+"\W[-\d]', first) and len(_cells(first, delimiter)) == len(headings) + 1:
        headings = ["", *headings]

    def rows() -> Iterator[tuple[str, list[str]]]:
        for number, line in numbered:
            cells = _cells(line[:_LONGEST_LINE], delimiter)
            if any(cells[len(headings) :]) or len(line) > _LONGEST_LINE:
                raise InputError(
                    f"{path}, line {number}: there are {len(cells)} cells under {len(headings)} headings. "
                    "If the numbers have decimal commas, separate the columns with semicolons or tabs."
                )
            yield f"line {number}", cells + [""] * (len(headings) - len(cells))

    return _table(str(path), f"line {start + 1}", headings, rows(), quantities)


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
    return _table("The table of modes", "its headings", list(map(str, names)), rows, quantities)


def _columns_used(where: str, headings: list[str], quantities: Sequence[str]) -> dict[str, int]:
    """Where each known column is. The others are named in a warning."""
    known = _known_names(quantities)
    used = [(known[_key(heading)], i) for i, heading in enumerate(headings) if _key(heading) in known]
    skipped = [shown(heading) if heading else "one with no name" for heading in headings if _key(heading) not in known]
    places, choices = dict(used), ", ".join(quantities)
    if len(places) < len(used) or len(places.keys() & {"l", "m"}) != 1 or places.keys().isdisjoint(quantities):
        unknown = f" These columns are not known for this --field: {', '.join(skipped)}." if skipped else ""
        raise InputError(f"{where}: name one of l and m, and at least one of {choices}, each once.{unknown}")
    if skipped:
        log.warning("%s: these columns are skipped: %s. The quantities are %s.", where, ", ".join(skipped), choices)
    return places


def _table(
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
    rounding = {name: abs(columns[name][-1]) * 10.0 ** -min(digits[name], 15) for name in wanted}
    return ModeTable(basis, columns.get("side"), {name: columns[name] for name in wanted}, rounding)
