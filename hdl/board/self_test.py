"""Plays frames from a ROM, and checks the CRC-32 of all that comes back."""

from dataclasses import dataclass

from amaranth import Module, Mux, Signal, unsigned
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.spec.interfaces.serial_link import Verdict


@dataclass(frozen=True)
class Rom:
    """Snapshot frames, and the results that a correct core gives for them."""

    loop: bytes  # played `laps` times, so that a few frames can exercise many channels
    laps: int
    tail: bytes  # played once, after that
    result_bytes: int
    signature: int  # the CRC-32 of the result frames, as zlib computes it


class SelfTest(wiring.Component):
    """Runs once, from reset. It also fails on `error`, or after `patience` idle cycles."""

    def __init__(self, rom: Rom, patience: int) -> None:
        self._rom, self._patience = rom, patience
        super().__init__(
            {
                "stimulus": Out(stream.Signature(8)),
                "response": In(stream.Signature(8, always_ready=True)),
                "error": In(1),
                "verdict": Out(Verdict),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._play(m)
        self._judge(m)
        return m

    def _play(self, m: Module) -> None:
        rom, stimulus = self._rom, self.stimulus
        contents = rom.loop + rom.tail
        address, played = Signal(range(len(contents))), Signal()
        lap = Signal(range(rom.laps))
        advances = ~stimulus.valid | stimulus.ready
        table = memories.Table("The frames of the self-test.", unsigned(8), contents)
        byte = memories.read_rom(m, "frames", table, address, advances)
        m.d.comb += stimulus.payload.eq(byte)
        with m.If(advances):
            m.d.sync += stimulus.valid.eq(~played)
            with m.If((address == len(rom.loop) - 1) & (lap != rom.laps - 1)):
                m.d.sync += [address.eq(0), lap.eq(lap + 1)]
            with m.Elif(address == len(contents) - 1):
                m.d.sync += played.eq(1)
            with m.Else():
                m.d.sync += address.eq(address + 1)

    def _judge(self, m: Module) -> None:
        rom, response = self._rom, self.response
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        m.d.sync += [crc.valid.eq(response.valid), crc.data.eq(response.payload)]
        received, waited = Signal(range(rom.result_bytes + 1)), Signal(range(self._patience + 1))
        m.d.sync += [received.eq(received + crc.valid), waited.eq(Mux(crc.valid, 0, waited + 1))]
        with m.If(self.verdict == Verdict.BUSY):
            with m.If(self.error | (waited == self._patience)):
                m.d.sync += self.verdict.eq(Verdict.FAILED)
            with m.Elif(received == rom.result_bytes):
                right = crc.crc == rom.signature
                m.d.sync += self.verdict.eq(Mux(right, Verdict.PASSED, Verdict.FAILED))
