"""Checks on the arguments of public functions. Each returns the value as the code wants it, or raises InputError."""

import os
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from kerrforce.source.arrays import Array
from kerrforce.source.errors import InputError

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80


def shown(value: Any) -> str:
    """A value for a message, however large it is."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # Python refuses to write thousands of digits
        return "a number of thousands of digits"


def refusal(name: str, value: Any, remedy: str) -> InputError:
    return InputError(f"{name} = {shown(value)} cannot be used. {remedy}.")


def whole(name: str, value: Any, allowed: Collection[int], remedy: str) -> int:
    plain = value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value
    if not isinstance(plain, int | float) or plain not in allowed:
        raise refusal(name, value, remedy)
    return int(plain)


def word(name: str, value: Any, allowed: Collection[str]) -> str:
    """In any letter case."""
    if not isinstance(value, str) or value.lower() not in allowed:
        raise InputError(f"{name} = {shown(value)} is not known. Choose from {', '.join(allowed)}.")
    return value.lower()


def flag(name: str, value: Any) -> bool:
    return value is not None and bool(whole(name, value, (0, 1), "Give True or False"))


def reals(**named: Any) -> tuple[Array, ...]:
    """Arrays of finite real numbers, broadcast against each other."""
    arrays = [real(name, value) for name, value in named.items()]
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(named, arrays, strict=True))
        raise InputError(f"The shapes {shapes} do not go together. Give arrays that broadcast.") from None


def real(name: str, value: Any) -> Array:
    """An array of finite real numbers."""
    try:
        array = None if np.iscomplexobj(value) else np.asarray(value, float)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or not np.isfinite(array).all():
        raise refusal(name, value, "Give finite real numbers")
    return array


def number(name: str, value: Any) -> float:
    """One finite real number."""
    if isinstance(value, bool) or (array := real(name, value)).ndim:
        raise refusal(name, value, "Give one number")
    return float(array)


def path(name: str, value: Any) -> Path:
    """With a leading ~ as the home folder, as a shell has it."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise refusal(name, value, "Give a path")
    return Path(on_disk(os.path.expanduser(text)))  # noqa: PTH111  (Path.expanduser fails on a name such as ~draft)


def on_disk(name: str) -> str:
    """A file's name, in UTF-8 if the locale cannot spell it."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(from_disk(name).encode())
    return name


def from_disk(text: str) -> str:
    """Text from a file's name or the command line, with any bytes that the locale could not read taken as UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()
