"""A reset at any clock, or a restart at any snapshot, leaves nothing stale."""

import re

import numpy as np
import pytest

from hardware_checks import rough_stream
from lookaside_checks import aside, period_of
from nullsteer.golden import Model
from nullsteer.hdl.export import verilog
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Precision
from support import jammed, line_spec, need

pytestmark = pytest.mark.slow

# Narrow words, so that the stream before leaves the flag up, as well as every RAM full.
DIRTY = {"freeze": True, "precision": Precision(headroom_bits=0), "input_bits": 8}
DESIGNS = {
    "registers": line_spec(3, **DIRTY),
    "folded RAM": line_spec(3, channels=3, cycles_per_snapshot=6, loading=2, **DIRTY),
    "squared": line_spec(2, cells="squared", **DIRTY),
    "serial cordic": line_spec(2, channels=2, cells="cordic", cycles_per_snapshot=300, **DIRTY),
}
# Icarus, which is here for unknown bits, and the slow serial core have time for only some clocks.
RUNS = [
    ("registers", "verilator", None),
    ("folded RAM", "verilator", None),
    ("squared", "verilator", None),
    ("serial cordic", "verilator", 60),
    *((name, "icarus", 3) for name in DESIGNS),
]


@pytest.mark.parametrize(("name", "engine", "tries"), RUNS)
def test_reset_and_restart(name, engine, tries):
    need("iverilog" if engine == "icarus" else engine)
    spec, rng = DESIGNS[name], np.random.default_rng(0)
    frames = spec.adaptive_rows + 2
    before = rough_stream(spec, 3 * frames)[0]
    before[: 2 * spec.channels] = 127 * (1 + 1j) * (-1) ** np.arange(spec.sensors)
    after = jammed(spec, frames * spec.channels, seed=1, level=0.05)
    frozen = np.arange(len(after)) == 1  # a frozen snapshot shows R, and writes nothing over it
    fresh = Model(spec).process(after, None, frozen)
    assert Model(spec).process(before).saturated[-1] and not fresh.saturated[0]
    with simulate(spec, engine) as core:
        clocks = np.arange(core.latency + (len(before) + 1) * core.cycles_per_snapshot)
        for clock in rng.choice(clocks, tries) if tries else clocks:
            core.process(before, traffic=Traffic(stalls=0.3 * (clock % 3 == 0)), reset_at=clock)
            assert first_difference(core.process(after, None, frozen), fresh) is None, clock
        for row in rng.choice(len(before), 1) if engine == "icarus" else range(len(before)):
            codes = np.vstack([before[:row], after])
            flags = np.arange(len(codes)) == row, np.pad(frozen, (row, 0))
            results = core.process(codes, *flags)
            assert np.array_equal(results.words[row:], fresh.words), row
            assert np.array_equal(results.saturated[row:], fresh.saturated), row


def test_a_channel_that_does_not_exist_at_power_up_overwrites_nothing(monkeypatch):
    """Every register starts as all ones, so the array is full of valid steps for channel 3."""
    need("iverilog")
    spec = aside(2, input_bits=8, channels=3, cells="cordic", train_every=3, loading=40)
    ones = re.sub(r"initial\s+(\w+)\s+=\s[^;]*;", r"initial begin \1 = -1; end", verilog.emit(spec))
    monkeypatch.setattr(verilog, "emit", lambda spec: ones)
    codes = jammed(spec, 2 * period_of(spec) + 30)
    with simulate(spec, "icarus") as core:
        assert first_difference(core.process(codes), Model(spec).process(codes)) is None
