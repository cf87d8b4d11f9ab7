"""The solver's arithmetic: a multiply-accumulate, around its working memory."""

import operator
from functools import reduce

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import number_layout
from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.products import add_or_subtract, wide_product
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, fits, pick
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import WeightFormats
from nullsteer.spec.lookaside.instructions import (
    CONSTANTS,
    LIMB_BITS,
    LSB,
    ONE,
    ZERO,
    Scale,
    Source,
    Target,
)
from nullsteer.spec.lookaside.program import Program
from nullsteer.spec.lookaside.tables import weight_formats_of

from .root import reciprocal_root

OUTSIDE_STAGE = 7  # at which `outside` holds an element's c, if that is not in the memory
_OPERAND_STAGE = 2
_FINE_SHIFT_BITS = 3
_BLOCK_RAM_WORDS = 1024


def element_signature(formats: WeightFormats, program: Program) -> wiring.Signature:
    """One element of an instruction, which is `valid` in the last of its clock cycles."""
    flags = ("valid", "first", "finishes", "conjugates", "subtracts")
    return wiring.Signature(
        {name: Out(1) for name in flags}  # `first` starts a sum, and `finishes` gives a result
        | {name: Out(range(program.memory_words)) for name in ("a", "b", "c", "out")}
        | {
            "phase": Out(range(program.latencies.element)),
            "shift": Out(range(2 * formats.solver_bits)),
            "source": Out(range(len(Source))),
            "target": Out(range(len(Target))),
            "scale": Out(range(len(Scale))),
        }
    )


