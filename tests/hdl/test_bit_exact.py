"""The hardware equals the golden model, at full rate and throttled, over sizes and options."""

import numpy as np
import pytest

from hardware_checks import assert_equals_golden, random_constraints, random_spec
from nullsteer.golden import Exact, Model
from nullsteer.sim.engines import simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Precision, Spec
from support import jammed, line_spec, need, rms, slow, slow_except

CORDIC = {"cells": "cordic", "input_bits": 8}
SQUARED = {"cells": "squared"}
NARROW = Precision(headroom_bits=0, fraction_bits=2)
# Sensors, constraints, beams, and the other fields.
MATRIX = {
    "fold of 2 on 3 rows": (4, 1, 1, {"cycles_per_snapshot": 2}),
    "fold of 5, channels, beams": (4, 2, 2, {"cycles_per_snapshot": 5, "channels": 3}),
    "one engine, freeze, loading": (
        4,
        1,
        1,
        {"cycles_per_snapshot": 60, "freeze": True, "loading": 9, "channels": 2},
    ),
    "narrowed, with bars": (3, 1, 1, {"precision": NARROW, "freeze": True, "error_bar": True}),
    "cordic, beams": (2, 1, 2, CORDIC),
    "cordic at one a clock": (2, 1, 1, CORDIC | {"cycles_per_snapshot": 1, "channels": 32}),
    "cordic narrowed, loading": (2, 1, 1, CORDIC | {"precision": NARROW, "loading": 3}),
    "cordic folded, freeze": (
        3,
        1,
        1,
        CORDIC | {"cycles_per_snapshot": 7, "channels": 3, "freeze": True},
    ),
    "serial cordic": (2, 1, 1, CORDIC | {"cycles_per_snapshot": 300, "channels": 2}),
    "squared at one a clock": (3, 1, 2, SQUARED),
    "squared folded, freeze, loading": (
        3,
        1,
        1,
        SQUARED | {"cycles_per_snapshot": 6, "channels": 2, "freeze": True, "loading": 9},
    ),
    "squared narrowed, with bars": (
        3,
        1,
        1,
        SQUARED | {"precision": NARROW, "freeze": True, "error_bar": True},
    ),
    "squared, small coefficients": (3, 1, 1, SQUARED | {"forgetting": 0.9995, "channels": 2}),
    "squared, several halvings": (2, 1, 1, SQUARED | {"forgetting": 0.1, "control": "axi4-lite"}),
    "registers tied off": (2, 1, 1, {"control": "axi4-lite", "cycles_per_snapshot": 3}),
}
QUICK = "narrowed, with bars", "fold of 5, channels, beams", "cordic narrowed, loading"
QUICK += ("squared folded, freeze, loading",)


@pytest.mark.parametrize("engine", ["amaranth", slow("icarus")])
@pytest.mark.parametrize("name", slow_except(MATRIX, *QUICK))
def test_options(name, engine):
    if engine == "icarus":
        need("iverilog")
    sensors, count, beams, fields = MATRIX[name]
    seed, channels = list(MATRIX).index(name), fields.get("channels", 1)
    rows = random_constraints(np.random.default_rng(seed), sensors, count, beams, channels)
    spec = Spec(sensors=sensors, constraints=rows, **fields)
    assert channels < 3 or len(np.unique(spec.reduced.order, axis=0)) > 1
    with simulate(spec, engine) as core:
        frames = 3 * spec.adaptive_rows + (9 if channels == 1 else 4)
        results = assert_equals_golden(core, frames, seed)
    assert results.words.any()
    assert results.saturated.any() or "precision" not in fields


@pytest.mark.parametrize("seed", slow_except(range(5), 1))
def test_random_sizes_widths_and_forgetting(seed):
    with simulate(random_spec(seed, options=False), "amaranth") as core:
        assert assert_equals_golden(core, seed=seed).words.any()


@pytest.mark.parametrize(
    "fields",
    [
        {"forgetting": 0.75, "error_bar": True},
        slow({"forgetting": 0.75, "cells": "cordic", "channels": 2, "control": "axi4-lite"}),
        {"forgetting": 0.75, "cells": "squared"},
    ],
    ids=str,
)
def test_freezing_after_a_silence(fields):
    spec = line_spec(2, input_bits=8, freeze=True, **fields)
    frame = np.arange(86 * spec.channels) // spec.channels
    codes = jammed(spec, len(frame)) * ((frame < 6) | (frame >= 80))[:, None]
    frozen = np.isin(frame, [80, 81, 84])
    with simulate(spec, "amaranth") as core:
        results = core.process(codes, None, frozen)
    assert first_difference(results, Model(spec).process(codes, None, frozen)) is None
    assert rms(results.values - Exact(spec).process(codes, None, frozen)) < 0.1


@pytest.mark.parametrize("cells", ["multiplier", "squared"])
def test_an_energy_that_decays_through_its_fraction_bits(cells):
    """After the longest silence, a squared boundary cell must limit the shifts of its row."""
    spec, loud = line_spec(2, look=0, input_bits=20, forgetting=0.5, cells=cells), 2**19 - 1
    bursts = [[loud, loud - 1], [-loud, 1j * loud], [0, 1]]
    codes = np.vstack([np.pad([row], [(0, gap), (0, 0)]) for gap in (3, 14, 70) for row in bursts])
    with simulate(spec, "amaranth") as core:
        assert first_difference(core.process(codes), Model(spec).process(codes)) is None


@pytest.mark.parametrize("cells", ["multiplier", "squared"])
def test_a_stream_longer_than_the_memory(cells):
    """A bias in the lowest bits of R takes many snapshots to reach an output."""
    with simulate(line_spec(2, cells=cells), "amaranth") as core:
        assert assert_equals_golden(core, frames=300).words.any()
