"""Accepts the snapshots, and offers them to the forward transform as overlapping frames."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.intake import Turn, hold_snapshot
from nullsteer.hdl.bus.layouts import snapshot_layout
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.pipeline.storage import delay_line
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.hdl.stages import front_end
from nullsteer.spec import Spec
from nullsteer.spec.filterbank.bins import bank_of

from .folding import plan_of
from .store import beside_read, frames_signature, read_word

# What the overlap-add must know of each snapshot. It is `blanked` a signal delay after a clip.
TAG = data.StructLayout({"restart": 1, "last": 1, "blanked": 1})


def in_turn(m: Module, numbers: Value, bits: int, port: wiring.PureInterface) -> Value:
    """Return the `bits` of a word that are for the turn in which its reader asked for it."""
    turn = beside_read(m, "turn", port.turn, port.tick)
    words = (numbers[at : at + bits] for at in range(0, len(numbers), bits))
    return pick([Cat(each, Const(0, bits - len(each))) for each in words], turn)


class Framer(wiring.Component):
    """Framer: keeps the latest snapshots in a ring, and offers a frame after each hop of them.

    Snapshots from before a restart read as zeros. The marks of a word say that its frame is the
    first since a restart, and that its snapshot was frozen. With blocks, each frame also has a
    verdict: whether it `ends` a block, as it does if a restart or tlast comes before the next.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._bank, self._plan = spec, bank_of(spec), plan_of(spec)
        self._turn_bits = 2 * self._plan.forward.lanes * spec.input_bits
        port = frames_signature(
            self._bank.size, self._plan.forward.turns, self._turn_bits + 1 + spec.freeze
        )
        super().__init__(
            {"phase": In(range(self._plan.period)), "has_room": In(1), "frames": In(port)}
            | {"valid": In(1), "ready": Out(1), "snapshot": In(snapshot_layout(spec))}
            | {"tags": Out(1), "tag": Out(TAG)}
            | ({"decides": Out(1), "ends": Out(1)} if spec.block else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, spec = Module(), self._spec
        size, overlap, hop = self._bank.size, self._bank.overlap, self._bank.hop
        accept, snapshot, none = self.valid & self.ready, self.snapshot, Const(0)
        turn = Turn(accept, none, none, snapshot.restart, none, none, snapshot.samples.as_value())
        held = front_end(m, spec, hold_snapshot(m, "held_snapshot", snapshot, accept), turn)
        valid = delayed(m, "held_valid", accept)

        place, hops = Signal(range(hop), name="place"), Signal(range(overlap + 1), name="hops")
        completes = valid & ~held.restart & (place == hop - 1)
        load(m, place, Mux(held.restart, 1, place + 1), valid)
        load(m, hops, Mux(held.restart, 0, hops + (completes & (hops < overlap))), valid)
        head = Signal(range(2 * size), name="ring_head")
        load(m, head, head + 1, valid)
        word = Cat(held.samples, held.freeze)
        ring = memories.read_write(
            m, "ring_ram", Shape(len(word)), 2 * size, head, word, valid, True
        )
        completed = delayed(m, "completed", completes)
        self._offer(m, ring, completed, head, hops)

        # The ring has room for a frame that waits for half a hop, and is then read in a whole one.
        late = Signal(range(hop), name="snapshots_since_frame")
        m.d.sync += late.eq(Mux(self.frames.available, late + accept, 0))
        period, has_room = self._plan.period, self.has_room & (late < hop // 2)
        m.d.sync += self.ready.eq(has_room & (self.phase == period - 2))
        m.d.sync += [
            self.tags.eq(valid),
            self.tag.restart.eq(held.restart),
            self.tag.last.eq(held.last),
        ]
        if spec.blank_clipped:
            clipped = delay_line(m, "clipped_line", held.blanked, size, valid)
            m.d.sync += self.tag.blanked.eq(clipped & (hops == overlap) & ~held.restart)
        if spec.block:
            self._decide(m, valid & held.restart, valid & held.last, completes, completed)
        return m

    def _offer(
        self, m: Module, ring: memories.Memory, completed: Value, head: Value, hops: Value
    ) -> None:
        port, bank, freeze = self.frames, self._bank, int(self._spec.freeze)
        flag(m, port.available, completed, port.takes)

        def taken(name: str, value: Value) -> Value:
            offered = delayed(m, f"offered_{name}", value, False, completed)
            return delayed(m, f"taken_{name}", offered, False, port.takes)

        first, filled = taken("first", head ^ bank.size), taken("hops", hops)
        found = read_word(m, ring, (first + port.index)[: len(head)], port.tick)
        hops_before_end = ~port.index[bank.hop.bit_length() - 1 :]
        asked = Cat(hops_before_end < filled, filled == 1)
        flags = beside_read(m, "counts_and_first", asked, port.tick)
        samples, frozen = found[: len(found) - freeze], found[len(found) - freeze :]
        word = Cat(in_turn(m, samples, self._turn_bits, port), flags[1], frozen)
        m.d.comb += port.word.eq(delayed(m, "word", Mux(flags[0], word, 0), False, port.tick))

    def _decide(
        self, m: Module, restarts: Value, last: Value, completes: Value, completed: Value
    ) -> None:
        """Give the verdict on the frame before, and one clock cycle later that on a new one."""
        assert self._spec.block
        frames = Signal(range(self._spec.block + 1), name="block_frames")
        closes = completed & (delayed(m, "was_last", last) | (frames == self._spec.block))
        cuts = (restarts | last) & ~completes
        load(m, frames, Mux(completes, frames + 1, 0), completes | closes | cuts)
        m.d.sync += self.decides.eq(closes | (frames.any() & (completes | cuts)))
        m.d.sync += self.ends.eq(~completes)
