"""How snapshots and results are packed into the two streams."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    """Field widths. A lane is one real number, padded to whole bytes; I sits below Q.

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

    @classmethod
    def of(cls, spec: Spec) -> "Ports":
        formats = formats_of(spec)
        return cls(
            sensors=spec.sensors,
            beams=spec.beams,
            input_bits=spec.input_bits,
            output_bits=formats.output_bits,
            output_frac_bits=formats.output_fraction_bits,
            input_user_bits=1 + spec.freeze,
            bar_bits=BAR_BITS * spec.error_bar,
            channel_bits=(spec.channels - 1).bit_length(),
        )

    @property
    def input_lane_bits(self) -> int:
        return _whole_bytes(self.input_bits)

    @property
    def output_lane_bits(self) -> int:
        return _whole_bytes(self.output_bits)

    @property
    def input_data_bits(self) -> int:
        return 2 * self.sensors * self.input_lane_bits

    @property
    def output_data_bits(self) -> int:
        return 2 * self.beams * self.output_lane_bits

    @property
    def channel_offset(self) -> int:
        return 1 + self.beams * self.bar_bits

    @property
    def output_user_bits(self) -> int:
        return self.channel_offset + self.channel_bits

    def pack_snapshots(self, snapshots: ArrayLike) -> NDArray[np.uint8]:
        """Return `s_axis_tdata` for each row of complex ADC codes, as little-endian bytes."""
        codes = np.ascontiguousarray(snapshots, complex).reshape(-1, self.sensors)
        return _lanes(codes.view(float).astype(np.int64), self.input_lane_bits)

    def pack_results(self, words: NDArray[np.int64]) -> NDArray[np.uint8]:
        """Return `m_axis_tdata` for words of shape (n, beams, 2), as little-endian bytes."""
        return _lanes(words.reshape(-1, 2 * self.beams), self.output_lane_bits)

    def unpack_results(self, data: NDArray[np.uint8]) -> NDArray[np.int64]:
        """The inverse of `pack_results`. It reads whole lanes, so wrong padding shows."""
        lane_bytes = self.output_lane_bits // 8
        padded = np.zeros((len(data), self.beams, 2, 8), np.uint8)
        padded[..., 8 - lane_bytes :] = data.reshape(-1, self.beams, 2, lane_bytes)
        return padded.view("<i8")[..., 0] >> (64 - self.output_lane_bits)


def _lanes(words: NDArray[np.int64], lane_bits: int) -> NDArray[np.uint8]:
    octets = np.ascontiguousarray(words, "<i8")[..., None].view(np.uint8)
    return octets[..., : lane_bits // 8].reshape(len(words), words.shape[1] * lane_bits // 8)
