"""The solver, which turns the copy of the covariance into weights."""

import operator
from functools import reduce

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.cells.graph import parts_of
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.registers import load
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, clamped, pick, resized
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.gain_limit import LIMIT_BITS
from nullsteer.spec.lookaside.instructions import Source, Target, source_shifts
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.tables import loading_bits, table_rows, weight_formats_of

from . import covariance, loading_store, tables, weight_store
from .banks import BANK_LATENCY
from .datapath import Datapath
from .element import BEAM_STAGE, OUTSIDE_STAGE, Element
from .filter import weight_bus
from .issue import Issuer
from .words import EVERY_CLOCK

_WORD_STAGE = OUTSIDE_STAGE - 1  # at which each source has its word
_WRITE_CLOCKS = 3  # from a result to the memories of the weights


class Solver(wiring.Component):
    """Solver: computes every beam's weights from the covariance, the loading and the constraints.

    It is a small vector processor with a fixed program, which always takes the same time. If a
    beam's weights overflow, it gives those that are in use again, or the quiescent ones if the
    beam has just been steered, and flags them. It writes the weights to `bank`, and is then `done`.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._formats = spec, weight_formats_of(spec)
        loop = {"gain_limit": In(LIMIT_BITS), "loop": Out(loading_store.solver_signature(spec))}
        super().__init__(
            {"start": In(1), "bank": In(2), "loading": In(loading_bits(spec))}
            | ({"done": Out(1)} if spec.block else {"abort": In(1)})
            | {
                "covariance": Out(covariance.covariance_signature(spec)),
                "table": Out(tables.table_signature(spec)),
                "old_weights": Out(weight_store.read_signature(spec)),
                "write": Out(weight_bus(spec)),
                "write_address": Out(range(weight_store.weight_count(spec))),
            }
            | (loop if spec.limits_gain else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, p, spec = Module(), Pipeline(EVERY_CLOCK), self._spec
        add_submodule(m, platform, "issuer", issuer := Issuer(spec))
        add_submodule(m, platform, "datapath", datapath := Datapath(spec))
        wiring.connect(m, issuer.element, datapath.element)
        element = Element(p, spec, issuer.element)
        last, held = element.result_stage, Timed(p, self.table.held, BEAM_STAGE, "held")
        m.d.comb += [
            issuer.start.eq(self.start),
            self.table.beam.eq(element["beam"].at(_WORD_STAGE - BANK_LATENCY - 1).value),
            datapath.held.eq(held.value),
            datapath.changed.eq(self.table.changed),
            datapath.outside.eq(self._outside(element).value),
        ]
        self._write_weights(m, element, datapath, Timed(p, datapath.failed, last, "failed") & ~held)
        if spec.block:
            done = Signal(last + _WRITE_CLOCKS, name="finishing")
            m.d.sync += done.eq(Cat(issuer.done, done))
            m.d.comb += self.done.eq(done[-1])
        else:
            m.d.comb += issuer.abort.eq(self.abort)
        if spec.limits_gain:
            outcome = {
                "unknown": held | Timed(p, self.covariance.empty, _WORD_STAGE, "empty"),
                "write_address": element.place("problem", 1),
                "is_used": element.goes_to(Target.USED_LOADING),
                "is_next": element.goes_to(Target.NEXT_LOADING),
            }
            m.d.comb += [getattr(self.loop, key).eq(v.at(last).value) for key, v in outcome.items()]
            m.d.comb += self.loop.result.eq(datapath.result.re)
        p.build(m)
        return m

    def _outside(self, element: Element) -> Timed:
        """Supply the word from outside the working memory."""
        p, taken = element.pipeline, []
        for sources, word in self._sources(element):
            reads = element.has("source", *sources).at(_WORD_STAGE)
            taken.append(Mux(reads.value, word, 0))
        return p.reg(Timed(p, reduce(operator.or_, taken), _WORD_STAGE, "outside"))

    def _sources(self, element: Element) -> list[tuple[list[Source], Value]]:
        """Ask each source for its word, and return it in the scale of the solver's words."""
        p, spec, port = element.pipeline, self._spec, self.covariance
        shape, shifts = signed(self._formats.solver_bits), source_shifts(self._formats)

        def read(name: str, memory: wiring.PureInterface, size: int, latency: int) -> data.View:
            p.comb(memory.address, element.place(name, size).at(_WORD_STAGE - latency).value)
            return memory.word

        def scaled(source: Source, *parts: Value) -> tuple[list[Source], Value]:
            return [source], Cat(resized(each.shift_left(shifts[source]), shape) for each in parts)

        assert covariance.READ_LATENCY == _WORD_STAGE
        p.comb(port.entry.as_value(), element["entry"].value)
        p.comb(port.channel, element["channel"].value)
        p.comb(port.counts, element.has("source", Source.COUNT).value)
        table = read("table", self.table, table_rows(spec) * (spec.columns + 1), BANK_LATENCY)
        weight = read("weight", self.old_weights, spec.columns, BANK_LATENCY)
        constants = [each % 2**shape.width for each in solver_program(spec).constants]
        number = element["entry"][: (len(constants) - 1).bit_length()].at(_WORD_STAGE - 1)
        constant = p.reg(number.map(lambda n: memories.in_logic(shape, constants, n)), "constant")
        words = [
            ([Source.COVARIANCE, Source.COUNT], port.word.as_value()),
            ([Source.CONSTANT], constant.value),
            scaled(Source.LOADING, self.loading),
            scaled(Source.WEIGHTS, *(weight[part] for part in parts_of(spec))),
        ]
        for each in (Source.ROW, Source.RESPONSE, Source.TABLE):
            words.append(scaled(each, *(table[part] for part in parts_of(spec))))
        if spec.limits_gain:
            kept = read("loading", self.loop, 1, loading_store.READ_LATENCY)
            kept = Mux(port.empty | port.fresh, 2 ** len(kept) - 1, kept)
            words += [scaled(Source.GAIN_LIMIT, self.gain_limit), ([Source.LAST_LOADING], kept)]
        return words

    def _write_weights(
        self, m: Module, element: Element, datapath: Datapath, flagged: Timed
    ) -> None:
        spec, bits, write, stage = self._spec, self._formats.weight_bits, self.write, flagged.stage
        q, channels, beams = spec.columns, spec.channels, spec.channels * spec.beams
        tap = element.address(
            "tap_address", beams * q, beam=q * channels, entry=channels, channel=1
        )
        beam = element.address("beam_address", beams, beam=channels, channel=1)
        m.d.comb += [
            write.tap_address.eq(tap.at(stage + 1).value),
            write.beam_address.eq(beam.at(stage + 1).value),
            self.write_address.eq(element.place("store", q).at(stage + 1).value),
            write.bank.eq(self.bank),
        ]
        emits, overflowed = element.goes_to(Target.FILTER).at(stage).value, flagged.value
        for part in parts_of(spec):
            halves = datapath.result[part][-bits - 1 :].as_signed()
            m.d.sync += getattr(write, part).eq(clamped((halves + 1).shift_right(1), bits))
        if spec.beams > 1:  # the flag of a channel's last beam is that of them all
            earlier = Signal(element.speed.contexts, name="flagged", reset_less=True)
            context = element["context"].at(stage).value
            overflowed |= element["beam"].at(stage).value.any() & pick(list(earlier), context)
            for n, each in enumerate(earlier):
                load(m, each, overflowed, emits & (context == n))
        m.d.sync += [write.enable.eq(emits), write.overflowed.eq(overflowed)]
        m.d.sync += write.exponent.eq(self._formats.max_exponent - datapath.shift)
