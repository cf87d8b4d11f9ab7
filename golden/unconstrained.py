"""Between the sensors and the unconstrained problem that the constraint rows leave."""

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.spec.problem.reduction import Reduced


def triangle_of(rows: Complex) -> Complex:
    """Return the R of each matrix's QR decomposition."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def impulse_rows(reduced: Reduced) -> Complex:
    """Return what the constraint rows make of each column's unit impulse.

    The shape is channels x q x (p + beams), so a snapshot in the array's order times it is [z, u].
    """
    channels, constraints, columns = reduced.coefficients.shape
    passed = np.eye(reduced.order.shape[1] - constraints, columns)
    return np.hstack([reduced.coefficients, np.broadcast_to(passed, (channels, *passed.shape))])


def back_substitute(triangles: Complex) -> Complex:
    """Solve each [R, rotated v] for its free weights, p x beams. An empty row's weight is 0."""
    p = triangles.shape[1]
    free = np.zeros_like(triangles[..., p:])
    for row in reversed(range(p)):
        rest = triangles[:, row, p:] - (triangles[:, row : row + 1, :p] @ free)[:, 0]
        diagonal = triangles[:, row, row, None]
        np.divide(rest, diagonal, out=free[:, row], where=diagonal != 0)
    return free


def sensor_weights(reduced: Reduced, free: Complex) -> Complex:
    """Complete the free weights (channels x p x beams) to channels x beams x columns, unpivoted."""
    p = free.shape[1]
    rows = impulse_rows(reduced)
    ordered = rows[..., :p] @ free - rows[..., p:]
    columns = np.argsort(reduced.order, axis=1)
    return np.take_along_axis(ordered, columns[..., None], axis=1).transpose(0, 2, 1).copy()
