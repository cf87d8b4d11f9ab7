"""Training on one recording, and filtering another."""

import numpy as np
import pytest
from real_arrays import JAMMER, limited, scene_of

from nullsteer.sim import run, sinr
from nullsteer.spec import InputError
from support import lapack_weights, line_spec, rms, slow

SPEC = line_spec()
TRAINING, SCENE = (
    scene_of(None, JAMMER, seed=1, snapshots=3001),
    scene_of(25, JAMMER, snapshots=2000),
)


@pytest.mark.parametrize("engine", ["golden", "exact"])
@pytest.mark.parametrize(
    "spec",
    [
        SPEC,
        limited(SPEC, None),
        limited(SPEC),
        limited(SPEC, snapshots_per_clock=4, train_every=8),
        line_spec(channels=3),
    ],
    ids=["inline", "look-aside", "with a limit", "wide", "channels"],
)
def test_every_output_meets_the_trained_weights_and_the_source_is_kept(spec, engine):
    found = run(spec, SCENE, engine, weights=True, train=TRAINING)
    frames = SCENE.codes(spec).reshape(-1, spec.channels, 4)
    assert not found.warnings
    assert rms(found.outputs - (frames * found.weights).sum(axis=2).ravel()) < 0.5
    assert sinr.output_sinr(SCENE, spec, found.outputs, 0) > sinr.optimum_sinr(SCENE, spec) - 1


@pytest.mark.parametrize("gains", [(1e-3, 2e-3), (2e-3, 1e-3)])
def test_both_recordings_get_one_scale_as_if_they_were_one(gains):
    taught, main = (
        gain * each.codes(SPEC) for gain, each in zip(gains, (TRAINING, SCENE), strict=True)
    )
    found = run(SPEC, main, weights=True, train=taught)
    joined = run(SPEC, np.vstack([taught, main]), freeze=[(len(taught), None)])
    assert np.array_equal(found.outputs, joined.outputs[len(taught) :])
    assert np.abs(found.weights - lapack_weights(SPEC, taught)).max() < 0.01


@pytest.mark.parametrize("unit", [2**-15, 65536])
def test_files_in_different_units_keep_their_own_scales(unit):
    expected = run(SPEC, SCENE, train=TRAINING).outputs
    found = run(SPEC, SCENE.codes(SPEC), train=unit * TRAINING.codes(SPEC))
    assert rms(found.outputs - expected) < 0.5 and not found.warnings


@pytest.mark.parametrize("spec", [line_spec(2), slow(limited(line_spec(2, input_bits=8), None))])
def test_the_hardware_gives_the_same(spec):
    taught, main = (each.replace(snapshots=99, noise_lsb=0.5) for each in (TRAINING, SCENE))
    golden, hardware = (run(spec, main, each, train=taught) for each in ("golden", "amaranth"))
    assert np.array_equal(golden.outputs, hardware.outputs)


def test_poor_training_data_are_warned_of():
    codes = TRAINING.codes(SPEC)
    assert run(limited(SPEC), SCENE, train=codes[:40]).warnings[0].code == "short-training"
    dead = run(SPEC, SCENE, train=codes * [1, 1, 0, 1]).warnings[0]
    assert dead.code == "dead-sensor" and dead.startswith("in the training data")
    with_the_source = run(SPEC, SCENE, train=SCENE.replace(seed=1)).warnings
    assert [each.code for each in with_the_source] == ["self-cancellation"]


@pytest.mark.parametrize("options", [{"restart": [0]}, {"freeze": [(5, 9)]}])
def test_other_flags_are_refused(options):
    with pytest.raises(InputError, match="cannot be combined"):
        run(SPEC, SCENE, train=TRAINING, **options)
