"""What constraints stand for when there are taps or real samples."""

import re

import numpy as np
import pytest
from scipy.linalg import null_space

from nullsteer.spec import Constraint, InputError, Spec, dumps, loads, register_writes
from nullsteer.spec.plausibility import geometry_warnings
from support import line_spec, microphones

REAL = '[hardware]\nsamples = "real"\n'


def responses(spec, angle):
    """Each column's response to a real plane wave, relative to the middle tap at the origin."""
    leads = np.array(spec.positions)[:, 0] * np.sin(np.radians(angle)) * 16000 / 343
    late = [tap - spec.taps // 2 - lead for tap in range(spec.taps) for lead in leads]
    return np.exp(-2j * np.pi * np.outer(np.linspace(0, 0.45, 200), late))


def quiescent(spec):
    (rows,), (gains,) = spec.matrices()
    return np.linalg.pinv(rows) @ gains[:, 0]


def test_an_angle_or_a_short_row_is_frosts_constraints_and_a_full_row_is_itself():
    full = np.arange(12) + 1j
    constraints = Constraint(angle=20, gain=(1, 2j)), Constraint(row=full, gain=3)
    spec = Spec(sensors=3, taps=4, constraints=constraints)
    (rows,), (gains,) = spec.matrices()
    assert np.array_equal(rows, [*np.kron(np.eye(4), spec.steering(20)), full])
    assert gains.tolist() == [[0, 0], [0, 0], [1, 2j], [0, 0], [3, 3]]
    by_row = spec.replace(constraints=(Constraint(row=spec.steering(20), gain=(1, 2j)),))
    assert np.array_equal(by_row.matrices()[0][0], rows[:4])


@pytest.mark.parametrize("control", ["none", "axi4-lite"])
@pytest.mark.parametrize("angle", [0, 7, -25, 90])
def test_a_real_array_delays_a_wave_whatever_the_free_weights_do(angle, control):
    spec = microphones(16, angle, control=control)
    waves, free = responses(spec, angle), null_space(spec.matrices()[0][0])
    assert np.abs(waves @ quiescent(spec) - 1).max() < 0.01
    assert np.linalg.norm(waves @ free, axis=1).max() < 0.03 and free.shape[1] > 30
    assert np.linalg.norm(quiescent(spec)) < 0.6  # delay-and-sum would have 0.5


def test_half_a_snapshot_at_every_sensor_is_the_hardest_case_and_is_warned_of():
    spec = microphones(16, np.degrees(np.arcsin(343 / 16000 / 0.04)))
    errors = np.abs(responses(spec, spec.constraints[0].angle) @ quiescent(spec) - 1)
    assert errors[:150].max() < 0.05 < errors.max() < 0.2
    assert [each.code for each in geometry_warnings(spec)] == ["short-taps"]


def test_at_broadside_a_real_array_has_exactly_frosts_constraints():
    spec, by_row = microphones(5, 0), [Constraint(row=(1, 1, 1, 1))]
    assert spec.constraint_rows == 5
    assert np.allclose(quiescent(spec), quiescent(spec.replace(constraints=by_row)), atol=1e-12)


def test_a_null_gives_way_to_the_look_only_where_the_array_cannot_tell_them_apart():
    spec = microphones(24, 15).replace(
        constraints=[Constraint(angle=-45, gain=0), Constraint(angle=15)]
    )
    weights = quiescent(spec)
    assert np.abs(responses(spec, 15) @ weights - 1).max() < 0.01
    nulled = np.abs(responses(spec, -45) @ weights)
    assert nulled[0] == pytest.approx(1, abs=0.01) and nulled[30:].max() < 0.1


@pytest.mark.parametrize("architecture", ["inline", "lookaside"])
def test_a_steerable_real_core_holds_every_direction(architecture):
    spec = microphones(8, control="axi4-lite", architecture=architecture)
    lengths = {len(register_writes(spec, [Constraint(angle=a)])) for a in np.arange(-90, 91, 3.7)}
    assert len(lengths) == 1


def test_too_few_taps_for_the_delays_are_warned_of():
    assert geometry_warnings(microphones(8, 60)) == []
    (warning,) = geometry_warnings(microphones(3, 60))
    assert warning.code == "short-taps" and "2.4 snapshots" in warning


def test_a_shallow_null_and_few_free_weights_are_warned_of():
    nulled = [Constraint(angle=15), Constraint(angle=-45, gain=0)]
    assert geometry_warnings(microphones(24).replace(constraints=nulled)) == []
    (warning,) = geometry_warnings(microphones(7).replace(constraints=nulled))
    assert re.search(r"null at -45 degrees is only \d+ dB deep", warning)
    three = microphones(4).replace(sensors=3, positions=(-0.04, 0, 0.04), control="axi4-lite")
    (warning,) = geometry_warnings(three)
    assert "leave only 1 of the 12 weights" in warning and "look-aside" in warning


def test_the_new_keys_are_saved_only_where_they_are_used():
    for spec in (microphones(), line_spec(taps=32)):
        assert loads(dumps(spec)) == spec
    assert not {"taps", "samples", "sample_rate"} & set(dumps(line_spec()).split())


@pytest.mark.parametrize(
    ("array", "constraint", "hardware", "words"),
    [
        ("sensors = 5\ntaps = 26", "angle = 0", "", "130 columns.*at most 25 taps"),
        ("sensors = 4\ntaps = 0", "angle = 0", "", "taps = 0 is out of range"),
        ("sensors = 1", "row = [1]", "", "set taps"),
        ("sensors = 1\ntaps = 4", "angle = 0", "", "4 rows for 4 columns"),
        ("sensors = 2\ntaps = 3", "row = [1, 0, 0]", "", "or 6 for all the taps"),
        (
            "sensors = 3\ntaps = 2",
            "angle = 9\n[[constraint]]\nangle = 9",
            "",
            "2 is a.* constraint 1\\.",
        ),
        ("sensors = 2", "angle = 0", '[hardware]\nsamples = "iq"', "complex, real"),
        ("sensors = 2", "angle = 0", REAL, "wave_speed and sample_rate"),
        ("sensors = 2\nspacing = 1\nwave_speed = 3", "angle = 0", REAL, "need sample_rate"),
        ("sensors = 2\nfrequencies = [1]", "row = [1, 1]", REAL, "does not apply to real"),
        ("sensors = 2", 'row = [1, "1j"]', REAL, "complex row or gain"),
        ("sensors = 2", 'row = [1, 1]\ngain = "1j"', REAL, "complex row or gain"),
        ("sensors = 2\nsample_rate = -1", "row = [1, 1]", REAL, "sample_rate"),
    ],
)
def test_refusals(array, constraint, hardware, words):
    with pytest.raises(InputError, match=words):
        loads(f"[array]\n{array}\n[[constraint]]\n{constraint}\n{hardware}")


def test_a_real_direction_cannot_be_given_twice():
    with pytest.raises(InputError, match="constraint 2 can have no effect"):
        microphones(8, 15, nulls=[15])
