"""The accuracy rules, on drawn designs and streams. `make properties` draws many more."""

import numpy as np
import pytest
from hypothesis import given, reject
from properties.drawing import UNSEEN, Signal, drawn, one_of, signals, specs, wideband_specs
from properties.lapack_stream import weights_along

from nullsteer.golden import Exact, Model
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export import verilog
from nullsteer.sim import run
from nullsteer.spec import Constraint, InputError, Precision, Spec, load
from nullsteer.spec.arithmetic.formats import formats_of
from support import ROOT, line_spec, rms, tapped

CHECKED_ROWS = 1000


def training_length(spec):
    settled = 6 * formats_of(spec).memory if Model(spec).compiled else 0
    return int(min(spec.max_snapshots or np.inf, max(300, settled)))


def play(model, frames, frozen=False):
    """Return the outputs, error bars and flags of the last channel."""
    channels, codes = frames.shape[1], frames.reshape(-1, frames.shape[2])
    results = model.process(codes, freeze=np.full(len(codes), frozen))
    last = slice(channels - 1, None, channels)
    return results.values[last], results.error_bars[last], results.saturated[last]


def assert_within_the_rule(errors, norms, bars):
    assert max(map(rms, (errors / np.maximum(1, norms / 2)).T)) <= 1
    assert np.sum(errors > 3 * bars) <= np.ceil(errors.size / 1000)


def check_outputs(spec, signal, steered_to=None):
    model = Model(spec.replace(error_bar=True))
    if steered_to and spec.steerable and spec.forgetting > steered_to:
        spec = spec.replace(forgetting=steered_to, max_snapshots=None)
        model.steer(forgetting=steered_to)
    frames = signal.frames(spec, training_length(spec))
    values, bars, flags = play(model, frames)
    assert not flags.any()
    rng = np.random.default_rng(signal.seed)
    rows = np.sort(rng.permutation(len(frames))[:CHECKED_ROWS])
    weights = np.array([w for w, _ in weights_along(spec, -1, frames[:, -1], rows)])
    errors = np.abs(
        values[rows] - np.einsum("ns,nsb->nb", tapped(spec, frames[:, -1])[rows], weights)
    )
    assert_within_the_rule(errors, np.linalg.norm(weights, axis=1), bars[rows])


def check_frozen_outputs(spec, training, memories_of_silence, later):
    model, frames = (
        Model(spec.replace(error_bar=True)),
        training.frames(spec, training_length(spec)),
    )
    silence = round(memories_of_silence * formats_of(spec).memory) * (spec.forgetting < 1)
    frames = np.pad(frames, [(0, silence if model.compiled else 0), (0, 0), (0, 0)])
    play(model, frames)
    frozen = later.frames(spec, 300)
    values, bars, flags = play(model, frozen, frozen=True)
    ((weights, unique),) = weights_along(spec, -1, frames[:, -1], [len(frames) - 1])
    if not unique:  # LAPACK would choose the least, and the manual says which the array does
        exact = Exact(spec)
        exact.process(frames.reshape(-1, spec.sensors))
        weights = exact.weights()[-1].T
    norms = np.linalg.norm(weights, axis=0)
    if not flags.all():
        errors = np.abs(
            values - tapped(spec, np.vstack([frames, frozen])[:, -1])[len(frames) :] @ weights
        )
        assert_within_the_rule(errors[~flags], norms, bars[~flags])
    noise = spec.loading if spec.loading and silence else training.noise  # what R is left with
    ordinary = noise >= 8 and spec.input_bits <= 16 and spec.forgetting >= 0.98
    assert not (ordinary and norms.max() <= 2 and flags.any())


def check_weights(spec, signal):
    count, model = training_length(spec), Model(spec)
    frames = signal.frames(spec, count + UNSEEN)
    play(model, frames[:count])
    ((weights, _),) = weights_along(spec, -1, frames[:count, -1], [count - 1])
    unseen, flagged = tapped(spec, frames[:, -1])[count:], model.faded()[-1]
    assert not flagged or (spec.loading and not frames[count - 1].any())
    for ours, lapacks in zip(model.weights()[-1], weights.T, strict=True):
        assert flagged or 20 * np.log10(rms(unseen @ ours) / rms(unseen @ lapacks)) <= 0.3


