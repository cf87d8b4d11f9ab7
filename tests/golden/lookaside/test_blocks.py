"""What `block` does for its user, on the bit-exact model and in double precision."""

import numpy as np
import pytest

from lookaside_checks import aside
from nullsteer.golden import Exact, Model, Results
from nullsteer.spec import Constraint, InputError
from support import gaussian, jammed, lapack_weights, rms, to_codes

NOISE = 4


def outputs(core, codes, **flags):
    parts = [core.process(codes, **flags), core.flush()]
    return np.vstack(parts) if isinstance(core, Exact) else Results.join(parts).values


def inverted(spec, rows, channel=0):
    """Sample matrix inversion."""
    problem = spec.problems[0].replace(forgetting=1, max_snapshots=len(rows))
    return lapack_weights(problem, rows, channel, loading=1 / 8)


def left_db(spec, jamming):
    """The output's power over that of one sensor's noise."""
    noise = NOISE * gaussian(np.random.default_rng(1), len(jamming), spec.sensors)
    found = outputs(Model(spec), to_codes(jamming + noise, spec.input_bits))
    return 20 * np.log10(rms(found[len(found) // 4 :]) / NOISE)


def jammer(spec, angles, on=1):
    waves = 1000 * gaussian(np.random.default_rng(0), len(angles)) * on
    return waves[:, None] * spec.steering(angles)


@pytest.mark.parametrize("engine", [Model, Exact])
def test_blocks_end_when_full_at_tlast_and_before_a_restart(engine):
    spec = aside(3, channels=2, block=40, train_every=1)
    codes, rows = jammed(spec, 400), np.arange(400)
    found = outputs(engine(spec), codes, restart=rows == 251, last=np.isin(rows, [100, 101]))
    channels = np.where(rows < 251, rows, rows - 251) % 2
    for block in np.split(rows, [80, 101, 102, 182, 251, 331]):
        for channel in set(channels[block]):
            own = block[channels[block] == channel]
            assert rms(found[own, 0] - codes[own] @ inverted(spec, codes[own], channel)) < 0.1


def test_results_come_with_their_block_and_chunks_change_nothing():
    spec, rng = aside(block=100, block_forgetting=0.5, taps=2), np.random.default_rng(0)
    codes, model, parts, sent = jammed(spec, 730), Model(spec), [], 0
    for chunk in np.split(codes, np.sort(rng.integers(730, size=20))):
        parts.append(model.process(chunk))
        sent += len(chunk)
        assert sum(map(len, parts)) == sent // 100 * 100
    found = Results.join([*parts, model.flush(), model.flush()]).values
    assert np.array_equal(found, outputs(Model(spec), codes))
    assert rms(found - outputs(Exact(spec), codes)) < 0.1


@pytest.mark.parametrize(("width", "taps"), [(1, 1), (5, 1), (200, 1), (100, 3)])
def test_a_pulse_that_gives_a_pick_for_each_tap_is_nulled_in_its_own_block(width, taps):
    spec, time = aside(input_bits=14, block=2048, train_every=16, taps=taps), np.arange(16384)
    jamming = jammer(spec, np.full(len(time), -35), on=(time - 700) % 3001 < width)
    assert left_db(spec, jamming) < -4
    assert left_db(spec.replace(block=None, forgetting=0.9, taps=1), jamming) > 0


def test_a_moving_jammer_is_followed():
    spec = aside(input_bits=14, block=512)
    jamming = jammer(spec, np.linspace(-70, -10, 20000))
    assert left_db(spec, jamming) < -4 and left_db(spec.replace(block=None), jamming) > 0


@pytest.mark.parametrize("engine", [Model, Exact])
def test_a_frozen_or_silent_block_keeps_the_weights(engine):
    spec = aside(block=512, freeze=True)
    core, codes = engine(spec), jammed(spec, 512)
    core.process(codes)
    learned = core.weights()
    core.process(jammed(spec, 1024, angles=(5,)), freeze=np.ones(1024, bool))
    core.process(0 * codes)
    assert np.array_equal(core.weights(), learned)


def test_a_change_applies_to_the_first_block_that_ends_after_it():
    spec = aside(block=512, control="axi4-lite")
    model, codes = Model(spec), jammed(spec, 512)
    for angle, before in ((0, 0), (-10, 511), (10, 200)):
        model.process(codes[:before])
        model.steer([Constraint(angle=angle)])
        assert len(model.process(codes[before:])) == 512
        assert abs(model.weights()[0, 0] @ spec.steering(angle) - 1) < 1e-3
    with pytest.raises(InputError, match="block_forgetting"):
        model.steer(forgetting=0.9)


@pytest.mark.parametrize("bits", [12, 14, 16])
def test_a_weight_that_is_fixed_at_1_costs_the_others_no_bit(bits):
    spec = aside(block=256, input_bits=bits).replace(constraints=[Constraint(row=(1, 0, 0, 0))])
    model = Model(spec)
    for block in np.split(jammed(spec, 20 * 256, angles=(-35,)), 20):
        model.process(block)
        assert model.weights()[0, 0, 0] == 1 - 2.0 ** -(bits + 2)


def test_tlast_inside_a_beat_is_refused():
    spec = aside(block=4096, snapshots_per_clock=4)
    with pytest.raises(InputError, match="multiple of 4, less one"):
        Model(spec).process(jammed(spec, 8), last=np.arange(8) == 4)
