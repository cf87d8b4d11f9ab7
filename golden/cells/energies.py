"""A boundary cell's energy, as its whole part and the `bits` fraction bits below that.

The hardware has one word for both. Here they are apart, so that the sum seldom needs double words.
"""

from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import aligned, bit_length, narrowed, widened


@compilable
def fraction_of(value: int, drop: int, bits: int, double: bool | None) -> int:
    """Return the fraction that `aligned(value, drop)` leaves out."""
    return narrowed(aligned(value & ((widened(1, double) << max(drop, 0)) - 1), drop - bits))


@compilable
def length_of(whole: int, fraction: int, bits: int) -> int:
    """Count the bits of an energy that is not negative, its fraction bits included."""
    return bit_length(fraction) if whole == 0 else bit_length(whole) + bits


@compilable
def top_of(whole: int, fraction: int, bits: int, drop: int, double: bool | None) -> int:
    """Return the energy divided by 2^drop, rounded down."""
    if drop >= 0:
        return narrowed(whole >> drop)
    return narrowed((whole << -drop) + aligned(widened(fraction, double), drop + bits))
