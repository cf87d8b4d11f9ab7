"""The solver's reciprocal square root, against exact integers."""

import math
import random

import pytest

from nullsteer.golden.lookaside.solver import reciprocal_root


@pytest.mark.parametrize("bits", [16, 33, 75])
def test_the_reciprocal_root_is_within_two_units_in_its_last_place(bits):
    rng, width = random.Random(bits), 2 * bits + 2
    squares = [1, 2, 3, 4**bits - 1, 4**bits, 4**bits + 1, 2**width - 1]
    squares += [rng.getrandbits(rng.randint(1, width)) | 1 for _ in range(2000)]
    for square in squares:
        mantissa, shift = reciprocal_root(square, bits)
        assert 1 << bits <= mantissa < 2 << bits
        assert abs(mantissa - math.isqrt(4 ** (bits + shift) // square)) <= 2
