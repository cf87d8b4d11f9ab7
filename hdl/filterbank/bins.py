"""The two ends of the inner core: bins from the forward transform, results to the inverse."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import result_layout, snapshot_layout
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.registers import delayed, flag, with_reset
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, resized
from nullsteer.spec import Spec
from nullsteer.spec.filterbank.bins import bank_of
from nullsteer.spec.filterbank.formats import FRACTION_BITS, bank_formats

from .butterfly import Number, Word
from .folding import UNIT_CLOCKS, plan_of
from .framer import in_turn
from .store import READ_TICKS, FrameStore, beside_read, frames_signature

_STALLING = Timing(1, 2, use_dsp=False)  # its registers wait for `tick`


def side_by_side(result: Timed, turns: int, ticks: int) -> Value:
    """Return the results of all the turns, `ticks` apart, as that of the last one appears."""
    return Cat([result.at(result.stage + n * ticks).value for n in range(turns)][::-1])


class BinReader(wiring.Component):
    """Bin reader: gathers each bin from the transforms of all the sensors, and rounds it.

    For real samples it separates the two sensors that shared each transform. With blocks, a frame's
    last bin waits for its `verdict`, which becomes its tlast.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._fold = spec, plan_of(spec).forward
        bits = 2 * self._fold.lanes * self._fold.transform.word_bits[-1] + 1 + spec.freeze
        super().__init__(
            {"source": Out(frames_signature(bank_of(spec).size, self._fold.turns, bits))}
            | {"bins": Out(stream.Signature(snapshot_layout(spec.per_bin)))}
            | ({"verdict": In(stream.Signature(1))} if spec.block else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, p = Module(), Pipeline(_STALLING)
        spec, source, fold = self._spec, self.source, self._fold
        running, sides, tick = Signal(name="running"), 1 + spec.real, p.tick
        counts = {"side": sides, "turn": fold.turns, "bin": spec.per_bin.channels}
        (side, turn, number), (*_, gathers, ends) = odometer(m, counts, running & tick, Const(0))
        flag(m, running, source.takes, ends)
        index = resized(Mux(side.any(), -number, number), Shape(len(source.index)))
        m.d.comb += [
            source.takes.eq(source.available & tick & (~running | ends)),
            source.releases.eq(with_reset(m, "read_all", ends, READ_TICKS, tick) & tick),
            source.index.eq(index[::-1]),
            source.turn.eq(turn),
            source.tick.eq(tick),
        ]

        found = Timed(p, source.word, READ_TICKS, "word")
        word = Word.of(found, fold.lanes, fold.transform.word_bits[-1])
        parts = [part for each in word.lanes for part in (_separated(each) if spec.real else each)]
        shape, drop = signed(spec.per_bin.input_bits), FRACTION_BITS + spec.real
        rounded = p.reg(p.apply(Cat, *(each.rounded(drop).fit(shape) for each in parts)), "bins")
        stage, beat, marks = rounded.stage, self.bins.payload, word.marks.at(rounded.stage).value
        assert stage < UNIT_CLOCKS
        valid = with_reset(m, "gathered", gathers, stage, tick)
        last = with_reset(m, "last_bin", ends, stage, tick)
        waits = last & ~self.verdict.valid if spec.block else Const(0)
        m.d.comb += [
            beat.samples.as_value().eq(side_by_side(rounded, fold.turns, sides)),
            beat.restart.eq(marks[0] & Timed(p, number == 0, 0, "first_bin").at(stage).value),
            beat.freeze.eq(marks[1:]),
            self.bins.valid.eq(valid & ~waits),
            tick.eq(~valid | (self.bins.ready & ~waits)),
        ]
        if spec.block:
            m.d.comb += beat.last.eq(last & self.verdict.payload)
            m.d.comb += self.verdict.ready.eq(last & self.bins.ready)
        p.build(m)
        return m


def _separated(mirrored: Number) -> list[Timed]:
    """Return twice the parts of two sensors' bin. The word before this one is the bin's own."""
    p, (mirrored_re, mirrored_im) = mirrored[0].pipeline, mirrored
    re, im = (Timed(p, each.at(each.stage + 1).value, each.stage, each.name) for each in mirrored)
    parts = re + mirrored_re, im - mirrored_im, im + mirrored_im, mirrored_re - re
    return [p.reg(each) for each in parts]


class BinWriter(wiring.Component):
    """Bin writer: stores the inner core's results, and offers them as frames of all the bins.

    It exchanges I and Q, which makes the transform an inverse one. For real samples, it gives each
    negative frequency as the conjugate of the positive one. The mark is the saturation flag.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._plan = spec, plan_of(spec)
        fold, size = self._plan.inverse, bank_of(spec).size
        self._bits = fold.transform.word_bits[0]
        port = frames_signature(size, fold.turns, 2 * fold.lanes * self._bits + 1)
        super().__init__(
            {"bins": In(stream.Signature(result_layout(spec.per_bin))), "frames": In(port)}
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, bins, port, bits = Module(), self._spec, self.bins, self.frames, self._bits
        size, result, drop = bank_of(spec).size, bins.payload, bank_formats(spec).result_drop
        store = FrameStore(size, 1, 2 * spec.beams * bits + 1, self._plan.inverse_banks[0])
        add_submodule(m, platform, "store", store)
        accept = bins.valid & bins.ready
        ends = accept & (result.channel == spec.per_bin.channels - 1)
        m.d.comb += store.claims.eq(store.has_room & (~bins.ready | ends))
        flag(m, bins.ready, store.claims, ends)
        half, shape = 1 << max(0, drop) >> 1, signed(bits)
        parts = (beam[part] + half for beam in result.beams for part in ("im", "re"))
        word = Cat((resized(each.shift_right(drop), shape) for each in parts), result.saturated)
        m.d.sync += [store.writes.eq(accept), store.commits.eq(ends)]
        m.d.comb += store.index.eq(delayed(m, "bin", result.channel, reset=False))
        m.d.comb += store.word.eq(delayed(m, "result", word, reset=False))

        stored = store.frames
        mirrors: Value = port.index > size // 2 if spec.real else Const(0)
        m.d.comb += [
            port.available.eq(stored.available),
            stored.takes.eq(port.takes),
            stored.releases.eq(port.releases),
            stored.tick.eq(port.tick),
            stored.index.eq(Mux(mirrors, -port.index, port.index)),
        ]
        own = in_turn(m, stored.word[:-1], len(port.word) - 1, port)
        words = [own[at : at + bits] for at in range(0, len(own), bits)]
        if spec.real:
            mirrors = beside_read(m, "mirrors", mirrors, port.tick)
            words[::2] = [((each ^ mirrors.as_signed()) + mirrors)[:bits] for each in words[::2]]
        m.d.comb += port.word.eq(delayed(m, "word", Cat(words, stored.word[-1]), False, port.tick))
        return m
