"""Adds back-pressure to an array that never stalls, by credit-based flow control."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import Shape, ShapeLike, Value
from amaranth.lib import stream, wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import load

_FIFO_LATENCY = 4  # one cycle each for the write, the read, the output register and the handshake


class StreamShell(wiring.Component):
    """Stream shell: the input handshake and the output FIFO around an array that never stalls.

    `phase` counts the clock cycles of a snapshot period. `ready` is high in the last of them if
    the FIFO is certain to have space for the result. `result` is sampled when the array's fixed
    latency has passed. Without back-pressure, the latency from input to output is also fixed.
    """

    def __init__(self, shape: ShapeLike, period: int, array_latency: int) -> None:
        self._period, self._array_latency = period, array_latency
        self.latency = shell_latency(array_latency)
        self.capacity = (self.latency + 1) // period + 1
        super().__init__(
            {
                "valid": wiring.In(1),
                "ready": wiring.Out(1),
                "phase": wiring.Out(range(period)),
                "result": wiring.In(shape),
                "output": wiring.Out(stream.Signature(shape)),
            }
        )
        # The formal proof states its invariants in terms of these.
        pointer_bits = max(1, (self.capacity - 1).bit_length()) + 1
        self.outstanding = Signal(range(self.capacity + 1))
        self.in_flight = Signal(array_latency // period + 1)
        self.fifo_write = Signal()
        self.fifo_head = Signal(pointer_bits)
        self.fifo_tail = Signal(pointer_bits)
        self.fifo_word = Signal(Shape.cast(shape).width, reset_less=True)
        self.fifo_word_valid = Signal()

    def elaborate(self, platform: object) -> Module:
        m, period, phase, outstanding = Module(), self._period, self.phase, self.outstanding
        accepted = self.valid & self.ready
        delivered = self.output.valid & self.output.ready
        if period > 1:
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        m.d.sync += outstanding.eq(outstanding + accepted - delivered)
        has_credit = Mux(accepted, outstanding < self.capacity - 1, outstanding < self.capacity)
        m.d.sync += self.ready.eq(has_credit & (phase == (period - 2) % period))

        # A reset clears `in_flight`, which is enough to drop the snapshots inside the array.
        load(m, self.in_flight, Cat(accepted, self.in_flight), phase == period - 1)
        m.d.comb += self.fifo_write.eq(self.in_flight[-1] & (phase == self._array_latency % period))
        self._fifo(m)
        return m

    def with_result(self, m: Module, name: str, flag: Value) -> Value:
        """Delay a flag of the beat that was last accepted until its result is sampled."""
        line = Signal(len(self.in_flight) - 1, name=name, reset_less=True)
        load(m, line, Cat(flag, line), self.phase == self._period - 1)
        return Cat(flag, line)[-1]

    def _fifo(self, m: Module) -> None:
        """Amaranth's FIFOs leave their output unknown until the first read, and unregistered."""
        result, output, write = Value.cast(self.result), self.output, self.fifo_write
        head, tail, word = self.fifo_head, self.fifo_tail, self.fifo_word
        load(m, head, head + 1, write)
        depth = 1 << (len(head) - 1)
        ring = memories.read_write(m, "fifo_ram", word.shape(), depth, head[:-1], result, write)

        output_free, word_free = Signal(name="output_free"), Signal(name="word_free")
        m.d.comb += output_free.eq(~output.valid | output.ready)
        m.d.comb += word_free.eq(~self.fifo_word_valid | output_free)
        memories.read(m, word, ring, tail[:-1], word_free)
        load(m, self.fifo_word_valid, head != tail, word_free)
        load(m, tail, tail + 1, word_free & (head != tail))
        output_word = Signal(len(result))
        load(m, output_word, word, output_free & self.fifo_word_valid)
        load(m, output.valid, self.fifo_word_valid, output_free)
        m.d.comb += Value.cast(output.payload).eq(output_word)


def shell_latency(array_latency: int) -> int:
    return array_latency + _FIFO_LATENCY
