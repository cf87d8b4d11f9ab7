"""The radix-4 butterfly, which takes its four operands one after another, and its twiddles."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth import Cat, Value, signed

from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.products import three_products
from nullsteer.hdl.pipeline.timed import Timed

Number = list[Timed]


class Word(NamedTuple):
    """One complex number of each lane, and flags that each spread to the whole of a frame."""

    lanes: list[Number]
    marks: Timed

    @classmethod
    def of(cls, packed: Timed, lanes: int, bits: int, parts: int = 2) -> "Word":
        def part(lane: int, n: int) -> Timed:
            word = packed[(lane * parts + n) * bits :][:bits]
            return word.map(Value.as_signed).called(f"lane{lane}_{PARTS[n]}")

        numbers = [[part(lane, n) for n in range(parts)] for lane in range(lanes)]
        return cls(numbers, packed[lanes * parts * bits :].called("marks"))

    def each(self, function: Callable[..., Timed], *others: "Word") -> "Word":
        """Apply a function to every part, together with the same part of the other words."""
        lanes = zip(self.lanes, *(other.lanes for other in others), strict=True)
        return self._replace(lanes=[list(map(function, *numbers)) for numbers in lanes])

    def packed(self, bits: int, parts: int = 2) -> Timed:
        fitted = (part.fit(signed(bits)) for number in self.lanes for part in number[-parts:])
        return self.marks.pipeline.apply(Cat, *fitted, self.marks).called("word")


def _operands(stream: Timed, distance: int, second: Timed) -> tuple[Timed, Timed]:
    """Return both words of a pair in the turn of each. The `second` is `distance` ticks later."""
    p, stage = stream.pipeline, stream.stage
    later, own, earlier = (
        Timed(p, stream.at(stage + n * distance).value, stage + distance, stream.name)
        for n in range(3)
    )
    return p.select(second, earlier, own), p.select(second, own, later)


def _sum_and_difference(stream: Timed, distance: int, second: Timed, subtracts: Timed) -> Timed:
    p, (a, b) = stream.pipeline, _operands(stream, distance, second)
    a, b = p.reg(a), p.reg(b ^ subtracts.map(Value.as_signed), f"{stream.name}_operand")

    def added(x: Value, y: Value, carry: Value) -> Value:
        return (Cat(1, x).as_signed() + Cat(carry, y).as_signed()).shift_right(1)

    return p.reg(p.apply(added, a, b, subtracts))


def radix2(word: Word, place: Timed) -> Word:
    """`place` counts the words of a butterfly."""
    odd = place[0].called("odd")
    sums = word.each(lambda part: _sum_and_difference(part, 1, odd, odd))
    a, b = _operands(word.marks, 1, odd)
    return sums._replace(marks=a.pipeline.reg(a | b))


def radix4(halves: Word, place: Timed) -> Word:
    """Finish what `radix2` has begun. The last word is turned by -j, by a swap and the signs."""
    p, upper = place.pipeline, place[1].called("upper")
    last, mixed = place.map(Value.all).called("last"), place.map(Value.xor).called("mixed")
    lanes = []
    for re, im in halves.lanes:
        re, im = p.reg(p.select(last, im, re), re.name), p.reg(p.select(last, re, im), im.name)
        lanes.append(
            [_sum_and_difference(re, 2, upper, upper), _sum_and_difference(im, 2, upper, mixed)]
        )
    a, b = _operands(halves.marks, 2, upper)
    return Word(lanes, p.reg(a | b))


def twiddled(number: Number, twiddle: Number) -> Number:
    """Return half the product. The twiddle is given as minus its cosine and minus its sine."""
    p, drop = twiddle[0].pipeline, len(twiddle[0])
    re, im = (p.reg(each) for each in three_products(number, twiddle, conjugate=True))
    # The real part comes out negated. As -x is ~(x - 1), one adder both negates and rounds it.
    return [p.reg(~(re - (1 << drop - 1) - 1) >> drop), p.reg(im.rounded(drop))]
