"""State that can be too long for one word, and so takes two: its high part, and then its low."""

from typing import Any

from numpy.typing import NDArray

from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import Words, narrowed, widened

_MOST_HIGH_BITS = 60


def low_bits_of(bits: int) -> int:
    return max(0, bits - _MOST_HIGH_BITS)


def pair_values(pairs: Words, low_bits: int, kind: type) -> NDArray[Any]:
    """Join the first two words of the last axis, as `float`, or as `object` for exact integers."""
    values: NDArray[Any] = pairs[..., 0].astype(kind) * 2**low_bits + pairs[..., 1].astype(kind)
    return values


@compilable
def load_pair(pair: Words, low_bits: int, double: bool | None) -> int:
    value: int = (widened(pair[0], double) << low_bits) + pair[1]
    return value


@compilable
def store_pair(pair: Words, value: int, low_bits: int) -> None:
    pair[0] = narrowed(value >> low_bits)
    pair[1] = narrowed(value & ((1 << low_bits) - 1))
