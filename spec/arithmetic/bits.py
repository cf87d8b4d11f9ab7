"""Small calculations that every derivation of a word length uses."""

import math
from fractions import Fraction

DSP_BITS = 18  # bits up to a DSP block's width are free, so narrower words are widened to it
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
