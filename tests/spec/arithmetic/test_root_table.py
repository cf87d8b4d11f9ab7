import mpmath
import pytest

from nullsteer.spec.arithmetic.root_table import INDEX_BITS, root_table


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
