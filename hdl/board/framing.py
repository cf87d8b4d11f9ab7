"""Converts between words and the serial link's frames, at up to one byte per clock cycle."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.spec.interfaces.serial_link import CRC, SEPTET, SNAPSHOT, frame_bytes


class SnapshotDecoder(wiring.Component):
    """Outputs a snapshot only after its CRC has been checked.

    `error` is high for one cycle after any byte that breaks the framing. Reset the decoder then.
    """

    def __init__(self, sample_bits: int, flag_bits: int) -> None:
        self._septets = frame_bytes(sample_bits) - 2
        layout = data.StructLayout({"samples": sample_bits, "flags": flag_bits})
        super().__init__(
            {
                "bytes": In(stream.Signature(8)),
                "words": Out(stream.Signature(layout)),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, byte, words = Module(), self.bytes.payload, self.words
        m.submodules.crc = crc = CRC.create()
        septets = Signal(SEPTET * self._septets, reset_less=True)
        left = Signal(range(self._septets + 2))
        flag_bits = len(words.payload.flags)
        taken = self.bytes.valid & self.bytes.ready
        m.d.comb += [self.bytes.ready.eq(~words.valid), words.payload.samples.eq(septets)]
        m.d.comb += [crc.start.eq(left == 0), crc.valid.eq(taken), crc.data.eq(byte)]

        m.d.sync += self.error.eq(0)
        with m.If(words.ready):
            m.d.sync += words.valid.eq(0)
        with m.If(taken):
            m.d.sync += left.eq(left - 1)
            with m.If(left == 0):
                m.d.sync += [left.eq(self._septets + 1), words.payload.flags.eq(byte)]
                m.d.sync += self.error.eq(byte[flag_bits:] != SNAPSHOT >> flag_bits)
            with m.Elif(left == 1):
                m.d.sync += [words.valid.eq(byte == crc.crc), self.error.eq(byte != crc.crc)]
            with m.Else():
                m.d.sync += [septets.eq(Cat(septets[SEPTET:], byte)), self.error.eq(byte[SEPTET])]
        return m


class Encoder(wiring.Component):
    """Sends `header`, a word and their CRC. It keeps no copy: the word is taken with the CRC."""

    def __init__(self, bits: int) -> None:
        self._bytes = frame_bytes(bits)
        super().__init__(
            {
                "header": In(8),
                "words": In(stream.Signature(bits)),
                "bytes": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC.create()
        index = Signal(range(self._bytes))
        first, last = index == 0, index == self._bytes - 1
        sent = self.bytes.valid & self.bytes.ready
        with m.Switch(index):
            for number, start in enumerate(range(0, len(self.words.payload), SEPTET), 1):
                with m.Case(number):
                    m.d.comb += self.bytes.payload.eq(self.words.payload[start : start + SEPTET])
            with m.Default():
                m.d.comb += self.bytes.payload.eq(Mux(first, self.header, crc.crc))
        m.d.comb += [self.bytes.valid.eq(self.words.valid), self.words.ready.eq(sent & last)]
        m.d.comb += [crc.start.eq(first), crc.valid.eq(sent), crc.data.eq(self.bytes.payload)]
        with m.If(sent):
            m.d.sync += index.eq(Mux(last, 0, index + 1))
        return m
