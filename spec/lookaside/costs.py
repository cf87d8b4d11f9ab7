"""The arithmetic of a look-aside core, for estimates of its area."""

from nullsteer.spec.cells.base import CellCost
from nullsteer.spec.design import Spec

from .formats import LIMB_BITS
from .tables import weight_formats_of
from .timetable import timetable_of


def lookaside_costs(spec: Spec) -> dict[str, CellCost]:
    """Return the cost of one tap of the filter, of the whole trainer, and of the solver."""
    formats, timetable, bits = weight_formats_of(spec), timetable_of(spec), spec.array_bits
    # A complex product takes three multipliers, whose operands are sums.
    products, carry = (1, 0) if spec.real else (3, 1)
    tap, word = (bits + carry, formats.weight_bits + carry), formats.solver_bits
    sums, lanes, (clocks, contexts) = (
        timetable.sums,
        timetable.lanes.number,
        timetable.solving.speed,
    )
    multiplied = lanes * spec.parts**2 * [(formats.training_bits, formats.training_bits)]
    if spec.steerable and not spec.block:
        multiplied += (lanes * spec.parts + 1) * [(sums.sum_bits, sums.most_leak.bit_length())]
    pieces = spec.parts**2 // clocks * formats.limbs * (formats.limbs + 1) // 2
    return {
        "tap_cell": CellCost(
            (2 * products - 1) * sum(tap), products * [tap], 0, 4 * spec.parts * formats.weight_bits
        ),
        "trainer": CellCost((3 * lanes + 4) * spec.parts * sums.sum_bits, multiplied, 0),
        "solver": CellCost(
            (12 * spec.parts + 6 * contexts + pieces // 2) * word,
            pieces * [(LIMB_BITS + 1, LIMB_BITS + 1)],
            0,
        ),
    }
