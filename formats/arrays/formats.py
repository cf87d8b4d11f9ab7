"""Knows a file of arrays by its first bytes, or failing that by its suffix."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from nullsteer.common.errors import InputError

from .hdf5_files import hdf5_arrays
from .lazy import LazyArray, reading
from .matlab_files import matlab_arrays
from .numpy_files import npy_arrays, npz_arrays

Reader = Callable[[Path], dict[str, LazyArray]]

HEAD_BYTES = 4096
_SIGNATURES: dict[bytes, Reader] = {
    rb"\x93NUMPY": npy_arrays,
    rb"MATLAB \d\.\d MAT-file": matlab_arrays,
    rb"PK\x03\x04.{26}[^/]{1,80}\.npy": npz_arrays,
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n": hdf5_arrays,
}
_SUFFIXES: dict[str, Reader] = {".npy": npy_arrays, ".npz": npz_arrays, ".mat": matlab_arrays}
_SUFFIXES |= dict.fromkeys((".h5", ".hdf5", ".hdf"), hdf5_arrays)


def head_of(path: Path) -> bytes:
    with reading(path, "readable"), path.open("rb") as file:
        return file.read(HEAD_BYTES)


def reader_by_signature(head: bytes) -> Reader | None:
    matches = (each for pattern, each in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL))
    return next(matches, None)


def reader_by_suffix(path: Path) -> Reader | None:
    return _SUFFIXES.get(path.suffix.lower())


def small_arrays(path: Path, most_values: int) -> dict[str, NDArray[Any]] | None:
    """Return a file's arrays of up to so many numbers, or None if it has another format."""
    head = head_of(path) if path.is_file() else b""
    if not (reader := reader_by_signature(head) or reader_by_suffix(path)):
        return None
    arrays = reader(path)
    with reading(path, "readable"):
        small = {
            name: array.whole()
            for name, array in arrays.items()
            if array.holds_numbers and 0 < array.size <= most_values and "@" not in name
        }
    if not small:
        held = ", ".join(f"{each.dtype} of shape {each.shape}" for each in arrays.values())
        raise InputError(
            f"{path} holds {held or 'nothing'}. Give an array of up to {most_values:,} numbers."
        )
    return small
