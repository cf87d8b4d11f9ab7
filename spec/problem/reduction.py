"""Brings S w = b to the form that the constraint cells hold: S = [I, T] after pivoting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Numbers
from nullsteer.common.errors import InputError

from .constraint_rows import ConstraintRows

# Rows closer to dependent than this need weights that no fixed-point word could hold.
_DEPENDENT = 1e-9
# Pivots this close count as equal, so that rounding cannot make machines choose differently.
_TIE = 1e-6
_FAVOUR = 1e6  # outweighs any other column, in the choice of pivots


@dataclass(frozen=True, eq=False)
class Reduced:
    """The constraints of every channel, solved for the k pivot columns.

    With x in `order`, the snapshot that enters the adaptive rows is
    `[x[k:], 0] + x[:k] @ coefficients`: p columns z, then a column u for each beam. The
    coefficients are therefore minus S1^-1 [S2, b].
    """

    order: NDArray[np.int64]  # channels x columns: the order in which the array takes them
    coefficients: Numbers  # channels x k x (p + beams)

    @property
    def growth(self) -> float:
        """The most that the constraint rows can multiply a sample's modulus by."""
        constraints = self.coefficients.shape[1]
        gains = np.abs(self.coefficients).sum(axis=1)
        gains[:, : self.order.shape[1] - constraints] += 1
        return float(gains.max())


def reduce_constraints(
    expanded: ConstraintRows, order: NDArray[np.int64] | None = None, first: tuple[int, ...] = ()
) -> Reduced:
    """Reduce S and b, with `order` if it is fixed. Otherwise the pivots include `first`."""
    rows, gains, owners = expanded
    constraints = rows.shape[1]
    peaks = np.abs(rows).max(axis=2, keepdims=True)
    peaks[peaks == 0] = 1
    rows, gains = rows / peaks, gains / peaks
    _refuse_dependent(rows, owners)
    if order is None:
        order = _pivot_order(rows * np.where(np.isin(np.arange(rows.shape[2]), first), _FAVOUR, 1))
    ordered = np.take_along_axis(rows, order[:, None, :], axis=2)
    leading, rest = ordered[..., :constraints], ordered[..., constraints:]
    singular = np.linalg.svd(leading, compute_uv=False)[:, -1] < _DEPENDENT
    if singular.any():
        channel = int(singular.argmax())
        raise InputError(
            f"{_place(channel, len(rows))}the constraints cannot be solved for columns "
            f"{order[channel, :constraints].tolist()}, on which this core pivots. "
            "Generate a core for these constraints."
        )
    return Reduced(order, -np.linalg.solve(leading, np.concatenate([rest, gains], axis=2)))


def _place(channel: int, channels: int) -> str:
    return f"in channel {channel}, " if channels > 1 else ""


def _refuse_dependent(rows: Numbers, owners: tuple[int, ...]) -> None:
    # The diagonal of R is each row's distance from the span of the rows before it.
    triangle = np.asarray(np.linalg.qr(rows.transpose(0, 2, 1), mode="r"))
    dependent = np.argwhere(np.abs(np.diagonal(triangle, axis1=1, axis2=2)) < _DEPENDENT)
    if len(dependent) == 0:
        return
    channel, row = map(int, dependent[0])
    place, number = _place(channel, len(rows)), owners[row] + 1
    if not rows[channel, row].any():
        raise InputError(f"{place}constraint {number} is all zeros. Give it a row, or remove it.")
    shares = np.linalg.solve(triangle[channel, :row, :row], triangle[channel, :row, row])
    involved = {owners[index] + 1 for index in np.flatnonzero(np.abs(shares) > _TIE)}
    others = ", ".join(map(str, sorted(involved)))
    cure = "Remove one of them, or move their directions apart."
    if len(rows) > 1 and np.allclose(rows[channel][rows[channel] != 0], 1):
        cure = (
            "All directions have the same steering vector at 0 Hz: set `lowest_frequency` in "
            "[array] to steer the channels below it as if they were at that frequency."
        )
    raise InputError(
        f"{place}the constraints are dependent: constraint {number} is a combination of "
        f"constraint {others}. {cure}"
    )


def _pivot_order(rows: Numbers) -> NDArray[np.int64]:
    """Column pivoting as in pivoted QR, for all channels at once, with ties to the first sensor."""
    channels, constraints, sensors = rows.shape
    order = np.tile(np.arange(sensors), (channels, 1))
    every = np.arange(channels)
    rest = rows.copy()
    for step in range(constraints):
        norms = np.take_along_axis(np.linalg.norm(rest, axis=1), order[:, step:], axis=1)
        best = step + np.argmax(norms >= norms.max(axis=1, keepdims=True) * (1 - _TIE), axis=1)
        order[every, step], order[every, best] = order[every, best], order[every, step].copy()
        pivot = rest[every, :, order[:, step]]
        pivot /= np.linalg.norm(pivot, axis=1, keepdims=True)
        rest -= pivot[:, :, None] * (pivot.conj()[:, None, :] @ rest)
    return order
