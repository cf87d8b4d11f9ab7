"""The solver's arithmetic: a multiply-accumulate, around its working memory."""

import operator
from functools import reduce

from amaranth import Cat, Const, Module, Mux, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import number_layout
from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.products import add_or_subtract, top_of_product
from nullsteer.hdl.pipeline.storage import stored
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, pick
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import GUARD_BITS, LIMB_BITS
from nullsteer.spec.lookaside.instructions import Target
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of

from .divider import exponent_of, reciprocal
from .element import BEAM_STAGE, OUTSIDE_STAGE, READ_STAGE, Element
from .issue import element_signature
from .scaling import Failures, most_shift, shift_of, shifted
from .words import EVERY_CLOCK, split


class Datapath(wiring.Component):
    """Solver datapath: out = (c + conj(a) b) << shift, on complex words in a working memory.

    A wide product is made from DSP-sized limbs, without those below an LSB. With several clock
    cycles for each element, its real products share multipliers. Each context, which is a channel
    that takes turns with others, has its own words, overflow flags and divider.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._formats, self._program = (
            spec,
            weight_formats_of(spec),
            solver_program(spec),
        )
        word = number_layout(spec, self._formats.solver_bits)
        super().__init__(
            {"element": In(element_signature(spec)), "held": In(1), "changed": In(1)}
            | {"outside": In(word), "result": Out(word), "failed": Out(1)}
            | {"shift": Out(range(most_shift(spec) + 1))}
        )

    def elaborate(self, platform: object) -> Module:
        m, p, bits = Module(), Pipeline(EVERY_CLOCK), self._formats.solver_bits
        self._element = element = Element(p, self._spec, self.element)
        failures, last = Failures(element), element.result_stage
        reads, adds_c, multiplies = self._choice(p.reg(failures.at(BEAM_STAGE - 1)))
        a, b = self._read(READ_STAGE, "a", "b")
        if timetable_of(self._spec).solving.latencies.slow_memory:
            a, b = p.reg(a, "a"), p.reg(b, "b")
        inverse = p.signal(unsigned(bits - 1), "reciprocal", a.stage)
        a, b = p.reg(p.select(element["divides"], inverse, a), "a"), p.reg(b, "b")
        terms = self._multiply(split(a, "a", bits), split(b, "b", bits), multiplies)
        sums = self._accumulate(terms, self._addends(reads, adds_c))

        pivot, starts = sums[0][GUARD_BITS:][: bits - 1], element.goes_to(Target.PIVOT)
        found = reciprocal(pivot, starts, element["context"], self._formats, element.speed)
        turn = element["context"].at(inverse.stage - (len(found) > 1))
        p.comb(
            inverse.value,
            turn.map(lambda n: pick(found, n)).called("found").at(inverse.stage).value,
        )

        shift = shift_of(element, sums, exponent_of(pivot, self._formats))
        parts = [shifted(element, each, shift, not n) for n, each in enumerate(sums)]
        negative = p.reg(sums[0][-1] & starts, "pivot_is_negative")
        failures.record(reduce(operator.or_, (overflows for _, overflows in parts), negative))
        assert parts[0][0].stage == last
        m.d.comb += self.result.eq(Cat(result.value for result, _ in parts))
        m.d.comb += [self.shift.eq(shift.at(last).value), self.failed.eq(failures.at(last).value)]
        p.build(m)
        return m

    def _read(self, stage: int, *names: str) -> list[Timed]:
        """Add a memory with these read ports. It has only the words that they ever ask for."""
        element, p, program = self._element, self._element.pipeline, self._program
        vectors = (
            (getattr(each, name), each.length) for each in program.instructions for name in names
        )
        bits = max(max(v.addresses(length)) for v, length in vectors if v).bit_length()
        contexts = element.speed.contexts
        # A power of two lets each block RAM hold some bits of every word, with no multiplexer.
        depth = contexts << bits if contexts > 1 else min(1 << bits, program.words)
        context = element["context"]
        target, *wanted = (
            p.apply(Cat, context, element[key][:bits]).called(key) for key in ("out", *names)
        )
        result = Timed(p, self.result.as_value(), element.result_stage, "result")
        writes = element.has_result & element["out"][bits:].is_zero()
        return stored(
            "".join(names), depth, result, target, writes, *(each.at(stage) for each in wanted)
        )

    def _choice(self, failed: Timed) -> tuple[Timed, Timed, Timed]:
        """Return whether the element takes the outside word, c, and the product."""
        p, element = failed.pipeline, self._element
        chooses = element.has("target", Target.CHOICE)
        quiescent = failed.map(lambda each: self.held | (each & self.changed))
        return (
            p.reg(~chooses | (failed & ~quiescent), "takes_outside"),
            p.reg(element["adds_c"] & (~chooses | quiescent), "takes_c"),
            p.reg(element["multiplies"] & ~(chooses & (failed | quiescent)), "takes_product"),
        )

    def _addends(self, reads: Timed, adds_c: Timed) -> list[Timed]:
        p, bits = reads.pipeline, self._formats.solver_bits
        # The words of several contexts fill block RAMs that lie too far apart for one register.
        (word,) = self._read(OUTSIDE_STAGE - 2 - (self._element.speed.contexts > 1), "c")
        outside = Timed(p, self.outside.as_value(), OUTSIDE_STAGE, "outside")
        c, other = p.reg(p.select(adds_c, word, 0)), p.select(reads, outside, 0)
        pairs = zip(split(c, "c", bits), split(other, "outside", bits), strict=True)
        # Only the covariance's diagonal, which is real, is ever added to a word of the memory.
        return [p.reg(x | y if n else x + y) for n, (x, y) in enumerate(pairs)]

    def _multiply(self, a: list[Timed], b: list[Timed], multiplies: Timed) -> list[Timed]:
        """Return a term for each part of conj(a) b, or with shared multipliers half of one."""
        p, phase = multiplies.pipeline, self._element["phase"]

        def times(x: Timed, y: Timed, name: str) -> Timed:
            return top_of_product(x, y, LIMB_BITS, LIMB_BITS - 1 - GUARD_BITS, name)

        def taken(term: Timed, name: str) -> Timed:
            return p.select(multiplies, term, 0).called(name)

        if len(a) == 1:
            return [taken(times(a[0], b[0], "a_b"), "term")]
        if not len(phase):
            re = times(a[0], b[0], "a_re_b_re") + times(a[1], b[1], "a_im_b_im")
            im = times(a[0], b[1], "a_re_b_im") - times(a[1], b[0], "a_im_b_re")
            return [p.reg(taken(re, "term_re")), p.reg(taken(im, "term_im"))]
        x = p.reg(p.select(phase[0], a[1], a[0]), "a_part")
        crossed = [phase[0], ~phase[0]] if len(phase) == 1 else [phase[0] ^ phase[1]]
        parts = (p.reg(p.select(each, b[1], b[0]), f"b_part{n}") for n, each in enumerate(crossed))
        terms = [taken(times(x, y, f"a_b{n}"), f"term{n}") for n, y in enumerate(parts)]
        return [terms[0], terms[-1]]

    def _accumulate(self, terms: list[Timed], addends: list[Timed]) -> list[Timed]:
        """The lowest bit of the phase is for a's part, and any other is for the result's."""
        p, stage, sums = terms[0].pipeline, terms[0].stage, []
        phase, first, subtracts = (
            self._element[key].at(stage).value for key in ("phase", "first", "subtracts")
        )
        growth, of_im = (4 * self._program.longest_sum + 2).bit_length(), phase[:1].any()
        shape = signed(self._formats.solver_bits + GUARD_BITS + growth)
        for n, (term, c) in enumerate(zip(terms, addends, strict=True)):
            total = p.signal(shape, f"sum_{PARTS[n]}", stage + 1)
            start = Mux(first & ~of_im, c.at(stage).value.shift_left(GUARD_BITS), total.value)
            following = add_or_subtract(start, term.value, subtracts ^ of_im if n else subtracts)
            p.clocked(total.value, following, phase[1] == n if len(phase) > 1 else Const(1))
            sums.append(total)
        return sums
