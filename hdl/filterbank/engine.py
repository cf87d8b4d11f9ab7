"""One butterfly for each lane, which does one pass of a transform or several."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from nullsteer.hdl.bus.layouts import packed
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.registers import flag, load, with_reset
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing, pick
from nullsteer.spec.filterbank.formats import FRACTION_BITS, Transform

from .butterfly import Word, radix2, radix4, twiddled
from .folding import ENGINE_TICKS, PASS_TICKS, Fold
from .store import READ_TICKS, FrameStore, frames_signature


def window_at(transform: Transform, index: Timed) -> Timed:
    """The window is symmetrical, so the table has only its first half."""
    p, words = index.pipeline, transform.window_words()
    table = memories.Table(
        "The first half of the sine window.",
        Shape(transform.coefficient_bits - 1),
        words[: len(words) // 2].tolist(),
    )
    folded = p.reg(index.map(lambda n: (n ^ n[-1].as_signed())[:-1]), "window_index")
    return p.reg(p.rom("window", table, folded)).fit(signed(transform.coefficient_bits))


class Engine(wiring.Component):
    """FFT engine: takes a frame, does its passes of the transform, and stores the result.

    It reads one word in each tick, in the order of the butterflies, and writes each result to the
    place of an operand. With several passes, it keeps the words between them in its own memory.
    """

    def __init__(
        self, fold: Fold, number: int, marks: int, store: FrameStore, code_bits: int
    ) -> None:
        self._fold, self._passes, self._store = fold, fold.passes[number], store
        self._transform, self._code_bits = fold.transform, code_bits  # of samples that it windows
        self._read_ticks = READ_TICKS + (number == 0)
        bits = 2 * fold.lanes * (code_bits or fold.transform.word_bits[self._passes[0]]) + marks
        self._marks, source = marks, frames_signature(fold.transform.bank.size, fold.turns, bits)
        super().__init__({"source": Out(source), "frames": store.signature.members["frames"]})

    def elaborate(self, platform: object) -> Module:
        m, clocks, source, store = Module(), self._fold.clocks_per_tick, self.source, self._store
        p = Pipeline(Timing(1, clocks, use_dsp=clocks == 1, splits_products=True))
        add_submodule(m, platform, "store", store)
        wiring.connect(m, wiring.flipped(self.frames), store.frames)
        if clocks > 1:
            (clock,), (_, tick) = odometer(m, {"clock": clocks}, Const(1), Const(0))
            m.d.comb += [p.wire("clock_in_tick", range(clocks)).eq(clock), p.tick.eq(tick)]
        step, number, turn, reads, ends = self._count(m, p)
        index = p.apply(self._place, step, number).called("index")
        m.d.comb += [
            source.index.eq(index.value),
            source.turn.eq(turn.value),
            source.tick.eq(p.tick),
            source.releases.eq(with_reset(m, "read_all", ends, READ_TICKS, p.tick) & p.tick),
        ]

        word = self._input(Timed(p, source.word, self._read_ticks, "word"), index)
        bits = self._transform.word_bits[self._passes[-1]]
        is_last = number.map(lambda n: n == len(self._passes) - 1)
        if len(self._passes) > 1:
            given = word.packed(bits)
            kept = p.signal(given.value.shape(), "kept", given.stage)
            word = Word.of(p.reg(p.select(number.is_zero(), given, kept)), self._fold.lanes, bits)
        result = self._butterfly(word, step, number)
        stored = result.packed(self._transform.word_bits[self._passes[-1] + 1], self._stored_parts)
        stage = stored.stage
        assert stage < ENGINE_TICKS
        written = with_reset(m, "reading", reads, stage, p.tick) & p.tick
        m.d.comb += [
            store.writes.eq(written & is_last.at(stage).value),
            store.commits.eq(with_reset(m, "ending", ends, stage, p.tick) & p.tick),
            store.index.eq(index.at(stage).value),
            store.turn.eq(turn.at(stage).value),
            store.word.eq(stored.value),
        ]
        if len(self._passes) > 1:
            keeps = written & ~is_last.at(stage).value
            self._keep(m, result.packed(bits).at(stage), index, keeps, kept)
        p.build(m)
        return m

    @property
    def _stored_parts(self) -> int:
        """The last engine for real samples stores only their real parts."""
        bits = self._fold.lanes * self._transform.word_bits[self._passes[-1] + 1]
        return (len(self._store.word) - self._marks) // bits

    def _count(self, m: Module, p: Pipeline) -> tuple[Timed, Timed, Timed, Value, Value]:
        """Return the step, the pass and the turn, whether a word is read, and if it is the last."""
        size, passes, source = self._transform.bank.size, len(self._passes), self.source
        running = Signal(name="running")
        step = Signal(range(size + PASS_TICKS * (passes > 1)), name="step")
        ends_pass = Signal(name="ends_pass")
        counts = {"pass_number": passes, "turn": self._fold.turns}
        (number, turn), (*_, ends) = odometer(m, counts, ends_pass & p.tick, Const(0))
        load(m, step, Mux(ends_pass, 0, step + 1), running & p.tick)
        # Between two passes, it waits for the last results to be written.
        load(m, ends_pass, step == Mux(number == passes - 1, size, size + PASS_TICKS) - 2, p.tick)
        starts = source.available & self._store.has_room & p.tick & (~running | ends)
        flag(m, running, starts, ends)
        m.d.comb += [source.takes.eq(starts), self._store.claims.eq(starts)]
        bits = self._transform.bank.index_bits
        number, turn = (Timed(p, each, 0, each.name) for each in (number, turn))
        return Timed(p, step[:bits], 0, "step"), number, turn, running & ~step[bits:].any(), ends

    def _place(self, step: Value, number: Value) -> Value:
        def place(span: int) -> Value:
            return Cat(step[2:][:span], step[1], step[0], step[2:][span:]) if span >= 0 else step

        return pick([place(self._transform.span_bits(each)) for each in self._passes], number)

    def _input(self, word: Timed, index: Timed) -> Word:
        transform, lanes = self._transform, self._fold.lanes
        if not self._code_bits:
            return Word.of(word, lanes, transform.word_bits[self._passes[0]])
        p, codes = word.pipeline, Word.of(word, lanes, self._code_bits)
        window, drop = window_at(transform, index), transform.coefficient_bits - 2 - FRACTION_BITS
        shape = signed(transform.word_bits[0])
        return codes.each(lambda part: p.reg(product(part, window).rounded(drop).fit(shape)))

    def _butterfly(self, word: Word, step: Timed, number: Timed) -> Word:
        p, place = step.pipeline, step[:2].called("place")
        spans = [self._transform.span_bits(each) for each in self._passes]
        stage = word.lanes[0][0].stage
        halves = radix2(word._replace(marks=word.marks.at(stage)), place)
        if spans[0] < 0:
            return halves
        sums = radix4(halves, place)
        if spans[-1] < 0:  # the radix-2 pass is not halved
            skips = number.map(lambda n: n == len(spans) - 1).called("radix2")
            sums = sums.each(lambda a, b: p.reg(p.select(skips, b << 1, a), a.name), halves)
        if spans[0] == 0:
            return sums.each(lambda part: p.reg(part.rounded(1)))

        def twiddle_place(count: Value, now: Value) -> Value:
            """The later passes use every fourth row of the table for the pass before them."""
            places = [
                Cat(count[:2], Const(0, 2 * n), count[2:][: max(0, span)])
                for n, span in enumerate(spans)
            ]
            return pick(places, now)[: spans[0] + 2]

        bits, ready = self._transform.coefficient_bits, sums.lanes[0][0].stage
        words = packed(self._transform.twiddle_words(self._passes[0]), bits)
        table = memories.Table("Minus each twiddle's cosine and sine.", Shape(2 * bits), words)
        address = p.reg(p.apply(twiddle_place, step.at(ready - 4), number), "twiddle_index")
        (twiddle,) = Word.of(p.reg(p.reg(p.rom("twiddles", table, address))), 1, bits).lanes
        twiddle = [twiddle[0].called("cosine"), twiddle[1].called("sine")]
        return sums._replace(lanes=[twiddled(each, twiddle) for each in sums.lanes])

    def _keep(self, m: Module, result: Timed, index: Timed, writes: Value, kept: Timed) -> None:
        p, shape, size = result.pipeline, kept.value.shape(), self._transform.bank.size
        assert result.stage - (kept.stage - 2) < PASS_TICKS
        target = index.at(result.stage).value
        ram = memories.read_write(
            m, "between_passes_ram", shape, size, target, result.value, writes, True
        )
        found = p.signal(shape, "kept", kept.stage - 1)
        memories.read(m, found.value, ram, index.at(kept.stage - 2).value, p.tick)
        p.comb(kept.value, p.reg(found).value)
