"""Turns the solver's sums into words: their shifts, and the flags of those that overflow."""

import operator
from functools import reduce

from amaranth import Cat, Const, Mux, Shape, Value

from nullsteer.hdl.pipeline.storage import stored
from nullsteer.hdl.pipeline.timed import Timed, pick
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import GUARD_BITS
from nullsteer.spec.lookaside.instructions import Target
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.tables import weight_formats_of

from .element import Element
from .words import leading_zeros

_FINE_BITS = 2  # of a shift, which take a second clock cycle


def most_shift(spec: Spec) -> int:
    formats = weight_formats_of(spec)
    exponent = max(formats.max_pivot_exponent, formats.max_exponent)
    return max(each.shift + each.scaled * exponent for each in solver_program(spec).instructions)


def shift_of(element: Element, sums: list[Timed], of_pivot: Timed) -> Timed:
    """Keep the exponents of the pivots and of the weights, and return the element's shift."""
    p, formats, stage = element.pipeline, weight_formats_of(element.spec), sums[0].stage
    top, count = formats.solver_bits - 1 + GUARD_BITS, formats.max_exponent
    size = reduce(operator.or_, map(_size, sums)).value
    size = Cat(size[top - count : top - 1], size[top - 1 :].any())
    peak, chooses = p.signal(Shape(count), "peak", stage + 1), element.goes_to(Target.CHOICE)
    earlier = Mux(element["begins"].at(stage).value, 0, peak.value)
    p.clocked(peak.value, earlier | size, chooses.at(stage).value)
    of_weights = p.reg(peak.map(lambda bits: leading_zeros(Cat(1, bits))), "weights_shift")

    new, slot = (
        p.select(chooses, of_weights, of_pivot),
        p.apply(Cat, element["context"], element["slot"]),
    )
    depth = solver_program(element.spec).slots * element.speed.contexts
    writes = element.goes_to(Target.PIVOT, Target.CHOICE)
    (found,) = stored("exponent", depth, new, slot, writes, slot.at(stage - 2))
    shift = element["shift"] + p.select(element["scaled"], found, 0)
    return p.reg(shift.fit(Shape.cast(range(most_shift(element.spec) + 1))))


def shifted(element: Element, total: Timed, shift: Timed, may_clamp: bool) -> tuple[Timed, Timed]:
    """Return one part of the result, and whether it overflows."""
    p, bits = element.pipeline, weight_formats_of(element.spec).solver_bits
    top, clamps = bits - 1 + GUARD_BITS, element["clamps"]

    def too_large(size: Value, places: Value) -> Value:
        lost = (size[top - n] & (places >= n) for n in range(1, most_shift(element.spec) + 1))
        return Cat(size[top:], *lost).any()

    overflows = p.reg(p.apply(too_large, _size(total), shift), f"{total.name}_overflows")
    coarse = p.apply(operator.lshift, total, shift[_FINE_BITS:] << _FINE_BITS)
    coarse = p.reg(coarse[: top + 1], f"coarse_{total.name}")
    result = p.apply(operator.lshift, coarse, shift[:_FINE_BITS])[GUARD_BITS : top + 1]
    if may_clamp and any(each.clamps for each in solver_program(element.spec).instructions):
        result = p.select(clamps & overflows, (1 << bits - 1) - 1, result)
        result = p.select(clamps & total[-1], 0, result)[:bits]
    return p.reg(result, f"shifted_{total.name}"), overflows & ~clamps


def _size(total: Timed) -> Timed:
    """Invert a negative number's bits, so that the highest one that is set gives its size."""
    return total.map(lambda value: (value ^ value[-1].as_signed())[:-1])


class Failures:
    """Whether a word has overflowed, for each context's channel and for its present beam."""

    def __init__(self, element: Element) -> None:
        self._element, p = element, element.pipeline
        parts = ("channel", "beam") if solver_program(element.spec).beam_start else ("beam",)
        self._flags = [
            {
                part: p.signal(Shape(1), f"context{n}_{part}_failed", element.result_stage).value
                for part in parts
            }
            for n in range(element.speed.contexts)
        ]

    def at(self, stage: int) -> Timed:
        """Return the flag as it stands when the element reaches this stage."""
        either: list[Value] = [Cat(flags.values()).any() for flags in self._flags]
        return self._element["context"].at(stage).map(lambda n: pick(either, n)).called("failed")

    def record(self, overflows: Timed) -> None:
        element, stage = self._element, overflows.stage
        counts = (overflows & ~element.has("target", Target.CHOICE, Target.FILTER)).value
        context, in_beam, opens = (
            element[key].at(stage).value for key in ("context", "in_beam", "opens")
        )
        for n, flags in enumerate(self._flags):
            for part, flag in flags.items():
                in_part = in_beam == (part == "beam") if len(flags) > 1 else Const(1)
                mine = element.has_result.at(stage).value & (context == n) & in_part
                element.pipeline.clocked(flag, (flag & ~opens) | counts, mine)
