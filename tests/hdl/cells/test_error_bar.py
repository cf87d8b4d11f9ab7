"""The error bar's cells equal the golden model's, and leave the rest of the core as it was."""

import numpy as np
import pytest
from amaranth.back import rtlil

from hardware_checks import assert_equals_golden, random_constraints
from nullsteer.hdl.beamformer import schedule_of
from nullsteer.hdl.cells.cell import Cell, CellDesign
from nullsteer.hdl.cells.error_bar import ERROR_BAR_CELLS
from nullsteer.hdl.cells.final import final_cell
from nullsteer.sim.engines import simulate
from nullsteer.spec import Precision, Spec
from nullsteer.spec.arithmetic.error_bar import UNTRUSTWORTHY
from support import line_spec, slow_except

CORDIC = {"cells": "cordic", "input_bits": 8}
STEERABLE = {"control": "axi4-lite", "forgetting": 0.98, "max_forgetting": 0.999}
# Sensors, beams, frames, and the other fields.
DESIGNS = {
    "folded": (3, 2, 9, {"cycles_per_snapshot": 10, "channels": 2, "freeze": True, "loading": 5}),
    "saturating": (2, 1, 40, STEERABLE | {"precision": Precision(headroom_bits=1)}),
    "cordic": (2, 1, 12, CORDIC | STEERABLE | {"freeze": True}),
}


@pytest.mark.parametrize("name", slow_except(DESIGNS, "saturating"))
def test_it_equals_the_golden_model(name):
    sensors, beams, frames, fields = DESIGNS[name]
    rows = random_constraints(
        np.random.default_rng(1), sensors, 1, beams, fields.get("channels", 1)
    )
    fields = {"precision": Precision(guard_bits=0)} | fields  # guard bits would keep the bar flat
    spec = Spec(sensors=sensors, constraints=rows, error_bar=True, **fields)
    with simulate(spec, "amaranth") as core:
        results = assert_equals_golden(core, frames, seed=3)
    assert len(np.unique(results.bar_codes)) > 3
    assert (results.bar_codes == UNTRUSTWORTHY).any() or name != "saturating"


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"cycles_per_snapshot": 5, "loading": 4},
        CORDIC,
        CORDIC | {"cycles_per_snapshot": 6, "channels": 8},
        CORDIC | {"cycles_per_snapshot": 700},
    ],
)
def test_it_changes_neither_the_rate_nor_the_other_cells(fields):
    spec = line_spec(3, **fields)
    plain, barred = (schedule_of(spec.replace(error_bar=flag)) for flag in (False, True))
    assert barred.cycles_per_snapshot == plain.cycles_per_snapshot
    assert plain.cell_counts().items() < barred.cell_counts().items()
    assert not any(kind in plain.pipelines for kind in ERROR_BAR_CELLS)
    assert all(
        barred.pipelines[k].longest_loop == 1 for k in ERROR_BAR_CELLS if k in barred.pipelines
    )


def test_it_multiplies_nothing():
    context = schedule_of(line_spec(error_bar=True, freeze=True, control="axi4-lite")).context

    def multiplies(kind):
        return "$mul" in rtlil.convert(Cell(CellDesign(kind, context, (0,))))

    assert multiplies(final_cell)
    assert not any(map(multiplies, ERROR_BAR_CELLS))
