"""The guard on every output: what may be written, decided before the work starts."""

import hashlib
import json
import os
import stat
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import PathLike
from .json_output import json_document, json_text

DIGESTS = "sha256"  # the key under which a manifest lists them


def check_outputs(
    outputs: Iterable[PathLike | None], *, inputs: Iterable[PathLike] = (), replace: bool = True
) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other.

    Without `replace`, no output may exist yet.
    """
    spared = {_identity(each): each for each in inputs if os.path.exists(each)}
    taken: dict[object, Path] = {}
    paths = [Path(each) for each in outputs if each is not None]
    for path in paths:
        identity = _identity(path)
        if identity in spared:
            alias = f" ({spared[identity]})" * (Path(spared[identity]) != path)
            raise InputError(
                f"{path} is an input{alias}, and would be overwritten. "
                "Give the output another name or folder."
            )
        if identity in taken:
            raise InputError(f"two outputs would both be saved as {path}. Give each its own name.")
        taken[identity] = path
        _check_place(path)
        if not replace and _real(path).exists():
            raise InputError(f"{path} exists. Give another name, or --force to replace it.")
    for path in paths:
        for folder in _real(path).parents:
            if file := taken.get(_identity(folder)):
                raise InputError(f"{file} would be a file and a folder. Give each its own name.")


def check_unedited(files: Iterable[Path], manifest: Path) -> None:
    """Refuse to replace a file unless it is as nullsteer wrote it.

    `files` lie beside `manifest`, whose digests decide. A file that has none is refused.
    """
    digests = read_manifest(manifest).get(DIGESTS, {})

    def unedited(file: Path) -> bool:
        if file.name not in digests or not os.access(file, os.R_OK):
            return False
        if file.name == manifest.name:
            return digests[file.name] == _manifest_digest(read_manifest(file))
        return digests[file.name] == _file_digest(file)

    places = (_real(file.parent) / file.name for file in files)
    if edited := [file.name for file in places if file.is_file() and not unedited(file)]:
        has, it = ("have", "them") if edited[1:] else ("has", "it")
        raise InputError(
            f"{', '.join(edited)} in {manifest.parent} {has} been edited, or {has} no digest to "
            f"show that nullsteer wrote {it}. Give another folder, or --force (force=True in "
            f"Python) to replace {it}."
        )


def manifest_text(fields: dict[str, Any], files: Sequence[Path], manifest: Path) -> str:
    """Return `fields` as JSON with the digests of `files`, to be saved as `manifest`."""
    fields = json_document(fields)
    # A file that this run leaves behind may be written again by the next.
    earlier = read_manifest(manifest).get(DIGESTS, {})
    digests = {name: earlier[name] for name in earlier if os.path.exists(manifest.parent / name)}
    digests |= {file.name: _file_digest(file) for file in files}
    digests[manifest.name] = _manifest_digest(fields)
    return json_text(fields, {DIGESTS: dict(sorted(digests.items()))}) + "\n"


def read_manifest(path: Path) -> dict[str, Any]:
    """Return a manifest's fields, or none if it is absent or damaged."""
    with suppress(OSError, ValueError):
        fields = json.loads(_real(path).read_bytes())
        if isinstance(fields, dict) and isinstance(fields.get(DIGESTS, {}), dict):
            return fields
    return {}


def _file_digest(path: Path) -> str:
    # Git on Windows changes line endings, which is not an edit.
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _manifest_digest(fields: dict[str, Any]) -> str:
    others = {key: value for key, value in fields.items() if key != DIGESTS}
    return hashlib.sha256(json.dumps(others, sort_keys=True).encode()).hexdigest()


def _real(path: PathLike) -> Path:
    """Where a path will lead, even through folders that are yet to be made, as in new/../file."""
    return Path(os.path.realpath(path))


def _identity(path: PathLike) -> object:
    real = _real(path)
    with suppress(OSError):
        if (status := real.stat()).st_ino:
            return status.st_dev, status.st_ino
    return str(real).casefold() if sys.platform in ("darwin", "win32") else str(real)


def _check_place(path: Path) -> None:
    try:
        mode = _real(path).stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = stat.S_IFREG
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Choose another location."
        ) from None
    if not stat.S_ISREG(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
        raise InputError(f"{path} is {kind}. Give the name of a file, or choose another location.")
    folder = next(each for each in path.parents if os.path.lexists(each))
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is a file. Give the name of a folder.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is read-only. Choose another location.")
