"""The bounds, against perturbed problems that mpmath solves by another route."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
import section5

from nullsteer.golden import perturbation_bounds
from nullsteer.spec import InputError
from support import gaussian

mp = mpmath.mp.clone()
mp.dps = 90
STEP = mp.mpf(10) ** -30  # small enough that second-order terms cannot show


def precise(array):
    return np.vectorize(mp.mpc, otypes=[object])(np.asarray(array, complex))


def solve(matrix, sides):
    return np.array(mp.inverse(mp.matrix(matrix.tolist())).tolist()) @ sides


def norm(array):
    return np.linalg.norm(np.array(array, complex), 2)


@dataclass
class Problem:
    rows: np.ndarray
    gains: np.ndarray
    snapshots: np.ndarray

    def solution(self):
        """The weights and residuals, from the Lagrange conditions."""
        rows, snapshots, (k, q) = self.rows, self.snapshots, self.rows.shape
        gram = snapshots.conj().T @ snapshots
        system = np.block([[gram, rows.conj().T], [rows, np.zeros((k, k))]])
        weights = solve(system, np.append(np.zeros(q), self.gains))[:q]
        return weights, snapshots @ weights

    def reduced(self):
        """C and v."""
        k = len(self.rows)
        solved = solve(self.rows[:, :k], np.column_stack([self.rows[:, k:], self.gains]))
        eliminated = self.snapshots[:, :k] @ solved
        return self.snapshots[:, k:] - eliminated[:, :-1], -eliminated[:, -1]


def least_epsilon(problem, changed):
    """The smallest epsilon with which the change meets the paper's assumptions (3.5)."""
    (data, side), (new_data, new_side) = problem.reduced(), changed.reduced()

    def stacked(rows, lower):
        return np.vstack([rows, np.hstack([np.zeros((len(lower), len(rows))), lower])])

    pairs = [
        (problem.gains, changed.gains),
        (side, new_side),
        (data, new_data),
        (stacked(problem.rows, data), stacked(changed.rows, new_data)),
    ]
    return max(norm(new - old) / norm(old) for old, new in pairs)


def shares_of_bounds(arrays, changes, epsilon=None):
    """The true errors as shares of (3.6), (3.7) and (3.8)."""
    problem = Problem(*map(precise, arrays))
    changed = Problem(
        *(precise(a) + precise(c) * STEP for a, c in zip(arrays, changes, strict=True))
    )
    bounds = perturbation_bounds(*arrays, epsilon or least_epsilon(problem, changed))
    (weights, residuals), (new_weights, new_residuals) = problem.solution(), changed.solution()
    return (
        norm(new_weights - weights) / norm(weights) / bounds.weights,
        norm(new_residuals - residuals) / norm(problem.reduced()[1]) / bounds.residual_vector,
        float(abs(new_residuals[-1] - residuals[-1])) / bounds.residual,
    )


def conditioned(draw, height, width, condition):
    left, right = (np.linalg.qr(draw(size, width))[0] for size in (height, width))
    return left * np.geomspace(1, 1 / condition, width) @ right


def random_problem(seed, data_condition, constraint_condition):
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return gaussian(rng, *shape) if seed % 2 else rng.standard_normal(shape)

    k, p = rng.integers(1, 3), rng.integers(2, 4)
    count = p + rng.integers(1, 4)
    leading, pivot_data = conditioned(draw, k, k, constraint_condition), draw(count, k)
    mixing = draw(k, p)
    rows = np.hstack([leading, leading @ mixing])
    others = pivot_data @ mixing + conditioned(draw, count, p, data_condition)
    snapshots = np.hstack([pivot_data, others]) * 10 ** rng.uniform(-2, 2)
    return (rows, draw(k), snapshots), draw


