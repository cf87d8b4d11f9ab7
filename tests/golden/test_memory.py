"""Many channels are worked on in blocks, which changes no bit and bounds the memory."""

import tracemalloc

import numpy as np
import pytest

from nullsteer.analysis.assessment.subbands import Subbands
from nullsteer.analysis.assessment.tally import Tally
from nullsteer.common import arrays
from nullsteer.golden import Model
from nullsteer.spec.lookaside.timetable import timetable_of
from support import gaussian, line_spec, to_codes

LOOKASIDE = {"architecture": "lookaside", "train_every": 1, "cycles_per_snapshot": 4096}


def noise(spec, count):
    return to_codes(100 * gaussian(np.random.default_rng(0), count, spec.sensors), spec.input_bits)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "fields",
    [{}, LOOKASIDE, LOOKASIDE | {"max_noise_gain_db": 1}, LOOKASIDE | {"input_bits": 32}],
)
def test_the_size_of_a_block_changes_no_bit(fields, monkeypatch):
    spec = line_spec(3, nulls=(-30,), channels=5, **fields)
    codes = noise(spec, 300)
    codes[-7:-4] = 0

    def everything():
        model, tally = Model(spec, compiled=False), Tally(Subbands(spec), spec.beams, 0, True)
        outputs = model.process(codes, np.arange(300) == 298).values
        tally.add(codes, outputs)
        return outputs, model.weights(), model.undetermined(), tally.covariance

    whole = everything()
    monkeypatch.setattr(arrays, "_BLOCK_VALUES", 1)
    np.testing.assert_equal(everything(), whole)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(arrays, "_BLOCK_VALUES", 2**12, raising=False)


def test_the_weights_need_no_copy_of_every_triangle(small_blocks):
    model = Model(line_spec(32, channels=256))
    assert peak_bytes(lambda: (model.weights(), model.undetermined())) < 256 * 31 * 32 * 16


def test_a_tally_needs_no_copy_of_every_covariance(small_blocks):
    spec = line_spec(32, channels=256)
    tally, codes = Tally(Subbands(spec), 1, 0, True), noise(spec, 256)
    assert peak_bytes(lambda: tally.add(codes, codes[:, :1])) < 256 * 32 * 32 * 16


def test_the_solver_does_not_keep_the_results_of_every_channel(small_blocks):
    spec = line_spec(16, channels=32, **LOOKASIDE)
    timetable, model = timetable_of(spec), Model(spec)
    model.process(noise(spec, timetable.weight_period))
    assert peak_bytes(lambda: model.process(noise(spec, 1))) < 32 * 16**3 * 16
