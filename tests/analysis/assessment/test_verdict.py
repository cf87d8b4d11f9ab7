"""The verdict sees only ADC codes. The scene's ground truth checks it, and checks its advice."""

import re
import tomllib

import numpy as np
import pytest
from real_arrays import JAMMER, ORDINARY_ERRORS, circle_spec, limited, scene_of

from lookaside_checks import beams_at
from nullsteer.analysis.running import Judge
from nullsteer.sim import ArrayErrors, Echo, Emitter, run, sinr
from nullsteer.sim.recordings import open_recording
from nullsteer.sim.streaming import beamforming
from nullsteer.sim.streaming.playback import Playback
from nullsteer.spec import Constraint, Precision, load
from support import ROOT, gaussian, line_spec, shared_data, to_codes

PERFECT = {"angle": 20, "errors": ArrayErrors()}
ECHOED = Emitter(angle=20, power_db=20, echoes=[Echo(angle=-30, phase=90)])
BY_ROW = line_spec().replace(constraints=[Constraint(row=line_spec().steering(20))])


def verdict_of(spec, data):
    job = beamforming.Beamforming(Playback(spec, open_recording(data, spec)), "exact")
    list(job.chunks(observer=(judge := Judge(job.playback))))
    return judge.verdict


def blind(spec, scene):
    return verdict_of(spec, scene.codes(spec)).beams[0]


