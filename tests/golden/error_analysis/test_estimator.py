import math

import mpmath
import numpy as np
import pytest
import section5

from nullsteer.golden import Estimator
from nullsteer.spec import InputError
from support import gaussian, jammed, lapack_outputs, line_spec


def as_printed(rows, gains, triangle, side, snapshots):
    """Section 4 with relative factors, one scalar at a time. Yields each residual and eta."""
    k, q = rows.shape
    s, c = np.column_stack([rows, gains]), np.column_stack([triangle, side])
    xi = np.ones(c.shape)

    def summed(first, first_factor, second, second_factor):
        total = first + second
        return total, (abs(first) * first_factor + abs(second) * second_factor) / abs(total)

    for snapshot in snapshots:
        z, zeta = np.append(snapshot, 0), np.ones(q + 1)
        for i in range(k):
            g, alpha = z[i] / s[i, i], max(zeta[i], 1)
            for j in range(i + 1, q + 1):
                z[j], zeta[j] = summed(z[j], zeta[j], -g * s[i, j], alpha)
        z, zeta, gamma = z[k:], zeta[k:], 1
        for i in range(q - k):
            sigma = xi[i, i] = max(xi[i, i], zeta[i])
            length = math.hypot(abs(c[i, i]), abs(z[i]))
            cos, sin, c[i, i] = c[i, i] / length, z[i] / length, length
            gamma *= cos
            for j in range(i + 1, q - k + 1):
                old, held, passing = c[i, j], max(xi[i, j], sigma), max(zeta[j], sigma)
                c[i, j], xi[i, j] = summed(old * cos, held, z[j] * np.conj(sin), passing)
                z[j], zeta[j] = summed(-old * sin, held, z[j] * cos, passing)
        yield -gamma * z[-1], zeta[-1] * xi.diagonal().max()


