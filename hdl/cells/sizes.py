"""The coarse logarithms that the adaptive cells report to the error bar."""

import operator
from functools import reduce

from amaranth import Cat, Const, Mux, Value

from nullsteer.hdl.pipeline.timed import Timed


def size_of(*words: Timed, name: str = "size") -> Timed:
    """Return the joint size of signed words: twice the leading bit's place, plus the next bit."""
    p = words[0].pipeline
    magnitudes = [w.map(lambda v: v[:-1] ^ v[-1].replicate(len(v) - 1)) for w in words]
    return p.reg(p.reg(reduce(operator.or_, magnitudes), f"{name}_magnitude").map(_size), name)


def size_of_energy(energy: Timed) -> Timed:
    def top_bit(value: Value) -> Value:
        return _at_leading_one(value, [Const(place) for place in range(len(value))])

    return energy.pipeline.reg(energy.map(top_bit), "size")


def _size(magnitude: Value) -> Value:
    sizes = [Cat(magnitude[place - 1], Const(place)) for place in range(1, len(magnitude))]
    return _at_leading_one(magnitude, [Const(0), *sizes])


def _at_leading_one(value: Value, choices: list[Value]) -> Value:
    """Return the choice for the highest set bit, or else the first one, from a balanced tree."""
    if len(choices) == 1:
        return choices[0]
    half = 1 << ((len(choices) - 1).bit_length() - 1)
    upper = _at_leading_one(value[half:], choices[half:])
    return Mux(value[half:].any(), upper, _at_leading_one(value[:half], choices[:half]))
