"""A kept kernel is never stale, and a cache that cannot be used costs only time."""

import importlib
import sys

import pytest
from numba.core import caching

from operating_models import kernels

KERNEL = """
from operating_models.kernels import compiled
from toy import inner

@compiled()
def twice(x):
    return 2 * inner.shifted(x)
"""
INNER = """
from numba.extending import register_jitable
from toy.constants import SHIFT

@register_jitable
def shifted(x):
    return x + SHIFT
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel reaches a constant two files away."""
    folder = tmp_path / "toy"
    folder.mkdir()
    sources = {"__init__": "", "kernel": KERNEL, "inner": INNER, "constants": "SHIFT = 1"}
    for name, text in sources.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
        del sys.modules[name]
    kernels.source_digest.cache_clear()


def start():
    """As a new process would: the kernel's answer, and whether it came from the cache."""
    forget()
    twice = importlib.import_module("toy.kernel").twice
    return twice(10), bool(twice.stats.cache_hits)


def test_a_kernel_is_kept_until_a_file_that_it_reaches_changes(toy):
    assert start() == (22, False)
    (toy / "unrelated.py").write_text("")
    assert start() == (22, True)
    (toy / "constants.py").write_text("SHIFT = 2")
    assert start() == (24, False)
    assert len(list(toy.rglob("*.nbi"))) == 1


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x05damaged"])
def test_a_damaged_cache_is_replaced(toy, pattern, content):
    start()
    (file,) = toy.rglob(pattern)
    file.write_bytes(content)
    assert start() == (22, False)
    assert start() == (22, True)


def test_with_no_folder_to_write_to_the_kernel_still_runs(toy, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert start() == (22, False)
    assert start() == (22, False)


def test_a_full_disk_costs_only_the_cache(toy, monkeypatch):
    def refuse(self, path):
        raise OSError("No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert start() == (22, False)
