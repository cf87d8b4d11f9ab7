import pytest

from nullsteer.common.files import new_file, new_files, write_text
from nullsteer.spec import InputError


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "kept.txt", "old")
    with pytest.raises(KeyboardInterrupt), new_file(tmp_path / "kept.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.txt", "old")]


def test_a_folder_appears_whole_or_not_at_all(tmp_path):
    with pytest.raises(InputError), new_files(tmp_path / "deep" / "core") as scratch:
        (scratch / "a.v").write_text("a")
        raise InputError("later file failed")
    assert not list(tmp_path.iterdir())
    with new_files(tmp_path / "deep" / "core") as scratch:
        (scratch / "a.v").write_text("a")
    assert [path.name for path in (tmp_path / "deep" / "core").iterdir()] == ["a.v"]


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="cannot write"):
        write_text(tmp_path / "file" / "below.txt", "")
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "")
