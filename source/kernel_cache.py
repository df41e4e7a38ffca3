"""The cache of compiled kernels, in which no fault costs more than a compilation.

numba's own cache keeps an index of numbered files, and writes the index first. After a failed write, or a race
between two nodes, the index can name the code of another version, processor or signature. So numba still chooses
the folder and packs the code, but each kernel is kept in one file, which says what it holds and has a checksum.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache of a function, which adds the function's name to `compilations` whenever it is compiled."""

    def __init__(self, function: Callable[..., Any], compilations: list[str]) -> None:
        super().__init__(function)
        self._function_name, self._compilations = function.__name__, compilations
        self._cache_file = _Files(Path(self.cache_path), function.__qualname__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if it is missing or cannot be used for any reason."""
        with contextlib.suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        self._compilations.append(self._function_name)
        with contextlib.suppress(OSError):
            super().save_overload(signature, kernel)


class _Files:
    """The files of one function. numba's key for each holds the signature and the model of processor."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: Any) -> Path:
        label = repr((numba.__version__, sys.implementation.cache_tag, key))
        return self._folder / f"{self._name}-{hashlib.sha256(label.encode()).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, entry = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(entry).digest() != checksum:
            return None
        stored_key, code = pickle.loads(entry)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        path, entry = self._path(key), dumps((key, code))
        path.unlink(missing_ok=True)  # a damaged file may be read-only too
        path.write_bytes(hashlib.sha256(entry).digest() + entry)
