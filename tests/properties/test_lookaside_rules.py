"""The accuracy rules, on drawn look-aside designs and streams."""

import numpy as np
import pytest
from hypothesis import given, reject
from properties.drawing import UNSEEN, Signal, drawn, one_of, signals, specs, wideband_specs

from lookaside_checks import aside, period_of, zgglse_weights
from nullsteer.golden import Model
from nullsteer.sim import run
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.spec import Constraint, InputError, Precision, Spec
from nullsteer.spec.lookaside.formats import LEAST_LOADING
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of
from support import rms, tapped

PERIODS = 5


def looking_aside(spec, cycles, independent):
    changes = {"architecture": "lookaside", "cycles_per_snapshot": cycles}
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


def largest_partial(spec, codes, row):
    """The core may refuse weights that are too large under a beam's first constraint alone."""
    firsts = [each[:1] for each in spec.constraint_sets if len(each) > 1 and np.all(each[1].gain)]
    alone = (spec.replace(constraints=each, beam_constraints=()) for each in firsts)
    found = (zgglse_weights(spec, codes, row, -1 % spec.channels, LEAST_LOADING, e) for e in alone)
    return max((np.abs(each.view(float)).max() for each in found), default=0)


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
        unsure = spec.input_bits > 26 and model.undetermined()[-1]  # which `run` warns of
        results = model.process(part.reshape(-1, spec.sensors))
        if period < 2 or unsure or not stream[: (period - 1) * frames, -1].any():
            continue
        row = period * period_of(spec)
        weights = zgglse_weights(spec, codes, row, spec.channels - 1, LEAST_LOADING)
        norms, limit = np.linalg.norm(weights, axis=1), weight_formats_of(spec).limit
        if results.saturated[-1]:
            largest = max(np.abs(weights.view(float)).max(), largest_partial(spec, codes, row))
            assert largest > 0.9 * limit, "a needless flag"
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


def test_a_wide_core_warns_where_its_guard_bits_are_too_few():
    spec = aside(input_bits=32, train_every=4)
    for noise, warned in ((1, True), (1000, False)):
        signal = Signal("noise", 0.1, noise, 1)
        codes = signal.frames(spec, 10 * period_of(spec))[:, 0] / 2**31
        assert [each.code for each in run(spec, codes).warnings] == ["undetermined"] * warned
    check(spec, signal, Signal("tone", 0.98, noise, 4))


@pytest.mark.parametrize(
    ("widths", "sudden"),
    [({"weight_bits": 9}, None), ({"guard_bits": 0}, Signal("tone", 0.9, 8, 3))],
)
def test_the_checks_fail_on_words_that_are_too_narrow(widths, sudden):
    spec = aside(input_bits=16, precision=Precision(**widths))
    with pytest.raises(AssertionError):
        check(spec, Signal("noise", 0.5, 8, 0), sudden)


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