def random_start(seed):
    """S, b, R(n-1) and u(n-1), real for even seeds, and the function that drew them."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return gaussian(rng, *shape) if seed % 2 else rng.standard_normal(shape)

    k, p = rng.integers(1, 4), rng.integers(1, 5)
    triangle = np.triu(draw(p, p), 1) + np.diag(abs(draw(p)))
    return (np.triu(draw(k, k + p)), draw(k), triangle, draw(p)), draw


def section_5(precision="double", triangle=section5.TRIANGLE):
    start = section5.ROWS, section5.GAINS, triangle, section5.RIGHT_SIDE
    return Estimator(*start, precision=precision).update(section5.SNAPSHOTS[-1])


def true_error(estimate):
    with mpmath.workdps(40):
        return float(abs(estimate.residual + 6 * mpmath.sqrt(2) / 35))


def test_section_5():
    estimate = section_5()
    reduced = [0.002, 1000 * math.sqrt(5), 2 * math.sqrt(10), -10 * math.sqrt(2) / 7]
    assert estimate.reduced == pytest.approx(reduced, rel=1e-14)
    assert estimate.reduced_factors == pytest.approx([1, 1, 1, 23], rel=1e-13)
    assert estimate.factor == pytest.approx(14.5, rel=1e-13)
    assert f"{estimate.error:.2e}" == "3.90e-16"
    assert true_error(estimate) <= 1.11e-16  # the paper's


def test_section_5_in_single_precision():
    estimate = section_5("single")
    assert estimate.reduced.dtype == np.float32
    assert 1e-10 < true_error(estimate) < estimate.error < 2.2e-7


def test_the_printed_triangle_gives_another_residual():
    printed = section5.TRIANGLE.copy()
    printed[1, 2] *= 2
    assert true_error(section_5(triangle=printed)) > 0.06


@pytest.mark.parametrize("seed", range(10))
def test_the_recurrences_are_the_papers(seed):
    start, draw = random_start(seed)
    snapshots = draw(3, start[0].shape[1])
    estimator = Estimator(*start)
    for snapshot, (residual, eta) in zip(snapshots, as_printed(*start, snapshots), strict=True):
        estimate = estimator.update(snapshot)
        assert estimate.residual == pytest.approx(residual, rel=1e-9)
        assert estimate.factor == pytest.approx(eta, rel=1e-9)
        assert estimate.error == pytest.approx(eta * abs(residual) * 2**-53, rel=1e-9, abs=0)
        assert estimate.reduced.dtype == snapshot.dtype


def test_one_update_in_single_precision_is_mostly_within_its_estimate():
    ratios = []
    for seed in range(300):
        start, draw = random_start(seed)
        snapshot = draw(start[0].shape[1])
        single = Estimator(*start, precision="single").update(snapshot)
        assert single.reduced.dtype == (np.complex64 if seed % 2 else np.float32)
        error = abs(single.residual - Estimator(*start).update(snapshot).residual)
        ratios.append(error / single.error)
    assert np.mean(np.array(ratios) <= 1) > 0.9
    assert np.median(ratios) > 0.01
    assert max(ratios) < 10


def test_a_stream_from_empty_matches_lapack():
    spec = line_spec(5, nulls=[-10], forgetting=0.9)
    (rows,), (gains,) = spec.matrices()
    snapshots = jammed(spec, 20)
    estimator = Estimator(rows, gains[:, 0], forgetting=0.9)
    outputs = np.array([estimator.update(each).residual for each in snapshots])
    assert not outputs[:3].any()
    assert np.abs(outputs[3:] - lapack_outputs(spec, snapshots, range(3, 20))).max() < 1e-10


def test_a_triangle_may_have_any_phases():
    (rows, gains, triangle, side), draw = random_start(1)
    turn, snapshot = np.sign(draw(len(side))), draw(rows.shape[1])
    plain = Estimator(rows, gains, triangle, side).update(snapshot)
    turned = Estimator(rows, gains, turn[:, None] * triangle, turn * side).update(snapshot)
    assert (turned.residual, turned.factor) == pytest.approx((plain.residual, plain.factor))


def test_carried_errors_diverge_without_turning_nan():
    spec = line_spec()
    (rows,), (gains,) = spec.matrices()
    last = {}
    for carry in (True, False):
        estimator = Estimator(rows, gains[:, 0], precision="single", carry=carry)
        errors = [estimator.update(each).error for each in jammed(spec, 200)]
        assert not np.isnan(errors).any()
        last[carry] = np.median(errors[-20:])
    assert 1e3 * last[False] < last[True]


def test_exact_zeros_have_no_error():
    for start in ([], [np.eye(2), np.ones(2)]):
        estimate = Estimator([[1, 1, 1]], [1], *start).update([0, 0, 0])
        assert (estimate.residual, estimate.error, estimate.factor) == (0, 0, 1)


def test_a_cancelled_zero_keeps_its_absolute_error():
    # z = 1 - 1 with an error of 2, so the sine has 2 / 4; it meets u(n-1) = 3, and v_n = -1 has 1.
    estimate = Estimator([[1, 1]], [1], [[4]], [3]).update([1, 1])
    assert estimate.reduced_factors.tolist() == [math.inf, 1]
    assert (estimate.residual, estimate.error) == (1, 2.5 * 2**-53)


def test_a_cancelled_zero_does_not_fill_an_empty_row():
    estimate = Estimator([[1, 1]], [1]).update([1, 1])
    assert (estimate.residual, estimate.error) == (1, 2**-53)


def test_a_cancelled_residual_has_only_an_absolute_estimate():
    estimate = Estimator([[1, 0]], [1], [[1]], [1]).update([-1, 1])
    assert (estimate.residual, estimate.factor) == (0, math.inf)
    assert estimate.error / 2**-53 == pytest.approx(1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"precision": "singel"}, "Did you mean 'single'"),
        ({"forgetting": 0}, "outside"),
        ({"triangle": np.eye(2)}, "given together"),
        ({"triangle": np.ones((2, 2)), "right_side": [1, 1]}, "upper triangle"),
        ({"triangle": 1e60 * np.eye(2), "right_side": [1, 1], "precision": "single"}, "too large"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        Estimator([[1, 1, 1]], [1], **keywords)
