"""The packaged testbench's golden vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers, from_parts
from nullsteer.golden.effort import quickest_model
from nullsteer.golden.inputs import row_flags
from nullsteer.golden.results import Results
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Spec, register_writes
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import table_words
from nullsteer.spec.interfaces.steering import mirrored

from .architectures import package_parts

_MOST_CLOCKS = 2**21  # keeps the vectors quick to simulate
_MOST_TABLE_WORDS = 2**13


@dataclass(frozen=True)
class Vectors:
    """Three parts: from reset, after a restart, and (if the core is steerable) after steering."""

    stimulus: str  # each of these is a file for $readmemh
    expected: str
    writes: str
    count: int  # this and the rest are in beats
    paced: int  # this many come first at full rate, with no gap or stall
    restart_at: int
    steer_at: int
    write_count: int
    adapts: bool  # whether each channel gets enough snapshots to use every adaptive row


def vectors_of(spec: Spec) -> Vectors:
    """Same spec, same vectors."""
    own, ports = package_parts(spec), Ports.of(spec)
    lengths = own.vector_lengths(spec, _MOST_CLOCKS // core_timing(spec)[0])
    restart_at, steer_at, count = np.cumsum(lengths).tolist()
    rng = np.random.default_rng(0)
    lanes = spec.snapshots_per_clock
    codes = stimulus_codes(spec, count * lanes, rng)
    index = np.arange(count)
    restart = index == restart_at
    adapted = own.filling_beats(spec)
    age = index - np.repeat([0, restart_at, steer_at], lengths)
    share_frozen = 0.2 / max(1, architecture_of(spec).delay)  # one snapshot freezes a whole frame
    freeze = (rng.random(count) < share_frozen) & (age >= adapted) & spec.freeze
    last, paced = rng.random(count) < 0.2, restart_at // 2
    if spec.block:  # the first block is paced, and tlast ends a few others early
        block = architecture_of(spec).block_rows // lanes
        paced = min(paced, block)
        last = np.isin(index, [restart_at - 6, restart_at - 5, *[paced - 1] * (paced < block)])
    last[-1] = True  # by which the testbench knows that it has read whole files

    model = quickest_model(spec, len(codes))
    stream = codes, *row_flags(restart, freeze, lanes)
    ends = np.outer(last, np.arange(lanes) == lanes - 1).ravel()

    def played(rows: slice) -> Results:
        return model.process(*(each[rows] for each in stream), last=ends[rows])

    parts = [played(slice(steer_at * lanes))]
    writes = []
    if spec.steerable:
        quick_to_load = table_words(spec) <= _MOST_TABLE_WORDS
        forgetting = None if spec.block else spec.forgetting_range[0]
        steering = mirrored(spec.problems[0]) if quick_to_load else None, forgetting
        writes = register_writes(spec, *steering)
        model.steer(*steering)
        parts.append(played(slice(steer_at * lanes, None)))
    data, user = Results.join(parts).beats()

    # The core must ignore the padding of its inputs, so that is filled with noise.
    padding = rng.integers(1 << (ports.input_lane_bits - ports.input_bits), size=(len(codes), 1))
    noisy = codes + from_parts(np.dstack([padding << ports.input_bits] * spec.parts))
    return Vectors(
        stimulus=_hex(last, (restart + 2 * freeze)[:, None], ports.pack_snapshots(noisy)),
        expected=_hex(last, user, data),
        writes="".join(f"{address:03x}_{word:08x}\n" for address, word in writes),
        count=count,
        paced=paced,
        restart_at=restart_at,
        steer_at=steer_at,
        write_count=len(writes),
        adapts=restart_at * lanes
        > max(adapted, architecture_of(spec).settling_snapshots * spec.channels),
    )


def stimulus_codes(spec: Spec, count: int, rng: np.random.Generator) -> Numbers:
    """Noise and a jammer, then silence and the extreme codes. In integers, for the same bytes."""
    top = 2 ** (spec.input_bits - 1)

    def uniform(limit: int, *shape: int) -> Numbers:
        return from_parts(rng.integers(-limit, limit + 1, (*shape, spec.parts)))

    codes = uniform(top // 16, count, 1) * uniform(4, spec.sensors)
    codes += uniform(top // 8, count, spec.sensors)
    codes[-4:-1] = from_parts(np.outer([0, -top, top - 1], np.ones(spec.parts)))[:, None]
    return codes


def _hex(last: Flags, user: NDArray[np.integer], data: NDArray[np.uint8]) -> str:
    """Write tlast, tuser and tdata, one beat per line. Rows hold little-endian bytes."""
    return "".join(
        f"{int(flag)}_{bytes(side[::-1].tolist()).hex()}_{word[::-1].tobytes().hex()}\n"
        for flag, side, word in zip(last, user, data, strict=True)
    )
