"""The Verilog of cores with a filter bank, against the model and against floating point."""

import os

import pytest
from filterbank_checks import (
    banked,
    excess_db,
    power_inversion,
    random_banked_spec,
    wideband_jammers,
)

from lookaside_checks import assert_follows_the_model
from nullsteer.golden import Model
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from support import need

SCALE = int(os.environ.get("PROPERTY_SCALE", 1))


def test_no_bit_is_unknown():
    need("iverilog")
    spec = banked(2, input_bits=8, samples="real", blank_clipped=True, cycles_per_snapshot=6)
    with simulate(spec, "icarus") as core:
        assert_follows_the_model(core, chunks=4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, *range(5, 4 + SCALE)])
def test_any_design_follows_the_model(seed):
    """The first has blocks and steering, and the second weighting."""
    need("verilator")
    with simulate(random_banked_spec(seed), "verilator") as core:
        assert_follows_the_model(core, seed)


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["inline", "lookaside"][: 1 + (SCALE > 1)])
def test_the_verilog_nulls_wideband_jammers_under_stalls(architecture):
    need("verilator")
    spec = power_inversion(input_bits=16, architecture=architecture, cycles_per_snapshot=4)
    with simulate(spec, "verilator") as core:
        for kind in ("noise", "tones"):
            codes = wideband_jammers(kind, 2**17 if spec.lookaside else 2**15)
            results = core.process(codes, traffic=Traffic(0.1, 0.1))
            assert first_difference(results, Model(spec).process(codes)) is None
            assert abs(excess_db(results.values[:, 0], codes)) < 1
            core.reset()
