"""Gives back-pressure to an array that never stalls: it admits only what the FIFO has room for."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import Shape, ShapeLike, Value
from amaranth.lib import stream, wiring

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.timed import load

_FIFO_LATENCY = 4  # clocks: to write, to read, the output register, and the handshake


class StreamShell(wiring.Component):
    """The handshakes around an array with a fixed `period` and `array_latency`, in clocks.

    `ready` is high in the last clock of a period, if there is room. `result` is sampled
    `array_latency` clocks into the period that follows an accepted beat. With no back-pressure,
    the output beat is taken exactly `latency` clocks after the input beat.
    """

    def __init__(self, shape: ShapeLike, period: int, array_latency: int) -> None:
        self._period, self._array_latency = period, array_latency
        self.latency = shell_latency(array_latency)
        self.capacity = (self.latency + 1) // period + 1
        super().__init__(
            {
                "valid": wiring.In(1),
                "ready": wiring.Out(1),
                "result": wiring.In(shape),
                "output": wiring.Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, period = Module(), self._period
        accepted = self.valid & self.ready
        delivered = self.output.valid & self.output.ready

        phase = Signal(range(period))
        if period > 1:
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        owed = Signal(range(self.capacity + 1))
        m.d.sync += owed.eq(owed + accepted - delivered)
        room = Mux(accepted, owed < self.capacity - 1, owed < self.capacity)
        m.d.sync += self.ready.eq(room & (phase == (period - 2) % period))

        # A reset empties this, which is all it takes to drop the snapshots inside the array.
        periods, clocks = divmod(self._array_latency, period)
        in_flight = Signal(periods + 1)
        load(m, in_flight, Cat(accepted, in_flight), phase == period - 1)
        self._fifo(m, in_flight[-1] & (phase == clocks))
        return m

    def _fifo(self, m: Module, arrives: Value) -> None:
        """Amaranth's FIFOs leave their output unknown until the first read, and unregistered."""
        result, output = Value.cast(self.result), self.output
        bits = max(1, (self.capacity - 1).bit_length())
        head, tail = Signal(bits + 1), Signal(bits + 1)
        load(m, head, head + 1, arrives)
        ring = memories.read_write(m, Shape(len(result)), 1 << bits, head[:bits], result, arrives)

        word, word_valid = Signal(len(result), reset_less=True), Signal()
        output_free = ~output.valid | output.ready
        word_free = ~word_valid | output_free
        load(m, word, memories.read(m, ring, tail[:bits]), word_free)
        load(m, word_valid, head != tail, word_free)
        load(m, tail, tail + 1, word_free & (head != tail))
        payload = Signal(len(result), reset_less=True)
        load(m, payload, word, output_free & word_valid)
        load(m, output.valid, word_valid, output_free)
        m.d.comb += Value.cast(output.payload).eq(payload)


def shell_latency(array_latency: int) -> int:
    return array_latency + _FIFO_LATENCY
