"""The trainer's sums: their widths, how they forget, and which of them each lane keeps.

A step is sum = sum - floor(sum * leak) + x_i conj(x_j). The count of snapshots is such a sum too.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from nullsteer.spec.arithmetic.bits import growth_bits, to_fixed
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_bits, settings_of
from nullsteer.spec.design import Spec

from .formats import LEAST_LOADING
from .tables import weight_formats_of

_OVERRUN = 32  # the sums hold this many times `max_snapshots`, and are then flagged
_SERIES_GUARD_BITS = 4
_LOOP_CLOCKS = 12  # enough between two steps of a channel for its sums to be pipelined


@dataclass(frozen=True)
class SumFormats:
    product_bits: int  # the one product that needs more is offset by a count below a power of two
    count_bits: int  # above the point, without the bit that marks an overflow
    fraction_bits: int
    leak_fraction_bits: int
    most_leak: int

    @property
    def sum_bits(self) -> int:
        return self.product_bits + self.count_bits + self.fraction_bits

    @property
    def counter_bits(self) -> int:
        return 1 + self.count_bits + self.fraction_bits

    @property
    def forgets(self) -> bool:
        return self.fraction_bits > 0


@lru_cache(maxsize=64)
def sum_formats(spec: Spec, train_every: int) -> SumFormats:
    formats, (lowest, highest) = weight_formats_of(spec), spec.forgetting_range
    bits, loaded = formats.training_bits, 2 * growth_bits(formats.least_loading / LEAST_LOADING)
    memory = 1 / (1 - highest) if highest < 1 else math.inf
    most = min(memory, _OVERRUN * (spec.max_snapshots or math.inf))
    memory = min(memory, spec.max_snapshots or math.inf)
    if spec.block:
        lowest, memory = spec.block_forgetting, 1 / (1 - spec.block_forgetting)
        most = memory * -(-spec.block // train_every)
    forgets = 0 < lowest < 1
    # Both the leak and the share that it leaves are as precise as a weight.
    small = min(growth_bits(1 / lowest), 2 * bits) if forgets else 0
    leak_bits = forgets * (bits + 2 + growth_bits(memory) + small)
    return SumFormats(
        product_bits=2 * bits + spec.parts - 2,
        count_bits=math.floor(most * 1.01).bit_length(),
        # The roundings add up to half an LSB for each snapshot, beside the least loading.
        fraction_bits=forgets * (8 + max(0, bits + growth_bits(math.sqrt(spec.columns)) - loaded)),
        leak_fraction_bits=leak_bits,
        most_leak=to_fixed(1 - lowest, leak_bits),
    )


class LeakSeries(NamedTuple):
    """Turns a forgetting register into the leak, by Horner's rule in `word` / 2^`bits`."""

    word: str
    bits: int
    coefficients: tuple[int, ...]  # from the highest power down
    drop: int


@lru_cache(maxsize=16)
def leak_series(spec: Spec, formats: SumFormats) -> LeakSeries:
    cells = formats_of(spec).cells
    name, unit = cells.leak_word.name, formats.leak_fraction_bits + _SERIES_GUARD_BITS
    bits = forgetting_bits(spec)[name]
    terms = [round(c * 2 ** (unit + n * bits)) for n, c in enumerate(cells.training.leak_series)]
    terms[0] += 1 << _SERIES_GUARD_BITS - 1  # so that dropping the guard bits rounds
    while not terms[-1] and len(terms) > 1:
        terms.pop()
    return LeakSeries(name, bits, tuple(reversed(terms)), _SERIES_GUARD_BITS)


def leak_of(spec: Spec, formats: SumFormats, forgetting: float) -> int:
    """Return the share of each sum that a step removes.

    It comes from a forgetting register's word in any case, so that `control` changes no output.
    """
    if spec.block:
        return formats.most_leak
    series, total = leak_series(spec, formats), 0
    word = settings_of(spec, forgetting=forgetting).forgetting[series.word]
    for coefficient in series.coefficients:
        total = (total * word >> series.bits) + coefficient
    return min(max(0, total >> series.drop), formats.most_leak)


class Pair(NamedTuple):
    """The sum of x[position + diagonal] conj(x[position]), with the first index modulo q."""

    diagonal: int
    position: int
    conjugated: bool


def pair_of(columns: int, row: int, column: int) -> Pair:
    """Return where an entry on or below the diagonal is kept."""
    if row - column <= columns // 2:
        return Pair(row - column, column, False)
    return Pair(columns - (row - column), row, True)


class Lanes(NamedTuple):
    """A lane multiplies one pair in each clock cycle, while the snapshot rotates past it.

    It takes `rounds` diagonals in turn, and `span` positions of each.
    """

    rounds: int
    span: int
    segments: int  # the lanes that share a diagonal
    number: int
    pace: int  # the clock cycles from one snapshot to the next, which may include idle ones

    @classmethod
    def of(cls, columns: int, channels: int, clocks: int) -> "Lanes":
        """Return the fewest lanes that finish a snapshot in so many clock cycles."""
        diagonals, segments = columns // 2 + 1, -(-columns // clocks)
        sets = -(-diagonals // max(1, clocks // columns))
        rounds, span = -(-diagonals // sets), -(-columns // segments)
        pace = max(rounds * span, min(clocks, -(-_LOOP_CLOCKS // channels)))
        return cls(rounds, span, segments, sets * segments, pace)

    @property
    def clocks(self) -> int:
        return self.rounds * self.span

    def place(self, pair: Pair) -> tuple[int, int]:
        """Return the lane that keeps a pair, and the clock cycle in which it does."""
        (lanes, turn), (segment, position) = (
            divmod(pair.diagonal, self.rounds),
            divmod(pair.position, self.span),
        )
        return lanes * self.segments + segment, turn * self.span + position
