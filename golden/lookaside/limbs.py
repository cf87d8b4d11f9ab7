"""Integers of any width, as arrays of limbs with the lowest first. Only the top limb has a sign."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.spec.lookaside.formats import LIMB_BITS

Limbs = NDArray[np.int64]
MASK = (1 << LIMB_BITS) - 1


def limbs_of(number: int, count: int) -> list[int]:
    lower = [number >> LIMB_BITS * n & MASK for n in range(count - 1)]
    return [*lower, number >> LIMB_BITS * (count - 1)]


def integers_of(limbs: Limbs) -> NDArray[Any]:
    """Return Python's integers, for limbs on the last axis."""
    return limbs.astype(object) @ np.array(
        [1 << LIMB_BITS * n for n in range(limbs.shape[-1])], object
    )


@compilable
def carry(x: Limbs) -> None:
    for n in range(len(x) - 1):
        x[n + 1] += x[n] >> LIMB_BITS
        x[n] &= MASK


@compilable
def bits_at(x: Limbs, place: int) -> int:
    """Return x >> place, wrapped to a limb and a sign. `place` may be negative."""
    at, top = place // LIMB_BITS, len(x) - 1
    if at >= top:
        found = x[top] >> min(place - top * LIMB_BITS, 63)
    else:
        low, high = x[at] if at >= 0 else 0, x[at + 1] if at >= -1 else 0
        found = (low | high << LIMB_BITS) >> place - at * LIMB_BITS
    return int(found & MASK) - int(found & MASK + 1)


@compilable
def add_shifted(total: Limbs, x: Limbs, shift: int, sign: int) -> None:
    """Add or subtract x shifted left, rounded down, and wrapped to the width of `total`."""
    top = len(total) - 1
    for n in range(top):
        total[n] += sign * (bits_at(x, n * LIMB_BITS - shift) & MASK)
    total[top] += sign * bits_at(x, top * LIMB_BITS - shift)


@compilable
def bit_length(x: Limbs) -> int:
    """Return the bits that x needs, without its sign."""
    sign, n = x[-1] >> 63, len(x) - 1
    rest = x[n] ^ sign
    while n and not rest:
        n -= 1
        rest = (x[n] ^ sign) & MASK
    length = n * LIMB_BITS
    while rest:
        rest, length = rest >> 1, length + 1
    return length
