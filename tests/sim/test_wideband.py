"""Scenes, scans and verdicts for cores with taps and with real samples."""

import numpy as np
import pytest

from nullsteer.analysis.performance import measure_performance
from nullsteer.golden import Model
from nullsteer.sim import ArrayErrors, Emitter, Scene, analyze, run, scan, sinr, tune, verify
from nullsteer.sim.recordings import open_recording
from nullsteer.sim.streaming.playback import Playback
from nullsteer.spec import Constraint, InputError, Spec
from support import jammed, line_spec, microphones, rms

MICROPHONES = microphones(12, input_bits=16, forgetting=1 - 2**-11)
HISS = Emitter(angle=-40, power_db=30, frequency=0.3, bandwidth=0.3)
TAPPED = line_spec(4, taps=5, input_bits=14, forgetting=1 - 2**-10)
UNEQUAL = Scene(
    snapshots=20000,
    noise_lsb=4,
    errors=ArrayErrors(delay=0.03, ripple_db=0.02),
    sources=(Emitter(angle=20, waveform="qpsk"),),
    jammers=tuple(Emitter(angle=angle, power_db=50, bandwidth=0.7) for angle in (-35, 55)),
)


def test_a_real_scene_has_the_stated_power_and_the_true_delays():
    tone = Emitter(angle=30, power_db=40, waveform="tone", frequency=0.125)
    codes = Scene(snapshots=4096, noise_lsb=10, sources=(tone,)).codes(MICROPHONES)[1024:3072]
    assert codes.dtype == float and rms(codes) == pytest.approx(1000, rel=0.01)
    lines = np.fft.rfft(codes, axis=0)[256]
    leads = np.angle(lines[1:] / lines[:-1]) / (2 * np.pi * 0.125)
    assert np.allclose(leads, 0.04 * 0.5 / 343 * 16000, atol=0.002)


@pytest.mark.parametrize("waveform", ["gaussian", "tone", "bpsk", "qpsk", "chirp"])
def test_every_real_waveform_has_the_stated_power(waveform):
    source = Emitter(angle=0, power_db=20, waveform=waveform)
    (wanted,) = Scene(snapshots=8000, noise_lsb=10, sources=(source,)).wanted(MICROPHONES)
    assert rms(wanted) == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("spec", [MICROPHONES, TAPPED], ids=["real", "complex"])
def test_expected_and_measured_sinr_agree_for_fixed_weights(spec):
    look = spec.constraints[0].angle
    scene = UNEQUAL.replace(sources=(Emitter(angle=look, power_db=20),), jammers=(HISS,))
    weights = sinr.optimum_weights(scene, spec)
    fixed = spec.replace(architecture="lookaside", control="axi4-lite", cycles_per_snapshot=4096)
    model = Model(fixed.replace(train_every=16))
    model.steer(weights=weights)
    measured = sinr.output_sinr(scene, spec, model.process(scene.codes(spec)).values)
    assert measured == pytest.approx(sinr.weights_sinr(scene, spec, weights), abs=0.2)


def test_five_taps_come_within_half_a_decibel_of_the_optimum():
    found = {}
    for spec in (TAPPED.replace(taps=1), TAPPED):
        result = run(spec, UNEQUAL)
        found[spec.taps] = sinr.output_sinr(UNEQUAL, spec, result.outputs)[0]
    assert result.warnings == () and found[5] > found[1] + 10
    assert found[5] == pytest.approx(sinr.optimum_sinr(UNEQUAL, TAPPED)[0], abs=0.5)


@pytest.mark.parametrize("control", ["none", "axi4-lite"])
def test_a_real_core_keeps_a_loud_coloured_source_and_removes_a_jammer(control):
    voice = Emitter(angle=15, power_db=25, bandwidth=0.3)
    scene = Scene(snapshots=24000, sources=(voice,), jammers=(HISS,))
    spec = MICROPHONES.replace(control=control)
    result, wanted = run(spec, scene), np.concatenate(list(scene.wanted(spec))).ravel()
    assert rms((result.outputs - wanted)[12000:]) < 0.15 * rms(wanted) and result.warnings == ()


