"""The solver's program. docs/explanation/lookaside.md explains the method.

For each channel, modified Gram-Schmidt makes the columns of [R; delta I] orthonormal. That leaves a
triangle P in place of delta I, and P P^H is the inverse of the loaded covariance, up to a factor.
For each beam, the constraints are then met one by one, each at the least cost in output power.
With a noise gain limit each beam has its own delta, so the first part is repeated for each too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from .formats import PARTIAL_SUM_BITS, WeightFormats
from .gain_limit import FALL_BITS, FIRST_BITS, LIMIT_WHOLE_BITS, NOISE_BITS
from .instructions import (
    CONSTANTS,
    LSB,
    NOTHING,
    Instruction,
    Latencies,
    Scale,
    Source,
    Target,
    Vector,
    scalar,
    timed,
)

# After R's rows, a triangle holds the root of the count of snapshots, and the saturation flag.
EXTRA_ENTRIES = 2


@dataclass(frozen=True, eq=False)
class Program:
    for_each_channel: list[Instruction]
    for_each_beam: list[Instruction]
    memory_words: int
    latencies: Latencies

    @property
    def instructions(self) -> list[Instruction]:
        return self.for_each_channel + self.for_each_beam

    @property
    def targets(self) -> list[Target]:
        return sorted({each.target for each in self.instructions})

    @property
    def longest_sum(self) -> int:
        return max(each.length for each in self.instructions if each.sums)

    def clocks(self, channels: int, beams: int) -> int:
        per_beam = sum(each.clocks for each in self.for_each_beam)
        return channels * (sum(each.clocks for each in self.for_each_channel) + beams * per_beam)


@lru_cache(maxsize=16)
def solver_program(
    columns: int,
    constraints: int,
    formats: WeightFormats,
    limits_gain: bool,
    clocks_per_element: int,
) -> Program:
    writer = _Writer(columns, constraints, formats)
    latencies = Latencies.of(formats.solver_bits, clocks_per_element)
    count, saturation = writer.read_count()
    fill, orthonormalise, solve = [*writer.fill()], [*writer.orthonormalise()], [*writer.solve()]
    if limits_gain:
        for_channel = [count, saturation, *writer.first_loading()]
        for_beam = [*fill, *orthonormalise, *solve, *writer.next_loading()]
    else:
        for_channel, for_beam = [count, *fill, saturation, *orthonormalise], solve
    parts = timed(for_channel, latencies), timed(for_beam, latencies)
    return Program(*parts, writer.words, latencies)


class _Writer:
    def __init__(self, columns: int, constraints: int, formats: WeightFormats) -> None:
        self._q, self._k, self._formats = columns, constraints, formats
        self._unit = formats.solver_fraction_bits  # the shift of a plain product
        self.words = CONSTANTS
        self._entries = columns * (columns + 1) // 2
        self._matrix = self._allocate(2 * columns**2).address
        self._count, self._loading = self._allocate(EXTRA_ENTRIES), self._allocate(1)

    def read_count(self) -> tuple[Instruction, Instruction]:
        count, flag = self._count, Vector(self._count.address + 1)
        return (
            Instruction(EXTRA_ENTRIES, count, c=Vector(self._entries), source=Source.TRIANGLE),
            # Unless the saturation flag is 0, this product overflows, and so every beam does.
            Instruction(1, flag, flag, shift=1),
        )

    def fill(self) -> Iterator[Instruction]:
        """Write [R; delta I]."""
        q, loading = self._q, self._loading
        yield Instruction(1, loading, source=Source.LOADING)
        for i in range(q):
            row = Vector(self._entries - (q - i) * (q - i + 1) // 2)
            yield Instruction(q - i, Vector(self._at(2 * i, i)), c=row, source=Source.TRIANGLE)
            yield Instruction(q - i, Vector(self._at(2 * i + 1, i)))
        # With one LSB added, an empty R gives the quiescent weights.
        diagonal, root = Vector(self._at(1, 0), 2 * q + 1), scalar(self._count.address)
        shift = self._unit - self._formats.loading_headroom_bits
        yield Instruction(q, diagonal, root, scalar(loading.address), scalar(LSB), shift)

    def orthonormalise(self) -> Iterator[Instruction]:
        q = self._q
        shares = self._allocate(q).address
        yield self._norm(2, self._column(0))
        for j in range(q):
            rows, pivot = 2 * j + 2, self._column(j)
            yield self._normalised(rows, pivot, pivot)
            steps = [
                self._projection(rows, pivot, self._column(later), shares + later)
                for later in range(j + 1, q)
            ]
            if steps:  # the next column goes first, so that its root overlaps the other columns
                yield from (*steps[0], self._norm(rows + 2, self._column(j + 1)))
            yield from (step[part] for part in range(2) for step in steps[1:])

    def solve(self) -> Iterator[Instruction]:
        q, k, formats = self._q, self._k, self._formats
        product = partial(Instruction, shift=self._unit)
        table = self._allocate(k * (q + 1)).address
        quiescent, direction, total, weights = (self._allocate(q) for _ in range(4))
        self._quiescent, self._total = quiescent, total
        share, missing = (scalar(self._allocate(1).address) for _ in range(2))
        yield Instruction(k * (q + 1), Vector(table), c=Vector(0), source=Source.TABLE)
        whitened: list[Vector] = []
        for i in range(k):
            row, response = Vector(table + i * (q + 1)), scalar(table + i * (q + 1) + q)
            y = self._allocate(q)
            for j in range(q):
                yield self._dot(j + 1, y.address + j, Vector(self._at(1, j), 2 * q), row)
            for earlier in whitened:
                yield from self._projection(q, earlier, y, share.address)
            whitened.append(y)
            yield self._norm(q, y)

            # These three run while the root is found.
            yield product(q, quiescent, row, response, quiescent if i else NOTHING)
            yield Instruction(1, missing, response, shift=self._unit + PARTIAL_SUM_BITS)
            if i:
                yield product(
                    q, missing, row, total, missing, sums=True, conjugates=True, subtracts=True
                )

            yield self._normalised(q, y, y)
            for j in range(q):
                out, p_row = scalar(direction.address + j), Vector(self._at(2 * j + 1, j))
                yield product(q - j, out, p_row, Vector(y.address + j), sums=True)
            # The root comes last, because the change for a whole unit of `missing` can be huge.
            yield Instruction(q, direction, direction, missing, shift=self._unit - PARTIAL_SUM_BITS)
            change = self._normalised(q, total, direction, PARTIAL_SUM_BITS)
            yield replace(change, c=total if i else NOTHING)

        # In this scale, a weight at its limit overflows.
        yield Instruction(q, weights, total, shift=self._unit - PARTIAL_SUM_BITS)
        yield Instruction(q, weights, c=Vector(0), source=Source.WEIGHTS, target=Target.IF_KEEPING)
        yield Instruction(q, weights, c=quiescent, target=Target.IF_QUIESCENT)
        yield Instruction(q, c=weights, target=Target.PEAK)
        shift = self._unit + formats.solver_bits - formats.shifted_bits
        yield Instruction(
            q, Vector(0), weights, shift=shift, target=Target.FILTER, scale=Scale.EXPONENT
        )

    def first_loading(self) -> Iterator[Instruction]:
        """Find where a channel's loading starts, which is 0 only if R is empty, and its noise."""
        levels, unit = self._allocate(4), self._unit
        self._noise, count = Vector(levels.address + 2), scalar(levels.address + 3)
        yield self._norm(1, self._count)
        yield Instruction(2, levels, c=Vector(0, self._q), source=Source.TRIANGLE)
        yield Instruction(2, self._noise, c=Vector(self._entries - 1), source=Source.TRIANGLE)
        yield self._normalised(4, levels, levels, NOISE_BITS + self._formats.loading_headroom_bits)
        yield Instruction(1, count, count, shift=unit + self._formats.lsb_drop)
        shift = unit + FIRST_BITS - NOISE_BITS
        yield Instruction(2, a=levels, c=count, shift=shift, target=Target.LOADING, sums=True)

    def next_loading(self) -> Iterator[Instruction]:
        """No step overflows unless the result would, and none loses more bits than it must."""
        q, unit, loading = self._q, self._unit, scalar(self._loading.address)
        quiescent, terms, direction = (self._allocate(q + extra) for extra in (1, 2, 2))
        limit = scalar(self._allocate(1).address)
        yield Instruction(q, quiescent, self._quiescent, shift=unit + PARTIAL_SUM_BITS)
        yield Instruction(1, Vector(quiescent.address + q), c=scalar(LSB))  # 0 has no root
        yield self._norm(q + 1, quiescent)
        yield Instruction(1, limit, source=Source.GAIN_LIMIT)
        # The change from the quiescent weights is orthogonal to them, so it has all of g - 1.
        yield Instruction(q, terms, quiescent, c=self._total, shift=unit, subtracts=True)
        yield Instruction(1, Vector(terms.address + q), loading, shift=unit + FALL_BITS)
        yield Instruction(1, Vector(terms.address + q + 1), c=self._noise)
        yield Instruction(q, terms, terms, limit, shift=unit + 1 - LIMIT_WHOLE_BITS)
        yield Instruction(q, terms, terms, loading, shift=unit - PARTIAL_SUM_BITS)
        yield self._normalised(q, terms, terms, PARTIAL_SUM_BITS)
        yield self._norm(q + 2, terms)
        yield self._normalised(q + 2, direction, terms)
        yield replace(self._dot(q + 2, 0, direction, terms), target=Target.LOADING)

    def _allocate(self, words: int) -> Vector:
        self.words += words
        return Vector(self.words - words)

    def _at(self, row: int, column: int) -> int:
        """The rows of R and of delta I alternate, so that a column's nonzero part is unbroken."""
        return self._matrix + row * self._q + column

    def _column(self, column: int) -> Vector:
        return Vector(self._at(0, column), self._q)

    def _dot(self, length: int, out: int, a: Vector, b: Vector) -> Instruction:
        return Instruction(length, scalar(out), a, b, shift=self._unit, sums=True, conjugates=True)

    def _norm(self, length: int, a: Vector) -> Instruction:
        # The shift makes a squared norm of 4, which the root unit cannot take, overflow.
        return Instruction(
            length, a=a, b=a, shift=self._unit + 1, target=Target.ROOT, sums=True, conjugates=True
        )

    def _normalised(self, length: int, out: Vector, a: Vector, drop: int = 0) -> Instruction:
        return Instruction(length, out, a, shift=self._unit + 1 + drop, scale=Scale.ROOT)

    def _projection(
        self, length: int, unit: Vector, vector: Vector, share: int
    ) -> tuple[Instruction, Instruction]:
        """Return the two instructions that remove from `vector` its part along `unit`."""
        return (
            self._dot(length, share, unit, vector),
            Instruction(length, vector, unit, scalar(share), vector, self._unit, subtracts=True),
        )
