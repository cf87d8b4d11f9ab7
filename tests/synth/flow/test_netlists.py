"""Real cores through Yosys: their cell counts, and their netlists against the golden model."""

import functools
import json
import re

import numpy as np
import pytest
from netlists import with_models

from lookaside_checks import period_of
from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.hdl.export import verilog
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.spec import dumps
from nullsteer.synth import synthesize
from support import jammed, line_spec, need

pytestmark = pytest.mark.slow

MULTIPLIER = line_spec(sensors=2, input_bits=8, forgetting=0.875)
SQUARED = MULTIPLIER.replace(cells="squared")
CORDIC = MULTIPLIER.replace(cells="cordic", cycles_per_snapshot=1000)

# The guard against regressions in area. After a deliberate change, set each to about 5% above the
# count that the failure shows.
CEILINGS = {
    ("xc7", MULTIPLIER): {"lut": 1775, "ff": 2570, "dsp": 27, "bram": 0},
    ("xc7", SQUARED): {"lut": 2290, "ff": 2335, "dsp": 26, "bram": 0},
    ("ice40", MULTIPLIER): {"lut": 2410, "ff": 4215, "dsp": 51, "bram": 14},
    ("ecp5", CORDIC): {"lut": 1435, "ff": 990, "dsp": 0, "bram": 0},
}
NAMES = [f"{target}-{spec.cells}" for target, spec in CEILINGS]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def synthesized(tmp_path_factory, cache):
    @functools.cache
    def run(target, spec):
        folder = tmp_path_factory.mktemp(target)
        result = synthesize(spec, target, keep=folder, cache=cache)
        return result, (folder / "netlist.v").read_text()

    return run


def simulate_instead(target, netlist, monkeypatch):
    monkeypatch.setattr(verilog, "emit", lambda _: with_models(target, netlist))


def agrees_with_golden(spec, target, netlist, monkeypatch):
    simulate_instead(target, netlist, monkeypatch)
    # The iterating core takes over a hundred clocks for each snapshot.
    count, pauses = (5, 0.0) if spec is CORDIC else (40, 0.05)
    codes = jammed(spec, count, noise=4.0)
    codes[2] = -128 - 128j
    restart = np.arange(count) == count * 2 // 3
    with simulate(spec, "icarus") as core:
        got = core.process(codes, restart, traffic=Traffic(gaps=pauses, stalls=pauses))
    expected = Model(spec).process(codes, restart)
    assert expected.words.any()
    return np.array_equal(got.words, expected.words) and not got.saturated.any()


@pytest.mark.parametrize(("target", "spec"), CEILINGS, ids=NAMES)
def test_cell_counts_stay_under_their_ceilings(synthesized, target, spec):
    result, _ = synthesized(target, spec)
    counts = {resource: getattr(result, resource) for resource in CEILINGS[target, spec]}
    assert all(counts[each] <= most for each, most in CEILINGS[target, spec].items()), counts
    assert counts["lut"] > CEILINGS[target, spec]["lut"] / 2, f"logic was lost: {counts}"
    assert (result.dsp == 0) == (spec.cells == "cordic")


@pytest.mark.parametrize(("target", "spec"), CEILINGS, ids=NAMES)
def test_the_netlist_equals_the_golden_model(synthesized, target, spec, monkeypatch):
    need("iverilog")
    assert agrees_with_golden(spec, target, synthesized(target, spec)[1], monkeypatch)


@pytest.mark.parametrize("target", ["xcup", "cyclonev"])
def test_other_families_use_one_multiplier_for_each_product(synthesized, target):
    result, _ = synthesized(target, MULTIPLIER)
    assert result.fits and 1000 < result.lut < 4000 and result.dsp == 27


def test_an_ecp5_is_judged_by_what_nextpnr_packs(synthesized):
    result, _ = synthesized("ecp5", CORDIC)
    assert result.lut < result.logic_cells < 1.2 * result.lut


def test_a_lookaside_netlist_solves_for_the_golden_models_weights(synthesized, monkeypatch):
    need("iverilog")
    spec = MULTIPLIER.replace(architecture="lookaside", cycles_per_snapshot=4)
    simulate_instead("xc7", synthesized("xc7", spec)[1], monkeypatch)
    codes = jammed(spec, 2 * period_of(spec) + 8, noise=4.0)
    with simulate(spec, "icarus") as core:
        assert np.array_equal(core.process(codes).words, Model(spec).process(codes).words)


def test_too_large_a_design_gets_its_counts_and_a_change_that_fits(
    synthesized, cache, tmp_path, capsys
):
    result, _ = synthesized("ice40", MULTIPLIER)
    (path := tmp_path / "spec.toml").write_text(dumps(MULTIPLIER))
    assert main(["synth", str(path), "--target", "ice40", "--json", "--cache", str(cache)]) == 1
    printed, said = capsys.readouterr()
    assert json.loads(printed) == result.as_json()
    assert f"DSP: needs {result.dsp}, has 8, over by {result.dsp - 8}" in said

    advice = re.search(r'It fits with cells = "cordic" and cycles_per_snapshot = (\d+)', said)
    advised = synthesize(CORDIC.replace(cycles_per_snapshot=int(advice[1])), "ice40", cache=cache)
    assert advised.fits
    assert advised.dsp == 0
    assert max(advised.lut, advised.ff) <= advised.logic_cells <= advised.lut + 2 * advised.ff
    assert f"{advised.lut:,} LUT" in said
