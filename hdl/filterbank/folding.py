"""How many butterflies the filter bank has for its rate, and the memories and latency that follow.

Frames pass from unit to unit through stores, with a handshake. The figures here are those of a
schedule in which every unit takes its longest time. The hardware is never later than that.
"""

from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from nullsteer.hdl.array.schedule import ceil_div
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.bus.shell import shell_latency
from nullsteer.spec import Spec
from nullsteer.spec.filterbank.bins import bank_of
from nullsteer.spec.filterbank.formats import Transform, bank_formats

# The most that these take. The hardware checks that it keeps them.
PASS_TICKS = 22  # from the reading of a word to the writing of the butterfly's result
ENGINE_TICKS = 36  # the same, with the way through a store and the window
UNIT_CLOCKS = 18  # from the reading of a word to a bin or a result
_HANDOVER_CLOCKS = 6
_FEWEST_PERIODS = 4  # of waiting, which passes through a ring of two and two registers
SPARE_ENTRIES = 4  # of a FIFO, for those that are on their way to it


class Fold(NamedTuple):
    """A chain of engines. Each does its `passes` of `lanes` transforms at once, `turns` times."""

    transform: Transform
    lanes: int
    turns: int
    passes: tuple[range, ...]
    clocks_per_tick: int  # more than 1 if products take a bit in each clock cycle

    @property
    def butterflies(self) -> int:
        return self.lanes * len(self.passes)

    def busy_clocks(self, passes: range) -> int:
        ticks = len(passes) * (self.transform.bank.size + PASS_TICKS) - PASS_TICKS
        return self.turns * ticks * self.clocks_per_tick

    @property
    def times(self) -> list[int]:
        """The clock cycles from the offer of a frame to each engine until it offers that on."""
        overhead = (ENGINE_TICKS + 1) * self.clocks_per_tick + _HANDOVER_CLOCKS
        return [self.busy_clocks(each) + overhead for each in self.passes]


class Plan(NamedTuple):
    period: int  # the clock cycles for each snapshot
    forward: Fold
    inverse: Fold
    forward_banks: list[int]  # the frames in the store after each engine
    inverse_banks: list[int]  # the same, with the store before the first
    waiting_periods: int  # from a snapshot until its result is added up

    @property
    def tags(self) -> int:
        """The snapshots whose results can be owed at one time."""
        return self.waiting_periods + 2 * SPARE_ENTRIES

    @property
    def adding_clocks(self) -> int:
        return self.inverse.turns * self.inverse.transform.bank.overlap + UNIT_CLOCKS

    @property
    def latency(self) -> int:
        return self.waiting_periods * self.period + shell_latency(self.adding_clocks)


def _fold(transform: Transform, count: int, most_turns: int, clocks: int) -> Fold:
    """Return the fewest butterflies that do so many transforms in so many clock cycles."""
    passes = range(transform.passes)
    folds = [Fold(transform, 1, count, (passes,), transform.coefficient_bits + 2)]
    for lanes in range(1, count + 1):
        for each in range(1, len(passes) + 1):
            engines = tuple(passes[at : at + each] for at in passes[::each])
            folds.append(Fold(transform, lanes, ceil_div(count, lanes), engines, 1))
    fast = (each for each in folds if each.busy_clocks(each.passes[0]) <= clocks)
    return min((each for each in fast if each.turns <= most_turns), key=attrgetter("butterflies"))


@lru_cache(maxsize=8)
def plan_of(spec: Spec) -> Plan:
    bank, formats, inner = bank_of(spec), bank_formats(spec), spec.per_bin
    bin_clocks, bin_latency = core_timing(inner)
    period = spec.cycles_per_snapshot or inner.stream_cycles(bin_clocks)
    frame, sides = period * bank.hop, 1 + spec.real
    # A bin is gathered from one word in each turn, or two, and then waits for the inner core.
    most_turns = frame // inner.channels // bin_clocks * bin_clocks // sides
    forward = _fold(formats.forward, ceil_div(spec.sensors, sides), most_turns, frame)
    inverse = _fold(formats.inverse, spec.beams, spec.beams, frame)
    pace = ceil_div(forward.turns * sides, bin_clocks) * bin_clocks
    bins = inner.channels * pace + bin_clocks + UNIT_CLOCKS + _HANDOVER_CLOCKS
    if spec.block:  # it arrives at the stream's rate, which may be lower than the inner core's
        bin_latency += spec.block * (frame - inner.channels * bin_clocks)

    def banks(times: list[int]) -> list[int]:
        return [ceil_div(writing + reading, frame) for writing, reading in pairwise(times)]

    adding = bank.overlap * frame + 2 * period
    total = sum(forward.times) + bins + bin_latency + sum(inverse.times)
    return Plan(
        period,
        forward,
        inverse,
        banks([*forward.times, bins]),
        banks([bins, *inverse.times, adding]),
        max(ceil_div(total + 2 * _HANDOVER_CLOCKS, period) + 1, _FEWEST_PERIODS),
    )
