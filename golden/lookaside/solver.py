"""The solver's arithmetic, bit for bit. `spec.lookaside.program` describes the method.

Numbers are Python integers in arrays whose first axis is (re, im), and whose last axes run over the
problems. A word that overflows is not limited, because its problem's result is then discarded.
"""

from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.spec.lookaside.formats import PARTIAL_SUM_BITS, ROOT_GUARD_BITS, WeightFormats


class Root(NamedTuple):
    """A reciprocal square root is `mantissa >> shift`."""

    mantissa: Words
    shift: Words


def reciprocal_root(square: int, fraction_bits: int) -> tuple[int, int]:
    """Return the `Root` of a number below 4 that has twice the fraction bits, digit by digit."""
    width = 2 * fraction_bits + 2
    if not 0 < square < 1 << width:
        return 0, 1
    exponent = (width - square.bit_length()) // 2
    unit = fraction_bits + ROOT_GUARD_BITS
    v = square << 2 * exponent >> (width - unit)  # in [1/4, 1), so its root's reciprocal starts 1.
    rest, trial, fall, rise, root = 2 * ((1 << unit) - v), 5 * v >> 1, v >> 2, 3 * v >> 2, 1
    for _ in range(fraction_bits):
        if rest >= trial:
            rest, trial, root = 2 * (rest - trial), trial + rise, 2 * root + 1
        else:
            rest, trial, root = 2 * rest, trial - fall, 2 * root
        fall, rise = fall >> 1, rise >> 1
    return root, fraction_bits + 1 - exponent


_reciprocal_roots = np.frompyfunc(reciprocal_root, 2, 2)


def rounded(value: Words, shift: Words | int) -> Words:
    return ((value >> (shift - 1)) + 1) >> 1


def _times(a: Words, b: Words) -> Words:
    return np.array([a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]])


def dot(a: Words, b: Words) -> Words:
    """Return the sum of conj(a) b over the second axis."""
    return np.array([a[0] * b[0] + a[1] * b[1], a[0] * b[1] - a[1] * b[0]]).sum(axis=1)


class SolverWords:
    """Does the operations that round, and remembers their results to check for overflow."""

    def __init__(self, formats: WeightFormats, problems: tuple[int, ...]) -> None:
        self._unit, self._problems = formats.solver_fraction_bits, problems
        self._results: list[Words] = []

    def checked(self, value: Words) -> Words:
        self._results.append(value.reshape(-1, *self._problems).copy())
        return value

    def rounded(self, product: Words, more: int = 0) -> Words:
        return self.checked(rounded(product, self._unit + more))

    def root(self, vector: Words) -> Root:
        square = (vector * vector).sum(axis=(0, 1))
        self.rounded(square, 1)
        return Root(*_reciprocal_roots(square, self._unit))

    def normalised(self, vector: Words, root: Root, drop: int = 0) -> Words:
        return self.checked(rounded(vector * root.mantissa, root.shift + drop))

    def less_projection(self, vectors: Words, unit: Words) -> Words:
        shares = self.rounded(dot(unit, vectors))
        return self.checked(vectors - rounded(_times(unit, shares[:, None]), self._unit))

    def overflowed(self) -> Flags:
        results, top = np.concatenate(self._results), 2 << self._unit
        return np.asarray((results.max(axis=0) >= top) | (results.min(axis=0) < -top), bool)


def factor(
    formats: WeightFormats, triangle: Words, count_root: Words, loading: Words
) -> tuple[Words, Flags]:
    """Return P (2 x q x q x the shape of `loading`), and whether each overflowed.

    R is 2 x q x q x channels. `loading` is channels x beams, or channels x 1 if the beams share it.
    """
    q = triangle.shape[1]
    words, index = SolverWords(formats, loading.shape), np.arange(q)
    matrix = np.zeros((2, 2 * q, q, *loading.shape), object)
    matrix[:, ::2] = triangle[..., None]
    drop = formats.solver_fraction_bits - formats.loading_headroom_bits
    delta = 1 + rounded(count_root[:, None] * loading, drop)
    matrix[0, 2 * index + 1, index] = words.checked(delta)
    for j in range(q):
        rows = matrix[:, : 2 * j + 2]
        rows[:, :, j] = words.normalised(rows[:, :, j], words.root(rows[:, :, j]))
        if j + 1 < q:
            rows[:, :, j + 1 :] = words.less_projection(rows[:, :, j + 1 :], rows[:, :, j, None])
    return matrix[:, 1::2], words.overflowed()


def solve(formats: WeightFormats, p: Words, tables: Words) -> tuple[Words, Words, Flags]:
    """Return the weights, the quiescent weights, and whether the first overflowed.

    `tables` is 2 x k x (q + 1) x channels x beams. Weights are 2 x q x channels x beams, in the
    scale in which 2 is their limit.
    """
    unit, words = formats.solver_fraction_bits, SolverWords(formats, tables.shape[-2:])
    conjugate = np.array([1, -1], object)[:, None, None, None, None]
    total = quiescent = np.zeros_like(tables[:, 0, :-1])
    whitened: list[Words] = []
    for table_row in tables.swapaxes(0, 1):
        row, response = table_row[:, :-1], table_row[:, -1]
        y = words.rounded(dot(p, row[:, :, None]))
        for earlier in whitened:
            y = words.less_projection(y, earlier)
        root = words.root(y)
        whitened.append(words.normalised(y, root))
        quiescent = words.checked(quiescent + rounded(_times(row, response[:, None]), unit))
        missing = rounded(response, PARTIAL_SUM_BITS) - rounded(dot(row, total), unit)
        direction = words.rounded(dot(p.swapaxes(1, 2) * conjugate, whitened[-1][:, :, None]))
        change = words.rounded(
            _times(direction, words.checked(missing)[:, None]), -PARTIAL_SUM_BITS
        )
        total = words.checked(
            total + rounded(change * root.mantissa, root.shift + PARTIAL_SUM_BITS)
        )
    return words.checked(total << PARTIAL_SUM_BITS), quiescent, words.overflowed()


def quantised(formats: WeightFormats, weights: Words) -> Words:
    """Round each beam's weights to mantissas with one exponent, and return them shifted by it."""
    drop, top = formats.solver_bits - formats.shifted_bits, 1 << formats.weight_bits - 1
    peaks = np.maximum(weights, -1 - weights).max(axis=(0, 1)) >> drop
    exponents = np.frompyfunc(int.bit_length, 1, 1)(peaks // top)
    return np.minimum(rounded(weights << 1, drop + 1 + exponents), top - 1) << exponents
