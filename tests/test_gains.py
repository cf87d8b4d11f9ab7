"""`[array] gains`, from `calibrate --angle` to every use of an angle."""

from pathlib import Path

import numpy as np
import pytest
from filterbank_checks import banked

from nullsteer.analysis.beam_patterns import gain_db
from nullsteer.analysis.calibration import calibrate
from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.sim import Emitter, Scene, run, scan, sinr
from nullsteer.sim.recordings import open_recording
from nullsteer.spec import Constraint, InputError, dumps, load, loads
from support import gaussian, line_spec, microphones

GAINS = (1, 0.9j, 1.1, 0.7 + 0.7j)
IDEAL = line_spec(control="axi4-lite", max_coefficient=3)
REAL = IDEAL.replace(gains=GAINS)
BINS = banked(size=32, samples="real", spacing=0.04, wave_speed=343, sample_rate=8000)
SCENE = Scene(sources=[Emitter(angle=20, power_db=5)], jammers=[Emitter(angle=-35, power_db=30)])


def beacon(angle, **keys):
    return Scene(snapshots=8192, sources=[Emitter(angle=angle, power_db=30, **keys)])


@pytest.mark.parametrize("name", ["gains.csv", "gains.npy", "gains.mat"])
def test_a_calibration_from_one_direction_serves_the_others(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(dumps(IDEAL))
    np.save("beacon.npy", beacon(-10).codes(REAL))
    assert main(["calibrate", "a.toml", "beacon.npy", "--angle", "-10", "-o", name]) == 0
    assert f'gains_file = "{name}" in [array]' in capsys.readouterr().out
    Path("b.toml").write_text(dumps(IDEAL).replace("[array]", f'[array]\ngains_file = "{name}"'))
    spec, codes = load("b.toml"), SCENE.codes(REAL)
    assert np.allclose(spec.gains, GAINS, atol=0.01) and loads(dumps(spec)) == spec
    assert [round(each.angle) for each in scan(spec, codes).directions] == [-35, 20]
    assert not scan(IDEAL, codes).fits
    after, without = (sinr.output_sinr(SCENE, REAL, run(e, codes).outputs) for e in (spec, IDEAL))
    assert after > 9 > 0 > without
    assert main(["calibrate", "b.toml", "beacon.npy", "--angle", "-10", "-o", name]) == 2


def test_steering_and_the_beam_pattern_use_the_real_array():
    model = Model(REAL)
    model.steer([Constraint(angle=50)])
    model.process(SCENE.codes(REAL))
    weights = model.weights()[:, 0]
    assert weights[0] @ (IDEAL.steering(50) * GAINS) == pytest.approx(1, abs=1e-3)
    look, null = gain_db(REAL, weights, [50, -35])
    assert abs(look) < 0.01 and null < -40


def test_each_bin_has_its_own_gains():
    delays = np.outer(np.fft.rfftfreq(32), [0, 1, -1, 2])
    true = BINS.replace(gains=np.exp(-2j * np.pi * delays) * [1, 1, 0.8, 1.2])
    recording = open_recording(beacon(-10).codes(true), BINS)
    spec = BINS.replace(gains=calibrate(recording, BINS, angle=-10).rows)
    assert np.abs(np.subtract(spec.gains, true.gains))[2:-2].max() < 0.1
    codes = beacon(40).codes(true)
    assert scan(spec, codes).directions[0].angle == pytest.approx(40, abs=1)
    assert abs(scan(BINS, codes).directions[0].angle - 40) > 5


def test_a_bin_that_the_beacon_misses_takes_the_gains_of_the_nearest():
    spec = banked(size=16)
    codes = beacon(0, waveform="tone", frequency=0.25).codes(spec.replace(gains=GAINS))
    found = calibrate(open_recording(codes, spec), spec, angle=0)
    assert np.allclose(found.rows, GAINS, atol=0.1) and "of the nearest" in found.warnings[0]


def test_a_channel_keeps_its_own_gains():
    gains = gaussian(np.random.default_rng(0), 3, 4)
    spec = line_spec(channels=3, gains=gains)
    assert np.allclose(spec.channel(2).steering(7), line_spec().steering(7) * gains[2])
    assert loads(dumps(spec)) == spec and "gains" not in dumps(line_spec())


@pytest.mark.parametrize(
    ("spec", "gains", "message"),
    [
        (IDEAL, (1, 1, 1), "3 entries for 4 sensors"),
        (IDEAL, (1, 1, 0, 1), "sensor 2 has a magnitude of 0"),
        (IDEAL, (1, 1, "big", 1), "not a finite number"),
        (IDEAL, 1, "not a list"),
        (BINS, [GAINS] * 32, "32 rows for 17 bin"),
        (microphones(), (1, 1, 1, 1), r"only with a \[filterbank\]"),
    ],
)
def test_gains_that_do_not_suit_the_array_are_refused(spec, gains, message):
    with pytest.raises(InputError, match=message):
        spec.replace(gains=gains)
