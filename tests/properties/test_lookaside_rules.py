"""The accuracy rules, on drawn look-aside designs and streams."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject
from properties.decimal_solver import decimal_weights
from properties.drawing import UNSEEN, Signal, drawn, one_of, signals, specs, wideband_specs

from lookaside_checks import aside, period_of, zgglse_weights
from nullsteer.golden import Model, Results
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.spec import Constraint, InputError, Precision, Spec
from nullsteer.spec.architectures import lookaside
from nullsteer.spec.lookaside.formats import LEAST_LOADING
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of
from support import lapack_weights, rms, tapped

PERIODS = 5


def looking_aside(spec, cycles, independent, **changes):
    changes |= {"architecture": "lookaside", "cycles_per_snapshot": cycles}
    if independent:
        look, *others = spec.constraints
        beams = [(Constraint(angle=look.angle), *others), (Constraint(angle=look.angle - 9),)]
        changes |= {"constraints": (), "beam_constraints": beams}
    try:
        spec = spec.replace(**changes)
        timetable = timetable_of(spec)
    except InputError:
        reject()
    if spec.max_snapshots:
        spec = spec.replace(max_snapshots=max(spec.max_snapshots, 2 * PERIODS * timetable.groups))
    return spec


def true_weights(spec, codes, row):
    """Double precision itself misses the rules with the widest inputs."""
    solver = decimal_weights if spec.input_bits > 26 else lapack_weights
    return zgglse_weights(spec, codes, row, spec.channels - 1, LEAST_LOADING, solver)


def check(spec, signal, sudden=None):
    """Check each period's outputs and weights. A `sudden` signal arrives in the last period."""
    frames, model = period_of(spec) // spec.channels, Model(spec)
    stream = signal.frames(spec.problems[0], PERIODS * frames + UNSEEN)
    unseen, stream = tapped(spec, stream[:, -1])[-UNSEEN:], stream[:-UNSEEN]
    if sudden:
        stream[-frames:] = sudden.frames(spec.problems[0], frames)
    codes, rows, errors = stream.reshape(-1, spec.sensors), tapped(spec, stream[:, -1]), []
    for period in range(PERIODS):
        part = stream[period * frames : (period + 1) * frames]
        results = model.process(part.reshape(-1, spec.sensors))
        if period < 2 or not stream[: (period - 1) * frames, -1].any():
            continue
        row = period * period_of(spec)
        weights = true_weights(spec, codes, row)
        norms, limit = np.linalg.norm(weights, axis=1), weight_formats_of(spec).limit
        if results.saturated[-1]:
            assert np.abs(weights.view(float)).max() > 0.9 * limit, "a needless flag"
            continue
        outputs = results.values[spec.channels - 1 :: spec.channels]
        exact = rows[period * frames :][:frames] @ weights.T
        errors.append(np.abs(outputs - exact) / np.maximum(1, norms / 2))
        if signal.noise >= 2:
            for ours, lapacks in zip(model.weights()[-1], weights, strict=True):
                assert 20 * np.log10(rms(unseen @ ours) / rms(unseen @ lapacks)) <= 0.3
    assert not errors or max(map(rms, np.vstack(errors).T)) <= 1


@drawn(60)
@given(specs(), one_of(None, 1, 4, 50), one_of(False, True), signals)
def test_outputs_and_weights(spec, cycles, independent, signal):
    check(looking_aside(spec, cycles, independent), signal)


@drawn(25)
@given(wideband_specs(), one_of(50, 400), signals)
def test_wideband_outputs_and_weights(spec, cycles, signal):
    check(looking_aside(spec, cycles, False), signal)


@pytest.mark.parametrize("sensors", [4, 8])
def test_a_strong_signal_in_the_beam_of_a_long_filter(sensors):
    spec = Spec(sensors=sensors, taps=5, constraints=[Constraint(angle=-47.3)], input_bits=10)
    check(looking_aside(spec, 400, False), Signal("wanted tone", 0.98, 8, 341))


@pytest.mark.parametrize(("sensors", "taps", "noise"), [(4, 1, 2), (3, 5, 8)])
def test_a_strong_signal_in_a_beam_with_a_null(sensors, taps, noise):
    constraints = Constraint(angle=20), Constraint(angle=55, gain=0)
    spec = Spec(sensors=sensors, taps=taps, constraints=constraints, forgetting=1 - 2**-6)
    for seed in (1165, 2, 5, 7):
        check(looking_aside(spec, 50, False), Signal("wanted tone", 0.98, noise, seed))


