"""Scratch folders that a killed process leaves, and the place that a full disk is reported for."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager

import pytest

from nullsteer.common.files import new_file, write_text
from nullsteer.common.processes import run_tool, running
from nullsteer.common.scratch import scratch_file, scratch_folder
from nullsteer.spec import InputError, NullsteerError

HOLDER = """
import sys
from nullsteer.common.files import new_file, new_files
from nullsteer.common.scratch import scratch_folder
with new_file("a") as file, new_files("b") as folder, scratch_folder() as scratch:
    for path in (file, folder / "c", scratch / "d"):
        path.write_text("whole")
    print(flush=True)
    sys.stdin.read()
    assert (scratch / "d").exists()
"""
LIMIT = 2**16


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@contextmanager
def holder(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running([sys.executable, "-c", HOLDER], cwd=folder, **pipes) as process:
        assert process.stdout.readline()
        yield process


def write_in_both(folder):
    with scratch_folder():
        write_text(folder / "later", "")


def test_a_later_write_removes_what_a_killed_process_left(tmp_path, temporary):
    with holder(tmp_path) as process:
        process.kill()
    assert (len(os.listdir(tmp_path)), len(os.listdir(temporary))) == (2, 1)
    write_in_both(tmp_path)
    assert (os.listdir(tmp_path), os.listdir(temporary)) == (["later"], [])


def test_the_folders_of_a_live_process_are_spared(tmp_path, temporary):
    with holder(tmp_path) as process, new_file(tmp_path / "own") as own:
        own.write_text("whole")
        write_in_both(tmp_path)
        process.communicate()
    assert process.returncode == 0
    assert [(tmp_path / name).read_text() for name in ("a", "b/c", "own")] == ["whole"] * 3


def test_a_users_own_files_are_spared(tmp_path, temporary):
    with holder(tmp_path) as process:
        process.kill()
    added_to, moved = tmp_path.iterdir()
    (added_to / "notes").touch()
    (tmp_path / ".nullsteer-link").symlink_to(moved.rename(tmp_path / "rescued"))
    (tmp_path / ".nullsteer-file").touch()
    (tmp_path / ".nullsteer-empty").mkdir()
    write_text(tmp_path / ".nullsteer-abcd1234" / "notes", "")
    before = set(tmp_path.rglob("*"))
    write_in_both(tmp_path)
    assert set(tmp_path.rglob("*")) == before | {tmp_path / "later"} and added_to.exists()


@contextmanager
def small_files():
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (LIMIT, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def fill_a_file():
    with scratch_file() as file:
        file.write(bytes(LIMIT + 1))


def fill_a_folder():
    with scratch_folder() as folder:
        (folder / "a").write_bytes(bytes(LIMIT + 1))


def tool(program):
    with scratch_folder() as folder:
        run_tool("tool", [sys.executable, "-c", program], folder)


@pytest.mark.parametrize(
    "fill",
    [
        fill_a_file,
        fill_a_folder,
        lambda: tool(f"open('a', 'wb', 0).write(bytes({LIMIT + 1})); exit('syntax error')"),
        lambda: tool(f"open('a', 'wb', 0).write(bytes({LIMIT - 4096})); exit('syntax error')"),
        lambda: tool("exit('cannot close a.s: No space left on device')"),
    ],
)
def test_full_scratch_space_is_not_blamed_on_the_output(fill, tmp_path, temporary):
    with pytest.raises(InputError) as caught, small_files(), new_file(tmp_path / "out"):
        fill()
    assert str(caught.value).startswith(f"cannot write scratch files in {temporary}: ")
    assert "TMPDIR" in str(caught.value) and not os.listdir(tmp_path) + os.listdir(temporary)


def test_a_full_output_is_not_blamed_on_the_scratch_space(tmp_path, temporary):
    full = pytest.raises(InputError, match=r"cannot write \S+out: File too large. Make room")
    with full, small_files(), scratch_folder():
        write_text(tmp_path / "out", " " * (LIMIT + 1))


def test_other_failures_are_not_blamed_on_space(tmp_path):
    with pytest.raises(NullsteerError, match="syntax error"):
        tool("exit('syntax error')")
    with pytest.raises(FileNotFoundError), scratch_folder():
        (tmp_path / "absent").read_text()
