"""A run's folder: modes.h5, and while the run is unfinished one checkpoint for each part of its work."""

import hashlib
import io
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from kerrforce._basics.files import refuse_to_overwrite, write_file
from kerrforce._version import VERSION
from kerrforce.source.errors import InputError

from . import hdf5
from .faults import Damaged
from .record import Record

log = logging.getLogger("kerrforce")
_DIGEST = 32  # a checkpoint ends with its SHA-256, which HDF5 ignores


class Folder:
    """`read_work` knows the schemes, and how each lays out its work."""

    def __init__(self, path: Path, read_work: hdf5.Reader, modes: str = "modes.h5") -> None:
        self._read_work = read_work
        self.path, self.modes, self._work = path, path / modes, path / "checkpoints"
        self._reports = [path / name for name in ("selfforce.csv", "harmonics.csv", "report.html")]

    @classmethod
    def find(cls, path: Path, read_work: hdf5.Reader) -> Self:
        """Return the run at this path, which is its folder, or its file of modes under any name."""
        return cls(path.parent, read_work, path.name) if path.is_file() else cls(path, read_work)

    def load(self) -> Record:
        """Return the record, with whatever the checkpoints add. This is safe while a run is writing."""
        modes = self.modes
        saved = self._read_checkpoints()  # first, since a run that ends writes modes.h5 and then removes them
        try:
            with modes.open("rb") as file:
                record = hdf5.decode(file, modes, self._read_work)
        except OSError as error:
            raise InputError(f"Cannot read {modes}: {error.strerror}. Give the folder of a run.") from None
        for path, content in () if record.complete else saved.items():
            if hashlib.sha256(content[:-_DIGEST]).digest() != content[-_DIGEST:]:
                log.warning("The checkpoint %s is damaged, so its work has to be done again.", path)
                continue
            work = hdf5.decode(io.BytesIO(content), path, self._read_work).work
            if work.settings.scheme == record.work.settings.scheme:
                record.work.absorb(work)
        return record

    def _read_checkpoints(self) -> dict[Path, bytes]:
        saved = {}
        for path in sorted(self._work.glob("*.h5")):
            try:
                saved[path] = path.read_bytes()
            except FileNotFoundError:
                continue
        return saved

    def begin(self, wanted: Record, force: bool) -> Record:
        """Return the record to go on from: the folder's own if its settings agree, else the blank one.

        `force` replaces what is there, unless that is unfinished work with the same settings.
        """
        if not self.modes.exists():
            refuse_to_overwrite(self._reports, force)
            return self._replace(wanted)
        try:
            found = self.load()
        except Damaged:
            if force:
                return self._replace(wanted)
            raise Damaged(
                f"{self.modes} is damaged, or is not a kerrforce file. Restore it, or replace this run with --force."
            ) from None
        if force and (found.complete or found.changes(wanted)):
            return self._replace(wanted)
        if force:
            log.warning("The run in %s is unfinished and has the same settings, so it goes on.", self.path)
        return self._resumed(found, wanted)

    def _replace(self, blank: Record) -> Record:
        self._clear_checkpoints()
        self._remove_reports()
        write_file(self.modes, hdf5.encode(blank))
        return blank

    def _resumed(self, found: Record, wanted: Record) -> Record:
        """Refuse any change of the settings that the work so far does not serve, and note a change of the release."""
        changes = found.changes(wanted)
        if changes and not found.work.extend(changes):
            said = (f"{key} was {_shown(old)} and is now {_shown(new)}" for key, (old, new) in changes.items())
            raise InputError(
                f"{self.path} holds a run with other settings: {'; '.join(said)}. "
                "Choose another folder with --out, or replace that run with --force."
            )
        if changes:
            found.given, found.chosen, found.complete = wanted.given, found.chosen.union(changes), False
        taken_over = not found.complete and found.versions[-1] != VERSION
        if taken_over:
            log.warning(
                "kerrforce %s goes on with the run of version %s in %s.", VERSION, found.versions[-1], self.path
            )
            found.versions += (VERSION,)
        if changes or taken_over:
            write_file(self.modes, hdf5.encode(found))
            self._remove_reports()
        return found

    def _remove_reports(self) -> None:
        """Remove the old results, which would pass for those of the run that is starting."""
        for stale in self._reports:
            stale.unlink(missing_ok=True)

    def checkpoint(self, record: Record, parts: Iterable[str]) -> None:
        """Save these parts of the work, each in a file of its own."""
        for part in parts:
            content = hdf5.encode(record, part)
            self._work.mkdir(exist_ok=True)
            write_file(self._work / f"{part}.h5", content + hashlib.sha256(content).digest())

    def rewrite(self, record: Record) -> None:
        """Store the whole record, when a run ends or starts again. A checkpoint that outlives this is passed over."""
        write_file(self.modes, hdf5.encode(record))
        self._clear_checkpoints()

    def _clear_checkpoints(self) -> None:
        ours = [(self._work, "m[0-9]*.h5"), (self._work, "tails.h5"), (self._work, ".*.draft")]
        for folder, pattern in [*ours, (self.path, ".modes.h5.*.draft")]:
            for path in folder.glob(pattern):
                path.unlink()
        if self._work.is_dir() and not any(self._work.iterdir()):
            self._work.rmdir()


def _shown(value: object) -> str:
    return "left out" if value is None else str(value)
