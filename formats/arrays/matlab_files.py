"""MATLAB .mat files: up to v7 through SciPy, and v7.3 through h5py."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError

from .hdf5_files import hdf5_arrays
from .lazy import LazyArray, in_memory, reading

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17


def matlab_arrays(path: Path) -> dict[str, LazyArray]:
    """A struct's field is named as `s.x`, and a cell as `c{2}`."""
    import h5py

    with reading(path, "a MATLAB file"):
        return hdf5_arrays(path, matlab=True) if h5py.is_hdf5(path) else _classic_arrays(path)


def _classic_arrays(path: Path) -> dict[str, LazyArray]:
    from scipy.io import matlab

    with path.open("rb") as file:
        if file.read(2) == b"# ":
            raise InputError(f"{path} is in Octave's text format. Save it with `save -v7`.")
        if matlab.matfile_version(file)[0] == 1:
            raw = memoryview(path.read_bytes())
            _check_elements(raw[128:], "<" if raw[126:128] == b"IM" else ">")
            del raw
        loaded = matlab.loadmat(file, struct_as_record=False)
    named = ((name, loaded[name]) for name in loaded if not name.startswith("__"))
    return {name: in_memory(array) for each in named for name, array in _leaves(*each)}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if hasattr(value, "_fieldnames"):
        for field, inner in vars(value).items():
            yield from _leaves(f"{name}.{field}", inner)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, inner in enumerate(value.ravel("F"), 1):
            yield from _leaves(name if value.size == 1 else f"{name}{{{number}}}", inner)
    elif isinstance(value, np.ndarray):
        yield name, value


def _elements(raw: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while raw:
        kind, size = struct.unpack_from(f"{order}II", raw)
        if kind >> 16:  # up to four bytes share a word with their tag
            kind, body, step = kind & 0xFFFF, raw[4:8], 8
        elif size > len(raw) - 8:
            raise ValueError("an array runs past the end")
        else:
            body, step = raw[8 : 8 + size], 8 + size + (-size % 8) * (kind != _COMPRESSED)
        yield kind, body
        raw = raw[step:]


def _check_elements(raw: memoryview, order: str) -> None:
    """SciPy's compiled reader trusts the tags, and a damaged one crashes the interpreter."""
    for kind, body in _elements(raw, order):
        if kind == _COMPRESSED:
            _check_elements(memoryview(zlib.decompress(body)), order)
        elif kind != _MATRIX:
            raise ValueError("an array has a wrong tag")
        elif body:
            _check_matrix(body, order)


def _check_matrix(raw: memoryview, order: str) -> None:
    parts = list(_elements(raw, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    containers = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}
    plain = containers.get(kind, 4 + 2 * (kind == _SPARSE) + (is_complex and kind != _CHAR))
    sound = len(parts[0][1]) == 8 and len(parts) >= plain
    sound &= all(each in _PLAIN_TYPES for each, _ in parts[:plain])
    sound &= all(each == _MATRIX and kind in containers for each, _ in parts[plain:])
    if kind in (_CELL, _STRUCT, _OBJECT, _CHAR):
        sound &= 0 <= math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist()) <= len(raw)
    if not sound:
        raise ValueError("an array has a wrong tag")
    for _, body in parts[plain:]:
        if body:
            _check_matrix(body, order)
