"""A rough cost of a core from its widths alone: quick enough to steer a search."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nullsteer.common import values
from nullsteer.hdl.array.schedule import schedule_of
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import CordicFormats, Formats, MultiplierFormats, formats_of


class _Family(NamedTuple):
    dsp_bits: tuple[int, int]  # of a block's two signed operands
    luts_a_dsp: int  # as its parts hold them, which is what makes the two comparable
    bits_a_lut: int


FAMILIES = {
    "ecp5": _Family((18, 18), 540, 45),
    "ice40": _Family((16, 16), 660, 23),
    "xc7": _Family((25, 18), 240, 90),
}
_SLIVER_BITS = 1  # what overhangs a DSP block by no more than this is left to LUTs


@dataclass(frozen=True)
class Cost:
    """Estimates for the array's arithmetic, without its interfaces and delay lines."""

    lut: int
    dsp: int
    state_bits: int
    total: float  # all three, in LUTs


class _Cell(NamedTuple):
    adder_bits: float
    products: list[tuple[int, int]]  # of two variables
    limited_bits: int
    state_bits: int = 0


class CostModel:
    """Costs variants of one spec that differ only in `precision`."""

    def __init__(self, spec: Spec, target: str) -> None:
        self._family = FAMILIES[values.choice("target", target, FAMILIES)]
        schedule = schedule_of(spec)
        self._counts, self._timing = schedule.cell_counts(), schedule.context.timing

    def __call__(self, spec: Spec) -> Cost:
        formats = formats_of(spec)
        lut, dsp, state_bits = 0.0, 0, 0
        for kind, cell in self._cells(spec, formats).items():
            operations, units = self._counts[kind]
            lut += units * (cell.adder_bits + 2 * cell.limited_bits * formats.can_saturate)
            state_bits += operations * spec.channels * cell.state_bits
            for a, b in cell.products:
                blocks = self._blocks(a, b)
                dsp += units * blocks
                lut += units * self._product_luts(a, b, blocks)
        family = self._family
        total = lut + dsp * family.luts_a_dsp + state_bits / family.bits_a_lut
        return Cost(round(lut), dsp, state_bits, total)

    def _blocks(self, a: int, b: int) -> int:
        if not self._timing.use_dsp:
            return 0
        blocks = 1
        for bits, room in zip(sorted((a, b), reverse=True), self._family.dsp_bits, strict=True):
            blocks *= 1 + max(0, -(-(bits - room - _SLIVER_BITS) // (room - 1)))
        return blocks

    def _product_luts(self, a: int, b: int, blocks: int) -> int:
        if not blocks:
            return (a + b) * (1 if self._timing.serial else min(a, b))
        overhangs = max(a, b) > self._family.dsp_bits[0] or min(a, b) > self._family.dsp_bits[1]
        return (a + b) * max(blocks - 1, 2 * overhangs)

    def _cells(self, spec: Spec, formats: Formats) -> Mapping[str, _Cell]:
        word, cells = formats.word_bits, formats.cells
        divider = 2 * word * (1 if self._timing.serial else formats.final_bits[1]) * spec.freeze
        common = {
            "constraint_cell": _Cell(
                2 * word, [(formats.constraint_bits, formats.input_bits)], word
            ),
            "final_cell": _Cell(2 * word + divider, [formats.final_bits], word),
        }
        if isinstance(cells, CordicFormats):
            return common | self._cordic(formats, cells)
        return common | _multiplier(formats, cells)

    def _cordic(self, formats: Formats, cells: CordicFormats) -> dict[str, _Cell]:
        # A rotator that iterates has one stage, with a shifter of about three times its size.
        stages = 4 + cells.stages / 8 if self._timing.serial else cells.stages
        gains = 4 if self._timing.serial else (cells.gain_bits + cells.output_gain_bits) / 3
        return {
            "phase_cell": _Cell(4 * stages * cells.turned_bits, [], 0),
            "givens_cell": _Cell(
                (4 * stages + gains) * cells.rotator_bits,
                [],
                cells.state_bits + formats.word_bits,
                cells.state_bits,
            ),
        }


def _multiplier(formats: Formats, cells: MultiplierFormats) -> dict[str, _Cell]:
    word, root, coefficient = formats.word_bits, cells.root_bits, cells.coefficient_bits
    squared = max(cells.near_bits, cells.operand_bits)
    return {
        "boundary_cell": _Cell(
            (12 + 4 * word.bit_length()) * word + 30 * root,
            2 * [(squared, squared)] + 5 * [(root, root)] + [(root, coefficient)],
            2 * word,
            2 * word + root,
        ),
        "internal_cell": _Cell(
            10 * (cells.operand_bits + coefficient) + 6 * cells.state_bits + 2 * word,
            12 * [(cells.operand_bits, coefficient)],
            2 * (word + cells.state_bits),
            2 * cells.state_bits,
        ),
    }
