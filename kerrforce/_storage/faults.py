"""The two ways in which a stored file can be unreadable."""

from pathlib import Path

from kerrforce._version import VERSION
from kerrforce.source.errors import InputError


class Damaged(InputError):
    """A file that does not hold what it should. What it held has to be computed again."""


class Newer(InputError):
    """A sound file that a later release wrote. It is never to be treated as damaged."""


def newer(path: Path, sign: str) -> Newer:
    """Make the error for a file from a later release. The `sign` says what gives it away."""
    return Newer(
        f"A newer release of kerrforce wrote {path}: it has {sign}, which version {VERSION} does not know. "
        "Upgrade kerrforce to read it, or work in another folder."
    )
