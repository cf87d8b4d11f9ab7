"""The arithmetic outside a look-aside core's array, for estimates of its area."""

from nullsteer.spec.cells.base import CellCost
from nullsteer.spec.design import Spec

from .tables import weight_formats_of
from .timetable import timetable_of


def lookaside_costs(spec: Spec) -> dict[str, CellCost]:
    """Return the cost of one tap of the filter, and of the solver."""
    formats, multipliers = (
        weight_formats_of(spec),
        4 // timetable_of(spec).program.latencies.element,
    )
    tap, word = (spec.input_bits + 1, formats.weight_bits + 1), formats.solver_bits
    return {
        "tap_cell": CellCost(5 * sum(tap), 3 * [tap], 0, 8 * formats.weight_bits),
        "solver": CellCost(40 * word, multipliers * [(word, word)], 0),
    }
