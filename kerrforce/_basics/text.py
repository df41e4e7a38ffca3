"""Text files as editors and spreadsheets save them."""

import codecs
import locale
import logging
import re
from pathlib import Path

from kerrforce.source.errors import InputError

log = logging.getLogger("kerrforce")
_LARGEST = 10_000_000  # bytes
_SAMPLE = 100_000  # characters that are enough to tell a code page by

# A config has too few words for statistics. So each code page comes with what its text would not look like, and the
# first that reads the file without that is taken.
_SIGNS = r"\xa0°±µ²³×÷·§½–—‘’“”„«»…€©№"
_UNLIKELY = {
    "cp1252": rf"[^\x00-\x7fÀ-ÿŒœŠšŽž{_SIGNS}]|[À-ÿ]{{3}}|(?<![A-Za-z])[^\x00-\x7f]{{2}}(?![A-Za-z0-9])",
    "cp1251": rf"[^\x00-\x7fЁёА-яІіЇїЄє{_SIGNS}]|[а-я][А-Я]|[А-я][A-Za-z№µ]|[A-Za-z№µ][А-я]",
    "cp932": r"[\x80\uff61-\uff9f\ue000-\uf8ff]",  # half-width kana and private characters
    "gbk": r"[\ue000-\uf8ff]",
}


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, or else a legacy code page; any line ending."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _LARGEST:
        raise InputError(f"{path} is larger than {_LARGEST // 10**6} MB. Check that it is the right file.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the right file.")
    if not encoding.startswith("utf"):
        log.warning(
            "%s is not in UTF-8, so it was read as %s. If its text looks wrong, save it as UTF-8.", path, encoding
        )
    look_alikes = {0x2212: "-", 0xA0: " ", 0xFEFF: None}  # a typeset minus, a hard space, a second mark
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(look_alikes)


def _code_page(data: bytes) -> str:
    """The likeliest encoding of text that is not Unicode. The locale's own comes first."""
    local = codecs.lookup(locale.getencoding()).name
    for encoding in sorted(_UNLIKELY, key=lambda name: name != local):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == local or not re.search(_UNLIKELY[encoding], text[:_SAMPLE]):
            return encoding
    return "cp1252"
