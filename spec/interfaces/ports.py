"""The core's ports, and how snapshots and results are packed into the two streams."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import to_parts
from nullsteer.spec.architectures import architecture_of, chain_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.design import Spec

BAR_BITS = 8
BAR_STEPS_PER_OCTAVE = 4
BAR_CODE_OF_ONE_LSB = 64


def bar_deviation(code: ArrayLike) -> NDArray[np.float64]:
    """Return the standard deviation, in input LSBs, that an error bar's code stands for."""
    return np.exp2((np.asarray(code, float) - BAR_CODE_OF_ONE_LSB) / BAR_STEPS_PER_OCTAVE)


def _whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


@dataclass(frozen=True)
class Ports:
    """Field widths. A lane is one real number, padded to whole bytes; I is below Q.

    `s_axis_tuser` holds, from bit 0, restart and (if built) freeze. `m_axis_tuser` holds the
    saturation flag, each beam's error bar (if built), then the channel (if there are several).
    """

    sensors: int
    beams: int
    input_bits: int
    output_bits: int
    output_frac_bits: int
    input_user_bits: int
    bar_bits: int  # of one beam; 0 without error bars
    channel_bits: int
    snapshots_per_beat: int = 1  # the earliest is lowest in `tdata`, and they share `tuser`
    parts: int = 2  # the lanes of one number: 1 if the samples are real

    @classmethod
    def of(cls, spec: Spec) -> "Ports":
        formats, chain = formats_of(spec), chain_of(spec)
        first, last = chain[0].input, chain[-1].output
        return cls(
            sensors=first.numbers,
            beams=last.numbers,
            input_bits=first.bits,
            output_bits=last.bits,
            output_frac_bits=formats.output_fraction_bits,
            input_user_bits=1 + spec.freeze,
            bar_bits=BAR_BITS * spec.error_bar,
            channel_bits=(spec.channels - 1).bit_length(),
            snapshots_per_beat=spec.snapshots_per_clock,
            parts=spec.parts,
        )

    @property
    def input_lane_bits(self) -> int:
        return _whole_bytes(self.input_bits)

    @property
    def output_lane_bits(self) -> int:
        return _whole_bytes(self.output_bits)

    @property
    def input_data_bits(self) -> int:
        return self.parts * self.sensors * self.input_lane_bits * self.snapshots_per_beat

    @property
    def output_data_bits(self) -> int:
        return self.parts * self.beams * self.output_lane_bits * self.snapshots_per_beat

    @property
    def channel_offset(self) -> int:
        return 1 + self.beams * self.bar_bits

    @property
    def output_user_bits(self) -> int:
        return self.channel_offset + self.channel_bits

    def pack_snapshots(self, snapshots: ArrayLike) -> NDArray[np.uint8]:
        """Return `s_axis_tdata` for rows of ADC codes, as little-endian bytes."""
        return _lanes(self.input_words(snapshots), self.input_lane_bits)

    def input_words(self, snapshots: ArrayLike) -> NDArray[np.int64]:
        """Return the number in each lane, with one row for each beat."""
        lanes = self.parts * self.sensors * self.snapshots_per_beat
        return to_parts(snapshots, self.parts).reshape(-1, lanes).astype(np.int64)

    def pack_results(self, words: NDArray[np.int64]) -> NDArray[np.uint8]:
        """Return `m_axis_tdata` for words of shape (n, beams, parts), as little-endian bytes."""
        beats = words.reshape(-1, self.parts * self.beams * self.snapshots_per_beat)
        return _lanes(beats, self.output_lane_bits)

    def unpack_results(self, data: NDArray[np.uint8]) -> NDArray[np.int64]:
        """The inverse of `pack_results`. It reads whole lanes, to expose wrong padding."""
        lane_bytes = self.output_lane_bits // 8
        shape = len(data) * self.snapshots_per_beat, self.beams, self.parts
        padded = np.zeros((*shape, 8), np.uint8)
        padded[..., 8 - lane_bytes :] = data.reshape(*shape, lane_bytes)
        return padded.view("<i8")[..., 0] >> (64 - self.output_lane_bits)