@drawn(80)
@given(specs(), signals, one_of(None, 0.9, 0.99))
def test_outputs_and_error_bars(spec, signal, steered_to):
    check_outputs(spec, signal, steered_to)


@drawn(80)
@given(specs(), signals, one_of(0, 1, 20), signals)
def test_frozen_outputs_are_right_or_flagged(spec, training, memories_of_silence, later):
    check_frozen_outputs(spec.replace(freeze=True), training, memories_of_silence, later)


@drawn(80)
@given(specs(), signals.filter(lambda signal: signal.noise >= 2))
def test_weights_keep_their_nulls_on_unseen_data(spec, signal):
    check_weights(spec, signal)


@drawn(40)
@given(wideband_specs(), signals, one_of(None, 0.9, 0.99))
def test_wideband_outputs_and_error_bars(spec, signal, steered_to):
    check_outputs(spec, signal, steered_to)


@pytest.mark.slow
@drawn(30)
@given(wideband_specs(), signals, one_of(0, 1, 20), signals)
def test_wideband_frozen_outputs(spec, training, memories_of_silence, later):
    check_frozen_outputs(spec.replace(freeze=True), training, memories_of_silence, later)


@drawn(40)
@given(wideband_specs(), signals.filter(lambda signal: signal.noise >= 2))
def test_wideband_weights_keep_their_nulls_on_unseen_data(spec, signal):
    check_weights(spec, signal)


@pytest.mark.parametrize("gain", [0.5j, 0.1])
def test_a_beam_with_a_low_gain_keeps_its_nulls(gain):
    beams = [Constraint(angle=5, gain=(1, gain))]
    spec = Spec(sensors=8, constraints=beams, forgetting=1, max_snapshots=300, input_bits=14)
    check_weights(spec, Signal("tone", 0.6, 2, 38663))


@pytest.mark.parametrize("name", ["fast16", "lean10"])
def test_the_benchmarks_with_narrowed_words_keep_their_nulls(name):
    """Each signal breaks the rule for one of the designs if it is narrowed further."""
    spec = load(ROOT / "benchmarks" / f"{name}.toml")
    for kind, seed in (("constant", 8), ("constant", 9), ("periodic tones", 7)):
        check_weights(spec, Signal(kind, 0.98, 2, seed))


def test_weights_that_a_silence_has_spoiled_are_flagged():
    spec = line_spec(sensors=2, forgetting=1 - 2**-6, input_bits=24, cells="cordic", loading=2)
    codes = Signal("bursts", 0.98, 2, 448).frames(spec, 764)[:, 0] / 2**23
    assert [each.code for each in run(spec, codes[:410], weights=True).warnings] == [
        "loading-scale"
    ]
    assert "run of zero input" in run(spec, codes, weights=True).warnings[-1]


@pytest.mark.slow
@drawn(8)
@given(specs(sensors=(2, 3), bits=(8, 12)), one_of(None, 2, 5, 30, 2000), one_of(False, True))
def test_the_core_exports(spec, budget, error_bar):
    spec = spec.replace(cycles_per_snapshot=budget, error_bar=error_bar)
    try:
        core_timing(spec)
    except InputError:
        reject()
    assert f"module {spec.name}(" in verilog.emit(spec)


def test_each_check_fails_on_words_that_are_too_narrow():
    coarse, tone = line_spec(precision=Precision(coefficient_bits=9)), Signal("tone", 0.9, 2, 0)
    unguarded = line_spec(input_bits=16, freeze=True, precision=Precision(guard_bits=0))
    for check, *arguments in (
        (check_outputs, coarse, tone),
        (check_weights, coarse.replace(precision=Precision(operand_fraction_bits=-6)), tone),
        (check_frozen_outputs, unguarded, Signal("noise", 0.1, 8, 0), 0, tone),
    ):
        with pytest.raises(AssertionError):
            check(*arguments)
