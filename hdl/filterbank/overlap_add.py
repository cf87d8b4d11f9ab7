"""Adds up each result from the frames that cover it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import result_layout
from nullsteer.hdl.bus.shell import StreamShell
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.hdl.pipeline.storage import delay_line
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, clamped, fits
from nullsteer.spec import Spec
from nullsteer.spec.filterbank.bins import bank_of
from nullsteer.spec.filterbank.formats import bank_formats

from .bins import side_by_side
from .butterfly import Word
from .engine import window_at
from .folding import plan_of
from .framer import TAG
from .store import READ_TICKS, frames_signature

_FIFO_REGISTERS = 2  # each holds one more tag


class OverlapAdd(wiring.Component):
    """Overlap-add: for each snapshot's tag, sums the windowed words of the latest frames.

    It counts the hops as the framer does, and takes a frame after each. Without blocks, a tag is
    due a fixed time after its snapshot was `accepted`, so that the latency does not vary.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._bank, self._plan = spec, bank_of(spec), plan_of(spec)
        fold = self._plan.inverse
        bits = spec.parts * fold.lanes * fold.transform.word_bits[-1] + 1
        super().__init__(
            {"source": Out(frames_signature(self._bank.size, fold.turns, bits, self._bank.overlap))}
            | {"phase": Out(range(self._plan.period)), "tags": In(stream.Signature(TAG.size))}
            | {"output": Out(stream.Signature(result_layout(spec)))}
            | ({} if spec.block else {"accepted": In(1)})
        )

    def elaborate(self, platform: object) -> Module:
        m, plan, source, tag = Module(), self._plan, self.source, TAG(self.tags.payload)
        shell = StreamShell(result_layout(self._spec), plan.period, plan.adding_clocks)
        add_submodule(m, platform, "shell", shell)
        wiring.connect(m, shell.output, wiring.flipped(self.output))
        accept, ends_period = shell.valid & shell.ready, shell.phase == plan.period - 1
        due = Const(1) if self._spec.block else self._due(m, ends_period, accept)
        hop, overlap = self._bank.hop, self._bank.overlap
        place = Signal(range(hop), name="place", init=hop - 1)
        frames, owed = Signal(range(overlap + 1), name="frames"), Signal(name="frame_owed")
        load(m, place, Mux(tag.restart, 0, place + 1), accept)
        load(m, owed, ~tag.restart & (place == hop - 2), accept)
        load(m, frames, Mux(tag.restart, 0, frames + (owed & (frames < overlap))), accept)
        counts = {"back": overlap, "turn": plan.inverse.turns}
        (back, turn), _ = odometer(m, counts, Const(1), ends_period)
        m.d.comb += [
            self.phase.eq(shell.phase),
            shell.valid.eq(self.tags.valid & due & (~owed | source.available)),
            self.tags.ready.eq(accept),
            source.takes.eq(accept & owed),
            source.releases.eq(accept & owed),
            source.tick.eq(1),
            source.index.eq(Cat(place, back)[::-1]),
            source.back.eq(back),
            source.turn.eq(turn),
        ]
        held = TAG(delayed(m, "held_tag", tag.as_value(), enable=accept))
        self._add(m, shell.result, Cat(place, back), back < frames, held)
        return m

    def _due(self, m: Module, ends_period: Value, accept: Value) -> Value:
        depth = self._plan.waiting_periods - 2
        waited = delay_line(m, "waiting", self.accepted, depth, ends_period)
        arrives = delayed(m, "waited", waited, enable=ends_period) & ends_period
        due = Signal(range(self._plan.tags + _FIFO_REGISTERS + 1), name="tags_due")
        load(m, due, Mux(accept, due - 1, due + 1), arrives ^ accept)
        return delayed(m, "is_due", due.any())

    def _add(
        self, m: Module, result: data.View, index: Value, counts: Value, tag: data.View
    ) -> None:
        spec, fold = self._spec, self._plan.inverse
        p = Pipeline(Timing(1, 1, use_dsp=True, splits_products=True))
        formats, overlap = bank_formats(spec), self._bank.overlap
        window = window_at(fold.transform, Timed(p, index, 0, "index"))
        first = Timed(p, self.source.back == 0, 0, "first_term")
        found = Timed(p, self.source.word, READ_TICKS, "word")
        found = p.reg(p.select(Timed(p, counts & ~tag.blanked, 0, "counts"), found, 0))
        word = Word.of(found, fold.lanes, fold.transform.word_bits[-1], spec.parts)

        def summed(term: Timed, start: int, bits: int) -> Timed:
            total = p.signal(signed(bits), f"{term.name}_sum", term.stage + 1)
            restarts = first.at(term.stage).value
            p.clocked(total.value, Mux(restarts, start, total.value) + term.value, Const(1))
            return total

        drop, bits, parts = formats.output_drop, formats.output_bits, []
        flags = [~summed(word.marks, 0, overlap).is_zero()]
        for number in word.lanes:
            for part in number[::-1]:  # I and Q change places again
                term = product(part, window)
                total = summed(term, 1 << drop - 1, len(term) + 1) >> drop
                parts.append(p.reg(total.map(lambda value: clamped(value, bits))))
                flags.append(total.map(lambda value: ~fits(value, bits)))
        flagged = p.reg(p.apply(lambda *each: Cat(each).any(), *flags), "flagged")
        stage = self._plan.adding_clocks - (fold.turns * overlap - 1)
        beams = p.apply(Cat, *parts).called("beams")
        held = TAG(Timed(p, tag.as_value(), 0, "tag").at(self._plan.adding_clocks).value)
        any_flagged = side_by_side(flagged.at(stage), fold.turns, overlap).any()
        m.d.comb += [
            result.beams.as_value().eq(side_by_side(beams.at(stage), fold.turns, overlap)),
            result.saturated.eq(any_flagged | held.blanked),
            result.last.eq(held.last),
        ]
        p.build(m)
