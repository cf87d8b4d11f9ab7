"""Short names for the types of NumPy arrays, and common operations on them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complex = NDArray[np.complex128]
Reals = NDArray[np.float64]
Numbers = NDArray[Any]  # complex, or real if the spec's samples are
Flags = NDArray[np.bool_]

FLOOR_DB = -200.0
_BLOCK_VALUES = 2**20


def decibels(power: ArrayLike) -> Reals:
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def to_parts(numbers: ArrayLike, parts: int) -> Reals:
    """Add a last axis that holds I and Q, or only I if `parts` is 1."""
    return np.ascontiguousarray(numbers, complex)[..., None].view(float)[..., :parts]


def from_parts(parts: ArrayLike) -> Numbers:
    """The inverse of `to_parts`."""
    floats = np.ascontiguousarray(parts, float)
    return (floats.view(complex) if floats.shape[-1] == 2 else floats)[..., 0]


def blocks_of(count: int, size: int) -> list[slice]:
    """Divide `count` items of `size` values each, so that work on a block needs little memory."""
    step = max(1, _BLOCK_VALUES // size)
    return [slice(first, first + step) for first in range(0, count, step)]


def deinterleaved(rows: NDArray, first: int, channels: int) -> NDArray:
    """Return rows that start at row `first` as channels x columns x frames, padded with zeros."""
    if channels > 1:
        before = first % channels
        rows = np.pad(rows, [(before, -(before + len(rows)) % channels), (0, 0)])
    return rows.reshape(-1, channels, rows.shape[1]).transpose(1, 2, 0)
