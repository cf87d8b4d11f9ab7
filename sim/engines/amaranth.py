"""Amaranth's own simulator, which needs no other tool."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, unsigned
from amaranth.sim import Simulator, SimulatorContext

from nullsteer.hdl.export.axi_core import AxiCore
from nullsteer.hdl.pipeline.timed import resized
from nullsteer.spec import Spec

from .script import (
    ACCEPTED,
    OFFERING,
    READS,
    RUNNING,
    TAKEN,
    TAKING,
    VALID,
    WRITES,
    Driver,
    Layout,
    Records,
    Script,
    Waveform,
)

CLOCKS_PER_CHUNK = 2_000
_HALF_CLOCK = 5e-9


class _Bench:
    def __init__(self, spec: Spec, layout: Layout) -> None:
        self._layout = layout
        self._pins, self._seen = Signal(8 * layout.pin_bytes), Signal(8 * layout.seen_bytes)
        self.clock = 0
        self._playing: Generator[int, int, None] | None = None
        m, pins, seen = Module(), self._pins, self._seen
        m.submodules.dut = self._core = core = AxiCore(spec)
        writes, reads = (pins[1] & (pins[8:16] & kind).any() for kind in (WRITES, READS))
        accepted = core.s_axis_tvalid & core.s_axis_tready
        user = resized(core.m_axis_tuser, unsigned(8 * layout.user_bytes))
        shown = Cat(core.m_axis_tvalid, core.m_axis_tlast, Const(0, 6), user, core.m_axis_tdata)
        m.d.comb += [
            Cat(core.aresetn, core.s_axis_tvalid, core.m_axis_tready).eq(
                Cat(pins[0], pins[1] & ~writes & ~reads, pins[2])
            ),
            Cat(core.s_axis_tlast, core.s_axis_tuser).eq(pins[8:16]),
            core.s_axis_tdata.eq(pins[16:]),
        ]
        if spec.steerable:
            m.d.comb += [
                Cat(core.s_axi_awvalid, core.s_axi_wvalid).eq(writes.replicate(2)),
                Cat(core.s_axi_bready, core.s_axi_rready).eq(pins[2].replicate(2)),
                core.s_axi_arvalid.eq(reads),
                core.s_axi_awaddr.eq(pins[16:32]),
                core.s_axi_araddr.eq(pins[16:32]),
                core.s_axi_wdata.eq(pins[32:64]),
                core.s_axi_wstrb.eq(-1),
            ]
            accepted |= writes & core.s_axi_awready | reads & core.s_axi_arready
            refused = Mux(core.s_axi_bvalid, core.s_axi_bresp, core.s_axi_rresp).any()
            response = Cat(1, refused, Const(0, 6), core.s_axi_rdata)
            shown = Mux(core.s_axi_bvalid | core.s_axi_rvalid, response, shown)
        m.d.comb += [seen[:8].eq(Cat(accepted, shown[0] & pins[2])), seen[8:].eq(shown)]
        self.simulator = Simulator(m)
        self.simulator.add_testbench(self._testbench, background=True)

    def play(self, script: Script) -> Records:
        log = bytearray()
        self._playing = self._steps(script, log)
        while self._playing:
            self.simulator.advance()
        return np.frombuffer(log, self._layout.event)

    async def _testbench(self, context: SimulatorContext) -> None:
        clock = self._core.aclk
        while True:
            assert self._playing is not None
            try:
                pins = next(self._playing)
                while True:
                    context.set(Cat(clock, self._pins), pins << 1)
                    seen = context.get(self._seen)
                    await context.delay(_HALF_CLOCK)
                    context.set(clock, 1)
                    await context.delay(_HALF_CLOCK)
                    pins = self._playing.send(seen)
            except StopIteration:
                self._playing = None
            await context.delay(0)

    def _steps(self, script: Script, log: bytearray) -> Generator[int, int, None]:
        """Yield `pins` for each clock, and be sent `seen`."""
        count, layout = len(script.beats), self._layout
        gaps, stalls = ([*script.beats[name].tolist(), 0] for name in ("gap", "stall"))
        rows = script.beats.view(np.uint8).reshape(count, layout.beat.itemsize)
        beats = [*(int.from_bytes(row[8:].tobytes(), "little") for row in rows), 0]
        garbage = (1 << 8 * layout.pin_bytes) - 256
        sent = taken = 0
        gap, stall, linger, shown = gaps[0], stalls[0], script.linger, -1
        for _ in range(script.limit):
            if sent == count and taken >= script.awaited and (linger := linger - 1) < 0:
                break
            offering = sent < count and not gap
            pins = beats[sent] ^ (OFFERING if offering else garbage)
            seen = yield pins | RUNNING | (0 if stall else TAKING)
            if seen & (ACCEPTED | TAKEN) or seen >> 8 != shown:
                log += (self.clock | seen << 64).to_bytes(layout.event.itemsize, "little")
            shown = seen >> 8
            if seen & ACCEPTED:
                sent += 1
                gap = gaps[sent]
            elif gap:
                gap -= 1
            if seen & TAKEN:
                taken += 1
                stall = stalls[min(taken, count)]
            elif stall and shown & VALID:
                stall -= 1
            linger = script.linger if shown & VALID else linger
            self.clock += 1
        if script.then_reset:
            yield garbage
            self.clock += 1


@contextmanager
def driver(spec: Spec, layout: Layout, clocks: int, waveform: Waveform | None) -> Iterator[Driver]:
    bench = _Bench(spec, layout)
    with ExitStack() as stack:
        if waveform:
            stack.enter_context(bench.simulator.write_vcd(str(waveform.path)))
        yield bench
