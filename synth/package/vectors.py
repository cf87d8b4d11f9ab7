"""The packaged testbench's golden vectors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers, from_parts
from nullsteer.golden.effort import COMPILE_EFFORT, quickest_model, snapshot_effort
from nullsteer.golden.inputs import row_flags
from nullsteer.golden.results import Results
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Spec, register_writes
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import table_words
from nullsteer.spec.interfaces.steering import mirrored
from nullsteer.spec.lookaside.timetable import settling_snapshots, timetable_of

# Limits that keep the vectors quick to make and to simulate. Work is counted in cell updates.
_MOST_CLOCKS = 2**21
_MOST_WORK = 2**21
_WIDEST_COMPILED_INPUT = 18
_MOST_TABLE_WORDS = 2**13
_FEWEST = 8  # snapshots in a part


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
    lengths, ports = _lengths(spec), Ports.of(spec)
    restart_at, steer_at, count = np.cumsum(lengths).tolist()
    rng = np.random.default_rng(0)
    lanes = spec.snapshots_per_clock
    codes = stimulus_codes(spec, count * lanes, rng)
    index = np.arange(count)
    restart = index == restart_at
    adapted = 0 if spec.lookaside else spec.adaptive_rows * spec.channels
    age = index - np.repeat([0, restart_at, steer_at], lengths)
    freeze = (rng.random(count) < 0.2) & (age >= adapted) & spec.freeze
    last = rng.random(count) < 0.2
    last[-1] = True  # by which the testbench knows that it has read whole files

    model = quickest_model(spec, len(codes))
    stream = codes, *row_flags(restart, freeze, lanes)
    parts = [model.process(*(each[: steer_at * lanes] for each in stream))]
    writes = []
    if spec.steerable:
        quick_to_load = table_words(spec) <= _MOST_TABLE_WORDS
        steering = mirrored(spec.problems[0]) if quick_to_load else None, spec.forgetting_range[0]
        writes = register_writes(spec, *steering)
        model.steer(*steering)
        parts.append(model.process(*(each[steer_at * lanes :] for each in stream)))
    data, user = Results.join(parts).beats()

    # The core must ignore the padding of its inputs, so that is filled with noise.
    padding = rng.integers(1 << (ports.input_lane_bits - ports.input_bits), size=(len(codes), 1))
    noisy = codes + from_parts(np.dstack([padding << ports.input_bits] * spec.parts))
    return Vectors(
        stimulus=_hex(last, (restart + 2 * freeze)[:, None], ports.pack_snapshots(noisy)),
        expected=_hex(last, user, data),
        writes="".join(f"{address:03x}_{word:08x}\n" for address, word in writes),
        count=count,
        paced=restart_at // 2,
        restart_at=restart_at,
        steer_at=steer_at,
        write_count=len(writes),
        adapts=restart_at * lanes > max(adapted, settling_snapshots(spec) * spec.channels),
    )


def _lengths(spec: Spec) -> tuple[int, int, int]:
    """The beats in each part. Where they must be cut, the first part is cut last."""
    cycles, latency = core_timing(spec)
    if spec.lookaside:
        return _lookaside_lengths(spec, _MOST_CLOCKS // cycles)
    work = _MOST_WORK if spec.input_bits <= _WIDEST_COMPILED_INPUT else COMPILE_EFFORT
    left = max(
        min(_MOST_CLOCKS // cycles, int(work / snapshot_effort(spec))), spec.columns + 2 * _FEWEST
    )
    # Outputs are zero until a channel has had p snapshots. The odd one moves off channel 0.
    adapting = spec.adaptive_rows * spec.channels + max(2 * spec.channels, 48) + 1
    first = min(adapting, left)
    steered = max(_FEWEST, min(adapting, left - first)) if spec.steerable else 0
    # Enough to revisit every channel, and to fill the core while its output is held up.
    wanted = max(min(adapting, spec.channels + 64), latency // cycles + _FEWEST - first // 2)
    return first, max(_FEWEST, min(wanted, left - first - steered)), steered


def _lookaside_lengths(spec: Spec, most: int) -> tuple[int, int, int]:
    timetable, lanes = timetable_of(spec), spec.snapshots_per_clock
    period, beyond = timetable.weight_period // lanes, 2 * spec.channels + 49
    # Steering comes once the solver has started, so that the two cannot race.
    restarted = timetable.solver_group * timetable.group_snapshots // lanes + 2
    if 2 * period + beyond > most:
        return max(2 * _FEWEST, min(most, 2**10)), 1, _FEWEST * spec.steerable
    return 2 * period + beyond, restarted, (period + beyond) * spec.steerable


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
