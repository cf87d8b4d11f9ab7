"""Multiplication: in a DSP block, as a tree or a chain of adders, or a bit in each clock cycle."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Value, signed

from nullsteer.spec.arithmetic.bits import DSP_BITS

from .recoding import shared_digits, signed_digits
from .timed import Operand, Timed, resized

_MOST_LUT_BITS = 4  # of an operand beyond a DSP block's, for which LUTs cost less than a block


class _Term(NamedTuple):
    value: Operand
    shift: int
    negative: bool


def product(a: Timed, b: Operand, drop: int = 0, ticks: int = 64, name: str = "") -> Timed:
    """Return a * b, rounded to nearest after dropping `drop` bits, within at most `ticks`."""
    p = a.pipeline
    name = name or (f"{a.name}_x_{b.name}" if isinstance(b, Timed) else f"{a.name}_scaled")
    if p.timing.use_dsp and isinstance(b, Timed):
        if p.timing.splits_products and ticks and _needs_pieces(a, b):
            whole = _split_product(a, b, name)
        else:
            whole = p.apply(lambda left, right: left * right, a, b).called(name)
            whole = p.reg(whole, f"{name}_unrounded" if drop else name) if ticks else whole
        return p.reg(whole.rounded(drop), name) if drop else whole
    if isinstance(b, int):
        bits = len(a) + b.bit_length() + 1
    else:
        bits = len(a) + len(b) + (not (a.value.shape().signed and b.value.shape().signed))
    if not p.timing.use_dsp and (isinstance(b, Timed) or b):
        steps = len(b) if isinstance(b, Timed) else b.bit_length()
        p.longest_iteration = max(p.longest_iteration, steps)
        if p.timing.serial:
            return p.reg(_serial(a, b, steps, name).rounded(drop).fit(signed(bits - drop)), name)
    if isinstance(b, Timed) and _radix4_digits(b) < ticks:
        return _chain(a, b, drop, name).fit(signed(bits)) >> drop
    if isinstance(b, Timed):
        terms = _partial_products(a, b, name)
    elif b:
        terms, ticks = _shifted_multiples(a, b, drop > 0, ticks)
    else:
        return a.map(lambda _: Const(0, signed(1))).called(name)
    if drop:
        terms.append(_Term(1, drop - 1, False))
    total = _sum(sorted(terms, key=lambda term: term.shift), ticks, name).called(name)
    return total.fit(signed(bits)) >> drop


def tree_levels(b: Operand) -> int:
    """Return the levels of adders in the quickest rounded product with `b`, without DSP blocks."""
    return (len(b) if isinstance(b, Timed) else len(signed_digits(b))).bit_length()


def complex_product(a: list[Timed], b: list[Timed], part: int, conjugate: bool = False) -> Timed:
    """Return one part of a b, or of conj(a) b. A real number is a list of one."""
    total = product(a[0], b[part])
    if len(a) == 1:
        return total
    crossed = product(a[1], b[1 - part])
    return total - crossed if bool(part) == conjugate else total + crossed


def three_products(a: list[Timed], b: list[Timed], conjugate: bool = False) -> list[Timed]:
    """Return both parts of a b, or of conj(a) b. One operand of each product is a bit wider."""
    p = a[0].pipeline
    total, difference = p.reg(a[0] + a[1], f"{a[0].name}_sum"), p.reg(a[0] - a[1])
    for_re, for_im = (difference, total) if conjugate else (total, difference)
    shared = product(a[0], p.reg(b[0] + b[1], f"{b[0].name}_sum"))
    return [shared - product(for_re, b[1]), shared - product(for_im, b[0])]


def _needs_pieces(a: Timed, b: Timed) -> bool:
    narrow, wide = sorted(map(len, (a, b)))
    is_signed = a.value.shape().signed or b.value.shape().signed  # as a sum of pieces is
    return is_signed and narrow > _MOST_LUT_BITS and wide > DSP_BITS


def _split_product(a: Timed, b: Timed, name: str) -> Timed:
    narrow, wide = sorted((a, b), key=len)
    spare = len(wide) - DSP_BITS
    if spare > _MOST_LUT_BITS or len(narrow) > DSP_BITS:
        return wide_product(wide, narrow, DSP_BITS - 1, name)
    low = _sum(_partial_products(narrow, wide[:spare], name), spare, name)
    high = product(wide >> spare, narrow, name=f"{name}_high")
    total = _sum([_Term(low, 0, False), _Term(high, spare, False)], 1, name)
    return total.fit(signed(len(wide) + len(narrow))).called(name)


def wide_product(a: Timed, b: Timed, limb_bits: int, name: str) -> Timed:
    """Return a * b from pieces that each fit a DSP block, with a register after every step."""
    return _limb_products(a, b, limb_bits, 0, 0, name).fit(signed(len(a) + len(b))).called(name)


def top_of_product(a: Timed, b: Timed, limb_bits: int, drop: int, name: str) -> Timed:
    """Leave out the pieces below that of a's top limb and b's lowest, and `drop` bits of those."""
    lowest = (len(a) - 2) // limb_bits * limb_bits
    total = _limb_products(a, b, limb_bits, lowest, drop, name)
    return total.fit(signed(len(a) + len(b) - lowest - drop)).called(name)


def _limb_products(a: Timed, b: Timed, bits: int, lowest: int, drop: int, name: str) -> Timed:
    p, terms = a.pipeline, []

    def limbs(value: Timed) -> dict[int, Timed]:
        *lower, top = range(0, len(value) - 1, bits)
        return {at: value[at : at + bits].fit(signed(bits + 1)) for at in lower} | {
            top: value >> top
        }

    for i, x in limbs(a).items():
        for j, y in limbs(b).items():
            if (shift := i + j - lowest) >= 0:
                piece = p.apply(operator.mul, x, y)
                piece = piece >> drop if drop and not shift else piece
                terms.append(
                    _Term(p.reg(piece, f"{name}_limbs_{i}_{j}"), max(0, shift - drop), False)
                )
    return _sum(sorted(terms, key=lambda term: term.shift), len(terms), name)


def _shifted_multiples(
    a: Timed, constant: int, rounded: bool, ticks: int
) -> tuple[list[_Term], int]:
    """Return the terms of a product with a constant, and the ticks that are left to add them."""
    digits, multiples = shared_digits(constant, rounded), {1: _Term(a, 0, False)}
    for size in sorted({abs(digit.multiple) for digit in digits} - {1}):
        low, high = (_Term(a, shift, one < 0) for one, shift in signed_digits(size))
        multiples[size] = _add(low, high, ticks > 0, f"{a.name}_times{size}")
    terms = []
    for multiple, shift in digits:
        value, _, negative = multiples[abs(multiple)]
        terms.append(_Term(value, shift, negative != (multiple < 0)))
    return terms, ticks - (len(multiples) > 1)


def _partial_products(a: Timed, b: Timed, name: str) -> list[_Term]:
    top = len(b) - 1 if b.value.shape().signed else None
    stage = max(a.stage, b.stage)
    a, b = a.at(stage), b.at(stage)
    return [
        _Term(a.pipeline.select(b[bit], a, 0).called(f"{name}_part{bit}"), bit, bit == top)
        for bit in range(len(b))
    ]


def _sum(terms: Sequence[_Term], ticks: int, name: str) -> Timed:
    while len(terms) > 1:
        pairs = []
        for n in range(1, len(terms), 2):
            low, high = terms[n - 1 : n + 1]
            # Negating a sum takes an inverter for every bit, and so does taking a constant from it.
            positive = n == 1 or any(isinstance(term.value, int) for term in terms[n : n + 2])
            pairs.append(_add(low, high, ticks > 0, f"{name}_part{low.shift}", positive))
        terms, ticks = pairs + list(terms[2 * len(pairs) :]), ticks - 1
    value, shift, negative = terms[0]
    assert isinstance(value, Timed)
    return (-value if negative else value) << shift


def _add(low: _Term, high: _Term, registered: bool, name: str, positive: bool = False) -> _Term:
    """The sum takes the lower term's sign, as that is cheapest, unless it should be `positive`."""
    p = next(term.value.pipeline for term in (low, high) if isinstance(term.value, Timed))
    gap, reverses = high.shift - low.shift, positive and low.negative and not high.negative

    def combine(below: Value | int, above: Value | int) -> Value:
        below, above = Value.cast(below), Value.cast(above)
        if reverses:
            return above.shift_left(gap) - below
        # The bits below the higher term pass straight through, and need no adder.
        passed = resized(below, signed(max(gap + 1, len(below) + 1)))[:gap]
        upper = below.shift_right(gap)
        upper = upper + above if low.negative == high.negative else upper - above
        return Cat(passed, upper).as_signed() if upper.shape().signed else Cat(passed, upper)

    total = p.apply(combine, low.value, high.value).called(name)
    return _Term(p.reg(total) if registered else total, low.shift, low.negative and not reverses)


