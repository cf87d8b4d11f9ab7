"""What a driver is told to play, and the form of the log that it returns.

A driver sets one vector, `pins`, and watches another, `seen`. From the lowest byte:

    pins: (aresetn, s_axis_tvalid, m_axis_tready), (tlast, tuser), tdata
    seen: (accepted, taken, s_axis_tready), (m_axis_tvalid, tlast), tuser, tdata

For each beat, it holds tvalid low for `gap` clocks and then offers the beat until it is accepted.
It keeps each result waiting for `stall` clocks and then takes it. It logs every clock in which a
beat moves or the output stream changes.

A beat whose flags have WRITES or READS is a register access instead: the harness sends its address
and word to the AXI4-Lite port. The response comes back as a result, with tlast set if it is SLVERR.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec.interfaces.ports import Ports

RUNNING, OFFERING, TAKING = 1, 2, 4  # the first byte of `pins`
ACCEPTED, TAKEN = 1, 2  # the first byte of `seen`
VALID, LAST = 1, 2  # its second byte
WRITES, READS = 64, 128  # the second byte of `pins`

Records = NDArray[np.void]


@dataclass(frozen=True)
class Traffic:
    """The shares of beats that come after a gap, and of results that are kept waiting."""

    gaps: float = 0.0
    stalls: float = 0.0
    seed: int = 0


@dataclass(frozen=True)
class Waveform:
    """A VCD of the clocks from `start` to `stop`. Amaranth's simulator records from clock 0."""

    path: Path
    start: int = 0
    stop: int = 2**62


@dataclass(frozen=True, eq=False)
class Script:
    """Play `beats`, and wait for their results and then for `linger` clocks without another.

    It stops after `limit` clocks in any case. A core with blocks `keeps` some results until later.
    """

    beats: Records
    limit: int
    linger: int
    then_reset: bool  # for one clock
    keeps: bool = False

    @property
    def awaited(self) -> int:
        return 0 if self.keeps else len(self.beats)


class Driver(Protocol):
    """`clock` counts all the clocks that have been played."""

    clock: int

    def play(self, script: Script) -> Records: ...


def _vector_bytes(used: int) -> int:
    """Whole 32-bit words, and at least three, so that Verilator always makes an array."""
    return max(12, -(-used // 4) * 4)


class Layout:
    """The records that pass between Python and a driver, as little-endian bytes."""

    def __init__(self, ports: Ports) -> None:
        self.ports = ports
        self.user_bytes = -(-ports.output_user_bits // 8)
        data_in, data_out = ports.input_data_bits // 8, ports.output_data_bits // 8
        self.pin_bytes = _vector_bytes(2 + data_in)
        self.seen_bytes = _vector_bytes(2 + self.user_bytes + data_out)
        self.beat = _record(
            8 + self.pin_bytes,
            gap=("<u4", 0),
            stall=("<u4", 4),
            flags=("u1", 9),
            data=(("u1", (data_in,)), 10),
            address=("<u2", 10),
            word=("<u4", 12),
        )
        self.event = _record(
            8 + self.seen_bytes,
            clock=("<i8", 0),
            moves=("u1", 8),
            flags=("u1", 9),
            user=(("u1", (self.user_bytes,)), 10),
            data=(("u1", (data_out,)), 10 + self.user_bytes),
            word=("<u4", 10),
        )


def _record(size: int, **fields: tuple[Any, int]) -> np.dtype[np.void]:
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    )


# The generator's type is quoted, so that `run` need not import numpy.random.
def with_garbage(ports: Ports, data: NDArray[np.uint8], rng: "np.random.Generator") -> Any:
    """Fill the padding above each input number with random bits."""
    padding = np.uint8(0xFF & ~(0xFF >> (ports.input_lane_bits - ports.input_bits)))
    data = data.copy()
    tops = data[:, ports.input_lane_bits // 8 - 1 :: ports.input_lane_bits // 8]
    tops ^= rng.integers(0, 256, tops.shape, np.uint8) & padding
    return data


def pauses(
    rng: "np.random.Generator", share: float, count: int, period: int, latency: int
) -> NDArray[np.int64]:
    """Return each beat's pause in clocks: mostly brief, some enough to fill or drain the core."""
    if not share or not count:
        return np.zeros(count, np.int64)
    clocks = rng.geometric(1 / (period + 1), count) * (rng.random(count) < share)
    # The first long one comes early, so that a short stream has beats left to pile up behind it.
    spacing = 8 * (latency // period + 8)
    long = np.arange(rng.integers(1 + min(count // 4, 8)), count, spacing)
    clocks[long] = latency + 8 * period + rng.integers(period + 1, size=len(long))
    return clocks
