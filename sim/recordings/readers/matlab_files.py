"""MATLAB .mat files: up to v7 through SciPy, and v7.3 through h5py."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import InputError

from .stored import Index, Stored, in_memory, reading
from .variables import RATE_NAMES, Chooser, Variable, stated_rate

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17


def read_mat(path: Path, choose: Chooser) -> Stored:
    import h5py

    with reading(path, "a MATLAB file"):
        return _read_hdf5(path, choose) if h5py.is_hdf5(path) else _read_classic(path, choose)


def _read_classic(path: Path, choose: Chooser) -> Stored:
    from scipy.io import matlab

    with path.open("rb") as file:
        if file.read(2) == b"# ":
            raise InputError(f"{path} is in Octave's text format. Save it with `save -v7`.")
        if matlab.matfile_version(file)[0] == 1:
            raw = memoryview(path.read_bytes())
            _check_elements(raw[128:], "<" if raw[126:128] == b"IM" else ">")
            del raw
        loaded = matlab.loadmat(file, struct_as_record=False)
    arrays = dict(_arrays({name: loaded[name] for name in loaded if not name.startswith("__")}))
    chosen, notes = choose(path, {name: Variable(a.shape, a.dtype) for name, a in arrays.items()})
    rate = stated_rate(arrays)
    return in_memory(f"{path} ({chosen})", arrays[chosen], sample_rate=rate, notes=notes)


def _arrays(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in fields.items():
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype == object and value.size == 1 and hasattr(value.item(), "_fieldnames"):
            yield from _arrays(vars(value.item()), f"{prefix}{name}.")
        else:
            yield prefix + name, value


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


def _read_hdf5(path: Path, choose: Chooser) -> Stored:
    """MATLAB's arrays are column-major, so HDF5 shows each one transposed."""
    import h5py

    variables, scalars, keys = {}, {}, {}

    def visit(key: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not key.startswith("#") and item.shape:
            name = key.replace("/", ".")
            variables[name], keys[name] = Variable(item.shape[::-1], item.dtype), key
            if name.lower() in RATE_NAMES and item.size == 1 and item.dtype.kind in "iuf":
                scalars[name] = item[...]

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    chosen, notes = choose(path, variables)
    place = path.absolute()

    def take(index: Index) -> NDArray[Any]:
        with h5py.File(place, "r") as file:
            return file[keys[chosen]][index[::-1]].T

    return Stored(
        name=f"{path} ({chosen})",
        shape=variables[chosen].shape,
        dtype=variables[chosen].dtype,
        take=take,
        sample_rate=stated_rate(scalars),
        notes=notes,
    )
