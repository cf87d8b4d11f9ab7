"""The solver's program. docs/explanation/lookaside.md explains the method.

It factors the loaded covariance, bordered by the constraint rows and their responses, as P Q^H.
This is Cholesky's method without roots. With a pivot of m / 4^e, a column of P is the eliminated
column times 2^e, and that of Q is P / m, so both fit a fixed-point word. Back-substitution gives
the constraints' multipliers, and then the conjugates of the weights.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from nullsteer.spec.arithmetic.bits import growth_bits, to_fixed
from nullsteer.spec.design import Spec

from .gain_limit import FALL, LIMIT_WHOLE_BITS, NOISE_BITS, RAISE_BITS, SAFE_MARGIN, SLOPE
from .instructions import Instruction, Source, Target, Vector
from .tables import table_rows, weight_formats_of

Code = Iterator[Instruction]
_SCALARS = 24


@dataclass(frozen=True, eq=False)
class Program:
    instructions: list[Instruction]
    beam_start: int  # the instructions before this one serve all the beams of a channel
    constants: list[int]
    words: int
    slots: int

    @property
    def longest_sum(self) -> int:
        return max(each.length for each in self.instructions if each.sums)


@lru_cache(maxsize=16)
def solver_program(spec: Spec) -> Program:
    writer, q = _Writer(spec), spec.columns
    shared, own = [], [*writer.loading()]
    if spec.beams > 1 and not spec.limits_gain:
        shared, own = [*own, *writer.factor(range(q), q)], [*writer.border()]
    else:
        own += writer.factor(range(q), writer.size)
    own += [*writer.factor(range(q, writer.size), writer.size + 1), *writer.weights()]
    if spec.limits_gain:
        own += writer.next_loading()
    return Program(shared + own, len(shared), writer.constants, writer.words, writer.size + 1)


class _Writer:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._formats = spec, weight_formats_of(spec)
        self._q, self._k = q, k = spec.columns, table_rows(spec)
        self.size = q + k  # the last row holds the responses, and the last slot is a spare one
        self.constants: list[int] = []
        # Every word that is used as c comes first, so that its copy of the memory is small.
        self.words, self._scalars = _SCALARS, iter(range(_SCALARS))
        self._unused, self._count, self._level, self._load, self._one, self._last_pivot = (
            self._scalar() for _ in range(6)
        )
        self._quiescent, self._work = self._vector(q + 1), self._vector(q + 1)
        self._solution = self._vector(self.size + 1)
        self._side_work = self._find_quiescent()  # for the time that the pivots leave idle
        self._matrix = self._vector((self.size + 1) ** 2).address

    def loading(self) -> Code:
        """Find the power of the loading, and then that in the scale of the covariance."""
        spec, level, rms = self._spec, self._level, self._scalar()
        used = partial(Instruction, 1, level, target=Target.USED_LOADING)
        yield Instruction(1, rms, source=Source.LOADING)
        yield self._constant(self._one, 1)
        yield self._constant(self._solution.at(self.size), -self._gain())
        yield used(rms, rms, shift=1)
        yield Instruction(1, self._count, source=Source.COUNT)
        if spec.limits_gain or spec.relative_loading_db is not None:
            self._mean, factor = self._scalar(), self._scalar()
            yield from self._mean_power(factor)
        if spec.relative_loading_db is not None:
            yield self._constant(factor, 10 ** (spec.relative_loading_db / 10))
            yield used(self._mean, factor, level)
        if spec.limits_gain:
            yield from self._limited_loading(factor)
        yield Instruction(1, self._load, level, self._count)

    def _gain(self) -> float:
        """Keep a weight that is fixed at 1 just below it, or all its beam's would lose a bit."""
        rows = (each.matrices()[0] for each in self._spec.problems)
        fixes_one = any((np.count_nonzero(each, axis=2) == 1).any() for each in rows)
        return 1 - fixes_one * 2.0 ** -(self._formats.weight_bits + 3)

    def _mean_power(self, factor: Vector) -> Code:
        q, self._per_snapshot = self._q, self._scalar()
        yield Instruction(1, self._unused, c=self._count, target=Target.PIVOT, slot=self.size)
        yield self._constant(factor, 1 / q)
        for j in range(q):
            yield Instruction(1, self._work.at(j), source=Source.COVARIANCE, entry=j * q + j)
        yield Instruction(q, self._mean, self._work, factor, sums=True)
        yield Instruction(1, self._per_snapshot, b=self._one, divides=True)
        yield Instruction(1, self._mean, b=self._mean, divides=True)

    def _limited_loading(self, factor: Vector) -> Code:
        """Raise the loading to the loop's last word, or to the safe one if that is less."""
        self._limit, safe, last, gap, quarter = (self._scalar() for _ in range(5))
        one, level, bits = self._one, self._level, growth_bits(self._q)
        yield Instruction(1, self._limit, source=Source.GAIN_LIMIT)
        yield Instruction(1, last, source=Source.LAST_LOADING)
        yield self._constant(factor, self._q / 2**bits)
        yield self._constant(quarter, 1 / 4)
        yield self._constant(gap, SAFE_MARGIN * self._q / 2 ** (bits + LIMIT_WHOLE_BITS))
        yield Instruction(1, factor, factor, self._limit, gap)
        # Four times the safe loading is clamped, which limits that to a word of 1/2.
        yield Instruction(
            1, safe, self._mean, factor, shift=bits + LIMIT_WHOLE_BITS + 1, clamps=True
        )
        less = partial(Instruction, 1, subtracts=True, clamps=True)
        yield less(gap, quarter, safe, last)
        yield less(last, gap, one, last)
        yield less(gap, level, one, last)
        yield Instruction(1, level, gap, one, level, target=Target.USED_LOADING)

    def factor(self, columns: range, rows: int) -> Code:
        """Eliminate these columns from so many rows. The border's columns of Q are negated."""
        for j in columns:
            border, below = j >= self._q, rows - j - 1
            out = self._last_pivot if j == self._q - 1 else self._unused
            pivot = self._eliminated(j, j)._replace(out=out, target=Target.PIVOT, scaled=False)
            yield pivot if border else pivot._replace(c=self._load)
            yield from (self._eliminated(i, j) for i in range(j + 1, rows))
            yield from islice(self._side_work, int(rows > self._q))
            if below:
                column = Vector(self._p(j + 1, j))
                yield Instruction(
                    below, self._q_column(j + 1, j), b=column, divides=True, subtracts=border
                )
            if rows == self._q:  # the beams will need the reciprocal
                yield Instruction(1, Vector(self._p(j, j)), b=self._one, divides=True)

    def border(self) -> Code:
        """Eliminate the covariance's columns, which are already factored, from a beam's rows."""
        rows, width = range(self._q, self.size), self.size + 1
        for j in range(self._q):
            yield from (*(self._eliminated(i, j) for i in rows), *islice(self._side_work, 1))
        reciprocals = Vector(self._matrix, width + 1)
        yield from (Instruction(self._q, self._q_row(i), reciprocals, self._p_row(i)) for i in rows)

    def _eliminated(self, i: int, j: int) -> Instruction:
        """Return the instruction for one entry of P."""
        q, first = self._q, 0
        if i < q:
            source, index = Source.COVARIANCE, i * q + j
        elif j < q:
            source, index = Source.ROW, (i - q) * (q + 1) + j
        elif i < self.size:
            source, index = Source.NONE, 0
        else:
            source, index, first = Source.RESPONSE, (j - q) * (q + 1) + q, q
        entry = Instruction(1, Vector(self._p(i, j), 0), source=source, entry=index, slot=j)
        if j > first:
            a, b = Vector(self._q_row(j).address + first), self._p_row(i, first)
            entry = entry._replace(length=j - first, a=a, b=b, sums=True, subtracts=j < q)
        return entry._replace(scaled=True)

    def weights(self) -> Code:
        q, k, x, work, formats = self._q, self._k, self._solution, self._work, self._formats
        yield from self._side_work
        yield from (self._substituted(j, self.size + 1) for j in reversed(range(q, self.size)))
        shift, multipliers = formats.border_bits + formats.response_bits, Vector(x.address + q)
        for j in reversed(range(q)):
            column = self._q_column(q, j)
            yield Instruction(k, work.at(j), column, multipliers, shift=shift, sums=True)
        for j in reversed(range(q)):
            yield self._substituted(j, q)._replace(c=work.at(j), subtracts=True)
        quiescent, slot = self._quiescent, self.size
        yield Instruction(
            q, work, x, self._one, quiescent, Source.WEIGHTS, target=Target.CHOICE, slot=slot
        )
        yield Instruction(q, work, c=work, target=Target.FILTER, slot=slot, scaled=True)

    def _substituted(self, j: int, rows: int) -> Instruction:
        """The sum runs upwards, so that only its last term waits for the row before."""
        below, x = rows - j - 1, self._solution
        if not below:
            return Instruction(1, x.at(j), slot=j, scaled=True)
        a, b = self._q_column(j + 1, j).backwards(below), x.backwards(rows)
        return Instruction(below, x.at(j), a, b, slot=j, scaled=True, sums=True)

    def _find_quiescent(self) -> Code:
        q, row, total = self._q, self._work, self._quiescent
        for i in range(self._k):
            yield Instruction(q + 1, row, source=Source.TABLE, entry=i * (q + 1))
            yield Instruction(1, row.at(q), row.at(q), self._one)
            yield Instruction(q, total, row.at(q), row, total if i else None)

    def next_loading(self) -> Code:
        """An overflow on the way means that the factor is at its most."""
        q, change, one, slot = self._q, self._work, self._one, self.size
        quiescent, level = self._quiescent, self._level
        factor, noise, constant, gap, most = (self._scalar() for _ in range(5))
        yield Instruction(
            q, self._unused, quiescent, quiescent, target=Target.PIVOT, slot=slot, sums=True
        )
        # The change from the quiescent weights is orthogonal to them, so it has all of g - 1.
        yield Instruction(q, change, self._solution, one, quiescent, subtracts=True)
        yield Instruction(1, noise, self._load, one, self._last_pivot, subtracts=True, clamps=True)
        yield self._constant(constant, 2.0 ** (1 - NOISE_BITS - RAISE_BITS))
        yield Instruction(1, constant, constant, self._per_snapshot)
        yield self._constant(gap, math.sqrt(SLOPE))
        yield Instruction(1, gap, gap, self._limit)
        yield Instruction(1, noise, noise, constant)
        yield Instruction(q, change, gap, change, slot=slot, scaled=True)
        yield Instruction(q, factor, change, change, sums=True)
        # The factor is in 32nds, so that its most is the largest word.
        unit, shift = 2.0 ** (1 - RAISE_BITS), 2 * LIMIT_WHOLE_BITS + 1 - RAISE_BITS
        yield Instruction(1, factor, b=factor, divides=True, shift=shift)
        fall = self._constant(gap, FALL * unit)
        yield fall._replace(a=factor, b=one, subtracts=True, clamps=True)
        yield self._constant(factor, 2 * FALL * unit)._replace(
            a=gap, b=one, c=factor, subtracts=True
        )
        yield (largest := self._constant(most, 2 - math.ulp(1)))
        yield largest._replace(out=factor, a=factor, b=one, c=most, target=Target.CHOICE, slot=slot)
        yield Instruction(1, noise, factor, level, noise, subtracts=True, clamps=True)
        following = Instruction(1, noise, factor, level, noise, shift=RAISE_BITS - 1, clamps=True)
        yield following._replace(target=Target.NEXT_LOADING)

    def _constant(self, out: Vector, value: float) -> Instruction:
        unit = self._formats.solver_fraction_bits
        self.constants.append(min(to_fixed(value, unit), (2 << unit) - 1))
        return Instruction(1, out, source=Source.CONSTANT, entry=len(self.constants) - 1)

    def _scalar(self) -> Vector:
        return Vector(next(self._scalars), 0)

    def _vector(self, words: int) -> Vector:
        self.words += words
        return Vector(self.words - words)

    def _p(self, row: int, column: int) -> int:
        """P is transposed, above the diagonal of the square that has Q below it."""
        return self._matrix + column * (self.size + 1) + row

    def _p_row(self, row: int, first: int = 0) -> Vector:
        return Vector(self._p(row, first), self.size + 1)

    def _q_row(self, row: int) -> Vector:
        return Vector(self._p(0, row))

    def _q_column(self, first: int, column: int) -> Vector:
        return Vector(self._p(column, first), self.size + 1)
