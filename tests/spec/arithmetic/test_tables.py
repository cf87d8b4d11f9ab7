import mpmath
import numpy as np
import pytest

from nullsteer.spec.arithmetic.tables import INDEX_BITS, null_turn, root_table


@pytest.mark.parametrize("bits", [10, 18, 19, 25, 32, 46, 60])
def test_the_root_table_is_finer_than_the_mantissa_that_it_feeds(bits):
    table = root_table(bits)
    with mpmath.workdps(40):
        errors = [
            mpmath.polyval(table.rows[index], offset, asc=False) / 2**table.fraction_bits
            - ((index + (1 + mpmath.mpf(offset)) / 2) / 2**INDEX_BITS) ** -0.5
            for index in range(2**INDEX_BITS // 4, 2**INDEX_BITS)
            for offset in (-1, -0.5, 0, 0.75, 1)
        ]
    assert max(map(abs, errors)) < 2.0**-bits * 1.5  # a mantissa's rounding is 2 * 2^-bits


@pytest.mark.parametrize("stages", [8, 17, 40])
def test_the_null_turn_adds_up_to_nothing(stages):
    signs = [2 * (null_turn(stages) >> stage & 1) - 1 for stage in range(stages)]
    assert abs(signs @ np.arctan(2.0 ** -np.arange(stages))) <= 2.0 ** (1 - stages)
