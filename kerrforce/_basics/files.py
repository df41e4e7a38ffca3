"""Writing files so that a kill, a full disk or a second writer does no harm."""

import contextlib
import csv
import errno
import io
import logging
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from kerrforce.source.errors import InputError

log = logging.getLogger("kerrforce")
_ENOTSUPP = 524  # the Linux kernel's own "not supported", for which Python has no name
# The answers of file systems without locks: NFS without its lock daemon, Lustre without flock, and Cray's DVS.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, _ENOTSUPP)


class Busy(InputError):
    """Another process holds the folder."""


def write_file(path: Path, content: bytes | str) -> None:
    """Replace a file in one step: a reader sees the old one or the new one, whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_ident()}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another with --out.") from None


def refuse_to_overwrite(paths: Iterable[Path], force: bool, remedy: str = "Choose another folder with --out") -> None:
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path} already exists. {remedy}, or replace it with --force.")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and hold it. The system drops the lock when its process ends, however it ends."""
    make_folder(folder)
    lock = FileLock(folder / ".lock", timeout=0, fallback_to_soft=False)  # a soft lock would outlive a kill
    try:
        lock.acquire()
    except Timeout:
        raise Busy(f"Another run is using {folder}. Wait for it to end, or choose another folder with --out.") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise OSError(error.errno, error.strerror, str(folder)) from None
        log.warning("The file system of %s has no locks. Take care that no second run uses that folder.", folder)
    try:
        yield
    finally:
        lock.release()


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row)
    return buffer.getvalue()
