"""The file, sweep.json or table.json, that says which study a folder holds."""

import json
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kerrforce._basics.files import refuse_to_overwrite, write_file
from kerrforce._config.schema import SECTIONS, TableSettings
from kerrforce._storage.faults import Damaged, newer
from kerrforce.source.errors import InputError

log = logging.getLogger("kerrforce")
_FORMAT_VERSION = 1
_KEYS = {
    f"{name}.{key}" for name, keys in (SECTIONS | {"table": list(TableSettings.model_fields)}).items() for key in keys
}

Content = dict[str, Any]


def changes(old: Content, new: Content) -> str:
    """Say in words how two configs differ."""
    changed = sorted(key for key in old | new if old.get(key) != new.get(key))
    return "; ".join(f"{key} was {old.get(key)} and is now {new.get(key)}" for key in changed)


@dataclass(frozen=True, kw_only=True)
class Manifest:
    study: str
    outputs: tuple[str, ...]  # the files that the study writes beside its runs when it ends
    key: str  # under which the file holds the content
    content: Content
    configs: Callable[[Content], Iterable[Content]]  # gives the configs that a content holds
    conflict: Callable[[Content], str]  # says why an earlier content rules this one out, if it does

    def claim(self, folder: Path, force: bool) -> None:
        """Make the folder this study's. `force` empties it, unless it holds the same study unfinished."""
        path, outputs = folder / f"{self.study}.json", [folder / name for name in self.outputs]
        try:
            earlier = self._read(path) if path.exists() else None
        except Damaged:
            if not force:
                raise
            earlier = None
        conflict = "" if earlier is None else self.conflict(earlier)
        unfinished = not all(map(Path.exists, outputs)) or (folder / f"{self.study}-partial.csv").exists()
        if force and earlier is not None and unfinished and not conflict:
            log.warning("The %s in %s is unfinished and has the same settings, so it goes on.", self.study, folder)
        elif force:
            for stale in *folder.glob("runs/*/modes.h5"), *outputs:
                stale.unlink(missing_ok=True)
        elif earlier is None:
            refuse_to_overwrite(outputs, force)
        elif conflict:
            raise InputError(
                f"{folder} holds another {self.study}: {conflict}. "
                f"Choose another folder with --out, or replace that {self.study} with --force."
            )
        write_file(path, json.dumps({"format_version": _FORMAT_VERSION, self.key: self.content}))

    def _read(self, path: Path) -> Content:
        try:
            stored = json.loads(path.read_text("utf-8"))
            version = int(stored["format_version"])
            content = dict(stored[self.key]) if version <= _FORMAT_VERSION else {}
            unknown = {key for config in self.configs(content) for key in config} - _KEYS
        except (ValueError, KeyError, TypeError):
            names = " and ".join(self.outputs)
            raise Damaged(f"{path} is damaged. Remove it and {names}, and run the {self.study} again.") from None
        if version > _FORMAT_VERSION:
            raise newer(path, f"format version {version}")
        if unknown:
            raise newer(path, f"the setting {min(unknown)!r}")
        return content
