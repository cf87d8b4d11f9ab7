"""Caches, for a user whose home folder cannot be written."""

import os
import sys
import tempfile
from pathlib import Path

import pytest

from nullsteer.common.caches import cache_folder, cache_variables
from nullsteer.common.processes import run_tool
from nullsteer.synth.flow.cache import Cache

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it moves Linux's cache folder")
VARIABLES = {"XDG_CACHE_HOME", "YOWASP_CACHE_DIR", "MPLCONFIGDIR"}


@pytest.fixture
def private(tmp_path, monkeypatch):
    """Put the home below a plain file, where even root cannot write, and return the fallback."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"nullsteer-cache-{os.getuid()}"


def test_every_cache_moves_to_a_private_folder(private, tmp_path):
    moved = cache_variables()
    assert moved.keys() == VARIABLES
    assert all(Path(folder).is_relative_to(private) for folder in moved.values())
    Cache(True).put("key", 7)
    assert Cache(True).get("key") == 7 and cache_folder() == private
    # Amaranth's Yosys starts with this, and then takes many seconds to compile.
    program = "import wasmtime; wasmtime.Config().cache = True"
    run_tool("Wasmtime", [sys.executable, "-c", program], tmp_path)
    assert (private / "wasmtime").is_dir()


def test_a_cache_that_can_be_written_stays(private, tmp_path, monkeypatch):
    monkeypatch.setenv("YOWASP_CACHE_DIR", str(tmp_path / "chosen"))
    assert "YOWASP_CACHE_DIR" not in cache_variables()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert not cache_variables()


def test_a_folder_that_others_can_write_is_not_used(private):
    private.mkdir()
    private.chmod(0o777)
    assert cache_folder() != private and cache_folder().stat().st_mode & 0o777 == 0o700