def true_sinr(spec, scene):
    return sinr.output_sinr(scene, spec, run(spec, scene, "exact").outputs, scene.snapshots // 2)[0]


def advice_of(beam):
    return {each.code: each for each in beam.advice}


def settings_in(sentence):
    return tomllib.loads("\n".join(re.findall(r'\w+ = (?:"\w+"|[\d.]*\d)', sentence)))


@pytest.mark.parametrize(
    ("spec", "scene"),
    [
        (line_spec(), scene_of(10, JAMMER)),
        (line_spec(), scene_of(20, JAMMER, angle=20)),
        (line_spec(), scene_of(30)),
        (line_spec(8), scene_of(0, JAMMER)),
        (line_spec(8), scene_of(20, JAMMER, errors=ArrayErrors(gain_db=2, phase=20))),
        (line_spec(4, nulls=[-60]), scene_of(20, JAMMER)),
        (limited(line_spec(), None), scene_of(20, JAMMER)),
        (circle_spec(), scene_of(20, JAMMER)),
        (circle_spec(), scene_of(20, sources=[Emitter(angle=22, elevation=15, power_db=20)])),
        (line_spec(), scene_of(0, Emitter(angle=60, power_db=30), sources=[ECHOED])),
        (BY_ROW, scene_of(20, JAMMER)),
        (line_spec(channels=3), scene_of(20, JAMMER, snapshots=2000)),
        (line_spec(), scene_of(0, sources=[Emitter(angle=22, power_db=20, waveform="tone")])),
        (
            line_spec(),
            scene_of(0, sources=[Emitter(angle=20, power_db=20, echoes=[Echo(angle=0)])]),
        ),
    ],
)
def test_self_cancellation_is_warned_of(spec, scene):
    assert true_sinr(spec, scene) < sinr.optimum_sinr(scene, spec)[0] - 6
    (warning,) = run(spec, scene.codes(spec), "exact").warnings
    assert warning.code == "self-cancellation" and "max_noise_gain_db" in warning


@pytest.mark.parametrize("sensors", [4, 8])
@pytest.mark.parametrize(
    "scene",
    [
        scene_of(None),
        scene_of(None, JAMMER, Emitter(angle=50, power_db=30, waveform="tone")),
        scene_of(-10, JAMMER),
        scene_of(-10, Emitter(angle=30, power_db=35)),
        scene_of(3, Emitter(angle=28, power_db=35), **PERFECT),
        scene_of(30, JAMMER, **PERFECT),
        scene_of(3, Emitter(angle=-50, end_angle=-10, power_db=35), **PERFECT),
        scene_of(3, Emitter(angle=-35, power_db=35, period=1000, duty=0.2), **PERFECT),
        scene_of(0, JAMMER, angle=20, errors=ArrayErrors(delay=0.05, ripple_db=0.1)),
    ],
)
def test_removing_only_jammers_is_not(sensors, scene):
    assert not run(line_spec(sensors), scene.codes(line_spec(sensors)), "exact").warnings


@pytest.mark.parametrize("seed", range(12))
def test_what_unequal_receivers_leave_of_a_jammer_is_not_taken_for_the_source(seed):
    jammers = Emitter(angle=-8, power_db=46), Emitter(angle=53, power_db=40)
    errors = ArrayErrors(delay=0.05, phase=3, seed=seed)
    scene = scene_of(-12, *jammers, errors=errors, noise_lsb=2, snapshots=3000)
    assert blind(line_spec(8), scene).outcome != "cancelled"


def test_a_scene_knows_that_a_source_just_beside_the_look_is_a_jammer():
    scene = scene_of(-10, Emitter(angle=24, power_db=30), **PERFECT)
    assert blind(line_spec(), scene).outcome == "cancelled"
    assert not run(line_spec(), scene, "exact").warnings


def test_the_estimates_are_near_the_truth():
    spec, scene = circle_spec(), scene_of(20, JAMMER)
    beam, outputs = blind(spec, scene), run(spec, scene, "exact").outputs
    wanted = np.concatenate(list(scene.wanted(spec))).ravel()
    gain = np.vdot(wanted[512:], outputs[512:]) / np.vdot(wanted[512:], wanted[512:])
    assert beam.lost_db == pytest.approx(-20 * np.log10(abs(gain)), abs=1)
    assert beam.wanted_dbfs.sensor == pytest.approx(20 * np.log10(40 / 2048), abs=0.5)
    summed = scene.codes(spec) @ spec.steering(20).conj() / 5 / 2048
    assert beam.power_dbfs.delay_and_sum == pytest.approx(10 * np.log10(summed.var()), abs=0.1)


@pytest.mark.parametrize(
    ("spec", "scene", "outcome", "advice"),
    [
        (line_spec(), scene_of(3, JAMMER, **PERFECT), "helped", []),
        (limited(line_spec()), scene_of(15, JAMMER), "helped", []),
        (line_spec(), scene_of(3, **PERFECT), "no-better", []),
        (line_spec(), scene_of(25, **PERFECT), "worse", ["memory"]),
        (
            limited(line_spec()),
            scene_of(20, Emitter(angle=-20, power_db=25), snapshots=16384, **PERFECT),
            "helped",
            ["memory"],
        ),
        (
            line_spec(),
            scene_of(20, Emitter(angle=-40, power_db=20), **PERFECT),
            "unknown",
            [],
        ),
        (
            circle_spec(forgetting=0.999),
            scene_of(10, Emitter(angle=28, power_db=35), **PERFECT),
            "helped",
            [],
        ),
        (limited(line_spec()), scene_of(10, JAMMER, snapshots=1300), "no-better", []),
        (line_spec(), scene_of(20, JAMMER, angle=0), "unknown", []),
        (
            line_spec(8),
            scene_of(None, JAMMER, errors=ArrayErrors(phase=90)),
            "unknown",
            [],
        ),
        (
            limited(line_spec()),
            scene_of(10, Emitter(angle=28, power_db=35), **PERFECT),
            "helped",
            ["too-cautious"],
        ),
    ],
)
def test_outcomes(spec, scene, outcome, advice):
    beam = blind(spec, scene)
    assert (beam.outcome, list(advice_of(beam))) == (outcome, advice)


@pytest.mark.parametrize("copied", [0, 1], ids=["dead", "identical"])
def test_a_faulty_sensor_is_never_taken_for_success(copied):
    codes = scene_of(10, JAMMER).codes(line_spec())
    codes[:, 1] = copied * codes[:, 0]
    (beam,) = verdict_of(line_spec(), codes).beams
    assert beam.removed_db > 60 and beam.outcome == "unknown" and not beam.advice


def test_each_remedy_for_self_cancellation_works():
    spec, scene = line_spec(8), scene_of(15, JAMMER, snapshots=32768)
    advice, before = advice_of(blind(spec, scene)), true_sinr(spec, scene)
    assert list(advice) == ["limit", "loading", "look-angle", "calibration"]
    for code in ("limit", "loading"):
        assert true_sinr(spec.replace(**settings_in(advice[code])), scene) > before + 25
    angle = float(re.search(r"Look at (\S+)", advice["look-angle"])[1])
    assert true_sinr(line_spec(8, look=angle), scene) > before + 8


def test_the_advised_memory_brings_the_evm_down_to_near_that_of_the_noise():
    spec, scene = line_spec(8), scene_of(17, JAMMER, snapshots=65536, **PERFECT)
    advice = advice_of(blind(spec, scene))["memory"]
    before, floor = true_sinr(spec, scene), sinr.optimum_sinr(scene, spec)[0]
    stated = [float(each) / 100 for each in re.findall(r"([\d.]+)%", advice)]
    assert [np.hypot(*stated), stated[1]] == pytest.approx(
        10 ** -(np.r_[before, floor] / 20), rel=0.1
    )
    longer = spec.replace(**settings_in(advice))
    assert before < floor - 9 and true_sinr(longer, scene) > floor - 3
    assert "memory" not in advice_of(blind(longer, scene))


def test_a_source_in_one_channel_is_not_sought_in_the_others():
    spec = limited(line_spec(channels=8))
    scenes = [scene_of(20 if n == 1 else None, JAMMER, seed=n) for n in range(8)]
    codes = np.stack([each.codes(line_spec()) for each in scenes], axis=1).reshape(-1, 4)
    (beam,) = verdict_of(spec, codes).beams
    assert beam.outcome == "helped" and beam.lost_db < 1 and beam.source.fit > 0.98


def test_only_the_beams_that_cancel_are_named():
    spec = beams_at([60, 20, -10])
    verdict = verdict_of(spec, scene_of(20, JAMMER, errors=ORDINARY_ERRORS).codes(spec))
    assert [beam.outcome == "cancelled" for beam in verdict.beams] == [False, True, False]
    assert "in beam 1:" in verdict.warnings[0]


def test_a_source_is_wanted_only_in_its_own_independent_beam():
    spec = beams_at([20, -25], 8, train_every=1)
    sources = [Emitter(angle=20, power_db=0), Emitter(angle=-25, power_db=10)]
    scene = scene_of(None, sources=sources, errors=ArrayErrors())
    outputs = run(spec, scene).outputs
    assert sinr.optimum_sinr(scene, spec) == pytest.approx([9, 19], abs=0.3)
    assert sinr.output_sinr(scene, spec, outputs)[0] == pytest.approx(8, abs=1)
    found = verdict_of(spec, scene.codes(spec))
    assert [round(beam.source.angle) for beam in found.beams] == [20, -25] and not found.warnings
    assert np.isnan(sinr.output_sinr(scene.replace(sources=sources[:1]), spec, outputs)[1])


@pytest.mark.parametrize("seed", range(6))
def test_clutter_that_is_no_plane_wave_does_not_hide_the_source(seed):
    spec, rng = line_spec(8, look=0, input_bits=16), np.random.default_rng(seed)
    jammer = 1000 * spec.steering(-35) * (1 + 0.1 * gaussian(rng, 8))
    waves = [jammer, 3 * spec.steering(0), 6 * gaussian(rng, 8)]
    codes = to_codes(4 * (gaussian(rng, 4096, 3) @ waves + gaussian(rng, 4096, 8)), 16)
    assert verdict_of(spec, codes).beams[0].outcome == "helped"


@pytest.mark.parametrize("seed", range(4))
def test_taps_that_remove_only_a_jammer_give_no_warning(seed):
    spec = line_spec(taps=5, input_bits=16, forgetting=1 - 2**-9)
    errors = ArrayErrors(delay=0.05, ripple_db=0.2, seed=seed)
    scene = scene_of(-10, Emitter(angle=-10 - 10 * seed, power_db=50), angle=20, errors=errors)
    assert not run(spec, scene.codes(spec), "exact").warnings


def test_it_does_not_depend_on_the_chunks(monkeypatch):
    spec = line_spec(channels=3)
    codes = scene_of(20, JAMMER, snapshots=600).codes(spec)
    whole = verdict_of(spec, codes).beams[0]
    monkeypatch.setattr(beamforming, "_VALUES_PER_CHUNK", 4 * 37)
    assert verdict_of(spec, codes).beams[0].lost_db == pytest.approx(whole.lost_db)


def test_real_speech_is_cancelled_without_a_limit_and_kept_with_one():
    paths = sorted(shared_data("kinect4").glob("*.wav"))
    spec = limited(load(ROOT / "tests/release/specs/kinect.toml"), cycles_per_snapshot=744)
    spec = spec.replace(constraints=[Constraint(angle=16)], precision=Precision())
    (kept,) = verdict_of(spec, paths).beams  # the talker has nearly all the power
    assert kept.lost_db == pytest.approx(kept.removed_db, abs=0.5) and kept.outcome != "cancelled"
    (beam,) = verdict_of(spec.problems[0], paths).beams
    assert beam.outcome == "cancelled" and beam.lost_db > 5
    plain = spec.problems[0]
    # The voice is kept, though the loop is too slow to hold each bin to the limit.
    warnings = run(plain.replace(**settings_in(beam.advice[0])), paths).warnings
    assert [each.code for each in warnings] == ["noise-gain"]
