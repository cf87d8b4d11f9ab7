"""When a look-aside core trains and switches its weights, counted in snapshots.

The counts follow from the spec alone, so the model needs nothing from the hardware.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.checks import MAX_CYCLES
from nullsteer.spec.design import Spec

from .checks import MAX_BLOCK
from .covariance import Lanes, SumFormats, sum_formats
from .instructions import Latencies, Source, Speed, durations
from .program import solver_program
from .tables import weight_formats_of

# The dither is a 16-bit xorshift generator: shifts to the left, to the right and to the left.
DITHER_BITS, DITHER_SEED, DITHER_SHIFTS = 16, 0xACE1, (7, 9, 8)
# The most clock cycles that these take, beyond their work. The hardware checks that it keeps them.
TRAINER_CLOCKS = 20  # from the end of a group to its first sums
SOLVER_CLOCKS = 12  # from the solver's start to its program's, and from a result to the filter
BLOCK_CLOCKS = 24  # to find a group's largest snapshot, and for the handshakes between blocks
WEIGHTING_CLOCKS = 8  # to scale a training snapshot, once it has its output
DELAY_SPARE_BEATS = 4  # those between the input port and the delay
MAX_DELAY_BITS = 320 * 2**20
_PER_COLUMN = 16  # training snapshots, for an SINR within 0.3 dB of the optimum
_MOST_CONTEXTS = 8
_MOST_IDLE_TICKS = 128  # beyond this a slow filter has longer ticks, which keeps its tables short


class Solving(NamedTuple):
    """The timing of the solver's program, in clock cycles."""

    speed: Speed
    latencies: Latencies
    durations: list[int]
    prologue: int  # before it first reads the covariance
    batch: int  # for the channels of one set of contexts
    clocks: int  # for all channels and beams


class Rates(NamedTuple):
    train_every: int
    cycles_per_beat: int
    filter_ticks: int
    lanes: Lanes


