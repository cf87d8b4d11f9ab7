"""The solver, which turns the copy of R into weights."""

import operator
from functools import reduce

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.cells.graph import parts_of
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.registers import flag, load
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, clamped, pick, resized
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.lookaside.gain_limit import LIMIT_BITS
from nullsteer.spec.lookaside.instructions import Source
from nullsteer.spec.lookaside.tables import table_rows, weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of

from . import loading_store, tables, trainer, weight_store
from .datapath import OUTSIDE_STAGE, Datapath
from .filter import weight_bus
from .issue import Issuer
from .sequencer import EVENTS


class Solver(wiring.Component):
    """Solver: computes every beam's weights from the copy of R, the loading and the constraints.

    It is a small vector processor with a fixed program, which always takes the same time. If a
    beam's weights overflow, it gives those that are in use again, or the quiescent ones if the
    beam has just been steered, and flags them. It writes the weights to `bank`.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._formats = spec, weight_formats_of(spec)
        loop = {"gain_limit": In(LIMIT_BITS), "loop": Out(loading_store.solver_signature(spec))}
        super().__init__(
            {
                "events": In(EVENTS),
                "bank": In(2),
                "loading": In(self._formats.loading_bits),
                "triangle": Out(trainer.triangle_signature(spec)),
                "table": Out(tables.table_signature(spec)),
                "old_weights": Out(weight_store.read_signature(spec)),
                "write": Out(weight_bus(spec)),
            }
            | (loop if spec.limits_gain else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, program, table = Module(), timetable_of(self._spec).program, self.table
        add_submodule(m, platform, "issuer", issuer := Issuer(self._spec, program))
        add_submodule(m, platform, "datapath", datapath := Datapath(self._spec, program))
        wiring.connect(m, issuer.element, datapath.element)
        m.d.comb += [issuer.start.eq(self.events.solve), issuer.abort.eq(self.events.restart)]
        self._read_outside(m, issuer, datapath)

        # An overflow while R is factored counts against every beam of its channel.
        overflowed, of_factor = Signal(name="overflowed"), Signal(name="factor_overflowed")
        load(m, of_factor, overflowed, issuer.factor_done)
        following = Mux(issuer.beam_done, of_factor & ~issuer.channel_done, overflowed)
        m.d.sync += overflowed.eq(~issuer.start & (following | datapath.overflows))
        m.d.comb += [
            datapath.keeps.eq(overflowed),
            datapath.quiescent.eq(table.held | (overflowed & table.changed)),
        ]
        self._write_weights(m, issuer, datapath, overflowed & ~table.held)
        if self._spec.limits_gain:
            self._report_loading(m, issuer, datapath, overflowed)
        return m

    def _report_loading(
        self, m: Module, issuer: Issuer, datapath: Datapath, overflowed: Value
    ) -> None:
        loop, level = self.loop, datapath.result.re[self._formats.loading_shift :]
        load(m, loop.found, level, datapath.finds_loading)
        m.d.comb += [
            loop.start.eq(issuer.start),
            loop.first_done.eq(issuer.factor_done),
            loop.beam_done.eq(issuer.beam_done),
            loop.overflowed.eq(overflowed),
            loop.held.eq(self.table.held),
        ]

    def _read_outside(self, m: Module, issuer: Issuer, datapath: Datapath) -> None:
        """Supply c from outside the working memory, in the scale of the solver's words."""
        spec, formats, index = self._spec, self._formats, issuer.element.c
        p, shape = Pipeline(Timing(1, 1, use_dsp=True)), signed(formats.solver_bits)
        sizes = {"table": table_rows(spec) * (spec.columns + 1), "old_weights": spec.columns}
        for name, size in sizes.items():
            address = getattr(self, name).address
            first = Signal(address.shape(), name=f"{name}_start")
            load(m, first, Mux(issuer.start, 0, first + size), issuer.start | issuer.beam_done)
            m.d.sync += address.eq(first + index)
        m.d.comb += [
            self.triangle.entry.eq(index),
            self.triangle.channel.eq(issuer.channel),
            self.table.beam.eq(issuer.beam),
        ]

        def scaled(name: str, word: data.View, stage: int, shift: int) -> Timed:
            parts = Cat(resized(word[part].shift_left(shift), shape) for part in parts_of(spec))
            return Timed(p, parts, stage, name)

        weight_shift = formats.solver_bits - formats.shifted_bits
        stage = OUTSIDE_STAGE - 1
        words = {
            Source.TRIANGLE: scaled(
                "entry", self.triangle.word, trainer.READ_LATENCY, -formats_of(spec).entry_drop
            ),
            Source.TABLE: scaled(
                "constraint", self.table.word, 1 + tables.READ_LATENCY, formats.table_shift
            ),
            Source.LOADING: Timed(
                p, self.loading.shift_left(formats.loading_shift), stage, "level"
            ),
            Source.WEIGHTS: scaled(
                "old_weight", self.old_weights.word, 1 + weight_store.READ_LATENCY, weight_shift
            ),
        }
        if spec.limits_gain:
            limit = self.gain_limit.shift_left(formats.limit_shift)
            words[Source.GAIN_LIMIT] = Timed(p, limit, stage, "gain_limit")
        choices = [Const(0), *(words[each].at(stage).value for each in sorted(words))]
        source = Timed(p, issuer.element.source, 0, "source").at(stage)
        outside = p.reg(source.map(lambda each: pick(choices, each)), "outside")
        m.d.comb += datapath.outside.eq(outside.value)
        p.build(m)

    def _write_weights(self, m: Module, issuer: Issuer, datapath: Datapath, flagged: Value) -> None:
        spec, formats, write, result = self._spec, self._formats, self.write, datapath.result
        peak = Signal(formats.max_exponent, name="peak")
        parts = {part: result[part] for part in parts_of(spec)}
        tops = [(x[:-1] ^ x[-1].replicate(len(x) - 1))[-len(peak) :] for x in parts.values()]
        clears = issuer.start | issuer.beam_done
        load(m, peak, Mux(clears, 0, reduce(operator.or_, tops, peak)), clears | datapath.measures)
        exponent: Value = Const(0)
        for place, bit in enumerate(peak, 1):
            exponent = Mux(bit, place, exponent)
        m.d.sync += write.exponent.eq(exponent)
        m.d.comb += [datapath.exponent.eq(write.exponent), write.bank.eq(self.bank)]

        m.d.sync += write.enable.eq(datapath.emits)
        for part, word in parts.items():
            mantissa = clamped(word[: formats.weight_bits + 1].as_signed(), formats.weight_bits)
            m.d.sync += getattr(write, part).eq(mantissa)
        flag(m, write.overflowed, datapath.emits & flagged, issuer.factor_done)
        for address, step in (
            (write.tap_address, write.enable),
            (write.beam_address, issuer.beam_done),
        ):
            following = Mux(issuer.factor_done, issuer.channel, address + spec.channels)
            load(m, address, following, issuer.factor_done | step)
