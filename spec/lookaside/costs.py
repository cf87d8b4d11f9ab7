"""The arithmetic outside a look-aside core's array, for estimates of its area."""

from nullsteer.spec.cells.base import CellCost
from nullsteer.spec.design import Spec

from .tables import weight_formats_of
from .timetable import timetable_of


def lookaside_costs(spec: Spec) -> dict[str, CellCost]:
    """Return the cost of one tap of the filter, and of the solver."""
    formats = weight_formats_of(spec)
    multipliers = spec.parts**2 // timetable_of(spec).program.latencies.element
    # A complex product takes three multipliers, whose operands are sums.
    products, carry = (1, 0) if spec.real else (3, 1)
    tap, word = (spec.array_bits + carry, formats.weight_bits + carry), formats.solver_bits
    return {
        "tap_cell": CellCost(
            (2 * products - 1) * sum(tap), products * [tap], 0, 4 * spec.parts * formats.weight_bits
        ),
        "solver": CellCost(20 * spec.parts * word, multipliers * [(word, word)], 0),
    }
