"""The advice for a design that does not fit, followed as a user would and checked with Yosys."""

import dataclasses

import pytest

from lookaside_checks import aside
from nullsteer.common.progress import Progress
from nullsteer.spec.targets.ecp5 import ECP5
from nullsteer.synth.cell_advice import dsp_saving
from nullsteer.synth.fit_search import find_remedies
from nullsteer.synth.flow.cache import Cache
from nullsteer.synth.flow.job import Flow
from nullsteer.synth.synthesis import measure
from support import line_spec

SMALL = line_spec(sensors=2, input_bits=8, forgetting=0.875)
INLINE_ONLY = SMALL.replace(error_bar=True)  # so that no time goes on a look-aside core
QUIET = Progress(False)


@pytest.fixture(scope="module")
def advice(tmp_path_factory):
    """Small designs are quick to synthesize, so the part is cut down until they overflow it."""
    cache = Cache(tmp_path_factory.mktemp("cache"))

    def find(spec, **capacity):
        flow = Flow(ECP5, dataclasses.replace(ECP5.part("25F"), **capacity))
        result = measure(spec, flow, cache, QUIET)
        assert not result.fits
        remedies = find_remedies(spec, result, flow, cache, QUIET)
        for remedy in (each for each in remedies if "part" not in each.changes):
            followed = measure(spec.replace(**remedy.changes), flow, cache, QUIET)
            assert followed.fits
            assert f"{followed.lut:,} LUT, {followed.ff:,} FF, {followed.dsp} DSP" in str(remedy)
        return [remedy.changes for remedy in remedies]

    return find


@pytest.mark.slow
def test_it_names_a_larger_part_and_a_lower_throughput(advice):
    part, fold = advice(INLINE_ONLY.with_sensors(3), dsp=28)
    assert part == {"part": "LFE5U-45F"} and fold.keys() == {"cycles_per_snapshot"}
    assert fold["cycles_per_snapshot"] < 4  # it needs about twice the blocks that the part has


@pytest.mark.slow
@pytest.mark.long
def test_it_offers_cordic_cells_and_a_lookaside_core_if_no_fold_has_few_enough_blocks(advice):
    _, inline, lookaside = advice(SMALL, dsp=16)
    assert inline["cells"] == "cordic" and inline["cycles_per_snapshot"] > 1
    assert lookaside.keys() == {"architecture", "train_every", "weight_period"}


@pytest.mark.slow
@pytest.mark.long
def test_it_shortens_blocks_whose_delay_is_too_large(advice):
    spec = aside(2, input_bits=8, block=200_000)
    assert 10_000 < advice(spec, dsp=99)[-1]["block"] < 30_000


@pytest.mark.slow
@pytest.mark.long
def test_it_drops_channels_if_memory_is_short(advice):
    assert advice(INLINE_ONLY.replace(channels=600), dsp=99, bram=4)[1]["channels"] < 600


@pytest.mark.slow
@pytest.mark.long
def test_it_claims_nothing_if_nothing_fits(advice):
    assert all("part" in changes for changes in advice(SMALL, lut=100, dsp=1))


def test_only_an_inline_core_with_much_to_save_is_advised_to_change_its_cells():
    fast4 = line_spec(sensors=4)
    assert 'cells = "squared" would take about 94 DSP' in str(dsp_saving(fast4, 115, ECP5))
    assert dsp_saving(fast4.replace(cycles_per_snapshot=16), 24, ECP5) is None
    assert dsp_saving(fast4.replace(cells="squared"), 94, ECP5) is None
    assert dsp_saving(fast4.replace(cells="cordic"), 0, ECP5) is None
    assert dsp_saving(aside(8), 120, ECP5) is None
