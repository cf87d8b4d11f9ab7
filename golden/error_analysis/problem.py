"""Checks on the plain arrays that state a problem in the paper's terms."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.options import PRECISIONS

Numbers = NDArray[np.inexact]


def unit_roundoff(precision: str) -> float:
    """Return the paper's epsilon: 2^-53 for "double", and 2^-24 for "single"."""
    return float(np.finfo(PRECISIONS[values.choice("precision", precision, PRECISIONS)]).eps) / 2


def checked(name: str, given: ArrayLike, *shape: int | None) -> Numbers:
    """Return a finite real or complex array of this shape, in which `None` is any size."""
    try:
        array = np.array(given, complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Give one.") from None
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape, strict=True)
    ):
        wanted = " x ".join("n" if size is None else str(size) for size in shape)
        raise InputError(f"{name} has shape {array.shape}. Give {wanted} values.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is not finite. Give finite values.")
    return array


def checked_constraints(rows: ArrayLike, gains: ArrayLike) -> tuple[Numbers, Numbers]:
    """Return S and b, where S has the paper's nonsingular leading block."""
    matrix = checked("S", rows, None, None)
    k, q = matrix.shape
    if not 1 <= k < q:
        raise InputError(f"S is {k} x {q}. Give at least one row, and more columns than rows.")
    peaks = np.abs(matrix).max(axis=1, keepdims=True)
    if not peaks.all() or np.linalg.matrix_rank(matrix[:, :k] / peaks) < k:
        raise InputError(
            f"the first {k} columns of S are singular. Reorder the sensors so that they are not."
        )
    return matrix, checked("b", gains, k)


def triangular_form(rows: Numbers, gains: Numbers) -> tuple[Numbers, Numbers]:
    """Return the same constraints with an upper triangular leading block, by QR if need be."""
    if not np.tril(rows, -1).any():
        return rows, gains
    rotation, triangle = np.linalg.qr(rows)
    return triangle, rotation.conj().T @ gains
