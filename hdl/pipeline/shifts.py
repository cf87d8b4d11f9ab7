"""Barrel shifts, and the lengths of words, each spread over ticks."""

import operator
from collections.abc import Callable
from functools import reduce

from amaranth import Cat, Const, Mux, Shape, Value, signed

from .timed import Timed

_PLACES_BITS_PER_TICK = 3
_GROUP_BITS = 3  # a length is found within groups of 2 to this many bits, and then among them


def shifted_right(value: Timed, places: Timed) -> Timed:
    return _shifted(operator.rshift, value, places)


def shifted_left(value: Timed, places: Timed, bits: int) -> Timed:
    """Keep the lowest `bits` of the result, which is unsigned."""
    return _shifted(lambda word, amount: (word << amount)[:bits], value, places)


def _shifted(
    shift: Callable[[Value, Value], Value], value: Timed, places: Timed, order: int = 1
) -> Timed:
    p, ticks = value.pipeline, -(-len(places) // _PLACES_BITS_PER_TICK)
    for tick in range(ticks)[::order]:
        low, high = (len(places) * each // ticks for each in (tick, tick + 1))
        value = p.reg(p.apply(shift, value, places[low:high] << low))
    return value


def magnitude(*words: Timed) -> Timed:
    """Return the OR of the bits below each sign, inverted where that is set."""
    parts = [word.map(lambda v: (v ^ v[-1].as_signed())[:-1]) for word in words]
    return reduce(operator.or_, parts)


def at_leading_one(value: Value, choices: list[Value]) -> Value:
    """Return the choice for the highest set bit, or else the first one, from a balanced tree."""
    if len(choices) == 1:
        return choices[0]
    half = 1 << ((len(choices) - 1).bit_length() - 1)
    upper = at_leading_one(value[half:], choices[half:])
    return Mux(value[half:].any(), upper, at_leading_one(value[:half], choices[:half]))


def top_bit(value: Value) -> Value:
    """Return the place of the leading one, or 0 if there is none."""
    return at_leading_one(value, [Const(place) for place in range(len(value))])


def bit_length(value: Timed, name: str) -> Timed:
    """Count the bits of an unsigned word, in two ticks."""
    p, value, size = value.pipeline, value << 1, 1 << _GROUP_BITS
    groups = [value[at : at + size] for at in range(0, len(value), size)]
    used = p.reg(p.apply(Cat, *(~group.is_zero() for group in groups)), f"{name}_groups")
    within = [
        p.reg(group.map(top_bit).fit(Shape(_GROUP_BITS)), f"{name}_in_group{number}")
        for number, group in enumerate(groups)
    ]

    def highest(flags: Value, *places: Value) -> Value:
        return at_leading_one(flags, [Cat(place, Const(n)) for n, place in enumerate(places)])

    return p.reg(p.apply(highest, used, *within).fit(Shape.cast(range(len(value)))), name)


def mantissa_of(value: Timed, length: Timed, bits: int) -> Timed:
    """Return value / 2^length as a signed fraction, rounded down."""
    # The longest steps come first, so that the later ones move only the bits that can be kept.
    return _shifted(operator.rshift, value << bits - 1, length, order=-1).fit(signed(bits))