def _radix4_digits(b: Timed) -> int:
    return (len(b) + (not b.value.shape().signed)) // 2 + 1


def _chain(a: Timed, b: Timed, drop: int, name: str) -> Timed:
    """Return a * b, plus half of what is dropped. Each tick adds -2, -1, 0 or 1 times a.

    That takes half the adders of a tree, and each multiple fits in the LUTs of its adder.
    """
    p, count = a.pipeline, _radix4_digits(b)
    a, twos = a.fit(signed(len(a) + (not a.value.shape().signed))), int("10" * count, 2)
    digits = p.reg((b + twos)[: 2 * count], f"{b.name}_digits")  # each pair of bits, less 2

    def step(high: Value | int, whole: Value, digit: Value) -> Value:
        multiple = Mux(digit[0], whole, Mux(digit[1], 0, whole.shift_left(1)))
        start = Const(high, signed(drop + 1)) if isinstance(high, int) else high
        return add_or_subtract(start, multiple, ~digit[1])

    high: Operand = (1 << drop) >> 1
    settled = []
    for index in range(count):
        digit = digits[2 * index : 2 * index + 2].called(f"{b.name}_digit{index}")
        total = p.reg(p.apply(step, high, a, digit), f"{name}_high")
        settled.append(total[:2].called(f"{name}_digit{index}"))
        high = total >> 2
    return p.apply(lambda top, *low: Cat(low, top).as_signed(), high, *settled).called(name)