class Datapath(wiring.Component):
    """Solver datapath: out = c + a * b >> shift, on complex words in a working memory.

    A wide product is made from DSP-sized limbs. With several clock cycles for each element, its
    four real products share multipliers. A reciprocal square root is found one bit per cycle.
    `keeps` and `quiescent` enable the conditional writes, and `exponent` is that of the weights.
    """

    def __init__(self, spec: Spec, program: Program) -> None:
        formats = weight_formats_of(spec)
        self._formats, self._program = formats, program
        word = number_layout(spec, formats.solver_bits)
        super().__init__(
            {
                "element": In(element_signature(formats, program)),
                "outside": In(word),
                "keeps": In(1),
                "quiescent": In(1),
                "exponent": In(range(formats.max_exponent + 1)),
                "result": Out(word),
                "overflows": Out(1),
                "measures": Out(1),
                "emits": Out(1),
            }
            | ({"finds_loading": Out(1)} if Target.LOADING in program.targets else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, p, formats = Module(), Pipeline(Timing(1, 1, use_dsp=True)), self._formats
        bits, latencies = formats.solver_bits, self._program.latencies
        given = {
            name: Timed(p, getattr(self.element, name), 0, name)
            for name in self.element.signature.members
        }
        word, writes = self.result.as_value(), Signal(name="writes")
        target = Signal(self.element.out.shape(), name="write_address")
        depth = self._program.memory_words
        ram = memories.read_write(m, "working_ram", word.shape(), depth, target, word, writes)

        def read(name: str, stage: int) -> list[Timed]:
            address = given[name].at(stage - 2)
            word = p.signal(ram.shape, f"{name}_word", stage - 1)
            memories.read(m, word.value, ram, address.value)
            constant = address.map(self._constant).called(f"{name}_constant")
            is_constant = address.map(lambda at: at < CONSTANTS).called(f"{name}_is_constant")
            if depth > _BLOCK_RAM_WORDS:  # choosing among its blocks fills the tick after the read
                return _parts(p.select(is_constant, constant, word.at(stage)), name, bits)
            return _parts(p.read_or_built_in(word, constant, is_constant), name, bits)

        def has(name: str, value: int) -> Timed:
            return given[name].map(lambda field: field == value).called(f"{name}_is_{value}")

        root = p.signal(unsigned(bits - 1), "root", _OPERAND_STAGE)
        b, uses_root = read("b", _OPERAND_STAGE), has("scale", Scale.ROOT)
        b = [p.select(uses_root, root, b[0]), *(p.select(uses_root, 0, im) for im in b[1:])]
        sums = self._accumulate(p, given, self._multiply(p, given, read("a", _OPERAND_STAGE), b))
        stage, finishes = sums[0].stage, (given["valid"] & given["finishes"]).called("finishes")
        starts_root = (finishes & has("target", Target.ROOT)).called("starts_root")
        mantissa, root_exponent = reciprocal_root(p, sums[0], starts_root, formats)
        assert mantissa.stage - _OPERAND_STAGE + latencies.element - 1 <= latencies.root
        p.comb(root.value, mantissa.value)

        # An exponent is steady for as long as it is used, so it belongs to any stage.
        scale, exponents = given["scale"].at(stage - 2), (-root_exponent.value, self.exponent)
        change = p.reg(scale.map(lambda each: pick([Cat(0), *exponents], each)), "shift_change")
        shift = p.reg((given["shift"] + change - 1).fit(given["shift"].value.shape()))
        outside = _parts(
            Timed(p, self.outside.as_value(), OUTSIDE_STAGE, "outside"), "outside", bits
        )
        results, overflows, inside = [], [], read("c", stage + 1)
        for part, total, stored, other in zip(PARTS, sums, inside, outside, strict=False):
            c = p.reg(p.select(has("source", Source.MEMORY), stored, other), f"c_{part}")
            halves = _shifted(total, shift, bits + 2)
            wide = p.apply(_added, c, halves.fit(signed(bits + 2)), given["subtracts"])
            wide = p.reg(wide, f"result_{part}")
            results.append(p.reg(wide.fit(signed(bits))))
            lost = p.reg(halves.map(lambda each: ~fits(each, bits + 2)), f"{part}_too_wide")
            overflows.append(lost | wide.map(lambda each: ~fits(each, bits)))

        last = results[0].stage
        assert last + latencies.element == latencies.result
        overflow = p.reg(reduce(operator.or_, overflows) & finishes, "overflows")
        to = {
            each: (finishes & has("target", each)).called(f"to_{each.name.lower()}")
            for each in self._program.targets
        }
        done = {each: to[each].at(last).value for each in to if each != Target.ROOT}
        stores = done[Target.IF_KEEPING] & self.keeps | done[Target.IF_QUIESCENT] & self.quiescent
        m.d.comb += [
            self.result.eq(Cat(each.value for each in results)),
            self.overflows.eq(overflow.value),
            self.measures.eq(done[Target.PEAK]),
            self.emits.eq(done[Target.FILTER]),
            target.eq(given["out"].at(last).value),
            writes.eq(done[Target.MEMORY] | stores),
        ]
        if Target.LOADING in done:
            m.d.comb += self.finds_loading.eq(done[Target.LOADING])
        p.build(m)
        return m

    def _constant(self, address: Value) -> Value:
        """Return the word at one of the first addresses, which are wired and not in the RAM."""
        words = {ZERO: 0, ONE: 1 << self._formats.solver_fraction_bits, LSB: 1}
        return pick([Const(words[at]) for at in range(CONSTANTS)], address)

    def _multiply(
        self, p: Pipeline, given: dict[str, Timed], a: list[Timed], b: list[Timed]
    ) -> list[Timed]:
        """Return the real and imaginary parts of a * b, or of conj(a) * b."""
        shape, clocks = signed(self._formats.solver_bits), self._program.latencies.element
        pairs = [(a[0], b[0])]
        if len(a) > 1:
            pairs += [(a[1], b[1]), (a[0], b[1]), (a[1], b[0])]
        products = []
        for n in range(0, len(pairs), clocks):
            operands = []
            for name, choices in zip("ab", zip(*pairs[n : n + clocks], strict=True), strict=True):
                phase = [given["phase"]] * (clocks > 1)
                chosen = p.apply(
                    lambda *each: pick(list(each[:clocks]), each[-1]),
                    *(choice.fit(shape) for choice in choices),
                    *phase,
                )
                operands.append(p.reg(chosen, f"{name}_operand{n}"))
            found = wide_product(operands[0], operands[1], LIMB_BITS, f"a_times_b{n}")
            # The products of earlier phases are further along the same delay line.
            earlier = (found.at(found.stage + age).value for age in reversed(range(clocks)))
            products += [Timed(p, each, found.stage, found.name) for each in earlier]
        if len(a) == 1:
            return [p.reg(products[0], "product_re")]
        conjugates = given["conjugates"]
        return [
            p.reg(p.apply(add_or_subtract, *products[:2], ~conjugates), "product_re"),
            p.reg(p.apply(add_or_subtract, *products[2:], conjugates), "product_im"),
        ]

    def _accumulate(self, p: Pipeline, given: dict[str, Timed], terms: list[Timed]) -> list[Timed]:
        shape = signed(len(terms[0]) + self._program.longest_sum.bit_length())
        first, valid = (given[name].at(terms[0].stage).value for name in ("first", "valid"))
        sums = [p.signal(shape, f"sum_{part}", terms[0].stage + 1) for part in PARTS[: len(terms)]]
        for total, term in zip(sums, terms, strict=True):
            p.clocked(total.value, Mux(first, 0, total.value) + term.value, valid)
        return sums


def _parts(word: Timed, name: str, bits: int) -> list[Timed]:
    return [
        word[n * bits : (n + 1) * bits].map(Value.as_signed).called(f"{name}_{part}")
        for n, part in enumerate(PARTS[: len(word) // bits])
    ]


def _added(c: Value, halves: Value, subtracts: Value) -> Value:
    return add_or_subtract(c, halves.shift_right(1), subtracts, half=halves[0])


def _shifted(total: Timed, shift: Timed, bits: int) -> Timed:
    """Shift right in two ticks. Above `bits`, the result only shows whether it fits in them."""
    p, kept = total.pipeline, bits + 2**_FINE_SHIFT_BITS
    steps = shift[_FINE_SHIFT_BITS:] << _FINE_SHIFT_BITS
    coarse = p.apply(lambda value, places: value >> places, total, steps)
    coarse = coarse.map(lambda v: Cat(v[:kept], v[kept - 1] ^ ~fits(v, kept)).as_signed())
    coarse = p.reg(coarse, f"coarse_{total.name}")
    fine = p.apply(lambda value, places: value >> places, coarse, shift[:_FINE_SHIFT_BITS])
    return p.reg(fine, f"halves_{total.name}")
