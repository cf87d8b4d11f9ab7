"""Short names for the types of NumPy arrays, and sorting a stream into its channels."""

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]


def deinterleaved(rows: NDArray, first: int, channels: int) -> NDArray:
    """Return rows that start at row `first` as channels x columns x frames, padded with zeros."""
    if channels > 1:
        before = first % channels
        rows = np.pad(rows, [(before, -(before + len(rows)) % channels), (0, 0)])
    return rows.reshape(-1, channels, rows.shape[1]).transpose(1, 2, 0)
