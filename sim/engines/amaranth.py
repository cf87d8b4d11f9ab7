"""Amaranth's own simulator, which needs no other tool."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.sim import Simulator, SimulatorContext

from nullsteer.hdl.export.axi_core import AxiCore
from nullsteer.spec import Spec

from .script import (
    ACCEPTED,
    OFFERING,
    RUNNING,
    TAKEN,
    TAKING,
    VALID,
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
        accepted = core.s_axis_tvalid & core.s_axis_tready
        m.d.comb += [
            Cat(core.aresetn, core.s_axis_tvalid, core.m_axis_tready).eq(pins[:8]),
            Cat(core.s_axis_tlast, core.s_axis_tuser).eq(pins[8:16]),
            core.s_axis_tdata.eq(pins[16:]),
            seen[:8].eq(Cat(accepted, core.m_axis_tvalid & core.m_axis_tready)),
            seen[8:16].eq(Cat(core.m_axis_tvalid, core.m_axis_tlast)),
            seen[16 : 16 + 8 * layout.user_bytes].eq(core.m_axis_tuser),
            seen[16 + 8 * layout.user_bytes :].eq(core.m_axis_tdata),
        ]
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
            if taken >= count and (linger := linger - 1) < 0:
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