@drawn(20)
@given(specs(), one_of(None, 4), one_of(0.1, 0.01), one_of(0, 1, 2))
def test_a_jammer_that_the_weights_have_not_met(spec, cycles, level, seed):
    quiet, loud = Signal("noise", level, 8, seed), Signal("tone", 0.98, 8, seed + 3)
    check(looking_aside(spec, cycles, False), quiet, loud)


@pytest.mark.parametrize("noise", [1, 1000])
def test_a_wide_core_keeps_the_rules_beside_the_least_noise(noise):
    check(
        aside(input_bits=32, train_every=4),
        Signal("noise", 0.1, noise, 1),
        Signal("tone", 0.98, noise, 4),
    )


def test_the_checks_fail_on_weights_that_are_too_narrow():
    with pytest.raises(AssertionError):
        check(aside(input_bits=16, precision=Precision(weight_bits=9)), Signal("noise", 0.5, 8, 0))


def test_the_checks_fail_on_a_solver_with_a_limb_too_few(monkeypatch):
    usual = lookaside.weight_formats
    monkeypatch.setattr(lookaside, "weight_formats", lambda sizing: replace(usual(sizing), limbs=3))
    with pytest.raises(AssertionError):
        check(
            aside(name="three_limbs", input_bits=16),
            Signal("noise", 0.5, 1, 0),
            Signal("tone", 0.9, 8, 3),
        )


@drawn(40)
@given(specs() | wideband_specs(), one_of(1, 3, 8), one_of(0, 0, 0.5), one_of(None, -24), signals)
def test_each_block_is_filtered_by_its_own_sample_matrix_inversion(
    spec, size, kept, relative, signal
):
    ranges = dict.fromkeys(("max_snapshots", "min_forgetting", "max_forgetting"))
    spec = spec.replace(forgetting=Spec.forgetting, **ranges)
    block = size * spec.columns + 9
    blocks = {"block": block, "block_forgetting": kept, "relative_loading_db": relative}
    spec = looking_aside(spec, None, False, train_every=1, **blocks)
    stream, model = signal.frames(spec.problems[0], 3 * block + 5), Model(spec)
    results = Results.join([model.process(stream.reshape(-1, spec.sensors)), model.flush()])
    last = np.s_[spec.channels - 1 :: spec.channels]
    outputs, flags, rows = (
        results.values[last],
        results.saturated[last],
        tapped(spec, stream[:, -1]),
    )
    learned, shares, errors = rows[:0], np.zeros(0), []
    for start in range(0, len(rows), block):
        own = rows[start : start + block]
        if not len(sounding := own[own.any(axis=1)]):
            assert not outputs[start : start + block].any()
            continue
        learned, shares = (
            np.vstack([learned, sounding]),
            np.append(kept * shares, [1] * len(sounding)),
        )
        power = max(spec.loading, LEAST_LOADING) ** 2
        if relative:
            power += 10 ** (relative / 10) * np.average(
                np.mean(abs(learned) ** 2, 1), weights=shares
            )
        weights = block_weights(spec, learned, shares, power)
        if flags[start]:
            assert abs(weights.view(float)).max() > 0.9 * weight_formats_of(spec).limit
            continue
        allowed = np.maximum(1, np.linalg.norm(weights, axis=1) / 2)
        errors.append(abs(outputs[start : start + block] - own @ weights.T) / allowed)
    assert not errors or max(map(rms, np.vstack(errors).T)) <= 1


def block_weights(spec, rows, shares, power):
    problem = spec.problems[0].replace(forgetting=1, max_snapshots=len(rows))
    solver = decimal_weights if spec.input_bits > 26 else lapack_weights
    return np.array(
        [
            solver(problem, rows, spec.channels - 1, beam, power**0.5, shares)
            for beam in range(spec.beams)
        ]
    )


@drawn(30)
@given(specs(), one_of(None, 4), one_of(0.1, 1, 3, 20), signals, one_of(None) | signals)
def test_outputs_under_a_noise_gain_limit(spec, cycles, limit, signal, later):
    spec = looking_aside(spec, cycles, False).replace(max_noise_gain_db=limit)
    frames = PERIODS * period_of(spec) // spec.channels
    if spec.max_snapshots:
        spec = spec.replace(max_snapshots=max(spec.max_snapshots, 3 * frames))
    halves = [each.frames(spec.problems[0], frames) for each in (signal, later or signal)]
    seen = ModelAndReference(spec).process(np.concatenate(halves).reshape(-1, spec.sensors))
    assert max(map(rms, (seen.errors / seen.allowances).T)) <= 1
