""".npy and .npz files. Nothing here unpickles."""

import io
import zipfile
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from nullsteer.common.errors import InputError

from .byte_ranges import ByteRange, unpacked, whole_file
from .lazy import LazyArray, on_disk, reading

_LONGEST_HEADER = 1 << 16


def npy_arrays(path: Path) -> dict[str, LazyArray]:
    """The one array has no name."""
    with reading(path, "a .npy file"):
        return {"": _array(str(path), whole_file(path))}


def npz_arrays(path: Path) -> dict[str, LazyArray]:
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        return {name.removesuffix(".npy"): _member(path, archive, name) for name in members}


def _member(path: Path, archive: zipfile.ZipFile, name: str) -> LazyArray:
    with archive.open(name) as file:
        shape, _, dtype = _header(file)
    place = path.absolute()

    @cache
    def opened() -> LazyArray:
        with zipfile.ZipFile(place) as again:
            return _array(f"{path} ({name})", unpacked(again.open(name)))

    return LazyArray(shape, dtype, lambda index: opened().take(index))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _array(name: str, span: ByteRange) -> LazyArray:
    head = io.BytesIO(span.read(0, _LONGEST_HEADER))
    shape, fortran, dtype = _header(head)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds Python objects, which are never unpickled. Save an array of numbers."
        )
    return on_disk(name, span.part(head.tell(), span.size - head.tell()), dtype, shape, fortran)