@pytest.mark.parametrize(
    ("spec", "scene", "expected"),
    [
        (TAPPED, UNEQUAL, {-35: 50, 20: 0, 55: 50}),
        (
            MICROPHONES,
            Scene(snapshots=20000, jammers=(HISS, Emitter(angle=25, power_db=20))),
            {-40: 30, 25: 20},
        ),
        (
            MICROPHONES,
            Scene(
                snapshots=20000,
                jammers=(HISS, Emitter(angle=10, power_db=25, frequency=0.08, bandwidth=0.1)),
            ),
            {-40: 30, 10: 25},
        ),
    ],
    ids=["receivers that differ", "real", "real, in separate bands"],
)
def test_scan_finds_each_source_and_its_power(spec, scene, expected):
    found = scan(spec, scene)
    seen = sorted((each.angle, each.power_db) for each in found.directions)
    assert found.snapshots == 20000 and len(seen) == len(expected)
    assert np.allclose(seen, list(expected.items()), atol=1.5)


@pytest.mark.parametrize("spec", [MICROPHONES, TAPPED], ids=["real", "complex"])
def test_self_cancellation_is_seen_and_a_limit_cures_it(spec):
    source = Emitter(angle=spec.constraints[0].angle + 2, power_db=25)
    scene = Scene(snapshots=12000, sources=(source,), errors=ArrayErrors(gain_db=1, seed=2))
    limited = spec.replace(
        architecture="lookaside", max_noise_gain_db=1, train_every=4, cycles_per_snapshot=128
    )
    assert [each.code for each in run(spec, scene).warnings] == ["self-cancellation"]
    cured = run(limited, scene)
    assert cured.warnings == () and sinr.output_sinr(scene, limited, cured.outputs)[0] > 15


def test_training_data_do_not_linger_in_the_delay_line():
    spec = line_spec(3, taps=4)
    outputs = run(spec, np.zeros((8, 3), complex), train=jammed(spec, 300)).outputs
    assert not outputs.any()


def test_analyze_and_tune_follow_the_columns():
    spec = microphones(5, input_bits=14)
    scene = Scene(snapshots=3000, noise_lsb=16, sources=(Emitter(angle=15),), jammers=(HISS,))
    last, exact = analyze(spec, scene).last, run(spec, scene, "exact", weights=True)
    assert last.residual == pytest.approx(exact.outputs[-1]) and np.isfinite(last.condition)
    assert last.weight_norm == pytest.approx(np.linalg.norm(exact.weights))
    tuned = tune(spec, scene)
    assert tuned.cost.total < tuned.cost_before.total
    assert rms(run(tuned.spec, scene).outputs - exact.outputs) < 1


@pytest.mark.slow
def test_verify_passes_one_real_sensor_with_taps():
    predictor = Spec(sensors=1, taps=3, samples="real", constraints=[Constraint(row=(1, 0, 0))])
    assert verify(predictor, snapshots=12).verdict == "pass"
    with pytest.raises(InputError, match="one sensor cannot tell directions"):
        scan(predictor, np.ones((99, 1)))


def test_a_real_scene_has_no_fractional_bandwidth():
    with pytest.raises(InputError, match="does not apply to real"):
        run(MICROPHONES, Scene(jammers=(HISS,), fractional_bandwidth=0.1))


def test_a_scan_says_when_a_strong_source_may_hide_others_and_the_aim_is_not_blamed():
    spec, wanted = microphones(8, input_bits=16), Emitter(angle=20, power_db=5)
    loud, soft = (
        Scene(snapshots=1500, sources=(wanted,), jammers=(Emitter(angle=-40, power_db=power),))
        for power in (45, 5)
    )
    assert "masked" in [each.code for each in scan(spec, loud).warnings]
    assert not scan(spec, soft).warnings
    verdict = measure_performance(Playback(spec, open_recording(loud.codes(spec), spec))).verdict
    assert verdict.scan.masked and not verdict.beams[0].advice


def test_an_analysis_that_ends_before_the_first_weights_says_so():
    spec = microphones(3, 0, architecture="lookaside", train_every=16)
    assert "end before" in analyze(spec, jammed(spec, 100)).worst.explanation
