"""Small calculations that every derivation of a word length uses."""

import math
from fractions import Fraction

DSP_BITS = 18  # bits up to a DSP block's width are free, so narrower words are widened to it
BLOCK_RAM_WORDS = 512  # at its widest
NORM_MARGIN = 1.05  # rounding makes a rotation not quite orthogonal; this keeps the bound true
ROUNDING_VARIANCE = 1 / 6  # of rounding I and Q to whole numbers


def growth_bits(ratio: float) -> int:
    """Return the bits needed to grow by `ratio`, not tipped over by floating-point noise."""
    return max(0, math.ceil(math.log2(ratio) - 1e-9))


def chosen(override: int | None, derived: int) -> int:
    return derived if override is None else override


def to_fixed(value: float, fraction_bits: int) -> int:
    """Round to the nearest fixed-point word, exactly."""
    return math.floor(Fraction(value) * 2**fraction_bits + Fraction(1, 2))


def energy_fraction_bits(input_bits: int, roundings: float) -> int:
    """Return the bits of a boundary cell's energy that lie below the square of an LSB of z.

    After nearly dependent snapshots, a row can hold full-scale entries beside an energy of 1 LSB.
    Their rotation is only as unitary as that energy is precise. The count is even, for its root.
    """
    return min(input_bits + growth_bits(roundings) - 3, 60) // 2 * 2
