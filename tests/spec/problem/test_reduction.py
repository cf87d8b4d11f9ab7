import numpy as np
import pytest

from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.arithmetic.settings import settings_of
from support import gaussian, line_spec


def test_a_line_follows_the_stated_sign_convention():
    expected = np.exp(2j * np.pi * np.arange(4) * 0.3 * np.sin(np.radians(25)))
    np.testing.assert_allclose(line_spec(spacing=0.3).steering(25), expected, atol=1e-14)


def test_any_geometry_takes_an_angle_and_an_elevation():
    spec = line_spec(positions=[[0, 0, 0], [0.25, 0, 0], [0, 0.25, 0], [0, 0, 0.25]])
    waves = spec.steering([90, 0, 0], [0, 0, 90])
    np.testing.assert_allclose(waves[:, 1:], 1 + (1j - 1) * np.eye(3), atol=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_the_reduced_form_spans_the_weights_that_meet_the_constraints(seed):
    rng = np.random.default_rng(seed)
    sensors = int(rng.integers(3, 12))
    count = int(rng.integers(1, sensors - 1))
    rows = gaussian(rng, count, sensors) * 10.0 ** rng.integers(-6, 6, (count, 1))
    rows[:, 0] = 0  # so that the leading block is singular without pivoting
    gains = gaussian(rng, count) * np.abs(rows).max(axis=1)
    constraints = [Constraint(row=row, gain=gain) for row, gain in zip(rows, gains, strict=True)]
    reduced = Spec(sensors=sensors, constraints=constraints).reduced
    free = gaussian(rng, sensors - count)
    weights = np.empty(sensors, complex)
    weights[reduced.order[0]] = [*reduced.coefficients[0] @ [*free, -1], *free]
    np.testing.assert_allclose(rows @ weights, gains, rtol=1e-9)
    assert np.abs(reduced.coefficients[0, :, :-1]).max() < 2


def test_a_steerable_core_refuses_what_it_cannot_hold():
    spec = line_spec(nulls=[-30], control="axi4-lite")
    with pytest.raises(InputError, match=r"constraint 2 \(angle 21\).*max_coefficient"):
        settings_of(spec, [Constraint(angle=20), Constraint(angle=21, gain=0)])
    with pytest.raises(InputError, match="holds 2 constraints"):
        settings_of(spec, [Constraint(angle=20)])
    with pytest.raises(InputError, match="max_forgetting"):
        settings_of(spec, forgetting=0.999)
