"""The table of reciprocal square roots that both the model and the hardware hold."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

INDEX_BITS = 7


@dataclass(frozen=True)
class RootTable:
    """Piecewise polynomials for 1 / sqrt(v), with v in [1/4, 1).

    The top `INDEX_BITS` of v pick a row. The next `offset_bits`, centred to lie in [-1, 1), are
    the variable. A row lists its coefficients from the highest power down.
    """

    fraction_bits: int
    offset_bits: int
    rows: tuple[tuple[int, ...], ...]


@cache
def root_table(root_bits: int) -> RootTable:
    # The fit's error changes slowly, so it adds up over the memory: keep it 3 bits below rounding.
    degree = -(-(root_bits + 3) // INDEX_BITS) - 1
    fraction_bits = root_bits + 2
    rows = tuple(
        _segment(index, degree, fraction_bits) if 4 * index >> INDEX_BITS else (0,) * (degree + 1)
        for index in range(2**INDEX_BITS)
    )
    return RootTable(fraction_bits, root_bits - 2, rows)


def _segment(index: int, degree: int, fraction_bits: int) -> tuple[int, ...]:
    """Economise the Taylor series, in exact arithmetic so that every machine agrees."""
    halves = 2 * index + 1
    series = [Fraction(math.isqrt((2 << INDEX_BITS << 256) // halves), 1 << 128)]
    for power in range(1, degree + 4):
        series.append(series[-1] * Fraction(1 - 2 * power, 2 * power * halves))
    while len(series) > degree + 1:
        chebyshev = _chebyshev(len(series) - 1)
        share = series[-1] / chebyshev[-1]
        series = [term - share * each for term, each in zip(series, chebyshev, strict=True)][:-1]
    return tuple(round(term * 2**fraction_bits) for term in reversed(series))


@cache
def _chebyshev(degree: int) -> tuple[int, ...]:
    if degree < 2:
        return (0, 1) if degree else (1,)
    raised, lower = (0, *_chebyshev(degree - 1)), (*_chebyshev(degree - 2), 0, 0)
    return tuple(2 * a - b for a, b in zip(raised, lower, strict=True))
