"""The stores through which whole frames pass from one unit of the filter bank to the next."""

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.hdl.pipeline.timed import pick

READ_TICKS = 4  # for the address, the RAM, its slow output, and the wire to the reader


def frames_signature(size: int, turns: int, bits: int, kept: int = 1) -> wiring.Signature:
    """A reader's port. It `takes` a frame that is `available`, and later `releases` it.

    The way from `index` and `turn` to `word` moves on whenever `tick` is high. `back` selects one
    of the frames that were taken earlier.
    """
    return wiring.Signature(
        {"available": In(1), "takes": Out(1), "releases": Out(1), "tick": Out(1), "word": In(bits)}
        | {"index": Out(range(size)), "turn": Out(range(turns)), "back": Out(range(kept))}
    )


def beside_read(m: Module, name: str, value: Value, tick: Value) -> Value:
    """Delay a value that came with an index, until that index's word has been read."""
    for n in range(READ_TICKS):
        value = delayed(m, f"{name}_d{n + 1}", value, False, tick)
    return value


def read_word(m: Module, ram: memories.Memory, address: Value, tick: Value) -> Value:
    found = Signal(ram.shape, name="read_word")
    memories.read(m, found, ram, delayed(m, "read_address", address, False, tick), tick)
    return delayed(m, "sent_word", delayed(m, "found_word", found, False, tick), False, tick)


class FrameStore(wiring.Component):
    """Frame store: a queue of frames in a RAM, each written and read in any order.

    A writer `claims` a bank while the store `has_room`, and `commits` it with its last word.
    """

    def __init__(self, size: int, turns: int, bits: int, banks: int, kept: int = 0) -> None:
        self._size, self._turns, self._banks, self._kept = size, turns, banks, kept
        super().__init__(
            {name: In(1) for name in ("claims", "writes", "commits")}
            | {"index": In(range(size)), "turn": In(range(turns)), "word": In(bits)}
            | {"has_room": Out(1), "frames": In(frames_signature(size, turns, bits, kept or 1))}
        )

    def elaborate(self, platform: object) -> Module:
        m, port, turns, slots = Module(), self.frames, self._turns, self._banks * self._turns
        free = Signal(range(self._banks + 1), name="free_banks", init=self._banks - self._kept)
        full = Signal(range(self._banks + 1), name="full_banks")
        m.d.sync += [free.eq(free + port.releases - self.claims), self.has_room.eq(free.any())]
        m.d.sync += [full.eq(full + self.commits - port.takes), port.available.eq(full.any())]

        def first_slot(name: str, init: int, moves: Value) -> Signal:
            slot = Signal(range(max(2, slots)), name=name, init=init)
            load(m, slot, Mux(slot == slots - turns, 0, slot + turns), moves)
            return slot

        def address(index: Value, slot: Value, turn: Value) -> Value:
            return Cat(index, slot + turn)[: (slots * self._size - 1).bit_length()]

        target = address(self.index, first_slot("written_slot", 0, self.commits), self.turn)
        shape, depth = Shape(len(self.word)), slots * self._size
        ram = memories.read_write(
            m, "frame_ram", shape, depth, target, self.word, self.writes, True
        )
        taken: list[Value] = [first_slot("taken_slot", slots - turns, port.takes)]
        for back in range(1, self._kept):
            taken.append(delayed(m, f"taken_slot_{back}_back", taken[-1], enable=port.takes))
        wanted = address(port.index, pick(taken, port.back), port.turn)
        m.d.comb += port.word.eq(read_word(m, ram, wanted, port.tick))
        return m
