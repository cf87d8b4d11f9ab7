"""The integers in which one design's cells are computed, and the limits of its words."""

from typing import Any

from numpy.typing import ArrayLike

from nullsteer.golden.arithmetic.fixed import (
    DOUBLE_BITS,
    WORD_BITS,
    WORD_KINDS,
    Width,
    Words,
    words,
)
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of

from . import cell_model


def _jit_is_disabled() -> bool:
    """Without the compiler there are no double words, so the model needs Python's integers."""
    from nullsteer.golden.arithmetic.jit import DISABLED

    return DISABLED


class CellArithmetic:
    """`other_products` is the width of any product outside the adaptive rows."""

    def __init__(self, spec: Spec, compiled: bool, other_products: int = 0) -> None:
        self._formats = formats = formats_of(spec)
        self.cells = cells = cell_model(spec)
        widest_word = max(
            cells.widest_word(formats, formats.cells),
            formats.word_bits + 2,
            formats.input_bits + formats.constraint_bits - formats.constraint_drop + 1,
            formats.cells.gamma_fraction_bits + 6,
        )
        widest_product = max(cells.widest_product(formats, formats.cells), other_products)
        self.double = widest_product >= WORD_BITS or None
        fits = widest_word <= WORD_BITS and widest_product < DOUBLE_BITS
        self.interpreted = not (compiled and fits) or _jit_is_disabled()
        state, energy = cells.state_widths(formats, formats.cells)
        self._widths = Width(formats.word_bits), state, energy, Width(formats.output_bits)
        self.overflow_levels = self.words([1 << (bits - low - 1) for bits, low in self._widths])

    def words(self, values: ArrayLike) -> Words:
        return words(values, self.interpreted)

    def new_peaks(self) -> Words:
        return self.words([0] * len(WORD_KINDS))

    def constants(self, forgetting: dict[str, int]) -> Any:
        formats = self._formats
        return self.cells.constants(
            formats, formats.cells, forgetting, self.double, self.interpreted
        )

    def usage(self, peaks: Words) -> dict[str, tuple[int, int]]:
        return {
            kind: (int(peak).bit_length() + omitted + 1, bits)
            for kind, peak, (bits, omitted) in zip(WORD_KINDS, peaks, self._widths, strict=True)
            if bits > 1
        }
