"""Cores with blocks against the golden model, and against answers from outside."""

import re

import numpy as np
import pytest

from lookaside_checks import aside, assert_follows_the_model, beams_at
from nullsteer.golden import Model
from nullsteer.sim import run
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from support import intel_mvdr, jammed, need

EVERYTHING = {"freeze": True, "control": "axi4-lite", "max_noise_gain_db": 3, "channels": 3}


def assert_equal(core, model, codes, traffic=None, **flags):
    found, expected = core.process(codes, traffic=traffic, **flags), model.process(codes, **flags)
    assert len(found) == len(expected) and first_difference(found, expected) is None


def test_short_blocks_and_restarts_leave_no_unknown_bits():
    need("iverilog")
    spec = aside(2, input_bits=8, block=90, channels=2, train_every=4)
    codes, rows = jammed(spec, 500, angles=(-35,)), np.arange(500)
    flags = {"restart": np.isin(rows, [207, 300]), "last": np.isin(rows, [200, 300, 499])}
    with simulate(spec, "icarus") as core:
        assert_equal(core, Model(spec), codes, Traffic(0.1, 0.1), **flags)


@pytest.fixture(scope="module")
def verilated():
    need("verilator")
    with simulate(
        beams_at([20, -10], 3, block=301, block_forgetting=0.3, **EVERYTHING), "verilator"
    ) as core:
        yield core


@pytest.mark.slow
def test_the_verilog_follows_the_model_through_every_control(verilated):
    for seed in range(4):
        verilated.process(jammed(verilated.spec, 2000), reset_at=1500 * seed + 7)
        assert_follows_the_model(verilated, seed, chunks=12)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_blocks_that_end_faster_than_they_are_solved_wait_their_turn(verilated, share):
    verilated.reset()
    spec, rng = verilated.spec, np.random.default_rng(0)
    restart, last = rng.random((2, int(60 / share))) < share
    codes, traffic = jammed(spec, len(last)), Traffic(0, 0.1)
    assert_equal(verilated, Model(spec), codes, traffic, restart=restart, last=last)


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{"train_every": 1}, {"train_every": 7}, {"channels": 5}])
def test_the_shortest_block_that_is_allowed_keeps_the_full_rate(fields):
    need("verilator")
    spec = shortest_block(aside(3, block=2000, cycles_per_snapshot=1, **fields))
    with simulate(spec, "verilator") as core:
        assert_equal(core, Model(spec), jammed(spec, 60 * spec.block * spec.channels))
        assert (np.diff(core.transfers.accepted) == 1).all()
        assert (np.diff(core.transfers.taken)[-20 * spec.block :] == 1).all()


def shortest_block(spec):
    with pytest.raises(ValueError, match="too short") as refusal:
        Model(spec.replace(block=8))
    return spec.replace(block=int(re.findall(r"Set block = (\d+)", str(refusal.value))[0]))


@pytest.mark.slow
def test_one_core_with_25_beams_reproduces_intels_mvdr_outputs():
    need("verilator")
    a, angles, expected = intel_mvdr()
    spec = beams_at(angles, 16, block=48, input_bits=24, train_every=1)
    found = run(spec, a, "verilator", weights=True)
    assert np.abs(a @ found.weights[:, ::-1].conj().T - expected).max() < 4e-4
    assert np.abs(found.outputs - a @ found.weights.T).max() < 4e-4
    assert not found.saturated.any() and not found.warnings
