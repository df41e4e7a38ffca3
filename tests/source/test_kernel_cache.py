"""No fault of the cache of kernels costs more than a compilation."""

import errno
import importlib
import linecache
import os
import sys
from pathlib import Path

import numba
import pytest

from kerrforce.source import compiler

KERNEL = """
from kerrforce.source.compiler import compiled
from cached_pair import Pair
FACTOR = 2
@compiled
def scaled(pair: Pair):
    return FACTOR * pair.x
"""
PAIR = "import collections\nPair = collections.namedtuple('Pair', 'x y')\n"


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would. Returns its value, and whether it came from the cache."""
    (tmp_path / "cached_kernel.py").write_text(KERNEL)
    (tmp_path / "cached_pair.py").write_text(PAIR)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def afresh(x=3):
        linecache.clearcache()
        module = importlib.import_module("cached_kernel")
        try:
            return module.scaled(module.Pair(x=x, y=0 * x)), bool(module.scaled.stats.cache_hits)
        finally:
            del sys.modules["cached_kernel"], sys.modules["cached_pair"]

    assert [afresh(), afresh()] == [(6, False), (6, True)]
    return afresh


def cached(folder):
    files = [path for path in (folder / "cache").rglob("*") if path.is_file()]
    assert files
    return files


def edit(path, old, new):
    """The file keeps its size and its time, as it may when a package is unpacked."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[: len(content) // 2], flip_a_bit])
def test_a_damaged_file_is_compiled_again_once(call, tmp_path, damage):
    for path in cached(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert [call(), call()] == [(6, False), (6, True)]


def test_a_file_that_can_be_neither_read_nor_replaced(call, tmp_path):
    for path in cached(tmp_path):
        path.unlink()
        path.mkdir()
    assert [call(), call()] == [(6, False), (6, False)]


def test_a_failed_write_after_an_edit_does_not_bring_back_the_old_kernel(call, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    edit(tmp_path / "cached_kernel.py", "FACTOR = 2", "FACTOR = 5")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert call() == (15, False)
    assert [call(), call()] == [(15, False), (15, True)]


def test_an_edit_to_a_named_tuple_in_another_file_is_noticed(call, tmp_path):
    edit(tmp_path / "cached_pair.py", "x y", "y x")
    assert call() == (6, False)


def test_the_code_for_another_signature_is_not_run(call, tmp_path):
    (for_integers,) = cached(tmp_path)
    assert call(0.25) == (0.5, False)
    (for_floats,) = set(cached(tmp_path)) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert call(0.25) == (0.5, False)


@pytest.mark.parametrize(("module", "name"), [(numba, "__version__"), (compiler, "VERSION")])
def test_another_release_compiles_for_itself(call, monkeypatch, module, name):
    monkeypatch.setattr(module, name, "0.0.1")
    assert call() == (6, False)
