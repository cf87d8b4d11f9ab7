""".npy and .npz files. Nothing here unpickles."""

import io
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from nullsteer.spec import InputError

from .stored import ByteRange, Stored, holds_numbers, on_disk, reading, unpacked, whole_file
from .variables import RATE_NAMES, Chooser, Variable, stated_rate

_LONGEST_HEADER = 1 << 16


def read_npy(path: Path) -> Stored:
    with reading(path, "a .npy file"):
        return _array(str(path), whole_file(path))


def read_npz(path: Path, choose: Chooser) -> Stored:
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        members = {n.removesuffix(".npy"): n for n in archive.namelist() if n.endswith(".npy")}
        variables, scalars = {}, {}
        for name, member in members.items():
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            variables[name] = Variable(shape, dtype)
            if name.lower() in RATE_NAMES and shape in ((), (1,)) and dtype.kind in "iuf":
                scalars[name] = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
        chosen, notes = choose(path, variables)
        stored = _array(f"{path} ({chosen})", unpacked(archive.open(members[chosen])))
        stored.sample_rate, stored.notes = stated_rate(scalars), notes
        return stored


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _array(name: str, span: ByteRange) -> Stored:
    head = io.BytesIO(span.read(0, _LONGEST_HEADER))
    shape, fortran, dtype = _header(head)
    if not holds_numbers(dtype):
        held = "Python objects, which are never unpickled" if dtype.hasobject else dtype
        raise InputError(f"{name} holds {held}. Save a plain array of numbers.")
    return on_disk(name, span.part(head.tell(), span.size - head.tell()), dtype, shape, fortran)
