"""Reading small text files, and writing files whole or not at all."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .scratch import locked_folder, writing

PathLike = str | os.PathLike[str]

_LARGEST_TEXT_MIB = 32


def read_text(path: PathLike) -> str:
    """Return a file's text: UTF-8, or UTF-16 where a byte-order mark says so."""
    try:
        with open(path, "rb") as file:
            raw = file.read(_LARGEST_TEXT_MIB * 2**20 + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > _LARGEST_TEXT_MIB * 2**20:
        raise InputError(
            f"{path} is over {_LARGEST_TEXT_MIB} MiB, too large for a spec or a scene. Give the "
            "spec first and the data after it, and move long rows to a row_file."
        )
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None


@contextmanager
def _staging(destination: Path, folder: Path) -> Iterator[Path]:
    """Yield a scratch folder on the destination's file system, so that a rename is atomic."""
    anchor = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        with writing(destination), locked_folder(anchor.absolute(), ".nullsteer-") as scratch:
            yield scratch
    except OSError as error:
        raise InputError(
            f"cannot write {destination}: {error.strerror or error}. Choose another location."
        ) from None


@contextmanager
def new_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name, which replaces `path` if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    with _staging(path, path.parent) as scratch:
        yield scratch / path.name
        path.parent.mkdir(parents=True, exist_ok=True)
        os.replace(scratch / path.name, path)


@contextmanager
def new_files(folder: PathLike) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` if the block succeeds."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    with _staging(folder, folder) as scratch:
        yield scratch
        moves = {
            source: folder / source.relative_to(scratch)
            for source in sorted(scratch.rglob("*"))
            if source.is_file()
        }
        for target in moves.values():
            if target.is_dir():
                raise InputError(f"{target} is a folder. Remove it, or choose another location.")
        for source, target in moves.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(source, target)


def write_text(path: PathLike, text: str) -> None:
    """Write a UTF-8 file whole or not at all."""
    with new_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
