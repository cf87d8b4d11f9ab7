"""`max_noise_gain_db`, judged by the SINR that a user would get."""

import numpy as np
import pytest
from real_arrays import JAMMER, circle_spec, limited, scene_of

from lookaside_checks import beams_at, period_of, zgglse_weights
from nullsteer.analysis.assessment.verdict import noise_gains_db
from nullsteer.golden import Exact, Model
from nullsteer.sim import ArrayErrors, Emitter, sinr
from nullsteer.spec import InputError, dumps, loads
from support import jammed, lapack_weights, line_spec, rms, to_codes

MEMORY = {"forgetting": 1 - 2**-8, "train_every": 8}
ARRAYS = {"circle": circle_spec(), "4 in a line": line_spec(4), "8 in a line": line_spec(8)}


def settled_sinr(core, scene):
    outputs = core.process(scene.codes(core.spec))
    outputs = outputs if isinstance(core, Exact) else outputs.values
    return sinr.output_sinr(scene, core.spec, outputs, scene.snapshots // 2)[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("source_db", [10, 20])
@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_it_comes_within_4_db_of_the_best_fixed_loading(array, source_db, seed):
    errors = ArrayErrors(gain_db=0.5, phase=3, seed=seed)
    spec, scene = (
        limited(array, **MEMORY),
        scene_of(source_db, JAMMER, errors=errors, snapshots=32768),
    )
    unlimited = spec.replace(max_noise_gain_db=None)
    fixed = [
        settled_sinr(Exact(unlimited.replace(loading=n)), scene) for n in (0, 8, 16, 32, 64, 128)
    ]
    assert fixed[0] < max(fixed) - 4 < settled_sinr(Model(spec), scene)


@pytest.mark.parametrize("array", ARRAYS.values(), ids=ARRAYS)
def test_with_a_weak_source_it_costs_under_half_a_decibel(array):
    spec, scene = limited(array, **MEMORY), scene_of(-10, JAMMER, snapshots=32768)
    unlimited = settled_sinr(Exact(spec.replace(max_noise_gain_db=None)), scene)
    assert settled_sinr(Model(spec), scene) > unlimited - 0.5


@pytest.mark.parametrize("limit", [0.5, 2, 6])
def test_it_settles_under_the_limit_at_any_level_with_the_weights_of_its_loading(limit):
    spec, levels = limited(line_spec(input_bits=16), limit, **MEMORY), []
    for noise in (4, 128):
        model = Model(spec)
        codes = scene_of(20, JAMMER, noise_lsb=noise, snapshots=20 * period_of(spec)).codes(spec)
        model.process(codes)
        assert 0.5 * limit < noise_gains_db(spec, model.weights())[0] < limit
        levels.append(model.loading()[0, 0] / noise)
        expected = lapack_weights(
            line_spec(forgetting=0.9999), codes, loading=model.loading()[0, 0]
        )
        assert rms(model.weights() - expected) < 0.15 * rms(expected)
    assert levels[0] == pytest.approx(levels[1], rel=0.03)


@pytest.mark.parametrize(
    ("sensors", "limit", "fields"),
    [(4, 1, {}), (4, 0.1, {"cells": "squared", "input_bits": 24}), (9, 0.1, {"forgetting": 0.99})],
)
def test_a_loud_tone_near_the_beam_needs_loading_above_full_scale(sensors, limit, fields):
    spec = limited(line_spec(sensors), limit, train_every=8, **fields)
    top, period, model = 2 ** (spec.input_bits - 1), period_of(spec), Model(spec)
    wave = 0.9 * top * np.exp(0.7j * np.arange(16 * period))
    codes = jammed(spec, len(wave), level=0) + np.outer(wave, spec.steering(20 + 40 / sensors))
    codes = to_codes(codes, spec.input_bits)
    assert not model.process(codes).saturated[-period:].any()
    assert 0.5 * limit < noise_gains_db(spec, model.weights())[0] < limit
    assert model.loading()[0, 0] > top
    expected = zgglse_weights(spec, codes, 15 * period, least_loading=model.loading()[0, 0])
    assert np.abs(model.weights()[0] - expected).max() < 1e-3


@pytest.mark.parametrize("waveform", ["gaussian", "tone"])
def test_every_set_of_weights_is_lapacks_for_the_loading_that_it_reports(waveform):
    spec = limited(line_spec(), **MEMORY)
    period, model = period_of(spec), Model(spec)
    source = Emitter(angle=22, power_db=20, waveform=waveform, frequency=0.1)
    jammer = Emitter(angle=-35, power_db=35, waveform=waveform, frequency=-0.23)
    codes = scene_of(None, jammer, sources=[source], snapshots=12 * period).codes(spec)
    codes[5 * period : 7 * period + 100] = 0
    model.process(codes[: 2 * period])
    for start in range(2 * period, len(codes), period):
        model.process(codes[start : start + period])
        expected = zgglse_weights(spec, codes, start, least_loading=model.loading()[0, 0])
        assert np.abs(model.weights()[0] - expected).max() < 1e-3


@pytest.mark.parametrize("blocks", [{}, {"block": 1024}])
@pytest.mark.parametrize("limit", [0.1, 1, 6])
def test_it_holds_from_the_first_weights_after_a_restart(limit, blocks):
    spec = limited(line_spec(8, input_bits=16), limit, **blocks)
    model, period = Model(spec), period_of(spec)
    codes = scene_of(40, JAMMER, noise_lsb=4, snapshots=24 * period).codes(spec)
    for number, part in enumerate(np.split(codes, 24)):
        model.process(part, (np.arange(period) == 0) & (number == 16))
        assert noise_gains_db(spec, model.weights())[0] < limit


def test_each_beam_and_channel_has_its_own_loading():
    spec = limited(beams_at([20, 60], channels=2), **MEMORY)
    loud, quiet = (scene_of(db, snapshots=20000).codes(line_spec()) for db in (30, None))
    model = Model(spec)
    model.process(np.stack([loud, quiet], axis=1).reshape(-1, 4))
    protecting, *idle = model.loading().ravel()
    assert protecting > 10 * max(idle)


def test_a_silence_a_tone_and_a_new_jammer_leave_it_in_control():
    spec = limited(line_spec(), **MEMORY)
    tone = Emitter(angle=22, power_db=25, waveform="tone", frequency=0.1)
    scene = scene_of(
        None, Emitter(angle=-35, power_db=40, start=9000), sources=[tone], snapshots=40000
    )
    codes = scene.codes(spec)
    codes[:3000] = codes[12000:16000] = 0
    results = Model(spec).process(codes)
    assert not results.saturated.any()
    assert sinr.output_sinr(scene, spec, results.values, 24000) > 20


def test_the_limit_can_be_changed_and_lifted_while_running():
    spec = limited(line_spec(control="axi4-lite"), **MEMORY)
    model, codes, gains = Model(spec), scene_of(20, JAMMER, snapshots=24000).codes(spec), []
    for limit in (3, np.inf, 0.5):
        model.steer(max_noise_gain_db=limit)
        model.process(codes)
        gains.append(noise_gains_db(spec, model.weights())[0])
    assert 2 < gains[0] < 3 and gains[1] > 10 and gains[2] < 0.5


def test_the_key_is_stored_and_checked():
    assert loads(dumps(limited(line_spec(), 1.5))).max_noise_gain_db == 1.5
    with pytest.raises(InputError, match='architecture = "lookaside"'):
        line_spec(max_noise_gain_db=1)
    for wrong in (0, -1, 61, np.nan, np.inf, "1", True):
        with pytest.raises(InputError, match="max_noise_gain_db"):
            limited(line_spec(), wrong)
    with pytest.raises(InputError, match="max_noise_gain_db"):
        Model(limited(line_spec(control="axi4-lite"), None)).steer(max_noise_gain_db=1)
