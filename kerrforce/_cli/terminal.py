"""What a command gives: tables and JSON on standard output, the rest on standard error, and an exit status."""

from __future__ import annotations

import io
import json
import logging
import sys
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from kerrforce._basics.arguments import from_disk

if TYPE_CHECKING:
    from kerrforce._report.summary import TextTable

FAILED, BAD_INPUT, UNFINISHED = 1, 2, 3  # exit statuses
_WIDTH = 240  # characters, which is more than any table has

messages = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    """To standard error, which has everything but the result."""
    messages.print(from_disk(text))


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"Note: {record.getMessage()}")


def escape_what_cannot_be_shown() -> None:
    """So that a terminal with a narrow encoding never ends a command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def print_json(content: dict[str, Any]) -> None:
    """A value that is not finite is written as null."""
    print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)))


def print_table(table: TextTable) -> None:
    """Wide tables run past the terminal's edge rather than lose digits."""
    console = Console(markup=False, highlight=False, emoji=False, width=_WIDTH)
    plus_minus = "±" if "±".encode(console.encoding, errors="ignore") else "+/-"
    grid = RichTable(*table.header, box=box.SIMPLE_HEAD, show_edge=False)
    for row in table.rows:
        grid.add_row(*(cell.replace("±", plus_minus) for cell in row))
    print(f"\n{table.caption}")
    console.print(grid)