def _serial(a: Timed, b: Operand, steps: int, name: str) -> Timed:
    """Shift and add, one bit of b per clock cycle. The product's low bits take b's place."""
    p = a.pipeline
    last_subtracts = isinstance(b, Timed) and b.value.shape().signed
    factor = b if isinstance(b, Timed) else a.map(lambda _: Const(b, steps))
    factor = factor.at(max(a.stage, factor.stage)).called(f"{name}_low")

    def step(index: Value, held: Value, high: Value, low: Value) -> list[Value]:
        addend = Mux(low[0], held, 0)
        subtract = (index == steps - 1) if last_subtracts else Const(0)
        total = add_or_subtract(high, addend, subtract)
        return [held, total.shift_right(1), Cat(low[1:], total[0])]

    zero = Timed(p, Const(0, signed(len(a) + 1)), a.stage, f"{name}_high")
    _, high, low = p.iterate(steps, step, a, zero, factor)
    return p.apply(lambda upper, lower: Cat(lower, upper).as_signed(), high, low)


def add_or_subtract(a: Value, b: Value, subtract: Value, half: Value | None = None) -> Value:
    """Return a + b + half or a - b - half, where `half` is one bit, on a single carry chain."""
    width = max(len(a), len(b)) + 1
    flipped = resized(b, signed(width)) ^ subtract.as_signed()
    carry = subtract if half is None else half ^ subtract
    return (Cat(1, resized(a, signed(width))) + Cat(carry, flipped))[1 : width + 1].as_signed()