_CONTROL_PORTS = {
    "awaddr": "Write address, in bytes.",
    "awprot": "Write protection type, which is ignored.",
    "awvalid": "The write address is valid.",
    "awready": "The core can accept a write address.",
    "wdata": "Write data.",
    "wstrb": "Write strobes, one for each byte of the write data.",
    "wvalid": "The write data is valid.",
    "wready": "The core can accept write data.",
    "bresp": "Write response: 0 (OKAY), or 2 (SLVERR) if the write was refused.",
    "bvalid": "The write response is valid.",
    "bready": "The host can accept a write response.",
    "araddr": "Read address, in bytes.",
    "arprot": "Read protection type, which is ignored.",
    "arvalid": "The read address is valid.",
    "arready": "The core can accept a read address.",
    "rdata": "Read data.",
    "rresp": "Read response: 0 (OKAY), or 2 (SLVERR) if there is no register at the address.",
    "rvalid": "The read data is valid.",
    "rready": "The host can accept read data.",
}


def port_descriptions(spec: Spec) -> dict[str, str]:
    """Say what each Verilog port does. The Verilog's comments and the datasheet both use this."""
    ports = Ports.of(spec)

    def packing(noun: str, of: str, bits: int, lane_bits: int) -> str:
        count = ports.snapshots_per_beat
        whole = f"{count} {noun}s, with the earliest lowest" if count > 1 else f"One {noun}"
        parts = "the real value" if spec.real else "I then Q"
        return (
            f"{whole}: {parts} of each {of}, with {of} 0 lowest. Each is a {bits}-bit two's "
            f"complement number{f' in a {lane_bits}-bit lane' if lane_bits > bits else ''}."
        )

    snapshot = packing("snapshot", "sensor", ports.input_bits, ports.input_lane_bits)
    result = packing("result", "beam", ports.output_bits, ports.output_lane_bits)
    bars = f" Above it is the {BAR_BITS}-bit error bar of each beam." * spec.error_bar
    refusal = (
        ": the latest weights overflowed, and safe ones are in use"
        * architecture_of(spec).forms_weights
    )
    blanks = " It also marks a result that is blanked for a clipped sample." * spec.blank_clipped
    channel = " The top bits are the channel number." * (spec.channels > 1)
    lag = chain_of(spec)[-1].delay
    result += f" It is the beam of {lag:,} snapshots earlier." * bool(lag)
    return {
        "aclk": "Clock. All other ports are synchronous to its rising edge.",
        "aresetn": "Synchronous reset, active low. One clock cycle is enough.",
        "s_axis_tdata": snapshot,
        "s_axis_tvalid": "The snapshot is valid.",
        "s_axis_tready": "The core accepts the snapshot in this cycle if it is valid.",
        "s_axis_tlast": "Passed to m_axis_tlast with the result. "
        + ("It also ends the block." if spec.block else "It has no other effect."),
        "s_axis_tuser": "Bit 0 restarts adaptation with this snapshot."
        + " Bit 1 freezes the weights for this snapshot." * spec.freeze,
        "m_axis_tdata": f"{result} Multiply by 2^-{ports.output_frac_bits} to get input LSBs.",
        "m_axis_tvalid": "The result is valid. It is held until m_axis_tready is high.",
        "m_axis_tready": "The receiver accepts the result. Tie it high if it never stalls.",
        "m_axis_tlast": "The value of s_axis_tlast that came with this result's snapshot.",
        "m_axis_tuser": f"Bit 0 is the saturation flag{refusal}.{blanks}{bars}{channel}",
    } | {f"s_axi_{name}": f"AXI4-Lite. {text}" for name, text in _CONTROL_PORTS.items()}


def _lanes(words: NDArray[np.int64], lane_bits: int) -> NDArray[np.uint8]:
    octets = np.ascontiguousarray(words, "<i8")[..., None].view(np.uint8)
    return octets[..., : lane_bits // 8].reshape(len(words), words.shape[1] * lane_bits // 8)
