"""A UART with eight data bits, no parity and one stop bit. A bit lasts `divisor` clock cycles."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

_BITS = 10  # with the start and the stop


class Receiver(wiring.Component):
    """`valid` is high for one cycle with each byte, or `error` if its stop bit was low."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "byte": Out(8), "valid": Out(1), "error": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, before = Signal(init=1), Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.line, level, init=1)
        timer, left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.sync += [before.eq(level), self.valid.eq(0), self.error.eq(0)]
        with m.If(left == 0):  # noqa: SIM117
            # Wait for an edge, so that a line that is held low gives one error and no bytes.
            with m.If(before & ~level):
                m.d.sync += [left.eq(_BITS), timer.eq(self._divisor // 2 - 1)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [left.eq(left - 1), timer.eq(self._divisor - 1)]
            with m.If((left == _BITS) & level):  # a glitch, not a start bit
                m.d.sync += left.eq(0)
            with m.Elif(left == 1):
                m.d.sync += [self.valid.eq(level), self.error.eq(~level)]
            with m.Else():
                m.d.sync += self.byte.eq(Cat(self.byte[1:], level))
        return m


class Transmitter(wiring.Component):
    """Accepts a byte every 10 `divisor` + 1 clock cycles."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"bytes": In(stream.Signature(8)), "line": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m, waiting = Module(), Signal(8, reset_less=True)
        timer, left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.comb += self.bytes.ready.eq(left == 0)
        with m.If(self.bytes.ready), m.If(self.bytes.valid):
            m.d.sync += [left.eq(_BITS), timer.eq(self._divisor - 1)]
            m.d.sync += [self.line.eq(0), waiting.eq(self.bytes.payload)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [left.eq(left - 1), timer.eq(self._divisor - 1)]
            m.d.sync += Cat(self.line, waiting).eq(Cat(waiting, 1))
        return m
