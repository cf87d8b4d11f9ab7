"""The solver's instruction set, and the time that a sequence of instructions takes.

Every instruction computes out = (c + conj(a) b) << shift, for each element of a complex vector or
for the sum of the products. The solver has no interlocks: `durations` works out the waits.
"""

from collections.abc import Sequence
from enum import IntEnum
from operator import sub
from typing import NamedTuple

from nullsteer.spec.arithmetic.bits import BLOCK_RAM_WORDS

from .formats import LOADING_FRACTION_BITS, WeightFormats
from .gain_limit import LIMIT_BITS


class Vector(NamedTuple):
    address: int
    stride: int = 1

    def addresses(self, length: int) -> Sequence[int]:
        if not self.stride:
            return [self.address] * length
        return range(self.address, self.address + length * self.stride, self.stride)

    def at(self, index: int) -> "Vector":
        """Return one element, as a vector that repeats it."""
        return Vector(self.address + index * self.stride, 0)

    def backwards(self, length: int) -> "Vector":
        return Vector(self.at(length - 1).address, -self.stride)


class Source(IntEnum):
    """What is added to c from outside the memory. An instruction gives the first `entry`."""

    NONE = 0
    COVARIANCE = 1  # over the count's power of two. Entry i q + j is row i and column j
    COUNT = 2  # its mantissa, or -1 if the sums have overflowed
    CONSTANT = 3
    LOADING = 4  # the rms level that the spec or the host has set
    ROW = 5  # the beam's table, scaled for the border of the matrix
    RESPONSE = 6  # the same, scaled for the right-hand side
    TABLE = 7  # the same, not scaled
    WEIGHTS = 8  # the beam's weights that are in use
    GAIN_LIMIT = 9
    LAST_LOADING = 10  # what the beam's last solution left, or else the largest word


def source_shifts(formats: WeightFormats) -> dict[Source, int]:
    """Return the left shifts that turn the sources' own integers into the solver's words."""
    unit, border = formats.solver_fraction_bits, formats.border_bits
    table = unit - formats.table_fraction_bits
    return {
        Source.LOADING: unit - LOADING_FRACTION_BITS - (formats.power_bits + 1) // 2,
        Source.ROW: table - border,
        Source.RESPONSE: table - 2 * border - formats.response_bits,
        Source.TABLE: table,
        Source.WEIGHTS: formats.solver_bits - formats.shifted_bits,
        Source.GAIN_LIMIT: unit - LIMIT_BITS,
    }


class Target(IntEnum):
    """What else happens to a result, which always goes to the memory."""

    MEMORY = 0
    # It is m / 4^e with m in [1/2, 2). The divider finds 1 / m, and e goes to the `slot`.
    PIVOT = 1
    # After an overflow, the source replaces the product. If the beam is held, or has overflowed
    # just after steering, c does. The left shift that the vector allows goes to the `slot`.
    CHOICE = 2
    FILTER = 3
    USED_LOADING = 4
    NEXT_LOADING = 5


class Instruction(NamedTuple):
    length: int
    out: Vector
    a: Vector | None = None
    b: Vector | None = None  # without it, there is no product
    c: Vector | None = None
    source: Source = Source.NONE
    entry: int = 0
    target: Target = Target.MEMORY
    shift: int = 0
    slot: int = 0
    scaled: bool = False  # the exponent in `slot` is added to the shift
    divides: bool = False  # a is the divider's result
    sums: bool = False
    subtracts: bool = False
    clamps: bool = False  # the real part is limited to [0, 2), and cannot overflow


class Speed(NamedTuple):
    """How much hardware the solver has. It changes no result."""

    element_clocks: int  # the four real products of an element share multipliers
    contexts: int  # the channels that take turns at each instruction

    @property
    def digit_bits(self) -> int:
        """Those that a divider finds in each clock cycle."""
        return 1 if self.element_clocks == 4 else 2

    def divider_steps(self, formats: WeightFormats) -> int:
        return -(-(formats.solver_bits - 1) // self.digit_bits)


class Latencies(NamedTuple):
    """The clock cycles from the start of an element to that of one that may use its outcome."""

    result: int
    flag: int
    exponent: int
    reciprocal: int
    slow_memory: bool  # its output needs a register before the reciprocal can take its place

    @classmethod
    def of(cls, formats: WeightFormats, parts: int, words: int, speed: Speed) -> "Latencies":
        slow = speed.contexts > 1 or words > BLOCK_RAM_WORDS
        products = formats.limbs * (formats.limbs + 1) // 2
        # Two to read, one to choose or to add the real products, and one to multiply.
        total = 2 + slow + (parts > 1) + 1 + (products - 1).bit_length() + speed.element_clocks
        divider = 2 + speed.divider_steps(formats) + (speed.contexts > 1)
        return cls(total + 3, total, 5, total + divider - 1 - slow, slow)


def durations(
    instructions: Sequence[Instruction], words: int, latencies: Latencies, speed: Speed
) -> list[int]:
    """Return the clock cycles from the start of each instruction to that of the next.

    The last one lasts only until it has been issued. The first and the last context bound the rest.
    """
    step, contexts = speed
    turns = sorted({0, contexts - 1})
    ready = {turn: [0] * words for turn in turns}  # when each word may be read
    events: dict[int, dict[int | str, int]] = {turn: {} for turn in turns}
    starts, free = [], 0
    for each in instructions:
        start, span = free, each.length * step
        for turn in turns:
            offsets, after = range(turn * span, (turn + 1) * span, step), events[turn]
            for vector in filter(None, (each.a, each.b, each.c)):
                times = map(ready[turn].__getitem__, vector.addresses(each.length))
                start = max(start, *map(sub, times, offsets))
            awaited = each.divides * after.get("reciprocal", 0)
            awaited = after.get("flag", 0) if each.target == Target.CHOICE else awaited
            start = max(start, awaited - offsets[0])
            start = max(start, each.scaled * after.get(each.slot, 0) - offsets[-each.sums])
        for turn in turns:
            first, after = start + turn * span, events[turn]
            for n, address in enumerate(each.out.addresses(each.length)):
                ready[turn][address] = first + n * step + latencies.result
            last = first + span - step
            after["flag"] = last + latencies.flag
            if each.target in (Target.PIVOT, Target.CHOICE):
                after[each.slot] = last + latencies.exponent
            if each.target == Target.PIVOT:
                after["reciprocal"] = last + latencies.reciprocal
        starts.append(start)
        free = start + contexts * span
    return list(map(sub, [*starts[1:], free], starts))
