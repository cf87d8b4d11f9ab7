"""A rough cost of a core from its widths alone: quick enough to steer a search."""

from collections.abc import Mapping
from dataclasses import dataclass

from nullsteer.hdl.beamformer import cell_counts, schedule_of
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import Formats, formats_of
from nullsteer.spec.cells.base import CellCost
from nullsteer.spec.lookaside.costs import lookaside_costs
from nullsteer.spec.targets import target_named


@dataclass(frozen=True)
class Cost:
    """Estimates for the core's arithmetic, without its interfaces, delay lines and FFTs."""

    lut: int
    dsp: int
    state_bits: int
    total: float  # all three, in LUTs


class CostModel:
    """Costs variants of one spec that differ only in `precision`."""

    def __init__(self, spec: Spec, target: str) -> None:
        self._family = target_named(target)
        self._counts, self._timing = cell_counts(spec), schedule_of(spec).context.timing

    def __call__(self, spec: Spec) -> Cost:
        spec, formats = spec.per_bin, formats_of(spec)
        lut, dsp, state_bits = 0.0, 0, 0
        for kind, cell in self._cells(spec, formats).items():
            operations, units = self._counts.get(kind, (0, 1))
            lut += units * (cell.adder_bits + 2 * cell.limited_bits * formats.can_saturate)
            # A trainer or a solver is not made of cells, and its cost is that of the whole unit.
            state_bits += (operations * spec.channels or 1) * cell.state_bits
            for a, b in cell.products:
                blocks = self._family.dsp_blocks(a, b) * (
                    self._timing.use_dsp or formats.cells.sizing.trains
                )
                dsp += units * blocks
                lut += units * self._product_luts(a, b, blocks)
        family = self._family
        total = lut + dsp * family.luts_per_dsp + state_bits / family.bits_per_lut
        return Cost(round(lut), dsp, state_bits, total)

    def _product_luts(self, a: int, b: int, blocks: int) -> int:
        if not blocks:
            return a + b if self._timing.serial else (a + 2) * (b // 2 + 1)  # a radix-4 chain
        overhangs = max(a, b) > self._family.dsp_bits[0] or min(a, b) > self._family.dsp_bits[1]
        return (a + b) * max(blocks - 1, 2 * overhangs)

    def _cells(self, spec: Spec, formats: Formats) -> Mapping[str, CellCost]:
        word, cells = formats.word_bits, formats.cells
        if cells.sizing.trains:
            return lookaside_costs(spec)
        divider = (
            2 * word * (1 if self._timing.serial else formats.cells.final_bits[1]) * spec.freeze
        )
        common = {
            "constraint_cell": CellCost(
                2 * word, [(formats.constraint_bits, formats.input_bits)], word
            ),
            "final_cell": CellCost(2 * word + divider, [formats.cells.final_bits], word),
        }
        return common | cells.costs(self._timing.serial)
