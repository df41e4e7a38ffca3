"""Finds the heading and the rows of a table of modes, however a spreadsheet, Fortran or Mathematica saved it."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from kerrforce._basics.text import read_text
from kerrforce.source.errors import InputError

from .mode_table import ModeTable, checked, key_of, known_names

_LONGEST_PREAMBLE, _LONGEST_LINE = 5000, 10_000  # lines before the heading, and characters in a line
# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and not a comment.
_CELL_ERROR = r"#(?:N/?A|NV|[^\W\d][\w/]*[!?]|#{2,}(?=[,;\t]))"
_END_OF_CELL = r"(?=[,;\t\"]| +[-+.\d#]| *$)"
_COMMENT = re.compile(rf"({_CELL_ERROR}{_END_OF_CELL})|([#%!]|//|\(\*).*")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _header(lines: Sequence[str], path: Path, quantities: Sequence[str]) -> tuple[int, str, list[str]]:
    """The index of the line that names the columns, even behind a comment sign, its delimiter and the headings.

    A title may mention l and a quantity too. The heading is the line that names the most, and then the last.
    """
    known, candidates = known_names(quantities), []
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if len(line) > _LONGEST_LINE or not re.search(r"(?i)\b[lm]\b", line):
            continue
        for delimiter in " ,\t;":
            cells = _cells(line.lstrip("#%! "), delimiter)
            while cells and not cells[-1]:
                cells.pop()
            names = {known[key] for key in map(key_of, cells) if key in known}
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

    return checked(str(path), f"line {start + 1}", headings, rows(), quantities)
