"""The reciprocal of a pivot."""

from amaranth import Cat, Const, Mux, Value, unsigned

from nullsteer.hdl.pipeline.timed import Timed, pick
from nullsteer.spec.lookaside.formats import WeightFormats
from nullsteer.spec.lookaside.instructions import Speed

from .words import leading_zeros


def exponent_of(pivot: Timed, formats: WeightFormats) -> Timed:
    """Return e, two stages later, where the pivot is m / 4^e with m in [1/2, 2)."""
    p, pairs = pivot.pipeline, pivot.map(lambda bits: _nonzero_pairs(bits, formats))
    return p.reg(p.reg(pairs, "pivot_pairs").map(leading_zeros), "pivot_exponent")


def reciprocal(
    pivot: Timed, starts: Timed, context: Timed, formats: WeightFormats, speed: Speed
) -> list[Value]:
    """Return each context's 1 / m, which it holds from `divider_steps` later until its next start.

    The dividend is all ones below the pivot's leading pair of bits, so neither has to be shifted.
    """
    p, bits, size = pivot.pipeline, len(pivot), speed.digit_bits

    def dividend(value: Value) -> Value:
        pairs = _nonzero_pairs(value, formats)
        below = bits - 2 * len(pairs)
        above = (pairs[n:].any() for n in range(1, len(pairs)))
        return Cat(pairs.any().replicate(below), *(each.replicate(2) for each in above))

    loaded = [p.reg(pivot.map(dividend), "dividend"), p.reg(pivot, "pivot")]
    loaded += [p.reg(pivot + (pivot << 1), "thrice")] if size > 1 else []
    stage, steps, results = loaded[0].stage, speed.divider_steps(formats), []
    for n in range(speed.contexts):
        mine = Timed(p, starts.value & (context.at(starts.stage).value == n), starts.stage, "")
        begins = mine.called(f"divider{n}_starts").at(stage).value

        def register(name: str, width: int, n: int = n) -> Value:
            return p.signal(unsigned(width), f"divider{n}_{name}", stage + 1).value

        rest, once = register("rest", bits), register("once", bits)
        multiples = [once] + (
            [once.shift_left(1), register("thrice", bits + 2)] if size > 1 else []
        )
        quotient, raised = register("quotient", size * steps + 1), Cat(Const(2**size - 1), rest)
        left = [
            p.named(Timed(p, raised - multiple, stage + 1, ""), f"divider{n}_left{times}").value
            for times, multiple in enumerate(multiples, 1)
        ]
        under = [each[-1] for each in left]
        following, digit = Mux(under[0], raised, left[0]), ~under[0]
        if size > 1:
            following = Mux(under[1], following, Mux(under[2], left[1], left[2]))
            digit = Cat(~pick([under[2], under[0]], under[1]), ~under[1])
        p.clocked(rest, Mux(begins, loaded[0].value, following[:bits]), Const(1))
        for held, given in zip(multiples[::2], loaded[1:], strict=True):
            p.clocked(held, given.value, begins)
        # The leading 1 stops it.
        p.clocked(quotient, Mux(begins, 1, Cat(digit, quotient)), begins | ~quotient[-1])
        results.append(quotient[-1 - bits : -1])
    return results


def _nonzero_pairs(bits: Value, formats: WeightFormats) -> Value:
    first = len(bits) - 2 * formats.max_pivot_exponent - 2
    return Cat(bits[at : at + 2].any() for at in range(first, len(bits), 2))
