"""The solver's arithmetic on limbs, against Python's integers."""

import random

import numpy as np
import pytest

from lookaside_checks import aside
from nullsteer.golden.lookaside import solver
from nullsteer.golden.lookaside.limbs import add_shifted, bit_length, carry, integers_of, limbs_of
from nullsteer.spec.lookaside.tables import weight_formats_of


def drawn(rng, bits):
    return rng.getrandbits(rng.randint(1, bits)) * rng.choice([1, -1])


def test_shifts_and_lengths_are_those_of_whole_integers():
    rng = random.Random(0)
    for _ in range(500):
        number, shift = drawn(rng, 67), rng.randint(-90, 17)
        x, total = np.array(limbs_of(number, 4)), np.zeros(5, np.int64)
        add_shifted(total, x, shift, -1)
        carry(total)
        assert integers_of(total) == -(number << 90 + shift >> 90)
        assert bit_length(x) == max(number, ~number).bit_length()


@pytest.mark.parametrize("input_bits", [8, 16, 32])
def test_a_reciprocal_is_just_rounded_down_and_a_product_is_within_a_few_units(input_bits):
    spec, rng = aside(input_bits=input_bits), random.Random(input_bits)
    formats, work = weight_formats_of(spec), solver.new_work(spec)
    unit, limbs, most = formats.solver_fraction_bits, formats.limbs, formats.max_pivot_exponent
    pivots = [2**unit, 2**unit // 2, 2 * 2**unit - 1, 2**unit // 2 // 4**most]
    pivots += [rng.getrandbits(unit + 1 - rng.randint(0, 2 * most)) | pivots[-1] for _ in range(50)]
    for pivot in pivots:
        exponent = solver._divide(work, np.array(limbs_of(pivot, limbs)), most)
        assert 2**unit <= 2 * pivot * 4**exponent < 4 * 2**unit
        assert integers_of(work.reciprocal[0]) == (4 ** (unit - exponent) - 1) // pivot
        a, b, total = drawn(rng, unit + 1), drawn(rng, unit + 1), 0 * work.total[:1]
        solver._multiply(total, *(np.array([limbs_of(each, limbs)]) for each in (a, b)), 1)
        assert 0 <= (a * b >> unit) - (integers_of(total[0]) >> 16) <= 2 * limbs
