"""Cores with taps and with real samples equal the golden model, in the emitted Verilog."""

import numpy as np
import pytest
from properties.drawing import SCALE

from hardware_checks import assert_equals_golden, random_spec
from lookaside_checks import aside, assert_follows_the_model, random_lookaside_spec
from nullsteer.golden import Model
from nullsteer.sim.engines import simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, Precision, register_writes
from support import jammed, line_spec, microphones, need, slow, slow_except


@pytest.mark.parametrize("seed", slow_except(range(5 * SCALE), 0, 2))
def test_any_inline_core(seed):
    need("iverilog")
    with simulate(random_spec(seed, wideband=True), "icarus") as core:
        assert_equals_golden(core, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3, *range(4, 3 * SCALE)])
def test_any_lookaside_core(seed):
    need("verilator")
    with simulate(random_lookaside_spec(seed, wideband=True), "verilator") as core:
        assert_follows_the_model(core, seed)


@pytest.mark.slow
def test_a_long_filter_with_wide_weights_and_a_long_schedule():
    """It has an adder tree, a two-stage test for zeros, and slot tables that are read ahead."""
    need("verilator")
    rates = {"cycles_per_snapshot": 2, "train_every": 256, "cells": "cordic"}
    spec = aside(4, taps=5, precision=Precision(weight_bits=18), **rates)
    with simulate(spec, "verilator") as core:
        assert_follows_the_model(core, 0)


@pytest.mark.parametrize(
    "spec",
    [
        slow(
            line_spec(
                2, taps=3, channels=3, freeze=True, cycles_per_snapshot=4, control="axi4-lite"
            )
        ),
        microphones(3, look=5, cycles_per_snapshot=12, control="axi4-lite"),
    ],
    ids=["complex", "real"],
)
def test_steering_an_inline_core_empties_its_delay_line(spec):
    need("iverilog")
    codes, moved = jammed(spec, 70), [Constraint(angle=-12)]
    model = Model(spec)
    with simulate(spec, "icarus") as core:
        assert first_difference(core.process(codes[:30]), model.process(codes[:30])) is None
        core.write(register_writes(spec, moved))
        model.steer(moved)
        steered = core.process(codes[30:])
    assert first_difference(steered, model.process(codes[30:])) is None
    fresh = Model(spec)
    fresh.steer(moved)
    assert np.array_equal(steered.words, fresh.process(codes[30:]).words) and steered.words.any()
