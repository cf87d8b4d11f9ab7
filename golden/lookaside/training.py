"""The trainer's sums, bit for bit. `spec.lookaside.covariance` describes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.compiling import borrowed, compilable
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.covariance import leak_of
from nullsteer.spec.lookaside.formats import LIMB_BITS
from nullsteer.spec.lookaside.timetable import timetable_of

from .limbs import Limbs, add_shifted, bit_length, carry, limbs_of


class Sums(NamedTuple):
    pairs: Limbs  # channels x diagonals x positions x parts x limbs
    counts: Limbs  # channels x limbs
    fraction_bits: int
    overflow_bits: int  # a count of more bits has overflowed, and stays as it is
    leak: Limbs
    leak_bits: int
    keeps: bool  # false if each block starts from nothing
    product: Limbs  # room to work in


def empty_sums(spec: Spec, forgetting: float) -> Sums:
    formats, q = timetable_of(spec).sums, spec.columns
    limbs, leak = -(-formats.sum_bits // LIMB_BITS), leak_of(spec, formats, forgetting)
    leak_limbs = formats.leak_fraction_bits // LIMB_BITS + 1
    return Sums(
        pairs=np.zeros((spec.channels, q // 2 + 1, q, spec.parts, limbs), np.int64),
        counts=np.zeros((spec.channels, limbs), np.int64),
        fraction_bits=formats.fraction_bits,
        overflow_bits=formats.fraction_bits + formats.count_bits,
        leak=np.array(limbs_of(leak, leak_limbs)),
        leak_bits=formats.leak_fraction_bits,
        keeps=formats.forgets or not spec.block,
        product=np.zeros(limbs + leak_limbs, np.int64),
    )


@compilable
def _step(sums: Sums, total: Limbs, forgets: bool, first: int, second: int) -> None:
    """The term comes in two pieces, because their sum could overflow with 32-bit samples."""
    product = sums.product
    if forgets and sums.keeps:
        product[:] = 0
        for i in range(len(total)):
            for j in range(len(sums.leak)):
                product[i + j] += total[i] * sums.leak[j]
        carry(product)
        add_shifted(total, product, -sums.leak_bits, -1)
    elif forgets:
        total[:] = 0
    for piece in (first, second):
        product[0] = piece
        add_shifted(total, product[:1], sums.fraction_bits, 1)
    carry(total)


def learn(sums: Sums, rows: NDArray[np.int64], channels: NDArray[np.int64], forgets: Flags) -> None:
    sums, rows = borrowed((sums, rows))
    _, diagonals, q, parts, _ = sums.pairs.shape
    for n in range(len(rows)):
        pairs, count = sums.pairs[channels[n]], sums.counts[channels[n]]
        if bit_length(count) > sums.overflow_bits:
            continue
        _step(sums, count, forgets[n], 1, 0)
        for diagonal in range(diagonals):
            for j in range(q):
                x, y, total = rows[n, (j + diagonal) % q], rows[n, j], pairs[diagonal, j]
                _step(sums, total[0], forgets[n], x[0] * y[0], x[1] * y[1])
                if parts > 1:
                    _step(sums, total[1], forgets[n], x[1] * y[0], -x[0] * y[1])
