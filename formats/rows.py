"""Constraint rows kept in a file of their own, such as a calibration."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex
from nullsteer.common.errors import InputError
from nullsteer.common.files import PathLike, new_file, write_text

from .arrays.formats import small_arrays
from .text.column_names import (
    iq_pairs,
    is_counter,
    matched_pairs,
    numbered_order,
    part_and_sensor,
)
from .text.table import find_table, read_lines

_SUFFIXES = (".npy", ".mat", ".csv", ".txt")
_LARGEST_MIB = 32  # 4,096 channels of 128 columns, with every digit, take 28 MB
_MOST_ENTRIES = 2**21
_MARK_CURE = "Write it without the mark, or add a fourth decimal place"


def read_rows(path: Path) -> Complex:
    """Return a file's rows, with shape (1, entries) or (channels, entries)."""
    if os.path.isfile(path) and path.stat().st_size > _LARGEST_MIB * 2**20:
        raise InputError(
            f"{path} is over {_LARGEST_MIB} MiB, too large for a row file. Give one row, or one "
            "for each channel; `nullsteer calibrate` makes them from a recording."
        )
    arrays = small_arrays(path, _MOST_ENTRIES)
    rows = np.atleast_2d(_from_text(path) if arrays is None else _from_arrays(path, arrays))
    if rows.ndim != 2 or not rows.size:
        raise InputError(
            f"{path} holds {rows.dtype} of shape {rows.shape}. "
            "Give a row of numbers, or one for each channel."
        )
    if rows.shape[1] == 1:  # no useful row has one entry, so a column is a row on its side
        rows = rows.T
    if not np.isfinite(rows).all():
        row, entry = np.argwhere(~np.isfinite(rows))[0] + 1
        raise InputError(f"{path}: entry {entry} of row {row} is NaN or infinite. Replace it.")
    return np.array(rows, complex)


def check_row_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write rows as {path}. End its name in {', '.join(_SUFFIXES)}.")


def write_rows(path: PathLike, rows: Complex) -> None:
    """Write channels x sensors rows, which `read_rows` gives back exactly."""
    check_row_path(path)
    if Path(path).suffix.lower() == ".npy":
        with new_file(path) as scratch, scratch.open("wb") as file:
            np.save(file, rows[0] if len(rows) == 1 else rows)
    elif Path(path).suffix.lower() == ".mat":
        from scipy.io import savemat

        with new_file(path) as scratch, scratch.open("wb") as file:
            savemat(file, {"row": rows})
    else:
        lines = (",".join(f"{x.real!r}{x.imag:+}j" for x in row) for row in rows.tolist())
        write_text(path, "".join(f"{line}\n" for line in lines))


def _from_arrays(path: Path, arrays: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Leave out scalars, such as the frequency, and join a real part to its imaginary one."""
    names = [name for name, array in arrays.items() if array.size > 1] or list(arrays)
    if len(names) == 2 and (pairs := matched_pairs(names)):
        real, imaginary = (arrays[names[index]] for index in pairs[0])
        if real.shape == imaginary.shape:
            return real + 1j * imaginary
    likely = [name for name in names if arrays[name].dtype.kind == "c"]
    if len(names := [name for name in names if name in ("row", "rows")] or likely or names) > 1:
        listed = ", ".join(f"{name} {arrays[name].shape}" for name in names)
        raise InputError(f"{path} holds {listed}. Save the row alone, or name it `row`.")
    return arrays[names[0]]


def _from_text(path: Path) -> NDArray[Any]:
    table = find_table(path, read_lines(path))
    if table.names is None:  # then only an empty margin is known not to be an entry
        _, first = next(table.rows())
        margin = next((column for column, cell in enumerate(first) if cell), 0)
        return table.numbers(range(margin, table.width), cure=_MARK_CURE)
    named = [i for i in table.number_columns() if not is_counter(table.names[i])]
    names = [table.names[i] for i in named]
    values = table.numbers(named, cure=_MARK_CURE)
    if values.dtype.kind == "f" and (pairs := iq_pairs(names)):
        real, imaginary = np.transpose(pairs)
        values, names = values[:, real] + 1j * values[:, imaginary], [names[i] for i in real]
    elif values.dtype.kind == "f" and all(map(part_and_sensor, names)):
        raise InputError(f"{path} has the columns {', '.join(names)}. Give both parts of each.")
    return values[:, numbered_order(names)]
