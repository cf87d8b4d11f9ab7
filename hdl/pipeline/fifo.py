"""A FIFO of any depth, whose writer is told early that it is nearly full."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from . import memories
from .registers import delayed, load


class Fifo(wiring.Component):
    """FIFO: `has_room` goes low early enough for the words that are on their way."""

    def __init__(self, depth: int, bits: int, spare: int) -> None:
        self._depth, self._spare = depth, spare
        ports = {"write": In(1), "word": In(bits), "has_room": Out(1)}
        super().__init__(ports | {"output": Out(stream.Signature(bits))})

    def elaborate(self, platform: object) -> Module:
        m, depth, output = Module(), self._depth, self.output
        head, tail = (Signal(range(depth), name=f"delay_{end}") for end in ("head", "tail"))
        level, stored = Signal(range(depth + 1), name="delay_level"), Signal(name="delay_not_empty")
        found, found_valid = Signal.like(self.word, name="delay_read"), Signal(name="read_valid")
        output_free = ~output.valid | output.ready
        found_free = ~found_valid | output_free
        reads = found_free & stored
        for pointer, moves in ((head, self.write), (tail, reads)):
            load(m, pointer, Mux(pointer == depth - 1, 0, pointer + 1), moves)
        load(m, level, Mux(reads, level - 1, level + 1), reads ^ self.write)
        m.d.sync += stored.eq(self.write | level[1:].any() | (stored & ~reads))
        m.d.sync += self.has_room.eq(level < depth - self._spare)
        ram = memories.read_write(m, "delay_ram", found.shape(), depth, head, self.word, self.write)
        memories.read(m, found, ram, tail, found_free)
        load(m, found_valid, stored, found_free)
        load(m, output.valid, found_valid, output_free)
        m.d.comb += output.payload.eq(
            delayed(m, "delayed_beat", found, False, output_free & found_valid)
        )
        return m