@dataclass(frozen=True, eq=False)
class Timetable:
    """A group is `train_every` snapshots of each channel, of which the trainer learns from one.

    The solver takes the covariance at the end of each period. Its weights apply to the period after
    the next, or with `block` to that same period, which has been delayed.
    """

    train_every: int
    cycles_per_beat: int
    filter_ticks: int
    lanes: Lanes
    sums: SumFormats
    solving: Solving
    group_snapshots: int  # of all the channels together
    weight_period: int
    weight_delay: int  # the snapshots between the end of a period and the first use of its weights
    solver_delay: int  # the clock cycles for the trainer and the filter to let the solver start
    solution_clocks: int  # from the end of a period until its weights are ready
    copies_sums: bool  # false if the solver has read them all before the trainer's next step

    @property
    def groups(self) -> int:
        return -(-self.weight_period // self.group_snapshots)

    @property
    def dither_bits(self) -> int:
        """From one group to the next, the pick moves on by a random number of so many bits."""
        return self.train_every.bit_length() - 1

    def moves(self, first_group: int, count: int) -> NDArray[np.int64]:
        """Return how far the pick moves after each of these groups, counted from a restart."""
        sequence = _dither_sequence()
        words = sequence[np.arange(first_group, first_group + count) % len(sequence)]
        return words % (1 << self.dither_bits)


@cache
def _dither_sequence() -> NDArray[np.int64]:
    word, words, mask = DITHER_SEED, [], (1 << DITHER_BITS) - 1
    for _ in range(mask):
        words.append(word)
        word ^= word << DITHER_SHIFTS[0] & mask
        word ^= word >> DITHER_SHIFTS[1]
        word ^= word << DITHER_SHIFTS[2] & mask
    return np.array(words, np.int64)


@lru_cache(maxsize=64)
def timetable_of(spec: Spec) -> Timetable:
    """Raises `InputError` if the solver cannot keep up with the spec's `block` or period."""
    if spec.filterbank:
        return timetable_of(spec.per_bin)
    speeds = _speeds(spec)
    unshared = (_solving(spec, each) for each in speeds if each.element_clocks == 1)
    fastest = min(unshared, key=lambda each: each.clocks)
    if spec.block:
        rates, period = _block_rates(spec, spec.block, fastest), spec.block * spec.channels
    else:
        rates = _rates(spec, *_stream_rates(spec))
        period = _period(spec, rates, fastest)
    allowed = period // spec.snapshots_per_clock * rates.cycles_per_beat
    options = (_solving(spec, speed) for speed in speeds)
    solving = next(each for each in options if _solution_clocks(spec, rates, each) <= allowed)
    between_steps = rates.train_every * spec.channels // spec.snapshots_per_clock - 1
    after_training = _training_clocks(spec, rates, spec.channels) + _filter_clocks(spec, rates)
    copies = (
        bool(spec.block) or after_training + solving.clocks > between_steps * rates.cycles_per_beat
    )
    delay = _solver_delay(spec, rates, solving) if copies else after_training
    return Timetable(
        *rates,
        sums=sum_formats(spec, rates.train_every),
        solving=solving,
        group_snapshots=rates.train_every * spec.channels,
        weight_period=period,
        weight_delay=0 if spec.block else period,
        solver_delay=delay,
        solution_clocks=delay + solving.clocks,
        copies_sums=copies,
    )


def delay_of(spec: Spec) -> tuple[int, int]:
    """Return the beats that the delay of a core with blocks holds, and the bits of each."""
    timetable, lanes = timetable_of(spec), spec.snapshots_per_clock
    waiting = -(-timetable.solution_clocks // timetable.cycles_per_beat) + DELAY_SPARE_BEATS
    bits = lanes * spec.sensors * spec.parts * spec.input_bits + 3  # restart, last and first
    return timetable.weight_period // lanes + waiting, bits


def _speeds(spec: Spec) -> list[Speed]:
    """Return the solvers that there are, from the smallest to the largest."""
    most = min(_MOST_CONTEXTS, 2 * spec.channels - 1).bit_length()
    return [
        Speed(clocks, 1 << bits)
        for clocks in ([1] if spec.real else [4, 2, 1])
        for bits in range(most)
    ]


@lru_cache(maxsize=32)
def _solving(spec: Spec, speed: Speed) -> Solving:
    program = solver_program(spec)
    latencies = Latencies.of(weight_formats_of(spec), spec.parts, program.words, speed)
    start, times = program.beam_start, list[int]()
    for part in filter(None, (program.instructions[:start], program.instructions[start:])):
        times += durations(part, program.words, latencies, speed)
        times[-1] += latencies.reciprocal * (len(times) == start)  # the beams use all its results
    batch = sum(times[:start]) + spec.beams * sum(times[start:])
    first = [each.source for each in program.instructions].index(Source.COUNT)
    clocks = -(-spec.channels // speed.contexts) * batch + latencies.result + SOLVER_CLOCKS
    return Solving(speed, latencies, times, sum(times[:first]), batch, clocks)


def output_clocks(spec: Spec, cycles_per_beat: int, filter_ticks: int) -> int:
    """Return a bound on the filter's latency, for which weighting holds a training snapshot."""
    folding = min(spec.columns + 2, spec.columns * spec.beams) * cycles_per_beat
    return folding + (2 * spec.columns + 16) * (cycles_per_beat // filter_ticks)


def _training_clocks(spec: Spec, rates: Rates, channels: int) -> int:
    waiting = output_clocks(spec, rates.cycles_per_beat, rates.filter_ticks) + WEIGHTING_CLOCKS
    return waiting * spec.weighted + channels * rates.lanes.pace + TRAINER_CLOCKS


def _filter_clocks(spec: Spec, rates: Rates) -> int:
    """The filter must finish with the weights that the solver will overwrite."""
    return (spec.columns + 2) * rates.cycles_per_beat


def _solver_delay(spec: Spec, rates: Rates, solving: Solving) -> int:
    contexts, filtering = solving.speed.contexts, _filter_clocks(spec, rates)
    training = _training_clocks(spec, rates, spec.channels)
    if spec.block:
        return max(training, filtering + 3 * rates.cycles_per_beat) + BLOCK_CLOCKS
    # Each batch of channels needs only its own sums.
    later_batches = (spec.channels - 1) // contexts * solving.batch
    training = max(_training_clocks(spec, rates, contexts), training - later_batches)
    return max(training - solving.prologue, filtering)


def _solution_clocks(spec: Spec, rates: Rates, solving: Solving) -> int:
    return _solver_delay(spec, rates, solving) + solving.clocks


def _rates(spec: Spec, train_every: int, budget: int, block: int | None = None) -> Rates:
    ticks = min(budget, max(spec.columns * spec.beams, _MOST_IDLE_TICKS))
    cycles, span = budget // ticks * ticks, block or train_every
    # A block's last group may be short, and yet takes the trainer as long as the others.
    step = span // spec.snapshots_per_clock * cycles // -(-span // train_every)
    return Rates(train_every, cycles, ticks, Lanes.of(spec.columns, spec.channels, step))


def _usual_train_every(spec: Spec, budget: int) -> int:
    """Return the power of two that leaves about one clock cycle for each pair of columns."""
    if spec.whole.filterbank:  # its frames are too few to leave any out
        return 1
    usual = -(-formats_of(spec).cells.training.usual_step // spec.channels)
    step = max(spec.columns * (spec.columns - 1) // 2, usual, 8)
    return spec.snapshots_per_clock << (-(-step // budget) - 1).bit_length()


def _stream_rates(spec: Spec) -> tuple[int, int]:
    """Return `train_every` and the clock cycles that a beat may take, with their defaults."""
    budget = spec.cycles_per_snapshot or 1
    if spec.train_every is None:
        return _usual_train_every(spec, budget), budget
    if spec.cycles_per_snapshot is None and spec.snapshots_per_clock == 1:
        step = formats_of(spec).cells.training.shortest_step
        budget = -(-step // (spec.channels * spec.train_every))
    return spec.train_every, budget


def _period(spec: Spec, rates: Rates, fastest: Solving) -> int:
    group = rates.train_every * spec.channels
    group_clocks = group // spec.snapshots_per_clock * rates.cycles_per_beat
    least = -(-_solution_clocks(spec, rates, fastest) // group_clocks) * group
    period, stated = spec.weight_period, spec.stream_snapshots
    if period is None:  # with fewer than 2q snapshots, the first weights would amplify the noise
        return max(least, 2 * spec.columns * group)
    if period < least:
        raise InputError(
            f"weight_period = {stated(period)} is too short for the solver. Give {stated(least)} "
            "or more, or raise cycles_per_snapshot."
        )
    if period % group:
        below, step = stated(period // group * group), stated(group)
        raise InputError(
            f"weight_period = {stated(period)} is not a multiple of {step}, the snapshots in a "
            f"training group. Give {below} or {below + step}, or change train_every."
        )
    return period


def _block_rates(spec: Spec, block: int, fastest: Solving) -> Rates:
    """Without `cycles_per_snapshot`, take the fastest rate at which the solver keeps up."""
    lanes = spec.snapshots_per_clock

    def rates(length: int, budget: int) -> Rates:
        ample = 1 << max(1, length // (_PER_COLUMN * spec.columns)).bit_length() - 1
        usual = max(lanes, min(ample, _usual_train_every(spec, budget)))
        return _rates(spec, spec.train_every or usual, budget, length)

    def works(length: int, budget: int) -> bool:
        found = rates(length, budget)
        clocks = length * spec.channels // lanes * found.cycles_per_beat
        return _solution_clocks(spec, found, fastest) <= clocks

    slower = _first(range(1, MAX_CYCLES if lanes == 1 else 2), lambda each: works(block, each))
    budget = spec.cycles_per_snapshot or slower or 1
    most = MAX_DELAY_BITS // (2 * spec.channels * spec.sensors * spec.parts * spec.input_bits)
    if block > most:
        raise InputError(
            f"block = {block} is too long: the delay holds up to two blocks, and one core can hold "
            f"{MAX_DELAY_BITS / 1e6:.0f} Mbit. Give {most // lanes * lanes} or less, and set "
            "block_forgetting for a longer memory."
        )
    if works(block, budget):
        return rates(block, budget)
    longer = _first(range(block, min(most, MAX_BLOCK) + 1, lanes), lambda each: works(each, budget))
    offers = {"block": longer, "cycles_per_snapshot": slower and spec.stream_cycles(slower)}
    cures = [f"{key} = {value}" for key, value in offers.items() if value]
    raise InputError(
        f"block = {block} is too short for the solver, which needs "
        f"{_solution_clocks(spec, rates(block, budget), fastest):,} clock cycles for each block. "
        + (f"Set {', or '.join(cures)}." if cures else "Use fewer sensors, taps or beams.")
    )


def _first(choices: range, works: Callable[[int], bool]) -> int | None:
    at = bisect_left(choices, True, key=works)
    return choices[at] if at < len(choices) else None