@pytest.mark.parametrize("constraint_condition", [1, 1e5])
@pytest.mark.parametrize("data_condition", [2, 1e4, 1e9])
def test_random_changes_stay_within_every_bound(data_condition, constraint_condition):
    shares = []
    for seed in range(10):
        arrays, draw = random_problem(seed, data_condition, constraint_condition)
        # Changing S alone, b alone or X alone leaves no other change to inflate epsilon.
        for moved in ([0], [1], [2], [0, 1, 2]):
            changes = [draw(*a.shape) * norm(a) * (i in moved) for i, a in enumerate(arrays)]
            shares.append(shares_of_bounds(arrays, changes))
    assert np.max(shares, axis=0)[1:].min() > 1e-3 and np.max(shares) <= 1


@pytest.mark.parametrize("condition", [1e2, 1e8])
def test_the_worst_change_nearly_reaches_each_bound(condition):
    # With S = [1, 0, 0] and b = 1, X is [-v, C]. Tilt C's weakest direction towards the residual.
    snapshots = np.array([[0, 1, 0], [0, 0, 1 / condition], [1, 0, 0]])
    rows, gains = np.array([[1.0, 0, 0]]), np.ones(1)
    change = np.zeros((3, 3))
    change[2, 2] = 1
    shares = shares_of_bounds((rows, gains, snapshots), (0 * rows, 0 * gains, change))
    assert 0.9 < shares[0] <= 1
    assert 0.45 < shares[1] <= 1
    order = [0, 2, 1]  # the weak row last
    shares = shares_of_bounds((rows, gains, snapshots[order]), (0 * rows, 0 * gains, change[order]))
    assert 0.45 < shares[2] <= 1


def test_outside_its_assumptions_a_bound_can_fail():
    """A small relative change of X can be a large one of C."""
    arrays = np.ones((1, 2)), np.ones(1), np.array([[1e6, 1e6 + 1], [1e6, 1e6 + 2]])
    changes = np.zeros((1, 2)), np.zeros(1), np.array([[0, 1e6 + 1], [0, 0]])
    # By hand: C = (1, 2) and v = -(1e6, 1e6), so r_n moves by 8e10 epsilon.
    by_hand = 8e10 / ((2 + 2 / math.sqrt(5)) * math.sqrt(2) * 1e6)
    assert shares_of_bounds(arrays, changes, float(STEP))[2] == pytest.approx(by_hand, rel=1e-5)
    assert max(shares_of_bounds(arrays, changes)) <= 1


def test_section_5():
    bounds = perturbation_bounds(section5.ROWS, section5.GAINS, section5.SNAPSHOTS)
    assert f"{bounds.condition:.1e} {bounds.residual:.2e}" == "4.6e+06 3.37e-09"
    problem = Problem(*map(precise, (section5.ROWS, section5.GAINS, section5.SNAPSHOTS)))
    assert abs(problem.solution()[1][-1] - section5.RESIDUAL) < 1e-14


def test_as_many_snapshots_as_free_weights_leave_no_residual_to_disturb():
    bounds = perturbation_bounds(section5.ROWS, section5.GAINS, section5.SNAPSHOTS[:3])
    assert bounds.residual == bounds.residual_vector == 0 < bounds.weights


@pytest.mark.parametrize("snapshots", [np.ones((0, 3)), np.zeros((5, 3)), [[1, 2, 3]] * 5])
def test_open_weights_have_no_bound(snapshots):
    bounds = perturbation_bounds([[1, 1, 1]], [1], snapshots)
    assert bounds.condition == bounds.weights == bounds.residual == math.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([[[0, 1]], [1], [[1, 2]]], "Reorder the sensors"),
        ([[[1]], [1], [[1]]], "more columns than rows"),
        ([[[1, 1]], [1, 2], [[1, 2]]], "b has shape"),
        ([[[1, 1]], [1], [[1, np.nan]]], r"X\[0, 1\] is not finite"),
        ([[[1, 1]], [1], [[1, 2]], 0], "epsilon"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        perturbation_bounds(*arguments)
