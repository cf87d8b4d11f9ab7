"""The frames between a host and a board. See docs/how-to/boards.md.

Only a frame's first byte has its top bit set, so either side can always find the next frame. The
other bytes carry seven bits each, lowest first, and the last of them is a CRC.
"""

import enum
from dataclasses import dataclass

import numpy as np
from amaranth.lib.crc.catalog import CRC7_MMC
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Flags
from nullsteer.common.version import VERSION
from nullsteer.spec.design import Spec

from .ports import Ports
from .registers import design_hash

PROTOCOL = 1
BITS_PER_BYTE = 10  # on the line, with the start and stop bits
BAUD_RANGE = 1_200, 12_000_000

SEPTET = 7
CRC = CRC7_MMC(data_width=SEPTET)
HELLO = STATUS = 0x80  # plus a token, which the status echoes
TOKEN_BITS = 5
SNAPSHOT = RESULT = 0xC0  # a snapshot adds its flags: restart, then any freeze, then any tlast
STATUS_FIELDS = {"protocol": 7, "verdict": 2, "fault": 5, "buffer_log2": 7, "design": 32}

Bytes = NDArray[np.uint8]
_CRC_TABLE = np.array([CRC.compute([septet]) for septet in range(1 << SEPTET)], np.uint8)


class Verdict(enum.IntEnum):
    """Of the self-test."""

    BUSY = 0
    PASSED = 1
    FAILED = 2


class Fault(enum.IntEnum):
    """Why a board takes no snapshots until the next hello."""

    NONE = 0
    NOT_GREETED = 1
    STOP_BIT = 2
    BAD_FRAME = 3
    OVERRUN = 4


def identity(spec: Spec) -> int:
    """A hash of the spec and the version. It omits the name, which follows the file's."""
    return design_hash(spec.replace(name="board"), VERSION)


def frame_bytes(payload_bits: int) -> int:
    return -(-payload_bits // SEPTET) + 2


STATUS_BYTES = frame_bytes(sum(STATUS_FIELDS.values()))


def intact(frames: Bytes) -> Flags:
    """Whether each row has just the one header, and the right CRC."""
    return (frames[:, 1:] < 0x80).all(axis=1) & (_crc(frames[:, :-1]) == frames[:, -1])


@dataclass(frozen=True)
class Status:
    token: int
    protocol: int
    verdict: int
    fault: int
    buffer_log2: int
    design: int

    @classmethod
    def all_in(cls, received: bytes | bytearray) -> list["Status"]:
        """Return the whole status frames among any bytes."""
        octets = np.frombuffer(bytes(received), np.uint8)
        heads = octets[: max(0, len(octets) - STATUS_BYTES + 1)]
        starts = np.flatnonzero(heads >> TOKEN_BITS == STATUS >> TOKEN_BITS)
        frames = octets[starts[:, None] + np.arange(STATUS_BYTES)]
        return [cls._of(frame) for frame in frames[intact(frames)]]

    @classmethod
    def _of(cls, frame: Bytes) -> "Status":
        parts = np.split(_payload(frame[None])[0], np.cumsum(list(STATUS_FIELDS.values())))
        fields = {
            name: int(_number(bits)) for name, bits in zip(STATUS_FIELDS, parts, strict=False)
        }
        return cls(int(frame[0]) - STATUS, **fields)


@dataclass(frozen=True)
class Frames:
    """Snapshots and results for one core. They are its stream's words with no padding."""

    ports: Ports
    has_last: bool  # only a core with blocks needs tlast

    @classmethod
    def of(cls, spec: Spec) -> "Frames":
        return cls(Ports.of(spec), bool(spec.block))

    @property
    def flag_bits(self) -> int:
        return self.ports.input_user_bits + self.has_last

    @property
    def snapshot_bits(self) -> int:
        return self.ports.input_data_bits // self.ports.input_lane_bits * self.ports.input_bits

    @property
    def result_bits(self) -> int:
        return self._word_bits + self.ports.output_user_bits

    @property
    def snapshot_bytes(self) -> int:
        return frame_bytes(self.snapshot_bits)

    @property
    def result_bytes(self) -> int:
        return frame_bytes(self.result_bits)

    @property
    def _word_bits(self) -> int:
        return self.ports.output_data_bits // self.ports.output_lane_bits * self.ports.output_bits

    def snapshots(
        self, codes: ArrayLike, restart: ArrayLike, freeze: ArrayLike, last: ArrayLike = False
    ) -> Bytes:
        """Return one frame per beat, for a row of ADC codes and the flags of each."""
        words = self.ports.input_words(codes)
        headers = SNAPSHOT + np.asarray(restart, bool) + 2 * np.asarray(freeze, bool)
        headers += np.asarray(last, bool) * self.has_last << self.ports.input_user_bits
        return _framed(headers, _bits(words, self.ports.input_bits))

    def results(self, data: Bytes, user: Bytes) -> Bytes:
        """Return one frame per row, given `m_axis_tdata` and `m_axis_tuser` as bytes."""
        words = self.ports.unpack_results(data).reshape(
            len(data), self._word_bits // self.ports.output_bits
        )
        side = _bits(user, 8)[:, : self.ports.output_user_bits]
        return _framed(RESULT, np.hstack([_bits(words, self.ports.output_bits), side]))

    def beats(self, frames: Bytes) -> tuple[Bytes, Bytes]:
        """The inverse of `results`."""
        ports, bits = self.ports, _payload(frames)
        words = _number(bits[:, : self._word_bits].reshape(-1, ports.output_bits))
        spare = 64 - ports.output_bits
        user = np.packbits(bits[:, self._word_bits : self.result_bits], axis=1, bitorder="little")
        return ports.pack_results(words << spare >> spare), user


def _bits(words: NDArray[np.integer], width: int) -> Bytes:
    bits = (words[..., None] >> np.arange(width)) & 1
    return bits.astype(np.uint8).reshape(len(words), words.shape[1] * width)


def _number(bits: Bytes) -> NDArray[np.int64]:
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1]))


def _payload(frames: Bytes) -> Bytes:
    return _bits(frames[:, 1:-1], SEPTET)


def _framed(headers: ArrayLike, bits: Bytes) -> Bytes:
    frames = np.empty((len(bits), frame_bytes(bits.shape[1])), np.uint8)
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % SEPTET)])
    frames[:, 0] = headers
    frames[:, 1:-1] = _number(padded.reshape(len(bits), frames.shape[1] - 2, SEPTET))
    frames[:, -1] = _crc(frames[:, :-1])
    return frames


def _crc(frames: Bytes) -> Bytes:
    crc = np.zeros(len(frames), np.uint8)
    for column in frames.T:
        crc = _CRC_TABLE[crc ^ (column & 0x7F)]
    return crc
