"""The example of Luk and Qiao's section 5, with its misprint in R corrected."""

import numpy as np

from nullsteer.spec import Constraint, Spec

R2, R5, R10 = np.sqrt([2, 5, 10])

ROWS = np.array([[1e3, 0, 0, 1, 0, 0], [0, 1e-3, 0, 0, 1, 0], [0, 0, 1, 0, 0, 1]])
GAINS = np.array([-120000 * R2 / 7, R10 / 700, 6 * R5 / 7])
SNAPSHOTS = np.array(
    [
        [-1, -R5, -2 * R10, 0, 0, 0],
        [0, -1, R2, 0, 0, 0],
        [0, 0, -1, 0, 0, 0],
        [-1, -R5, -2 * R10, 0.001, 0, 0],
    ]
)
TRIANGLE = np.array([[0.001, 1000 * R5, 2 * R10], [0, 1000, -R2], [0, 0, 1]])
RIGHT_SIDE = np.array([-10 * R2 / 7, 4 * R10 / 7, 6 * R5 / 7])
RESIDUAL = -6 * R2 / 35

SPEC = Spec(
    sensors=6,
    constraints=[Constraint(row=row, gain=gain) for row, gain in zip(ROWS, GAINS, strict=True)],
    forgetting=1,
    max_snapshots=4,
    input_bits=32,
)
