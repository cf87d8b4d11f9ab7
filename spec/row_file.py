"""Constraint rows kept in a file of their own, such as a calibration."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import InputError


def read_rows(path: Path) -> NDArray[np.complex128]:
    """Return a file's rows, with shape (1, sensors) or (channels, sensors)."""
    try:
        return np.atleast_2d(np.load(path, allow_pickle=False)).astype(complex)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {path}: {error}. Give a .npy file of numbers.") from None
