"""Reads TOML, with messages that say what to mend, and refuses at once what would take the parser for ever."""

import re
import tomllib
from pathlib import Path
from typing import Any

from kerrforce.source.errors import InputError

DEEPEST = 16  # names in a dotted key; a real one has three at most, and the TOML parser slows as their square
_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*+""")
_TOO_DEEP = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST}}}")
_QUOTED = 80  # characters of a line that a message shows
_CURES = {
    r"=\s*[-+]?\d+,\d": "Write decimals with a point, as in 0.5",
    r"[=\[,]\s*[-+]?\.\d": "Put a zero before the point, as in 0.5",
    r"\d\.(?!\d)": "Put a digit after the point, as in 10.0",
    r"=\s*[-+]?[\d.]+[dD][-+]?\d": "Write exponents with e, as in 1e-6",
    r"=\s*[A-Za-z“‘]": 'Put words in straight quotes, as in "steady"',
    r"\\": "Put text with backslashes in single quotes",
    r"": "Write one `key = value` on each line, each key once, under a heading such as [orbit]",
}


def parsed(text: str, path: Path) -> dict[str, Any]:
    bare = _TEXT_OR_COMMENT.sub("_", text)
    if deep := _TOO_DEEP.search(bare):
        number = bare.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {number}: this key has too many parts to be a setting. Write section.key.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    except RecursionError:
        raise InputError(f"{path} has brackets nested too deeply to read. Write one `key = value` a line.") from None
    except ValueError:  # Python refuses to read thousands of digits
        longest = max(re.finditer(r"[\d_]+", bare), key=lambda found: len(found[0]))
        number = bare.count("\n", 0, longest.start()) + 1
        raise InputError(f"{path}, line {number}: a number has {len(longest[0]):,} digits. Write at most 17.") from None


def _syntax_message(path: Path, text: str, error: str) -> str:
    lines, place = text.split("\n"), re.search(r"line (\d+)", error)
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:_QUOTED]
    cure = next(cure for pattern, cure in _CURES.items() if re.search(pattern, line.split("#")[0]))
    return f"{path}, line {number}: cannot read `{line}` ({error.split(' (at')[0]}). {cure}."
