"""The solver's instruction set, and the time that a sequence of instructions takes.

Every instruction computes out = c + a * b >> shift for each element of a complex vector, or for the
sum of the products. The solver has no interlocks: `timed` works out the waits in advance.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

LIMB_BITS = 17  # a wide product is made of pieces that each fit an 18 x 18 multiplier
FETCH_CLOCKS = 3  # an instruction lasts at least while the next is read from a block RAM
ZERO, ONE, LSB = range(3)  # the addresses of constants
CONSTANTS = 3
_FLAG_CLOCKS = 2  # from an overflow to a write that depends on it


class Vector(NamedTuple):
    address: int
    stride: int = 1

    def addresses(self, length: int) -> Iterable[int]:
        return (self.address + index * self.stride for index in range(length))


def scalar(address: int) -> Vector:
    return Vector(address, 0)


NOTHING, _UNITY = scalar(ZERO), scalar(ONE)


class Source(IntEnum):
    """Where c is read from."""

    MEMORY = 0
    TRIANGLE = 1  # the channel's R
    TABLE = 2  # the beam's constraints
    LOADING = 3
    WEIGHTS = 4  # the beam's weights that are in use
    GAIN_LIMIT = 5


class Target(IntEnum):
    """Where the result goes."""

    MEMORY = 0
    IF_KEEPING = 1  # to memory, if the weights overflowed and those in use still apply
    IF_QUIESCENT = 2  # to memory, if they overflowed just after steering, or if the table is held
    ROOT = 3  # the reciprocal square root of the sum is found, for `Scale.ROOT`
    PEAK = 4  # the largest part sets the exponent, for `Scale.EXPONENT`
    FILTER = 5
    LOADING = 6  # a channel's first loading, or a beam's next one


class Scale(IntEnum):
    NONE = 0
    ROOT = 1  # b is the root's mantissa, and its exponent is taken from the shift
    EXPONENT = 2  # the weights' exponent is added to the shift


@dataclass(frozen=True)
class Instruction:
    length: int
    out: Vector = NOTHING
    a: Vector = NOTHING
    b: Vector = _UNITY
    c: Vector = NOTHING
    shift: int = 1
    source: Source = Source.MEMORY
    target: Target = Target.MEMORY
    scale: Scale = Scale.NONE
    sums: bool = False
    conjugates: bool = False  # a
    subtracts: bool = False
    clocks: int = 0  # until the next instruction starts


class Latencies(NamedTuple):
    """Clock cycles: for each element, and from its start to that of one that uses its result."""

    element: int
    result: int
    root: int

    @classmethod
    def of(cls, word_bits: int, clocks_per_element: int) -> "Latencies":
        limbs = -(-(word_bits - 1) // LIMB_BITS)
        result = 11 + (limbs**2 - 1).bit_length() + clocks_per_element - 1
        return cls(clocks_per_element, result, result + word_bits + 5)


def timed(instructions: Sequence[Instruction], latencies: Latencies) -> list[Instruction]:
    """Set each instruction's `clocks`. The last one lasts until every result has been written."""
    ready: dict[int | str, int] = {}  # when each word or register may be read
    starts, free, last = [], 0, 0
    for each in instructions:
        offsets = range(0, each.length * latencies.element, latencies.element)
        vectors = [each.a, each.b] + [each.c] * (each.source == Source.MEMORY)
        waits = [
            ready.get(address, 0) - offset
            for vector in vectors
            for address, offset in zip(vector.addresses(each.length), offsets, strict=True)
        ]
        if each.target in (Target.IF_KEEPING, Target.IF_QUIESCENT):
            waits.append(last + _FLAG_CLOCKS)
        start = max(free, ready.get(each.scale.name, 0), *waits)
        last = start + offsets[-1]
        if each.target == Target.ROOT:
            ready[Scale.ROOT.name] = last + latencies.root
        elif each.target == Target.PEAK:
            ready[Scale.EXPONENT.name] = last + latencies.result
        elif each.target not in (Target.FILTER, Target.LOADING):
            for address, offset in zip(each.out.addresses(each.length), offsets, strict=True):
                ready[address] = start + offset + latencies.result
        starts.append(start)
        free = max(last + latencies.element, start + FETCH_CLOCKS)
    ends = [*starts[1:], last + latencies.result + _FLAG_CLOCKS]
    return [
        replace(each, clocks=end - start)
        for each, start, end in zip(instructions, starts, ends, strict=True)
    ]
