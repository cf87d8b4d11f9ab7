"""Fixed-point primitives. They run compiled, and interpreted on integers of any size."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec.arithmetic.polynomials import INDEX_BITS

from .compiling import compilable

Words = NDArray[Any]  # of int64, or of Python integers where those are too narrow

# The kinds of word that can saturate: the indices of a `peaks` array.
WORD, STATE, ENERGY, OUTPUT = range(4)
WORD_KINDS = ("z", "R", "energy", "output")
WORD_BITS, DOUBLE_BITS = 64, 128
LIMB_BITS = 42  # of each part in which `long_product` takes its value


class Width(NamedTuple):
    """The signed width of a kind of word, and the low bits that its peak omits."""

    bits: int
    omitted: int = 0


def widened(value: int, double: bool | None) -> int:
    """In compiled code, with `double`, make the arithmetic with a value 128 bits wide."""
    return value


def factor(value: int, double: bool | None) -> int:
    """The same, but without `double` it must fit 32 bits, so that products can be vectorised."""
    return value


def narrowed(value: int) -> int:
    """Return a value that is known to fit 64 bits to that width."""
    return value


def bit_length(value: int) -> int:
    """Count the bits of a value that is not negative."""
    return int(value).bit_length()


@compilable
def rounded(value: int, drop: int) -> int:
    """Drop low bits, rounding to nearest with ties upwards. The result is a single word."""
    one = value - value + 1  # as wide as the value
    return narrowed((value + ((one << drop) >> 1)) >> drop)


@compilable
def aligned(value: int, drop: int) -> int:
    """Drop low bits without rounding, or append zeros if `drop` is negative."""
    return value << max(-drop, 0) >> max(drop, 0)


@compilable
def clamped(value: int, bits: int) -> int:
    """The nearest value that a signed word can hold."""
    return max(-(1 << (bits - 1)), min(value, (1 << (bits - 1)) - 1))


@compilable
def magnitude(value: int) -> int:
    """Return the bits below the sign, inverted if it is set. The OR of many is their peak."""
    return ~value if value < 0 else value


@compilable
def saturated(value: int, bits: int, peaks: Words, kind: int) -> int:
    """Clamp a value, and record its size so that the caller can tell if it overflowed."""
    peaks[kind] |= magnitude(value)
    return clamped(value, bits)


@compilable
def limited(re: int, im: int, bits: int, peak: int) -> tuple[int, int, int]:
    """Clamp I and Q, and add them to a peak. That is quick unless the peak has overflowed."""
    peak |= magnitude(re) | magnitude(im)
    if peak >> (bits - 1):
        return clamped(re, bits), clamped(im, bits), peak
    return re, im, peak


@compilable
def within(value: int, most: int) -> int:
    """Clamp a value, which may be a double word, to the range from -1 - most to most."""
    return most if value > most else most ^ -1 if value < most ^ -1 else value


@compilable
def nearest_word(value: int, double: bool | None) -> int:
    """Narrow a value that may not fit a word, and that is going to be clamped in any case."""
    return narrowed(within(value, 1 << 62) if double else value)


@compilable
def long_product(value: int, factor: int, drop: int, double: bool | None) -> int:
    """Return `value * factor >> drop`. With `double`, the whole product need not fit."""
    value = widened(value, double)
    if double and drop > LIMB_BITS:
        low = (value & ((1 << LIMB_BITS) - 1)) * factor >> LIMB_BITS
        return ((value >> LIMB_BITS) * factor + low) >> (drop - LIMB_BITS)
    return value * factor >> drop


@compilable
def scaled_down(value: int, factor: int, drop: int, double: bool | None) -> int:
    """The same, for a factor below 2^drop and a value that is longer still."""
    low = value & ((widened(1, double) << drop) - 1)
    return (value >> drop) * factor + long_product(low, factor, drop, double)


@compilable
def _table_row(offset_bits: int, argument: int) -> int:
    return narrowed(argument >> offset_bits) & ((1 << INDEX_BITS) - 1)


@compilable
def _times_offset(total: int, offset_bits: int, argument: int, double: bool | None) -> int:
    offset = narrowed(argument & ((1 << offset_bits) - 1)) - (1 << (offset_bits - 1))
    return narrowed((widened(total, double) * offset) >> (offset_bits - 1))


@compilable
def polynomial(table: Words, offset_bits: int, argument: int, double: bool | None) -> int:
    """Evaluate the rows of a table of `Polynomials`."""
    row = _table_row(offset_bits, argument)
    total: int = table[row, 0]
    for power in range(1, table.shape[1]):
        total = table[row, power] + _times_offset(total, offset_bits, argument, double)
    return total


@compilable
def polynomials(
    table: Words, offset_bits: int, arguments: Words, totals: Words, double: bool | None
) -> None:
    """The same for many arguments, a power at a time, so that it can be vectorised."""
    for n in range(len(totals)):
        totals[n] = table[_table_row(offset_bits, arguments[n]), 0]
    for power in range(1, table.shape[1]):
        for n in range(len(totals)):
            term = _times_offset(totals[n], offset_bits, arguments[n], double)
            totals[n] = table[_table_row(offset_bits, arguments[n]), power] + term


def words(values: Any, interpreted: bool) -> Words:
    return np.asarray(values, object if interpreted else np.int64, order="C")


def with_q(words: Words) -> Words:
    """Give real words a Q of 0. The models compute with both parts, and a Q of 0 stays 0."""
    return np.concatenate([words, 0 * words], axis=-1) if words.shape[-1] == 1 else words
