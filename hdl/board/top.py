"""A core that tests itself, and then serves a host over a UART."""

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from nullsteer.hdl.beamformer import Beamformer, core_timing
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces import serial_link as link
from nullsteer.spec.interfaces.serial_link import Fault, Frames, Verdict

from .framing import Encoder, SnapshotDecoder
from .packaged_core import PackagedCore
from .self_test import Rom, SelfTest
from .uart import Receiver, Transmitter


def buffer_bytes(spec: Spec, wanted: int) -> int:
    """The size of the receive buffer: a power of two that holds at least two snapshots."""
    return 1 << ceil_log2(max(wanted, 2 * Frames.of(spec).snapshot_bytes))


class _FramedCore(wiring.Component):
    """The core, with frames for its input and its output. `error` is the decoder's."""

    def __init__(self, spec: Spec, packaged: bool) -> None:
        self._core, frames = PackagedCore(spec) if packaged else Beamformer(spec), Frames.of(spec)
        self._decoder = SnapshotDecoder(frames.snapshot_bits, frames.flag_bits)
        self._encoder = Encoder(frames.result_bits)
        super().__init__(
            {
                "snapshots": self._decoder.signature.members["bytes"],
                "results": self._encoder.signature.members["bytes"],
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        # Nothing drives a steerable core's bus, so it stays idle, and the spec's steering holds.
        m.submodules.core = core = self._core
        m.submodules.encoder = encoder = self._encoder
        wiring.connect(m, wiring.flipped(self.snapshots), decoder.bytes)
        wiring.connect(m, encoder.bytes, wiring.flipped(self.results))
        snapshot, result = core.input.payload, core.output.payload
        m.d.comb += [
            snapshot.as_value().eq(decoder.words.payload.as_value()),
            core.input.valid.eq(decoder.words.valid),
            decoder.words.ready.eq(core.input.ready),
            encoder.header.eq(link.RESULT),
            encoder.words.payload.eq(
                Cat(result.beams, result.saturated, result.bars, result.channel)
            ),
            encoder.words.valid.eq(core.output.valid),
            core.output.ready.eq(encoder.words.ready),
            self.error.eq(decoder.error),
        ]
        return m


class BoardTop(wiring.Component):
    """A board's design, without its pins. A bit on `rx` and `tx` lasts `divisor` clock cycles.

    The self-test goes through the same framing as the host does. A hello is answered at any time;
    once the self-test has ended, it also resets the core and drops whatever was in progress.
    A `packaged` core is left to NAME.v, which must be among the design's sources.
    """

    def __init__(
        self, spec: Spec, rom: Rom, divisor: int, buffer: int, packaged: bool = False
    ) -> None:
        self._spec, self._rom, self._divisor, self._packaged = spec, rom, divisor, packaged
        self._buffer = buffer_bytes(spec, buffer)
        super().__init__(
            {"rx": In(1, init=1), "tx": Out(1, init=1)}
            | {name: Out(1) for name in ("busy", "passed", "failed")}
        )

    def elaborate(self, platform: object) -> Module:
        m, spec = Module(), self._spec
        serving, clearing = Signal(), Signal()
        fault = Signal(Fault, init=Fault.NOT_GREETED)
        core = _FramedCore(spec, self._packaged)
        queue = SyncFIFOBuffered(width=8, depth=self._buffer + 1)
        m.submodules.framed = ResetInserter(clearing)(core)
        m.submodules.queue = ResetInserter(clearing)(queue)
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        block_bytes = architecture_of(spec).block_rows * Frames.of(spec).snapshot_bytes
        patience = 2 * (sum(core_timing(spec)) + block_bytes)
        m.submodules.self_test = test = SelfTest(self._rom, patience)
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(transmitter.line)]
        for light, verdict in zip((self.busy, self.passed, self.failed), Verdict, strict=True):
            m.d.comb += light.eq(test.verdict == verdict)

        # A hello does not queue, so it gets through even if the core is stuck.
        hello = receiver.valid & (receiver.byte[link.TOKEN_BITS :] == link.HELLO >> link.TOKEN_BITS)
        m.d.sync += serving.eq(~self.busy)
        m.d.sync += clearing.eq(~self.busy & (~serving | hello | (fault != Fault.NONE)))
        working = serving & ~clearing & (fault == Fault.NONE)
        m.d.comb += [queue.w_data.eq(receiver.byte), queue.w_en.eq(working & receiver.valid)]
        m.d.comb += [
            core.snapshots.payload.eq(Mux(serving, queue.r_data, test.stimulus.payload)),
            core.snapshots.valid.eq(Mux(serving, queue.r_rdy, test.stimulus.valid)),
            queue.r_en.eq(core.snapshots.ready),
            test.stimulus.ready.eq(core.snapshots.ready),
            test.response.payload.eq(core.results.payload),
            test.response.valid.eq(core.results.valid),
            test.error.eq(core.error),
        ]

        token, news = Signal(link.TOKEN_BITS), Signal()
        faults = {
            Fault.STOP_BIT: receiver.error,
            Fault.BAD_FRAME: core.error,
            Fault.OVERRUN: queue.w_en & ~queue.w_rdy,
        }
        with m.If(hello):
            m.d.sync += [fault.eq(Fault.NONE), token.eq(receiver.byte)]
            m.d.comb += news.eq(1)
        for code, happens in faults.items():
            with m.Elif(working & happens):
                m.d.sync += fault.eq(code)
                m.d.comb += news.eq(1)

        status = self._report(m, news, token, test.verdict, fault).bytes
        line = transmitter.bytes
        m.d.comb += [
            line.payload.eq(Mux(status.valid, status.payload, core.results.payload)),
            line.valid.eq(status.valid | (working & core.results.valid)),
            status.ready.eq(line.ready),
            core.results.ready.eq(~serving | (line.ready & ~status.valid)),
        ]
        return m

    def _report(
        self, m: Module, news: Value, token: Value, verdict: Value, fault: Value
    ) -> Encoder:
        """Start a new status frame after each clock cycle in which `news` is high."""
        encoder = Encoder(sum(link.STATUS_FIELDS.values()))
        m.submodules.status = ResetInserter(news)(encoder)
        fields = {
            "protocol": link.PROTOCOL,
            "verdict": verdict,
            "fault": fault,
            "buffer_log2": ceil_log2(self._buffer),
            "design": link.identity(self._spec),
        }
        padded = [
            (Const(0, bits) | fields[name])[:bits] for name, bits in link.STATUS_FIELDS.items()
        ]
        m.d.comb += [encoder.header.eq(link.STATUS | token), encoder.words.payload.eq(Cat(padded))]
        m.d.sync += encoder.words.valid.eq(news | (encoder.words.valid & ~encoder.words.ready))
        return encoder
